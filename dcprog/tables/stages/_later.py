"""The columns of the decisions after the first."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog._wording import in_rows, names_a_patient, quoted
from dcprog.rules.regime import Stage, check_decisions, check_one_row_each, names_a_start
from dcprog.tables._covariates import Levels, Values, as_frame, read_known, read_new
from dcprog.tables._labels import read_labels
from dcprog.tables._numbers import read_numbers
from dcprog.tables._table import RawTable


def refuse_start_stop(table: RawTable) -> None:
    named = [one for one in table if names_a_patient(one.name) or names_a_start(one.name)]
    cells = {one.name: one.text().astype(object) for one in named}
    check_one_row_each(cells, lambda bad: in_rows(table.rows[bad]))


def spelled(table: RawTable, stage: Stage, outcomes: Collection[str]) -> Stage:
    """With the file's own spelling of each name."""
    treatment, time, *covariates = (table.column(name).name for name in stage.columns)
    for name in {treatment, time, *covariates} & set(outcomes):
        raise InputError(
            f"Column {quoted(name)} is the outcome, and is also given to --stage. A stage takes "
            "its treatment, the time of its decision, and what was known by then."
        )
    return replace(stage, treatment=treatment, time=time, covariates=covariates)


def read_later(
    table: RawTable,
    stages: Sequence[Stage],
    first: Mapping[str, Values],
    end: Floats,
    levels: Levels | None,
    categorical: Collection[str],
    notes: list[str],
) -> pd.DataFrame:
    """The `first` stage's covariates and the later stages' columns, in a fitted rule's `levels`.

    A covariate is read only for those who reach its stage.
    """
    columns = dict(first)
    for stage in stages[1:]:
        column = table.column(stage.treatment)
        if levels is None:
            notes += (labels := read_labels(column)).notes
        arm = labels.values() if levels is None else read_known(column, levels[stage.treatment])
        columns[stage.treatment], reached = arm, ~pd.isna(arm)
        if not reached.any():
            raise InputError(
                f"Column {quoted(column.name)} has no treatment at all. Check --stage."
            )
        for name in stage.columns[1:]:
            if name in columns or name == stages[0].treatment:
                continue
            if name not in stage.covariates or name == stage.time:  # the time, or known chances
                columns[name] = read_numbers(table.column(name))
                continue
            cells = table.column(name).take(reached)
            if levels is None:
                values = read_new(cells, "--stage", name in categorical, notes)
            else:
                values = read_known(cells, levels[name])
            columns[name] = np.full(len(table), np.nan, values.dtype)
            columns[name][reached] = values
    frame = as_frame(columns)
    check_decisions(frame, end, stages, lambda bad: in_rows(table.rows[bad]))
    return frame
