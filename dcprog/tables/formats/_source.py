"""What every format's reader is given, and the steps that they share."""

import importlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import BinaryIO

import numpy as np

from dcprog import _limits
from dcprog._errors import InputError
from dcprog._types import Ints
from dcprog._wording import counted, fold, in_rows

HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True)
class Source:
    """An open file, with the user's options for reading it. In a message it shows its name."""

    stream: BinaryIO
    name: str
    wanted: Sequence[str]  # the columns that will be used
    encoding: str | None
    sheet: str | None

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Header:
    position: int
    matches: int  # how many of the wanted names it holds
    width: int  # the usual length of a row


def find_header(top: Sequence[Sequence[str]], wanted: Sequence[str]) -> Header | None:
    """The first row with the most wanted names, or else the first that is about full."""
    filled = {at: sum(bool(cell.strip()) for cell in row) for at, row in enumerate(top)}
    filled = {at: count for at, count in filled.items() if count}
    if not filled:
        return None
    keys = {fold(name) for name in wanted}
    matches = {at: len(keys.intersection(map(fold, top[at]))) if keys else 0 for at in filled}
    fullest = max(filled.values())

    def about_full(at: int) -> bool:
        """A title can have commas too, but then it is usually set off by an empty row."""
        return filled[at] == fullest or (filled[at] >= 0.6 * fullest and at + 1 in filled)

    position = max(filled, key=lambda at: (matches[at], about_full(at), -at))
    lengths = Counter(len(top[at]) for at in filled if at > position)
    width = lengths.most_common(1)[0][0] if lengths else len(top[position])
    return Header(position, matches[position], width)


def skipped_notes(above: Sequence[Sequence[str]], rows: Ints) -> tuple[str, ...]:
    """Notes on what was skipped: title rows above the header, and empty rows among the data."""
    notes = []
    if titles := [at + 1 for at, row in enumerate(above) if "".join(row).strip()]:
        notes.append(f"The header is in row {len(above) + 1}; skipped {in_rows(titles)} above it.")
    if len(rows) and (empty := int(np.sum(np.diff(rows) - 1))):
        notes.append(f"Skipped {counted(empty, 'empty row')}.")
    return tuple(notes)


def check_size(source: Source, *, rows: int = 0, columns: int = 0) -> None:
    if rows > _limits.MAX_ROWS:
        raise InputError(
            f"{source} has more than {_limits.MAX_ROWS:,} rows, which is the limit. "
            "Fit on a random sample, or predict in parts."
        )
    if columns > _limits.MAX_FILE_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {_limits.MAX_FILE_COLUMNS:,}. "
            "Export only the columns that you need."
        )


def import_reader(module: str, source: Source) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"Reading {source} needs {package}, which is in the extra 'files'. "
            f'Run pip install ".[files]" in your clone of dcprog, or install {package} by itself, '
            "or save the table as CSV."
        ) from error
