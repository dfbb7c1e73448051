"""A validated trial with right-censored times."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dcprog._errors import InputError, check_positive, warn
from dcprog._limits import MAX_ARMS, MIN_PER_ARM
from dcprog._types import Bools, Floats, Ints
from dcprog.survival._contrasts import ArmContrasts

_ROW_NUMBERS: ContextVar[Ints | None] = ContextVar("row_numbers", default=None)
_BY_PATIENT = (
    *("covariates", "time", "event", "arm"),
    *("adjust", "sites", "weight", "cluster", "propensity", "followed"),
)


@dataclass(frozen=True, eq=False)
class Trial:
    covariates: Floats  # (patients, columns), standardised
    time: Floats
    event: Bools
    arm: Ints  # positions in `labels`
    labels: np.ndarray
    ordered: bool = False  # the arms are doses, lowest first
    bands: Floats | None = None  # (arms, 3): their least, median and greatest amounts, if known
    # The design. None stands for the plain case, so that saying it outright changes nothing.
    adjust: Floats | None = None  # columns for the models alone, standardised
    sites: Ints | None = None  # likewise, but each column holds the codes of many categories
    weight: Floats | None = None  # sampling weights, above zero and of mean 1
    cluster: Ints | None = None  # numbered in order of appearance
    propensity: Floats | None = None  # (patients, arms), if known
    followed: Floats | None = None  # G_i(Y_i−), if known
    shorter_is_better: bool = False  # the scores are then those of the time gained, h − T

    def __len__(self) -> int:
        return len(self.time)

    @property
    def n_arms(self) -> int:
        return len(self.labels)

    @property
    def contrasts(self) -> ArmContrasts:
        return (ArmContrasts.ordered if self._graded else ArmContrasts.unordered)(self.n_arms)

    @property
    def _graded(self) -> bool:
        return self.ordered and self.n_arms > 2  # the order of two tells a model nothing

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def shares(self) -> Floats:
        """Of each arm."""
        return np.bincount(self.arm, self.weight, self.n_arms) / len(self)

    @cached_property
    def predictors(self) -> Floats:
        """What the nuisance models see."""
        more = [columns for columns in (self.adjust, self.sites) if columns is not None]
        return np.hstack([self.covariates, *more]) if more else self.covariates

    def take(self, rows: Ints) -> Self:
        """Some of the patients, as a trial of their own."""
        given = {name: getattr(self, name) for name in _BY_PATIENT}
        parts = {name: values[rows] for name, values in given.items() if values is not None}
        if self.weight is not None:
            parts["weight"] = parts["weight"] / parts["weight"].mean()
        if self.cluster is not None:
            parts["cluster"] = pd.factorize(parts["cluster"])[0]
        return replace(self, **parts)

    def cluster_sums(self, terms: Floats) -> Floats:
        """Patients' terms, summed along the first axis into independent ones."""
        if self.cluster is None:
            return terms
        sums = np.zeros((self.cluster.max() + 1, *terms.shape[1:]))
        np.add.at(sums, self.cluster, terms)
        return sums

    def cut(self, horizon: float) -> Self:
        """Times end at the horizon, and whoever reaches it counts as observed."""
        reached = self.time >= horizon
        return replace(self, time=np.minimum(self.time, horizon), event=self.event | reached)

    def arms_by_appearance(self) -> Ints:
        """A number for each arm that its name cannot sway: the first patient's arm is 0."""
        if self._graded:
            return np.arange(self.n_arms)
        first_seen = [np.argmax(self.arm == arm) for arm in range(self.n_arms)]
        return np.argsort(np.argsort(first_seen, kind="stable"))


def make_trial(
    covariates: Floats, y: Any, treatment: Any, labels: np.ndarray | None = None
) -> Trial:
    """Check the user's outcomes and treatments. `labels` are a fitted rule's arms."""
    event, time = outcomes(y)
    arm, labels = _arms(treatment, labels)
    if not len(covariates) == len(time) == len(arm):
        raise InputError(
            f"X has {len(covariates)} rows, y has {len(time)} and treatment has {len(arm)}. "
            "Give one row for each patient in all three."
        )
    for label, size in zip(labels.tolist(), np.bincount(arm, minlength=len(labels)), strict=True):
        if size < MIN_PER_ARM:
            raise InputError(
                f"Arm {label!r} has {size} patients, and each arm needs at least "
                f"{MIN_PER_ARM}. Check the treatment labels, or give more data."
            )
    if not event.any():
        raise InputError(
            "There are no events: every patient is censored. Check that the event indicator "
            "is True (or 1) for an event."
        )
    return Trial(covariates, time, event, arm, labels)


