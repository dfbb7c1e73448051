"""Covariates: typed from their cells for a fit, or read to match a fitted rule."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dcprog import _limits
from dcprog._errors import InputError, warn
from dcprog._types import Bools, Floats
from dcprog._wording import (
    counted,
    fold,
    names_a_site,
    names_an_identifier,
    quoted,
    quoted_list,
    suggestion,
    tidy,
)
from dcprog.rules.covariates import (
    BLANK,
    ENOUGH_ROWS,
    flag_level,
    flag_note,
    is_mark,
    missing_codes,
)
from dcprog.tables._column import DATE_PATTERN, Column
from dcprog.tables._labels import Labels, label_key, point_out_codes, read_labels, truth
from dcprog.tables._numbers import holds_dates, not_numbers, parse_numbers
from dcprog.tables._table import RawTable

Levels = Mapping[str, Sequence[str] | None]
Values = NDArray[Any]  # float64, or objects that are str or NaN

_BOUND = r"[<>≤≥]=? ?-?[0-9.,]+"
_MEASUREMENT = r"(?:[<>≤≥~$€£(]=? ?)?-?[0-9][0-9.,]* ?(?:[%$€£°)]|[^\W\d][\w/²]*)?"
_SPREADSHEET_ERROR = r"#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)"
_FEW_VALUES = 10  # doses and grades have few distinct values; measurements have more
_IF_CATEGORIES = " If the column holds categories, name it in --categorical."
_IF_MEASUREMENTS = " If it holds measurements, store it as numbers."


def read_covariates(table: RawTable, levels: Levels) -> pd.DataFrame:
    """Every row of the columns that a rule uses, in the rule's spelling.

    `levels` maps each covariate to its categories, or to None if it is numeric.
    """
    return as_frame({name: read_known(table.column(name), levels[name]) for name in levels})


def as_frame(columns: Mapping[str, Values]) -> pd.DataFrame:
    """Labels get the dtype category, so that codes such as 701 are not later used as numbers."""
    return pd.DataFrame(
        {name: pd.Categorical(v) if v.dtype == object else v for name, v in columns.items()}
    )


def read_known(column: Column, categories: Sequence[str] | None) -> Values:
    return _known_numbers(column) if categories is None else _known_labels(column, categories)


def read_new(column: Column, option: str, categorical: bool, notes: list[str]) -> Values:
    """Numbers if every cell is one, categories if they are clearly meant, or else an error."""
    name = quoted(column.name)
    # The first rows rule out a flag in most columns, without reading all of their labels.
    if len(read_labels(column.take(slice(200))).names) <= 1:
        labels = read_labels(column)
        if len(labels.names) == 1 and is_mark(labels.names[0]) and labels.missing.any():
            notes.append(flag_note(column.name, labels.names[0], int(labels.missing.sum())))
            return np.array([labels.names[0], BLANK], dtype=object)[labels.codes]
    declared, has_numbers = categorical or column.stored == "labels", False
    if not declared:
        numbers, unreadable = parse_numbers(column)
        known = numbers[~np.isnan(numbers)]
        has_numbers = len(known) > 0
        # Whole numbers that are stored as text are codes.
        declared = column.stored == "text" and has_numbers and not (known % 1).any()
        if has_numbers and not declared:
            if not unreadable.any():
                _check_not_identifier(column.name, known, option)
                point_out_codes(column.name, missing_codes(known), "read as a number")
                site_codes = names_a_site(column.name) and len(np.unique(known)) > 2
                if site_codes or column.stored == "text":
                    notes.append(f"Column {name} was read as a number.{_IF_CATEGORIES}")
                return numbers
            if len(known) >= unreadable.sum() or len(np.unique(known)) > _FEW_VALUES:
                raise not_numbers(column, unreadable, _IF_CATEGORIES)

    # A long column of identifiers is refused from its top, without reading it all.
    for part in (column.take(slice(20_000)), column):
        labels = read_labels(part)
        _check_cells(part, labels, has_numbers=has_numbers, declared=declared)
        _check_count(part, labels, option, has_numbers=has_numbers)
    if not labels.names:
        raise InputError(f"Column {name} has no values in the rows used. Leave it out of {option}.")
    notes += labels.notes
    lone = list(compress(labels.names, labels.counts == 1))
    if lone and labels.counts.max() > _FEW_VALUES and len(labels.names) <= _limits.MAX_CATEGORIES:
        notes.append(
            f"Column {name} has a category that occurs only once, which may be a slip: "
            f"{quoted_list(lone)}."
        )
    if has_numbers:
        note = f"Column {name} was read as categories: {labels.tally()}."
        if declared and len(labels.names) > _FEW_VALUES:
            warn(f"{note} It is stored as text.{_IF_MEASUREMENTS}")
        else:
            notes.append(note)
    _warn_if_na_is_a_code(column, labels)
    point_out_codes(column.name, missing_codes(labels.values()), "read as a category")
    if all(fold(name) in ("true", "false") for name in labels.names):
        # R, Excel and Python each write these their own way.
        labels = Labels(tuple(name.capitalize() for name in labels.names), labels.codes)
    return labels.values()


def _warn_if_na_is_a_code(column: Column, labels: Labels) -> None:
    codes = [name for name in labels.names if re.fullmatch("(?!NO|[IVX]{2})[A-Z]{2}", name)]
    if codes and (na := labels.missing & (np.strings.strip(column.text()) == "NA")).any():
        warn(
            f"Column {quoted(column.name)} has 'NA' in {counted(int(na.sum()), 'row')}, among "
            f"codes such as {quoted(codes[0])}. It is read as missing. If it is a code too, "
            "such as North America, write it another way."
        )


def _check_not_identifier(name: str, known: Floats, option: str) -> None:
    """Distinct values alone prove nothing: measurements and lab counts are often all distinct."""
    if len(known) < 5 or (known % 1).any():
        return
    distinct = len(pd.unique(known))
    named = names_an_identifier(name)
    all_distinct = distinct == len(known) >= ENOUGH_ROWS
    # n measurements on a range of s whole numbers would have about n² / 2s ties, or more.
    expected_ties = len(known) ** 2 / (2 * (np.ptp(known) + 1))
    if (named and distinct > 0.9 * len(known)) or (all_distinct and expected_ties > 9):
        raise InputError(
            f"Column {quoted(name)} looks like an identifier: it has {distinct:,} different whole "
            f"numbers in {len(known):,} rows. A rule cannot carry that over to new patients. "
            f"Leave it out of {option}."
        )
    if all_distinct and (np.diff(known) > 0).all():
        warn(
            f"Column {quoted(name)} is a whole number that rises with every row, as an identifier "
            f"does. If it is one, leave it out of {option}."
        )


def _check_cells(column: Column, labels: Labels, *, has_numbers: bool, declared: bool) -> None:
    def cells_like(pattern: str) -> Bools:
        return labels.where([re.fullmatch(pattern, name) for name in labels.names])

    present = int((~labels.missing).sum())
    if (dates := cells_like(DATE_PATTERN)).sum() > present / 2:
        raise holds_dates(column, dates)
    if (errors := cells_like(_SPREADSHEET_ERROR)).any():
        raise InputError(
            f"Column {quoted(column.name)} has spreadsheet errors: {column.cite(errors)}. "
            "Correct those cells, or leave them empty."
        )
    if has_numbers and (bounds := cells_like(_BOUND)).any():
        raise not_numbers(column, bounds, _IF_CATEGORIES)
    if len(labels.names) > _FEW_VALUES and not declared:
        with_units = cells_like(_MEASUREMENT)
        if with_units.sum() > 0.9 * present:
            raise not_numbers(column, with_units, _IF_CATEGORIES)


def _check_count(column: Column, labels: Labels, option: str, *, has_numbers: bool) -> None:
    most = _limits.MAX_ADJUST_CATEGORIES if option == "--adjust" else _limits.MAX_CATEGORIES
    count, some = len(labels.names), quoted_list(labels.names, limit=3)
    otherwise = _IF_MEASUREMENTS if has_numbers else ""
    if count > _FEW_VALUES and count > 0.9 * (~labels.missing).sum():
        raise InputError(
            f"Column {quoted(column.name)} looks like an identifier or free text: nearly every "
            f"row has its own value ({some}). Leave it out of {option}.{otherwise}"
        )
    if count > most:
        raise InputError(
            f"Column {quoted(column.name)} has more than {most:,} categories, which is the limit "
            f"({some}). Merge the rare ones, or leave it out of {option}.{otherwise}"
        )


def _known_numbers(column: Column) -> Floats:
    values, words = parse_numbers(column)
    if words.any():
        # A rule fitted in Python on a boolean column knows it as a number.
        labels = read_labels(column.take(words))
        keys = [fold(name) for name in labels.names]
        if set(keys) - {"true", "false"} or not np.isin(values[~np.isnan(values)], (0, 1)).all():
            raise not_numbers(column, words)
        values[words] = np.array([*(key == "true" for key in keys), np.nan])[labels.codes]
    point_out_codes(column.name, missing_codes(values), "read as a number")
    return values


def _known_labels(column: Column, categories: Sequence[str]) -> Values:
    codes, distinct = column.distinct()
    most = 100 * _limits.MAX_CATEGORIES  # spellings; matching more would take long, and fail
    matches = [_match(cell, categories, column) for cell in distinct[:most]]
    matches += [None] * (len(distinct) - len(matches))
    unseen = np.array([match is None for match in matches])
    if unseen.any():
        raise InputError(
            f"Column {quoted(column.name)} has a category that the rule has not seen: "
            f"{column.cite(unseen[codes])}.{suggestion(distinct[unseen.argmax()], categories)} "
            f"The rule knows {quoted_list(categories, limit=_limits.MAX_CATEGORIES)}. "
            "Use one of those. If it is unknown, leave the cell empty, or name it with --missing."
        )
    return np.array(matches, dtype=object)[codes]


def _match(cell: str, categories: Sequence[str], column: Column) -> str | float | None:
    """The one category that the cell spells, NaN if it is missing, and otherwise None."""
    for key in (str, tidy, label_key):
        typed = key(cell)
        found = [category for category in categories if key(category) == typed]
        if len(found) == 1:
            return found[0]
    if fold(cell) in column.missing_words:
        return np.nan
    if level := flag_level(label_key(cell), categories):
        return level
    if truth(cell) is not None and {fold(name) for name in categories} <= {"true", "false"}:
        return next((name for name in categories if truth(name) == truth(cell)), None)
    return None
