"""An experiment's saved results: NAME.csv holds the rows, and NAME.json how they were made."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from dcprog import InputError
from dcprog.runs import write_atomically


@dataclass(frozen=True, eq=False)
class Results:
    name: str
    table: pd.DataFrame  # each row starts with its task's columns
    record: dict[str, Any]  # settings, versions, code, processor, replications, failures, CPU time

    @property
    def settings(self) -> dict[str, Any]:
        return self.record["settings"]

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The task and the error of each replication that failed."""
        return self.record["failures"]

    @property
    def tally(self) -> str:
        return f"{len(self.failures)} of {self.record['replications']} replications failed"

    def save(self, folder: Path) -> None:
        rows = self.table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()
        record = {**self.record, "table_sha256": _digest(rows)}
        write_atomically(folder / f"{self.name}.csv", rows)
        write_atomically(folder / f"{self.name}.json", f"{json.dumps(record, indent=1)}\n".encode())

    @classmethod
    def load(cls, name: str, folder: Path) -> Self:
        remedy = "Run the experiment again, without --draw-only."
        try:
            rows = (folder / f"{name}.csv").read_bytes()
            record = json.loads((folder / f"{name}.json").read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(
                f"There are no readable results of {name} in {folder} ({error}). {remedy}"
            ) from error
        if not isinstance(record, dict) or record.get("table_sha256") != _digest(rows):
            raise InputError(
                f"{name}.csv in {folder} is not the table that {name}.json describes. {remedy}"
            )
        return cls(name, pd.read_csv(io.BytesIO(rows), dtype={"scenario": str}), record)


def _digest(rows: bytes) -> str:
    """Blind to line endings, which git may change on Windows."""
    return hashlib.sha256(rows.replace(b"\r\n", b"\n")).hexdigest()
