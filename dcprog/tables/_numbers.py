"""Cells to float64: decimal marks, thousands separators and missing values."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._types import Bools, Floats
from dcprog._wording import FULL_WIDTH, quoted
from dcprog.rules.covariates import is_code_word
from dcprog.tables._column import (
    DATE_PATTERN,
    MISSING_WORDS,
    TEXT,
    Cells,
    Column,
    Notation,
    is_stored_number,
)

_OTHER_MARK = {".": ",", ",": "."}
_GROUPING = " \u00a0\u202f\u2009'’"
_EVIDENCE_CELLS = 50_000


def number_pattern(mark: str) -> str:
    group = f"[{_OTHER_MARK[mark]}{_GROUPING}]"
    western = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    indian = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    whole = f"(?:[0-9]+|{western}{indian})"
    return f"[-+−]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


def read_numbers(column: Column) -> Floats:
    """The column as numbers, or an error that shows the cells that are something else."""
    values, unreadable = parse_numbers(column)
    if unreadable.any():
        raise not_numbers(column, unreadable)
    return values


def not_numbers(column: Column, unreadable: Bools, remedy: str = "") -> InputError:
    first = str(column.take(unreadable).text()[0]).strip()
    if re.fullmatch(DATE_PATTERN, first):
        return holds_dates(column, unreadable)
    if any(re.fullmatch(number_pattern(mark), first) for mark in ".,"):
        remedy = " Use one decimal mark throughout, and check --decimal if you gave it."
    return InputError(
        f"Column {quoted(column.name)} should hold numbers, but has {column.cite(unreadable)}. "
        f"Write a plain number in each such cell, or leave it empty if it is unknown. "
        f"Name a code for unknown with --missing.{remedy}"
    )


def holds_dates(column: Column, dates: Bools) -> InputError:
    return InputError(
        f"Column {quoted(column.name)} holds dates: {column.cite(dates)}. Use a number instead, "
        "such as the days between randomisation and that date."
    )


def parse_numbers(column: Column) -> tuple[Floats, Bools]:
    """The values, NaN where missing or unreadable, and which cells are unreadable.

    Raises only if the decimal mark is ambiguous and changes a value.
    """
    stored = is_stored_number(column.cells)
    if stored.any():
        values, unreadable = np.full(len(stored), np.nan), np.zeros(len(stored), bool)
        values[stored] = column.cells[stored]
        if not stored.all():
            values[~stored], unreadable[~stored] = parse_numbers(column.take(~stored))
    elif (plain := _parse_plain(column.text(), column.notation)) is not None:
        values, unreadable = plain, np.zeros(len(plain), bool)
    else:
        values, unreadable = _parse_formatted(column)
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values), unreadable | infinite


def decimal_marks(columns: Iterable[Cells]) -> frozenset[str]:
    """The decimal marks in use: those with which alone the top of some column reads as numbers."""
    texts = [cells for cells in columns if cells.dtype != np.float64]
    depth = max(20, min(2000, _EVIDENCE_CELLS // max(len(texts), 1)))
    patterns = {mark: re.compile(number_pattern(mark)) for mark in ".,"}
    marks = set()
    for cells in texts:
        typed = {cell.strip() for cell in cells[:depth] if isinstance(cell, str)}
        present = [
            cell for cell in typed if cell.lower() not in MISSING_WORDS and not is_code_word(cell)
        ]
        fitting = [mark for mark in ".," if all(map(patterns[mark].fullmatch, present))]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return frozenset(marks)


def _parse_plain(text: Cells, notation: Notation) -> Floats | None:
    """The quick path: no thousands separators, and only the commonest words for missing."""
    present = (text != "") & (text != "NA") & (text != ".")
    digits = text if present.all() else text[present]
    point_is_safe = notation.marks == {"."} or (not notation.marks and notation.usual == ".")
    # Python's own syntax would take 1_000 as a number.
    if _holds(digits, "_") or (not point_is_safe and _holds(digits, ".")):
        return None
    if notation.marks == {","}:
        digits = np.strings.replace(digits, np.array(",", TEXT), np.array(".", TEXT))
    values = np.full(len(text), np.nan)
    try:
        with np.errstate(over="ignore"):
            values[present] = digits.astype(np.float64)
    except ValueError:
        return None
    return values


def _holds(text: Cells, character: str) -> bool:
    return bool((np.strings.find(text, character) >= 0).any())


def _parse_formatted(column: Column) -> tuple[Floats, Bools]:
    codes, distinct = column.distinct()
    text = pd.Series(distinct, dtype="string").str.strip()
    if text.str.contains("[０-９]").any():
        text = text.str.translate(FULL_WIDTH)
    missing = text.str.lower().isin(MISSING_WORDS).to_numpy(bool)
    notation = column.notation
    marks = sorted(notation.marks) if notation.declared else [".", ","]
    readings = {mark: _with_mark(text, mark) for mark in marks}
    failures = {mark: int(np.isnan(values)[codes].sum()) for mark, values in readings.items()}
    best = [mark for mark in marks if failures[mark] == min(failures.values())]
    mark = best[0]
    if len(best) == 2:
        ambiguous = np.abs(readings["."] - readings[","]) > 0
        if ambiguous.any() and not (mark := _infer_mark(text[ambiguous], notation)):
            raise InputError(
                f"Column {quoted(column.name)} has {column.cite(ambiguous[codes])}, where the mark "
                "could be a decimal mark or a thousands separator. Say which mark the file uses "
                "for decimals: --decimal . or --decimal ,"
            )
    values = readings[mark]
    return values[codes], (np.isnan(values) & ~missing)[codes]


def _infer_mark(ambiguous: pd.Series, notation: Notation) -> str:
    """The decimal mark for cells such as 1.234, or "" if the rest of the file does not tell."""
    if not notation.marks:
        return "." if notation.usual == "." and not ambiguous.str.contains(",").any() else ""
    if len(notation.marks) == 2:
        return ""
    (mark,) = notation.marks
    # One column of codes such as 1,2 does not prove that the usual mark separates thousands.
    as_decimals = ambiguous.str.contains(mark, regex=False).all()
    return mark if as_decimals or notation.usual in (mark, None) else ""


def _with_mark(text: pd.Series, mark: str) -> Floats:
    valid = text.str.fullmatch(number_pattern(mark)).to_numpy(bool)
    digits = text[valid].str.replace(f"[{_OTHER_MARK[mark]}{_GROUPING}]", "", regex=True)
    digits = digits.str.replace(",", ".").str.replace("−", "-")
    values = np.full(len(text), np.nan)
    # This cast rounds correctly; pandas.to_numeric can be off in the last digit.
    values[valid] = digits.to_numpy(object).astype(np.float64)
    return values
