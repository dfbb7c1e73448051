"""Follow-up times and event indicators."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._types import Bools, Floats
from dcprog._wording import (
    counted,
    fold,
    joined_names,
    letters_and_digits,
    names_in,
    quoted,
    quoted_list,
)
from dcprog.rules.covariates import is_mark, missing_codes
from dcprog.tables._column import Column
from dcprog.tables._labels import Labels, label_key, point_out_codes, read_labels, truth
from dcprog.tables._numbers import holds_dates, parse_numbers, read_numbers
from dcprog.tables._reading import summary_rows
from dcprog.tables._table import RawTable

_NAMES_FOR_CENSORING = ("cnsr", "censored", "iscensored")
_SAYS_CENSORED = re.compile("(?<!un)(?<!not)[cz]e?ns|csr|alive|living|surviv(?:ed|or)|free|lost")
_NO_EVENT = re.compile(r"\b(?:alive|living|censor|lost|ltfu|withdr|drop(?:ped)?.?out|no event)")


def read_times(column: Column) -> Floats:
    """NaN where missing."""
    times = read_numbers(column)
    if (times < 0).any():
        raise InputError(
            f"Column {quoted(column.name)} has negative times: {column.cite(times < 0)}. "
            "Correct them, or name them with --missing if they are codes for unknown."
        )
    known = times[~np.isnan(times)]
    if len(known) and _are_compact_dates(known):
        raise holds_dates(column, ~np.isnan(times))
    point_out_codes(column.name, missing_codes(known), "read as a time")
    # Follow-up starts near zero. Day counts since 1900 (Excel) or 1960 (SAS, Stata) do not.
    if len(known) >= 10 and max(10_000, 0.6 * known.max()) < known.min() < 60_000:
        warn(
            f"Every time in column {quoted(column.name)} lies between {known.min():g} and "
            f"{known.max():g}, as dates stored as numbers do. --time must be the time since "
            "randomisation."
        )
    return times


def _are_compact_dates(numbers: Floats) -> bool:
    """Numbers such as 20240131."""
    year, month, day = numbers // 10_000, numbers // 100 % 100, numbers % 100
    plausible = (year >= 1900) & (year <= 2100) & (month >= 1) & (month <= 12) & (day <= 31)
    return bool(plausible.all())


def read_events(
    column: Column, event_values: Sequence[str], notes: list[str]
) -> tuple[Floats, str | None]:
    """1 for an event, 0 for a censoring or NaN; and `event_values` as the file spells them."""
    column = replace(column, stored=None)  # the text NA is missing here, in any format
    labels = read_labels(column)
    name = quoted(column.name)
    if letters_and_digits(column.name) in _NAMES_FOR_CENSORING and (
        not event_values or any(map(truth, event_values))
    ):
        warn(
            f"Column {name} was given to --event, so 1 counts as an event. In a column of that "
            f"name 1 usually means censored, as in CDISC's CNSR; if so, use --censored {name}."
        )
    if not event_values:
        meanings = _yes_or_no(labels)
        if None in meanings:
            other = labels.where([meaning is None for meaning in meanings])
            raise InputError(
                f"Column {name} is not coded 0/1, TRUE/FALSE or yes/no: it has "
                f"{column.cite(other)}. Its values, with their counts, are {labels.tally()}. "
                "Name those that mean an event with --event-value, or those that do not with "
                "--censored-value. Name a code for unknown with --missing."
            )
        return _indicator(column, labels, meanings, "censored", notes), None

    codes = sorted(
        {
            code
            for typed in event_values
            for code in _find_values(column, labels, typed, "--event-value")
        }
    )
    chosen = [labels.names[code] for code in codes]
    note = f"In column {name}, {' or '.join(map(quoted, chosen))} is the event"
    note += f"; counted as censored: {others}." if (others := labels.tally(codes)) else "."
    notes += [*labels.notes, note]
    _point_out_unnamed_codes(column, labels, chosen, "counted as censored")
    is_event = [at in codes for at in range(len(labels.names))]
    return _indicator(column, labels, is_event, "censored", notes), joined_names(chosen)


def read_other_events(column: Column, censored_values: Sequence[str], notes: list[str]) -> Floats:
    """1, 0 or NaN, from the values that mean censored. An empty value stands for a blank cell."""
    column = replace(column, stored=None)
    labels, name = read_labels(column), quoted(column.name)
    typed = list(filter(str.strip, censored_values))
    codes = [
        code for one in typed for code in _find_values(column, labels, one, "--censored-value")
    ]
    chosen = [labels.names[code] for code in codes]
    event = np.where(labels.missing, np.nan, ~np.isin(labels.codes, codes))
    if len(typed) < len(censored_values):
        event[np.strings.strip(column.text()) == ""] = 0
        chosen.append("")
    notes += labels.notes
    notes.append(
        f"In column {name}, {' or '.join(map(quoted, chosen))} is censored; counted as events: "
        f"{labels.tally(codes)}."
    )
    _point_out_unnamed_codes(column, labels, chosen, "counted as an event")
    if alive := [x for x in labels.names if x not in chosen and _NO_EVENT.search(fold(x))]:
        warn(
            f"In column {name}, {quoted_list(alive)} counts as an event. If it means that none was "
            "seen, add it to --censored-value."
        )
    return event


def _point_out_unnamed_codes(
    column: Column, labels: Labels, named: Sequence[str], reading: str
) -> None:
    codes = missing_codes(labels.values())
    point_out_codes(column.name, {c: n for c, n in codes.items() if c not in named}, reading)


def _find_values(column: Column, labels: Labels, typed: str, option: str) -> list[int]:
    """The labels in a comma-separated list. Text that equals a cell is one value, commas or not."""
    whole = fold(typed) in map(fold, column.distinct()[1])
    codes = []
    for value in [typed] if whole else names_in(typed) or [typed]:
        if (code := labels.find(value)) is None:
            raise InputError(
                f"{option} {quoted(value)} is not in column {quoted(column.name)}. Its "
                f"values, with their counts, are {labels.tally() or 'all missing'}. "
                "Choose among them."
            )
        codes.append(code)
    return codes


def read_censorings(column: Column, notes: list[str]) -> Floats:
    """From CDISC's coding: 0 is the event, and a positive code is not."""
    column = replace(column, stored=None)
    labels, name = read_labels(column), quoted(column.name)
    meanings = [
        True if meaning is None and label_key(label).isdecimal() else meaning
        for label, meaning in zip(labels.names, _yes_or_no(labels), strict=True)
    ]
    if None in meanings:
        other = labels.where([meaning is None for meaning in meanings])
        raise InputError(
            f"Column {name} has {column.cite(other)}, but --censored needs 0 for "
            f"an event and a positive whole number for a censoring. Its values, with their "
            f"counts, are {labels.tally()}. For another coding, use --event with --event-value."
        )
    if not _SAYS_CENSORED.search(letters_and_digits(column.name)):
        warn(
            f"Column {name} was given to --censored, so 0 counts as the event and 1 as censored, "
            f"though its name does not say so. If 1 is the event, use --event {name}."
        )
    _point_out_unnamed_codes(column, labels, (), "counted as censored")
    return 1 - _indicator(column, labels, meanings, "events", notes)


