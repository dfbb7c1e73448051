"""One column of a table, with what is needed to read it and to point at its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dcprog._types import Bools, Ints
from dcprog._wording import listed, quoted

# A short cell takes 16 bytes in this dtype, and over 50 as a Python string.
TEXT = np.dtypes.StringDType()

# Text (dtype TEXT), stored numbers (float64), or a mixture of str and float (object).
Cells = NDArray[Any]

# A column's type in a format that stores types; None for numbers, and in other formats.
Stored = Literal["text", "labels"] | None

UNKNOWN = "<missing>"  # replaces a code of --missing. An empty cell could be read as "no".
# "None" and "-" are absent on purpose: both are common as real categories.
MISSING_WORDS = frozenset(
    ["", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n", "._", UNKNOWN]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # SAS's and Stata's .a to .z
)

DATE_PATTERN = (
    r"(?i)(?:[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
    r"|[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})"
    r"|[0-9]{1,2}[-. ]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]*[0-9]{2,4}"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? [0-9]{1,2},? [0-9]{4})"
    r"(?:[ T:][0-9]{1,2}:.*)?"
)


@dataclass(frozen=True)
class Notation:
    """What is known about how a file writes its numbers."""

    marks: frozenset[str] = frozenset()  # the decimal marks that it is seen or declared to use
    declared: bool = False
    usual: str | None = "."  # the mark that files of its kind tend to use, if there is one


@dataclass(frozen=True, eq=False)
class Column:
    header: str  # the name as typed
    cells: Cells
    rows: Ints  # the file's own row numbers
    notation: Notation = Notation()
    stored: Stored = None
    # Each code's label, in the file's own order. A factor's level is its own code.
    value_labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.header.lstrip("\ufeff").strip()

    @property
    def missing_words(self) -> frozenset[str]:
        """In a format that has missing values of its own, the text NA is a label."""
        return frozenset(["", UNKNOWN]) if self.stored else MISSING_WORDS

    def take(self, keep: Bools | Ints | slice) -> "Column":
        return replace(self, cells=self.cells[keep], rows=self.rows[keep])

    def text(self) -> Cells:
        return as_text(self.cells)

    def distinct(self) -> tuple[Ints, list[str]]:
        """Each cell's position among the distinct texts, and those texts."""
        codes, texts = pd.factorize(self.text().astype(object))
        return codes, list(texts)

    def cite(self, which: Bools) -> str:
        """The first few chosen cells and their rows, for a message."""
        first = np.flatnonzero(which)[:5]
        cells = zip(as_text(self.cells[first]), self.rows[first], strict=True)
        shown = [f"{quoted(cell)} in row {row}" for cell, row in cells]
        return listed(shown, total=int(which.sum()))


def as_text(cells: Cells) -> Cells:
    """Cells as text. A stored number takes its shortest exact form, so 1.0 is "1"."""
    if cells.dtype == TEXT:
        return cells
    text = cells.astype(TEXT)
    if cells.dtype == object:
        stored = is_stored_number(cells)
        text[stored] = as_text(cells[stored].astype(np.float64))
        return text
    whole = (cells == np.trunc(cells)) & (np.abs(cells) < 1e18)
    text[whole] = cells[whole].astype(np.int64).astype(TEXT)
    text[np.isnan(cells)] = ""
    return text


def is_stored_number(cells: Cells) -> Bools:
    if cells.dtype == object:
        return np.fromiter((isinstance(cell, float) for cell in cells), bool, len(cells))
    return np.full(len(cells), cells.dtype != TEXT)
