"""The stages that a user names, and the checks on their columns, in files and DataFrames alike."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError, warn
from dcprog._frames import as_pandas
from dcprog._limits import MAX_ARMS, MAX_STAGES, MIN_PER_ARM
from dcprog._types import Bools, Floats
from dcprog._wording import counted, letters_and_digits, misspelling, names_a_patient, suggestion
from dcprog.rules.covariates import missing_codes, warn_of_missing_codes

Rows = Callable[[Bools], str]  # names some rows, for a message
LAYOUT = (
    "Give one row for each patient, with the overall time and status. Each later decision has its "
    "own columns, which are empty for those who never faced it:\n"
    "  id  age  first  second  second_time  time  died\n"
    "   1   61      A       C          120   400     1\n"
    "   2   55      B                        310     0"
)
_IF_A_CODE = (
    'If that is a code for "no such decision", make it missing: with --missing on the command '
    "line, or as NaN in Python."
)


@dataclass(frozen=True)
class Stage:
    """One decision of a `Regime`, as names of the table's columns.

    Parameters
    ----------
    treatment : str
        The arm received, of 2 to 10. It also names the stage. After the first stage, it is
        missing for a patient who never faced the decision.
    covariates : sequence of str
        What was measured since the last decision. The stage's rule also sees its own time, and
        all earlier covariates, times and treatments.
    time : str, optional
        When the decision was made, counted from entry. Every stage but the first needs it.
    propensity : float, array_like, mapping, str or sequence of str, optional
        The known chances of the arms: as for `TreatmentRule.fit`, or the columns that hold them.
        By default they are estimated from the history.

    Examples
    --------
    >>> Stage("salvage", ["fitness"], time="relapse_day", propensity=0.5).covariates
    ('fitness',)
    """

    treatment: str
    covariates: Sequence[str] = ()
    time: str | None = None
    propensity: Any = None

    def __post_init__(self) -> None:
        given: Any = self.covariates
        names = tuple(given) if np.ndim(given) == 1 else (given,)
        for name in (self.treatment, *names, self.time or ""):
            if not isinstance(name, str):
                raise InputError(
                    "A Stage takes the names of columns, as text: Stage(treatment, covariates, "
                    f"time=); got {type(name).__name__}."
                )
        vars(self)["covariates"] = tuple(dict.fromkeys(names))

    @property
    def columns(self) -> tuple[str, ...]:
        """All the columns that it names: the treatment, the time, covariates and chances."""
        chances = (
            self.propensity if isinstance(self.propensity, list | tuple) else [self.propensity]
        )
        names = self.treatment, self.time, *self.covariates, *chances
        return tuple(name for name in names if isinstance(name, str))


def check_stages(stages: Any) -> None:
    """What can be told without the data."""
    if not isinstance(stages, Sequence) or not all(isinstance(one, Stage) for one in stages):
        raise InputError(f"stages must be a list of dcprog.Stage, in order; got {stages!r}.")
    if not 1 <= len(stages) <= MAX_STAGES:
        raise InputError(f"A regime has 1 to {MAX_STAGES} stages; got {len(stages)}.")
    if stages[0].time is not None:
        raise InputError(
            f"The first decision, {stages[0].treatment!r}, is made at entry and takes no time. "
            "Count all times from it."
        )
    if not stages[0].covariates:
        raise InputError(f"The first stage, {stages[0].treatment!r}, needs a covariate or more.")
    decided = [name for one in stages for name in (one.treatment, one.time) if name]
    for k, stage in enumerate(stages):
        if k and not stage.time:
            raise InputError(
                f"The stage {stage.treatment!r} needs time=: the column with the time of its "
                "decision, counted from entry."
            )
        if twice := [
            name for name in (stage.treatment, stage.time) if decided.count(name or "") > 1
        ]:
            raise InputError(f"Column {twice[0]!r} is named for two decisions. {LAYOUT}")
        for name in set(stage.covariates) & set(decided[max(2 * k - 1, 0) :]) - {stage.time}:
            raise InputError(
                f"Column {name!r} is not known before the decision {stage.treatment!r}, so it "
                "cannot be one of its covariates. Leave it out."
            )


def named_table(X: Any) -> pd.DataFrame:
    if not isinstance(table := as_pandas("The table", X), pd.DataFrame):
        raise InputError("A regime takes a DataFrame, with the columns that its stages name.")
    return table.rename(columns=str)


def column_of(table: pd.DataFrame, name: str) -> pd.Series:
    if (count := list(table.columns).count(name)) != 1:
        known = list(map(str, table.columns))
        hint = f" {LAYOUT}" if any(map(names_a_start, known)) else ""
        raise InputError(
            f"The table has {count or 'no'} columns named {name!r}, and a stage needs one."
            f"{'' if count else suggestion(name, known)} It has {known[:60]}.{hint}"
        )
    return table[name].reset_index(drop=True)


def check_one_row_each(table: Mapping[str, Any] | pd.DataFrame, rows: Rows) -> None:
    """Refuse start-stop rows, which would count a patient once for each interval."""
    names = [name for name in table if list(table).count(name) == 1]
    for start in filter(names_a_start, names):
        for patient in filter(names_a_patient, names):
            pairs = pd.DataFrame({0: np.asarray(table[patient]), 1: np.asarray(table[start])})
            again = (pairs.duplicated(0) & ~pairs.duplicated()).to_numpy()
            if again.any() and pairs.drop_duplicates(0)[1].nunique() == 1:
                raise InputError(
                    f"These look like start-stop rows: {patient!r} comes again in {rows(again)}, "
                    f"with another {start!r}. {LAYOUT}"
                )


def names_a_start(name: str) -> bool:
    return bool(re.search("start|begin|^(?:t0|time[01]|from|entry)$", letters_and_digits(name)))


def decision_times(table: pd.DataFrame, name: str, rows: Rows) -> Floats:
    """NaN where missing."""
    column = column_of(table, name)
    times = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := column.notna().to_numpy() & ~(np.isfinite(times) & (times >= 0))).any():
        raise InputError(
            f"Column {name!r} has {_first(column, bad)} in {rows(bad)}, but the time of a decision "
            f"is a number, zero or more, counted from entry. {_IF_A_CODE}"
        )
    return times


def check_decisions(table: pd.DataFrame, end: Floats, stages: Sequence[Stage], rows: Rows) -> None:
    """`end` is each patient's time of the event or of censoring."""
    before, known = np.zeros(len(table)), dict.fromkeys(stages[0].covariates, stages[0].treatment)
    for earlier, stage in pairwise(stages):
        arm, time = column_of(table, stage.treatment), decision_times(table, stage.time or "", rows)
        reached, name = arm.notna().to_numpy(), repr(stage.treatment)
        faults = {
            f"but no time in {stage.time!r}": np.isnan(time),
            f"but no {earlier.treatment!r}, and no stage can be skipped": np.isnan(before),
            f"with a time in {stage.time!r} after the event or the end of follow-up": time > end,
            f"with a time in {stage.time!r} before the decision {earlier.treatment!r}": time
            < before,
        }
        for fault, bad in faults.items():
            if (bad := bad & reached).any():
                raise InputError(
                    f"Column {name} has a treatment in {rows(bad)}, {fault}. Correct that: all "
                    f"times are counted from entry, in one unit. The first such treatment is "
                    f"{_first(arm, bad)}. {_IF_A_CODE}"
                )
        _check_arms(arm, (time == before) | (time == end), stage, rows)
        if (unused := ~reached & (time > before) & (time < end)).any():
            warn(
                f"Column {stage.time!r} has a time in {rows(unused)}, where {name} is missing. "
                "Those patients are taken never to have faced that decision."
            )
        _check_known_before(table, known, stage, ~np.isnan(before), reached)
        known = dict.fromkeys(stage.covariates, stage.treatment) | known
        before = np.where(reached, time, np.nan)