def _yes_or_no(labels: Labels) -> list[bool | None]:
    if len(labels.names) == 1 and is_mark(labels.names[0]):
        return [True]
    return list(map(truth, labels.names))


def _indicator(
    column: Column, labels: Labels, marks: Sequence[bool | None], otherwise: str, notes: list[str]
) -> Floats:
    """1, 0 or NaN for each row. Where every value is a mark, as in Y or blank, a blank is 0."""
    values = np.array([*marks, np.nan], dtype=np.float64)[labels.codes]
    if not (marks and all(marks) and labels.missing.any()):
        return values
    only = f"Column {quoted(column.name)} holds only {quoted_list(labels.names)}"
    if not (blank := np.strings.strip(column.text()) == "").any():
        warn(
            f"{only} and missing values: {column.cite(labels.missing)}. If those mean no, empty "
            "the cells. Leaving their rows out would bias every result."
        )
        return values
    notes.append(
        f"{only}, so a blank means no: {counted(int(blank.sum()), 'row')} counted as {otherwise}."
    )
    return np.where(blank, 0.0, values)


def totals_rows(table: RawTable, time: Column, arms: Labels) -> Bools:
    """Closing rows that are in no arm, and are called a total or add up the times above them."""
    found = np.zeros(len(table), bool)
    sizes = np.bincount(arms.codes + 1)[arms.codes + 1]
    closing = [at for at in range(len(table))[-5:] if arms.missing[at] or sizes[at] == 1]
    if closing:
        times, called = parse_numbers(time)[0], summary_rows(table)
        for at in closing:
            adds_up = at >= 5 and np.isclose(times[at], np.nansum(times[:at]), rtol=1e-3)
            found[at] = at in called or adds_up
    return found
