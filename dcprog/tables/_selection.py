"""Which rows and cells count: --where, --missing, and rows that are incomplete."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from dcprog._errors import InputError, warn
from dcprog._types import Bools, Floats
from dcprog._wording import (
    counted,
    fold,
    in_rows,
    listed,
    names_in,
    quoted,
    split_setting,
    suggestion,
)
from dcprog.tables._column import TEXT, UNKNOWN, Column, is_stored_number
from dcprog.tables._labels import label_key, read_labels
from dcprog.tables._numbers import parse_numbers
from dcprog.tables._table import RawTable

_PLAIN = str.maketrans(",−", ".-")
_BY_CHANCE = 0.005  # for each of the status, the arm and the time
_NEARLY_ALL = 0.9
_FILL_IN = (
    "Fill those cells in. A patient without an event needs the time of last contact, which "
    "registries often keep in another column, and one whose status is unknown is censored then."
)


def keep_rows(table: RawTable, where: Sequence[str]) -> RawTable:
    """The rows that meet --where: in each column named, one of the values given for it."""
    values: dict[str, list[str]] = {}
    where = list(filter(None, where))
    for setting in where:
        name, value = split_setting(setting, table.names)
        if not name:
            raise InputError(f"--where takes COL=VALUE, as in PARAMCD=OS; got {quoted(setting)}.")
        values.setdefault(table.column(name).name, []).append(value)
    kept = np.ones(len(table), bool)
    for name, typed in values.items():
        kept &= np.any([_rows_with(table.column(name), value) for value in typed], axis=0)
    if not kept.any():
        raise InputError(f"No row of {table.source} has all of {listed(where)}. Check --where.")
    note = f"Kept the {counted(int(kept.sum()), 'row')} of {len(table):,} with {listed(where)}."
    return replace(table.take(kept), notes=(*table.notes, note)) if where else table


def _rows_with(column: Column, value: str) -> Bools:
    if (rows := cells_equal(column, value)).any():
        return rows
    if len(several := names_in(value)) > 1:
        return np.any([_rows_with(column, one) for one in several], axis=0)
    labels = read_labels(column)
    raise InputError(
        f"No row has {quoted(value)} in column {quoted(column.name)}."
        f"{suggestion(value, labels.names[:1000])} Its values, with their counts, are "
        f"{labels.tally() or 'all missing'}. Check --where."
    )


def cells_equal(column: Column, value: str) -> Bools:
    """The cells that hold this label, this number in any notation, or the label of this code."""
    label_of = {label_key(code): label for code, label in column.value_labels.items()}
    if label_key(value) not in map(label_key, label_of.values()):  # a label wins over a code
        value = label_of.get(label_key(value), value)
    if not value:
        return np.strings.strip(column.text()) == ""
    if not np.isnan(number := pd.to_numeric(value.translate(_PLAIN), errors="coerce")):
        return np.asarray(parse_numbers(column)[0] == float(number))
    words = ~is_stored_number(column.cells)
    codes, distinct = column.take(words).distinct()
    words[words.copy()] = np.array(
        [label_key(cell) == label_key(value) for cell in distinct], bool
    )[codes]
    return words


def mark_missing(table: RawTable, missing: Sequence[str], used: Sequence[str]) -> RawTable:
    """Make the codes of --missing missing in the columns that are used."""
    settings = [split_setting(setting, table.names) for setting in missing]
    settings = [(name and table.column(name).name, code) for name, code in settings]
    columns, found = list(table.whole_columns), []
    for at, column in enumerate(columns):
        codes = [code for name, code in settings if name in ("", column.name)]
        if codes and fold(column.name) in map(fold, used):
            hits = np.any([cells_equal(column, code) for code in codes], axis=0)
            if count := int(hits[table.selection].sum()):
                cells = column.cells.astype(
                    TEXT if column.cells.dtype == TEXT else np.dtype(object)
                )
                cells[hits] = UNKNOWN
                columns[at] = replace(column, cells=cells)
                found.append(f"{counted(count, 'cell')} of {quoted(column.name)}")
    note = (
        f"--missing {listed(missing, limit=20)} applied to {listed(found, limit=50) or 'no cell'}."
    )
    return replace(table, whole_columns=columns, notes=(*table.notes, note)) if missing else table


def complete_rows(
    table: RawTable, values: Mapping[str, Floats | pd.Categorical], drop: bool, notes: list[str]
) -> Bools:
    """`values` holds the time, the event indicator and the treatment, by their columns' names."""
    gaps = {name: np.asarray(pd.isna(column)) for name, column in values.items()}
    incomplete = np.any(list(gaps.values()), axis=0)
    if not incomplete.any():
        return ~incomplete
    where = "; ".join(
        f"column {quoted(name)} is missing in {in_rows(table.rows[gap])}"
        for name, gap in gaps.items()
        if gap.any()
    )
    problem = f"Every patient needs a time, an event status and a treatment, but {where}."
    patterns = [p for gap in gaps.values() for p in _patterns(gap, *values.values())]
    if patterns:
        share, pattern = max(patterns)
        bias = f"{pattern}, so leaving them out biases every result. {_FILL_IN}"
        if not drop or share >= _NEARLY_ALL:
            raise InputError(f"{problem} {bias}")
        warn(f"--drop-incomplete left out rows that are not a random sample. {bias}")
    elif not drop:
        raise InputError(
            f"{problem} Fill those cells in, or leave the rows out with --drop-incomplete."
        )
    notes.append(f"Left out {counted(int(incomplete.sum()), 'incomplete row')}: {where}.")
    return ~incomplete


def _patterns(
    gap: Bools, time: Floats, event: Floats, arm: pd.Categorical
) -> Iterator[tuple[float, str]]:
    """Groups that lose more rows than chance explains, by Fisher's exact test, and their shares."""
    median = pd.Series(time).median()
    for groups in (
        {"censored patients": event == 0, "patients with an event": event == 1},
        {f"patients in arm {quoted(label)}": arm == label for label in arm.categories},
        {"longer times": time > median, "shorter times": time <= median},
    ):
        known = np.any(list(groups.values()), axis=0)
        total, dropped = int(known.sum()), int(gap[known].sum())
        for name, group in groups.items():
            size, lost = int(group.sum()), int(gap[group].sum())
            if lost and hypergeom.sf(lost - 1, total, size, dropped) < _BY_CHANCE / len(groups):
                yield (
                    lost / size,
                    f"Those rows are {lost:,} of the {size:,} {name}, and {dropped - lost:,} of "
                    f"the {total - size:,} others",
                )
