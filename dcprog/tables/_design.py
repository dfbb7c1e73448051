"""How a trial was run: known chances of treatment, clusters and sampling weights."""

import shlex
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Bools, Floats, Ints
from dcprog._wording import counted, in_rows, joined_names, listed, quoted, quoted_list
from dcprog.rules.covariates import missing_codes
from dcprog.tables._column import Column
from dcprog.tables._labels import label_key, point_out_codes, read_labels
from dcprog.tables._numbers import read_numbers
from dcprog.tables._table import RawTable

_ROUNDING = 0.0051  # of each chance, as in 0.33


def stated_chance(table: RawTable, typed: str) -> float | None:
    """A number such as 0.75 or 2/3, or None for the name of a column."""
    if typed in table.names:
        return None
    try:
        chance = float(Fraction(typed))
    except (ValueError, ArithmeticError):
        return None
    if not 0 < chance < 1:
        raise InputError(
            f"--propensity must lie strictly between 0 and 1; got {quoted(typed)}. Write a chance "
            "such as 0.75 or 3/4, with a decimal point, or name a column."
        )
    return chance


def read_propensity(
    table: RawTable, given: Sequence[str], arms: Sequence[str], other_arms: bool, notes: list[str]
) -> Floats:
    """Shape (patients, arms). If `other_arms` were left out, chances are rescaled to sum to 1."""
    if len(given) != len(arms) and (len(given), len(arms)) != (1, 2):
        single = f", or only that of {quoted(arms[1])}" if len(arms) == 2 else ""
        raise InputError(
            f"--propensity needs the chance of each arm, in the order {quoted_list(arms)}{single}; "
            f"got {counted(len(given), 'value')}."
        )
    chances = np.column_stack([_chances(table, typed) for typed in given])
    pairs = zip(given, arms[-len(given) :], strict=True)
    meanings = [f"{quoted(typed)} is the chance of arm {quoted(arm)}" for typed, arm in pairs]
    notes.append(f"In --propensity, {listed(meanings, limit=len(arms))}.")
    if len(given) == 1:
        return np.hstack([1 - chances, chances])
    total, slack = chances.sum(axis=1), _ROUNDING * len(arms)
    wrong = (total > 1 + slack) | ((total < 1 - slack) & (not other_arms))
    if wrong.any():
        where = "" if wrong.all() else f" in {in_rows(table.rows[wrong])}"
        raise InputError(
            f"The chances in --propensity must add up to 1, but do not{where}: the first sum is "
            f"{total[wrong][0]:g}. Give one for each of {quoted_list(arms)}."
        )
    return chances / total[:, None]


def check_order_is_clear(treatment: Column, arms: Sequence[str], chances: Floats) -> None:
    """Refuse chances that would mean something else in the order of the file's own codes."""
    arm_of = {label_key(arm): arm for arm in arms}
    keys = dict.fromkeys(map(label_key, treatment.value_labels.values()))
    own = [arm_of[key] for key in keys if key in arm_of]
    if len(own) == len(arms) and not np.allclose(chances, chances[:, list(map(arms.index, own))]):
        raise InputError(
            f"Column {quoted(treatment.name)} stores its arms in the order {quoted_list(own)}, and "
            f"dcprog's is {quoted_list(arms)}, so it is not clear whose chances --propensity "
            "gives. A single chance is that of the second arm. State the order, as in "
            f"--arms {shlex.quote(joined_names(own))}."
        )


def _chances(table: RawTable, typed: str) -> Floats:
    if (chance := stated_chance(table, typed)) is not None:
        return np.full(len(table), chance)
    column = table.column(typed)
    chances = read_numbers(column)
    _check_filled(column, np.isnan(chances), "--propensity")
    if (impossible := (chances <= 0) | (chances >= 1)).any():
        raise InputError(
            f"Column {quoted(column.name)} has {column.cite(impossible)}, but --propensity must "
            "lie strictly between 0 and 1. Write 75% as 0.75, and leave out patients who could "
            "not have had every arm."
        )
    return chances


def read_weights(column: Column) -> Floats:
    weights = read_numbers(column)
    _check_filled(column, np.isnan(weights), "--weights")
    if (weights < 0).any():
        raise InputError(
            f"Column {quoted(column.name)} has negative weights: {column.cite(weights < 0)}. "
            "Correct them; a sampling weight is zero or more."
        )
    point_out_codes(column.name, missing_codes(weights), "read as a weight")
    return weights


def read_clusters(column: Column, notes: list[str]) -> Ints:
    """Clusters are numbered from 0. The note quotes no label, which might name a patient."""
    labels = read_labels(column)
    _check_filled(column, labels.missing, "--cluster")
    point_out_codes(column.name, missing_codes(labels.values()), "read as one cluster")
    if labels.notes:
        notes.append(
            f"Column {quoted(column.name)} spells {counted(len(labels.notes), 'cluster')} in more "
            "than one way. Case, spaces and leading zeros were ignored."
        )
    return labels.codes


def _check_filled(column: Column, missing: Bools, option: str) -> None:
    if missing.any():
        raise InputError(
            f"Every patient needs a value for {option}, but column {quoted(column.name)} is "
            f"missing in {in_rows(column.rows[missing])}. Fill those cells in, or delete the rows."
        )
