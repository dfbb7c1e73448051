"""From a table and the names of its columns to what the estimator takes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dcprog import _limits
from dcprog._errors import InputError, warn
from dcprog._types import Floats, Ints
from dcprog._wording import counted, fold, in_rows, quoted, split_setting
from dcprog.rules.regime import Stage, check_stages
from dcprog.tables._arms import as_doses, check_arm_sizes, choose_arms, read_doses
from dcprog.tables._covariates import Levels, as_frame, read_known, read_new
from dcprog.tables._dependence import warn_of_late_entry, warn_of_repeats
from dcprog.tables._design import (
    check_order_is_clear,
    read_clusters,
    read_propensity,
    read_weights,
    stated_chance,
)
from dcprog.tables._labels import label_key, read_labels
from dcprog.tables._numbers import parse_numbers
from dcprog.tables._outcome import (
    read_censorings,
    read_events,
    read_other_events,
    read_times,
    totals_rows,
)
from dcprog.tables._selection import complete_rows, keep_rows, mark_missing
from dcprog.tables._table import RawTable
from dcprog.tables.stages import read_later, refuse_start_stop, spelled

_DESIGN = ("--propensity", "--cluster", "--weights")
_INPUTS = {
    "--covariates": "A rule may use only what is known before treatment: leave it out of "
    "--covariates.",
    "--adjust": "--adjust is for columns from before treatment that the rule may not use: leave "
    "it out of one of the two.",
}


@dataclass(frozen=True)
class ColumnRoles:
    """Which column plays which part. Exactly one of `event` and `censored` is needed."""

    time: str
    treatment: str
    covariates: tuple[str, ...]
    event: str | None = None
    censored: str | None = None
    event_value: str | tuple[str, ...] | None = None  # each is a value, or several as A,B
    arms: tuple[str, ...] | None = None  # the control first
    categorical: tuple[str, ...] = ()  # among `covariates` and `adjust`
    propensity: tuple[str, ...] = ()  # numbers or columns: each arm's, or the second's of two
    adjust: tuple[str, ...] = ()
    cluster: str | None = None
    weights: str | None = None
    censored_value: tuple[str, ...] = ()  # with `event`: every other value is an event
    missing: tuple[str, ...] = ()  # each is CODE or COL=CODE
    where: tuple[str, ...] = ()  # each is COL=VALUE
    dose: bool = False  # the treatment holds amounts, or labels whose order `arms` gives
    stages: tuple[Stage, ...] = ()  # the decisions after the first

    @property
    def status(self) -> str:
        return self.event or self.censored or ""

    @property
    def names(self) -> tuple[str, ...]:
        outcome = (self.time, self.event, self.censored, self.treatment)
        design = (*self.propensity, *self.adjust, self.cluster, self.weights)
        later = (name for stage in self.stages for name in stage.columns)
        return tuple(
            one for one in (*outcome, *self.covariates, *design, *later) if one is not None
        )

    @property
    def all_stages(self) -> list[Stage]:
        return [Stage(self.treatment, self.covariates), *self.stages]


@dataclass(frozen=True, eq=False)
class TrialFile:
    X: pd.DataFrame  # with the later stages' columns, if there are any
    y: NDArray[Any]  # fields "event" and "time"
    treatment: pd.Categorical  # its categories are the arms, in order
    columns: ColumnRoles  # in the file's spelling, with the arms filled in
    notes: tuple[str, ...]  # what was skipped, merged or assumed, in the file and in the trial
    propensity: Floats | None = None  # (patients, arms); each row adds up to 1
    adjust: pd.DataFrame | None = None  # like X
    groups: Ints | None = None  # each patient's cluster, numbered from 0
    sample_weight: Floats | None = None

    def in_order_of(self, labels: list[str]) -> Self:
        """With the arms in the order of a rule's `labels`, if they are the same arms."""
        arms = self.treatment.categories
        order = arms.map(label_key).get_indexer(list(map(label_key, labels)))
        if (order < 0).any():
            return self
        return replace(
            self,
            treatment=self.treatment.reorder_categories(arms[order]),
            columns=replace(self.columns, arms=tuple(arms[order])),
            propensity=None if self.propensity is None else self.propensity[:, order],
        )