def _check_arms(arm: pd.Series, idle: Bools, stage: Stage, rows: Rows) -> None:
    """`idle` marks a time that says nothing: that of the last decision, or the end."""
    codes, labels = pd.factorize(arm)
    if not 2 <= len(labels) <= MAX_ARMS:
        raise InputError(
            f"Column {stage.treatment!r} has {counted(len(labels), 'arm')}, and a decision needs "
            f"2 to {MAX_ARMS}. Check that it is the stage's treatment, or leave that stage out."
        )
    if pair := misspelling(list(map(str, labels)), np.bincount(codes[codes >= 0]).tolist()):
        raise InputError(
            f"In column {stage.treatment!r}, {labels[pair[0]]!r} in {rows(codes == pair[0])} looks "
            f"like a misspelling of {labels[pair[1]]!r}. Correct it. If both are arms, give them "
            "labels that differ more."
        )
    remedy = "make it missing, with --missing or as NaN"
    warn_of_missing_codes(stage.treatment, missing_codes(arm), "read as an arm", remedy)
    for code in range(len(labels)):
        given, others = codes == code, (codes != code) & (codes >= 0)
        start = f"Arm {_first(arm, given)} of {stage.treatment!r}, in {rows(given)},"
        if given.sum() < MIN_PER_ARM:
            raise InputError(
                f"{start} is reached by only {counted(given.sum(), 'patient')}, and needs "
                f"{MIN_PER_ARM}. Correct the label, or merge it with another arm. {_IF_A_CODE}"
            )
        if idle[given].all() and idle[others].mean() < 0.1:
            raise InputError(
                f"{start} never has a time of its own in {stage.time!r}: it is that of the last "
                f"decision, or the end of follow-up. {_IF_A_CODE}"
            )


def _check_known_before(
    table: pd.DataFrame, known: Mapping[str, str], stage: Stage, could: Bools, reached: Bools
) -> None:
    """An earlier covariate that gives away who reaches this stage was probably measured there."""
    stayed = could & ~reached
    for name, first in known.items():
        codes = pd.factorize(column_of(table, name))[0] + 1  # 0 where missing
        commonest = np.bincount(codes[stayed], minlength=1).argmax()
        marked, again = codes == commonest, name in stage.covariates
        telling = marked[stayed].sum() > max(stayed.sum() / 2, 10) and marked[reached].mean() < 0.1
        remedy = (
            f"A rule may use only what is known before its decision. If {name!r} was measured "
            f"after {first!r}, name it only at the stage {stage.treatment!r}."
        )
        if telling and (again or not commonest):
            raise InputError(
                f"Column {name!r} is {'the same' if commonest else 'missing'} for most of those "
                f"who never reach {stage.treatment!r}, so it looks like a later covariate. {remedy}"
            )
        if again:
            warn(f"Column {name!r} is named at two stages, and counts from the first. {remedy}")
        elif telling and not marked[reached].any():
            warn(f"Column {name!r} all but tells who reaches {stage.treatment!r}. {remedy}")


def _first(column: pd.Series, chosen: Bools) -> str:
    value = column[chosen].tolist()[0]
    return f"{value:g}" if isinstance(value, float) else repr(value)