def check_horizon(trial: Trial, horizon: float) -> None:
    check_positive("horizon", horizon)
    first = trial.time[trial.event].min()
    if first >= horizon:
        raise InputError(
            f"There are no events before the horizon {horizon:g}; the first is at {first:g}. "
            "Choose a later horizon, in the same unit as the times."
        )
    for side, label in enumerate(trial.labels.tolist()):
        time, event = trial.time[trial.arm == side], trial.event[trial.arm == side]
        if time.max() < horizon and not event[time == time.max()].all():
            warn(
                f"Follow-up in arm {label!r} ends at {time.max():g}, before the horizon "
                f"{horizon:g}, so the data say nothing of the time between. Check that the "
                "times and the horizon have one unit, or fit with a shorter horizon, at most "
                f"{time.max():g}."
            )


@contextmanager
def rows_numbered(numbers: Ints | None) -> Iterator[None]:
    """Where some of the user's rows were left out, messages still cite them by their numbers."""
    token = _ROW_NUMBERS.set(numbers)
    try:
        yield
    finally:
        _ROW_NUMBERS.reset(token)


def describe_rows(bad: Bools) -> str:
    rows, numbers = np.flatnonzero(bad), _ROW_NUMBERS.get()
    rows = rows if numbers is None else numbers[rows]
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    noun = "row" if len(rows) == 1 else "rows"
    return f"{noun} {', '.join(map(str, rows[:5]))}{more} (counted from 0)"


def check_labels(name: str, values: Any) -> None:
    if isinstance(values, str):
        raise InputError(f"{name} must hold the column's values, and not its name; got {values!r}.")
    shape = np.asarray(values, dtype=object).shape
    if len(shape) != 1 or (shape[0] and not pd.api.types.is_hashable(next(iter(values)))):
        raise InputError(f"{name} must hold one label for each patient; got shape {shape}.")


def outcomes(y: Any) -> tuple[Bools, Floats]:
    fields = y.dtype.names if isinstance(y, np.ndarray) else None
    if fields is None or len(fields) != 2 or y.ndim != 1:
        raise InputError(
            "y must be a structured array of (event, time). Make it with "
            "sksurv.util.Surv.from_arrays(event, time)."
        )
    event, time = y[fields[0]], y[fields[1]]
    if event.dtype.kind not in "biuf" or not np.isin(event, (0, 1)).all():
        raise InputError(
            f"The first field of y, {fields[0]!r}, must be the event indicator: True or 1 for an "
            "event, False or 0 for a censoring. The time comes second."
        )
    if time.dtype.kind not in "iuf":
        raise InputError(
            f"The second field of y, {fields[1]!r}, must hold times as numbers, not {time.dtype}. "
            "Give the duration from randomisation, in days for example."
        )
    time = time.astype(float)
    faults = {"missing": np.isnan(time), "infinite": np.isinf(time), "negative": time < 0}
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(
                f"The time is {fault} in {describe_rows(bad)}. Times must be finite and zero or "
                "more: correct those rows, or leave them out."
            )
    censored = time[event == 0]
    if (at_zero := np.count_nonzero(censored == 0)) > max(0.9 * len(censored), MIN_PER_ARM):
        warn(
            f"{at_zero:,} of the {len(censored):,} censored patients have a time of 0, so they "
            "count for nothing, and survival comes out too short. If 0 stands for a blank, give "
            "them the time of their last contact."
        )
    return event.astype(bool), time


def read_treatment(treatment: Any) -> pd.Categorical:
    if treatment is None:
        raise InputError(
            "The treatment that each patient received is required: pass treatment=. In a "
            "Pipeline or a search, first call sklearn.set_config(enable_metadata_routing=True)."
        )
    check_labels("treatment", treatment)
    given = pd.Categorical(treatment).remove_unused_categories()
    if given.isna().any():
        raise InputError(
            f"The treatment is missing in {describe_rows(given.isna())}. Fill it in, or leave "
            "those rows out."
        )
    return given


def _arms(treatment: Any, labels: np.ndarray | None) -> tuple[Ints, np.ndarray]:
    given = read_treatment(treatment)
    found = given.categories.tolist()
    if not 2 <= len(found) <= MAX_ARMS:
        count = "only one arm" if len(found) == 1 else f"{len(found)} arms"
        raise InputError(
            f"The treatment has {count} ({', '.join(map(repr, found[:8]))}), and a rule chooses "
            f"among 2 to {MAX_ARMS}. Give the column that holds each patient's arm."
            + " For amounts, use DoseRule."
            * (len(found) > MAX_ARMS)
        )
    if labels is None:
        labels = label_array(found)
    elif set(found) != set(labels.tolist()):
        raise InputError(
            f"The rule chooses among {labels.tolist()}, but the treatment has {found}. "
            "Use the labels that the rule was fitted with."
        )
    return pd.Index(labels, tupleize_cols=False).get_indexer(label_array(found))[
        given.codes
    ], labels


def label_array(labels: list[Any]) -> np.ndarray:
    """Numbers stay a numeric array; anything else is held as it is, never cast to text."""
    return pd.Index(labels, tupleize_cols=False).to_numpy()