def read_trial(
    table: RawTable,
    roles: ColumnRoles,
    *,
    drop_incomplete: bool = False,
    levels: Levels | None = None,
    ordered: bool | None = None,
    later_levels: Levels | None = None,
) -> TrialFile:
    """Read and check the columns of a trial.

    Parameters
    ----------
    table : RawTable
    roles : ColumnRoles
    drop_incomplete : bool, default False
        Leave out the rows that lack a time, a status or a treatment, instead of refusing them.
    levels : mapping, optional
        A fitted rule's covariates, each with its categories or None. X then has those.
    ordered : bool, optional
        Whether the user has stated the order of `roles.arms`. By default, if there are any.
    later_levels : mapping, optional
        Like `levels`, for a fitted regime's later treatments and covariates.

    Returns
    -------
    TrialFile
    """
    if levels is not None:
        roles = replace(roles, covariates=tuple(levels))
    ordered = roles.arms is not None if ordered is None else ordered
    if roles.stages:
        refuse_start_stop(keep_rows(table, roles.where))
    roles = _in_file_spelling(table, roles)
    if roles.stages and levels is None:
        outcomes = roles.time, roles.status
        roles = replace(roles, stages=tuple(spelled(table, one, outcomes) for one in roles.stages))
        check_stages(roles.all_stages)
    table = mark_missing(keep_rows(table, roles.where), roles.missing, roles.names)
    notes = list(table.notes)
    table = _without_zero_weights(table, roles.weights, notes)
    patients = _without_totals(table, roles, drop_incomplete, notes)
    table, treatment = _in_chosen_arms(patients, roles, notes)
    other_arms = len(table) < len(patients)
    table, y, treatment, roles = _read_outcomes(table, treatment, roles, drop_incomplete, notes)

    def read(option: str, names: tuple[str, ...]) -> dict[str, Any]:
        return {n: read_new(table.column(n), option, n in roles.categorical, notes) for n in names}

    if levels is None:
        covariates = read("--covariates", roles.covariates)
    else:
        covariates = {name: read_known(table.column(name), levels[name]) for name in levels}
    design: dict[str, Any] = {}
    if roles.adjust:
        design["adjust"] = as_frame(read("--adjust", roles.adjust))
    if roles.propensity:
        if (arms := roles.arms) is None:
            raise InputError(
                f"--propensity is for at most {_limits.MAX_ARMS} distinct doses. Leave it out. If "
                "the dose was drawn at random for everyone alike, add --propensity-model constant."
            )
        design["propensity"] = read_propensity(table, roles.propensity, arms, other_arms, notes)
        if not ordered:
            check_order_is_clear(table.column(roles.treatment), arms, design["propensity"])
    if roles.weights is not None:
        design["sample_weight"] = read_weights(table.column(roles.weights))
    if roles.cluster is not None:
        design["groups"] = read_clusters(table.column(roles.cluster), notes)
    taken = (roles.time, roles.status, roles.treatment, *roles.propensity)
    warn_of_repeats(
        table, taken, covariates, y["time"], treatment.codes.astype(np.intp), roles.cluster
    )
    warn_of_late_entry(table, y["time"], roles.time)
    treatment = as_doses(treatment, ordered) if roles.dose else treatment
    X = as_frame(covariates)
    if roles.stages:
        known = None if levels is None else later_levels
        X = read_later(
            table, roles.all_stages, covariates, y["time"], known, roles.categorical, notes
        )
    return TrialFile(X, y, treatment, roles, tuple(notes), **design)


def _without_zero_weights(table: RawTable, weights: str | None, notes: list[str]) -> RawTable:
    if weights is None or not (zero := parse_numbers(table.column(weights))[0] == 0).any():
        return table
    if zero.all():
        raise InputError(f"Every weight in column {quoted(weights)} is zero. Check --weights.")
    notes.append(f"Left out {counted(int(zero.sum()), 'row')} of weight zero.")
    return table.take(~zero)


def _without_totals(table: RawTable, roles: ColumnRoles, drop: bool, notes: list[str]) -> RawTable:
    found = totals_rows(table, table.column(roles.time), read_labels(table.column(roles.treatment)))
    if found.any():
        totals = f"the totals in {in_rows(table.rows[found])}"
        if not drop:
            raise InputError(
                f"Every row must be a patient. Delete {totals} of {table.source}, or have them "
                "left out with --drop-incomplete."
            )
        notes.append(f"Left out {totals}.")
    return table.take(~found)


def _in_chosen_arms(
    table: RawTable, roles: ColumnRoles, notes: list[str]
) -> tuple[RawTable, pd.Categorical]:
    """Rows of other arms are left out before they are read, so that they cannot stop the fit."""
    column = table.column(roles.treatment)
    if roles.dose:
        labels, chosen = read_doses(column, roles.arms)
    else:
        chosen = choose_arms(column, labels := read_labels(column), roles.arms)
    kept = np.isin(labels.codes, chosen) | labels.missing
    notes += labels.notes
    if others := labels.tally(without=chosen):
        notes.append(f"Left out {counted(int((~kept).sum()), 'row')} of other arms: {others}.")
    arm = pd.Index(chosen).get_indexer(labels.codes[kept])
    return table.take(kept), pd.Categorical.from_codes(arm, [labels.names[at] for at in chosen])


