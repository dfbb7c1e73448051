"""Any supported file as a table of cells, before anything is known about their meaning."""

import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from dcprog._errors import InputError, check_choice, warn
from dcprog._types import Ints
from dcprog.files._column import TEXT, Cells, Column, Notation
from dcprog.files._delimited import read_delimited
from dcprog.files._encoding import check_encoding
from dcprog.files._grid import Grid
from dcprog.files._numbers import decimal_marks
from dcprog.files._typed_formats import read_parquet, read_sas7bdat, read_stata, read_xport
from dcprog.files._wording import fold, quoted, quoted_list, suggestion, tidy
from dcprog.files._workbook import read_workbook

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "Parquet",
    b"<stata_dta>": "Stata",
    b"HEADER RECORD*******LIB": "SAS transport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed, or an R data file. Unpack it, or export it with write.csv",
    b"\xfd7zXZ": "compressed. Unpack it first",
    b"$FL2": "an SPSS file. Export it as CSV",
    b"$FL3": "an SPSS file. Export it as CSV",
    b"%PDF": "a PDF document. Export the table as CSV",
}
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|median):?")
_LABEL_COLUMNS, _LAST_ROWS = 3, 5


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    header: tuple[str, ...]  # as typed; a name may be blank or repeated
    cells: tuple[Cells, ...]  # one array for each column
    rows: Ints  # the file's own row numbers
    notes: tuple[str, ...] = ()
    notation: Notation = Notation()
    separator: str | None = None
    plain_utf8: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name.lstrip("\ufeff").strip() for name in self.header)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            if name:
                positions.setdefault(fold(name), []).append(at)
        return positions

    def list_columns(self) -> str:
        return quoted_list(filter(None, self.names), limit=60)

    def column(self, name: str) -> Column:
        """The column of this name. Spaces and case count only to tell two columns apart."""
        found = self._positions.get(fold(name), [])
        if not found:
            raise InputError(
                f"{self.source} has no column {quoted(name)}.{suggestion(name, self.names)} "
                f"Its columns are {self.list_columns()}."
            )
        found = [at for at in found if tidy(self.names[at]) == tidy(name)] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source} has more than one column named {quoted(name)}: columns "
                f"{', '.join(str(at + 1) for at in found)}. Rename or remove all but one."
            )
        return Column(self.names[found[0]], self.cells[found[0]], self.rows, self.notation)


def read_table(
    path: str | os.PathLike[str],
    *,
    wanted: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a file, whose format is told from its content. `wanted` helps to find the header."""
    if decimal is not None:
        check_choice("--decimal", decimal, (".", ","))
    if encoding is not None:
        check_encoding(encoding)
    source = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            stream = file if file.seekable() else io.BytesIO(file.read())
            grid = _read_grid(stream, source, wanted, encoding, sheet)
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror or error}. Give the path of a table."
        ) from error
    if not len(grid.rows):
        raise InputError(f"{source} has a header but no rows. It needs one row for each patient.")

    used = [
        at
        for at, (name, cells) in enumerate(zip(grid.header, grid.columns, strict=True))
        if name.strip() or cells.dtype != TEXT or (cells != "").any()
    ]
    cells = tuple(grid.columns[at] for at in used)
    marks = frozenset(decimal) if decimal else decimal_marks(cells)
    notes = grid.notes
    if decimal is None and marks == {","}:
        notes += ("Numbers were read with a decimal comma.",)
    elif len(marks) == 2:
        notes += ("Some columns were read with a decimal point, and others with a decimal comma.",)
    table = Table(
        source,
        tuple(grid.header[at] for at in used),
        cells,
        grid.rows,
        notes,
        Notation(marks, decimal is not None, grid.usual_mark),
        grid.separator,
        grid.plain_utf8,
    )
    _warn_of_summary_rows(table)
    return table


def _warn_of_summary_rows(table: Table) -> None:
    """Spreadsheets often end in totals. A word that fills other rows too is a category."""
    for cells in table.cells[:_LABEL_COLUMNS]:
        for at in range(max(len(cells) - _LAST_ROWS, 0), len(cells)):
            cell = cells[at]
            if (
                isinstance(cell, str)
                and _SUMMARY.fullmatch(fold(cell))
                and (cells == cell).sum() == 1
            ):
                warn(
                    f"Row {table.rows[at]} of {table.source} has {quoted(cell)}, as a row of "
                    "totals does. It is read as a patient: delete it if it is not one."
                )


def _read_grid(
    stream: BinaryIO, source: str, wanted: Sequence[str], encoding: str | None, sheet: str | None
) -> Grid:
    kind = _format(stream.read(32), source)
    stream.seek(0)
    if sheet is not None and kind != "xlsx":
        raise InputError(f"--sheet is for Excel workbooks, and {source} is not one. Leave it out.")
    if kind == "text":
        return read_delimited(stream, source, wanted, encoding)
    try:
        if kind == "xlsx":
            return read_workbook(stream, source, wanted, sheet)
        if kind == "Parquet":
            return read_parquet(stream, source)
        if kind == "Stata":
            return read_stata(stream, source)
        return (read_sas7bdat if kind == "sas7bdat" else read_xport)(stream, source, encoding)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library fails on a damaged file in many ways of its own
        raise InputError(
            f"{source} cannot be read as {kind} ({error}). It may be damaged, or of another "
            "format. Export it again, or save it as CSV."
        ) from error


def _format(start: bytes, source: str) -> str:
    for signature, what in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise InputError(f"{source} is {what}.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    # Before Stata 13 a file began with its version, its byte order and a 1.
    if len(start) > 2 and 102 <= start[0] <= 115 and start[1] in (1, 2) and start[2] == 1:
        return "Stata"
    return "text"
