"""Which labels of the treatment column are the arms."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from dcprog import _limits
from dcprog._errors import InputError
from dcprog._types import Ints
from dcprog._wording import counted, in_rows, listed, misspelling, quoted, quoted_list, suggestion
from dcprog.rules.covariates import codes_among_arms, missing_codes
from dcprog.tables._column import Column, as_text
from dcprog.tables._labels import Labels, missing_option, point_out_codes, read_labels
from dcprog.tables._numbers import not_numbers, parse_numbers

_CHOOSE = "Correct any label that is a slip, or name the arms to compare with --arms A,B."


def choose_arms(column: Column, labels: Labels, arms: Sequence[str] | None) -> list[int]:
    """The arms' positions among the labels, in order."""
    name = quoted(column.name)
    if len(labels.names) < 2:
        raise InputError(
            f"Column {name} needs two arms or more, but has {labels.tally() or 'no values'}. "
            "Check --treatment."
        )
    if arms is None:
        if len(labels.names) > _limits.MAX_ARMS:
            raise InputError(
                f"Column {name} has {len(labels.names):,} labels, and the limit is "
                f"{_limits.MAX_ARMS} arms; with their counts: {labels.tally()}. Check --treatment. "
                f"{_CHOOSE} If it holds amounts, add --dose."
            )
        _check_for_codes(column, labels)
        _check_spelling(column, labels)
        return list(range(len(labels.names)))
    codes = []
    for arm in arms:
        if (code := labels.find(arm)) is None:
            raise InputError(
                f"Arm {quoted(arm)} is not in column {name}.{suggestion(arm, labels.names)} Its "
                f"arms, with their counts: {labels.tally()}. Name yours with --arms."
            )
        codes.append(code)
    if not 2 <= len(set(codes)) == len(codes) <= _limits.MAX_ARMS:
        raise InputError(
            f"--arms needs 2 to {_limits.MAX_ARMS} different arms; got {listed(arms, limit=12)}."
        )
    return codes


def read_doses(column: Column, arms: Sequence[str] | None) -> tuple[Labels, list[int]]:
    """Labels and the positions of those to keep. Amounts need not be few, as arms must."""
    amounts, unreadable = parse_numbers(column)
    if unreadable.any():
        labels = read_labels(column)
        if arms is None and len(labels.names) > _limits.MAX_ARMS:
            raise not_numbers(column, unreadable, " Doses need one unit, and a placebo is 0.")
    else:
        codes, levels = pd.factorize(amounts, sort=True)
        labels = Labels(tuple(as_text(levels).tolist()), codes)
        if arms is None and len(levels) > _limits.MAX_ARMS:
            point_out_codes(column.name, missing_codes(amounts), "read as a dose")
            return labels, list(range(len(levels)))
    return labels, choose_arms(column, labels, arms)


def as_doses(treatment: pd.Categorical, ordered: bool) -> pd.Categorical:
    """Numbers, if all the labels are."""
    with suppress(ValueError):
        amounts = np.array(list(map(float, treatment.categories)))
        whole = all(name.isdecimal() for name in treatment.categories)
        treatment = treatment.rename_categories(amounts.astype(int) if whole else amounts)
    return treatment.as_ordered() if ordered else treatment


def check_arm_sizes(treatment: pd.Categorical, rows: Ints) -> None:
    for label, count in treatment.value_counts().items():
        if not count:
            raise InputError(
                f"Arm {quoted(label)} has no row with both a time and an event status. "
                "Fill them in, or choose other arms with --arms."
            )
        if count < _limits.MIN_PER_ARM and len(treatment.categories) > 2:
            raise InputError(
                f"Arm {quoted(label)} has only {counted(count, 'patient')}, in "
                f"{in_rows(rows[treatment == label])}, and needs {_limits.MIN_PER_ARM}. {_CHOOSE}"
            )


def _check_for_codes(column: Column, labels: Labels) -> None:
    codes = codes_among_arms(labels.values())
    if set(codes) <= {"-1", "7", "8", "9"}:  # these may well be arms or doses
        point_out_codes(column.name, codes, "read as an arm")
    else:
        raise InputError(
            f"In column {quoted(column.name)}, {quoted_list(codes)} looks like a code for unknown, "
            f"and would become an arm. Give {missing_option(column.name, codes)} with "
            "--drop-incomplete to leave those rows out. If it is an arm, name every arm with "
            f"--arms. The labels, with their counts: {labels.tally()}."
        )


def _check_spelling(column: Column, labels: Labels) -> None:
    if pair := misspelling(labels.names, labels.counts.tolist()):
        rare, common = pair
        raise InputError(
            f"In column {quoted(column.name)}, {quoted(labels.names[rare])} in "
            f"{in_rows(column.rows[labels.codes == rare])} looks like a misspelling of "
            f"{quoted(labels.names[common])}. Correct those cells. If both are arms, name "
            f"every arm with --arms. The labels, with their counts: {labels.tally()}."
        )