def _read_outcomes(
    table: RawTable, treatment: pd.Categorical, roles: ColumnRoles, drop: bool, notes: list[str]
) -> tuple[RawTable, NDArray[Any], pd.Categorical, ColumnRoles]:
    """The complete rows, their outcomes and treatments, and the roles with values filled in."""
    time, status = read_times(table.column(roles.time)), table.column(roles.status)
    values = (roles.event_value,) if isinstance(roles.event_value, str) else roles.event_value
    if roles.event is None:
        event, event_value = read_censorings(status, notes), None
    elif roles.censored_value:
        event, event_value = read_other_events(status, roles.censored_value, notes), None
    else:
        event, event_value = read_events(status, values or (), notes)
    needed = {roles.time: time, roles.status: event, roles.treatment: treatment}
    complete = complete_rows(table, needed, drop, notes)
    y = np.empty(complete.sum(), dtype=[("event", bool), ("time", np.float64)])
    y["event"], y["time"] = event[complete], time[complete]
    arms = tuple(treatment.categories) if len(treatment.categories) <= _limits.MAX_ARMS else None
    if arms:
        check_arm_sizes(treatment[complete], table.rows[complete])
    if not y["event"].any():
        raise InputError(
            f"Column {quoted(roles.status)} shows no event in the rows used. Check its coding: the "
            "event is 1 with --event, 0 with --censored, or whatever --event-value names."
        )
    if (roles.where or (roles.censored and np.isnan(event).any())) and y["event"].all():
        warn(
            f"Every row that {'--where' if roles.where else '--drop-incomplete'} keeps has an "
            "event. If the rows left out are the patients without one, every result is biased: "
            "keep those, as censored at their last contact."
        )
    roles = replace(roles, arms=arms, event_value=event_value)
    return table.take(complete), y, treatment[complete], roles


def _in_file_spelling(table: RawTable, roles: ColumnRoles) -> ColumnRoles:
    if not roles.covariates:
        raise InputError(
            "--covariates is required. A trial's table also holds identifiers, other outcomes and "
            "measurements taken after treatment, which would leak into the rule, so name only "
            f"what was known before treatment. The columns of {table.source} are "
            f"{table.list_columns()}."
        )
    if (roles.event is None) == (roles.censored is None):
        raise InputError(
            "Give exactly one of --event (1 means the event happened) and --censored (0 does)."
        )
    if sum(map(bool, (roles.censored, roles.event_value, roles.censored_value))) > 1:
        raise InputError(
            "--event-value goes with --event, and so does --censored-value: give one of the two. "
            "With --censored, 0 is the event."
        )
    for name, _ in (split_setting(setting, table.names) for setting in roles.where):
        if fold(name) in (fold(roles.time), fold(roles.status)):
            raise InputError(
                f"--where selects by the outcome {quoted(name)}, which would bias every result. "
                "Select only by the endpoint, or by what was known before treatment."
            )
    if len(roles.covariates) > _limits.MAX_COVARIATES:
        raise InputError(
            f"--covariates names more than {_limits.MAX_COVARIATES} columns, which is the limit. "
            "Name fewer."
        )
    later = (name for stage in roles.stages for name in stage.covariates)
    inputs = set(map(fold, (*roles.covariates, *roles.adjust, *later)))
    if idle := [name for name in roles.categorical if fold(name) not in inputs]:
        raise InputError(
            f"--categorical names {quoted(idle[0])}, which is in neither --covariates nor "
            "--adjust. Add it to one of them, or leave it out."
        )

    given_to: dict[str, str] = {}

    def assign(option: str, typed: str) -> str:
        name = table.column(typed).name
        earlier = given_to.get(name)
        if earlier == option and option != "--propensity":
            raise InputError(f"Column {quoted(name)} is in {option} twice. Name it once.")
        # A site may be both the cluster and a covariate.
        if earlier not in (None, option) and not (earlier in _DESIGN and option in _INPUTS):
            raise InputError(
                f"Column {quoted(name)} is given to both {earlier} and {option}. "
                + _INPUTS.get(option, "Each needs a column of its own.")
            )
        given_to[name] = option
        return name

    def optional(option: str, typed: str | None) -> str | None:
        return None if typed is None else assign(option, typed)

    return replace(
        roles,
        time=assign("--time", roles.time),
        event=optional("--event", roles.event),
        censored=optional("--censored", roles.censored),
        treatment=assign("--treatment", roles.treatment),
        propensity=tuple(
            typed if stated_chance(table, typed) else assign("--propensity", typed)
            for typed in roles.propensity
        ),
        cluster=optional("--cluster", roles.cluster),
        weights=optional("--weights", roles.weights),
        covariates=tuple(assign("--covariates", name) for name in roles.covariates),
        adjust=tuple(assign("--adjust", name) for name in roles.adjust),
        categorical=tuple(table.column(name).name for name in roles.categorical),
    )
