"""Choosing and cross-fitting the models of the time to an event, or to a censoring.

A patient's curves come from a model fitted to the other folds (Chernozhukov and others,
Econometrics Journal, 2018). In every model here, an "event" is what it models: for the censoring
model, that is a censoring.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from dcprog._parallel import run_all
from dcprog._types import Floats, Ints
from dcprog.survival._grid import Process
from dcprog.survival._trial import Trial
from dcprog.survival.models._cox import Cox
from dcprog.survival.models._forest import Forest
from dcprog.survival.models._hazard import Hazard
from dcprog.survival.models._kaplan_meier import KaplanMeier
from dcprog.survival.models._sites import SiteEffects
from dcprog.survival.models._user_model import UserModel, check_estimator

N_FOLDS = 5
# Each built-in model's description, and its fit from (trial, process, seed).
_MODELS: dict[str, tuple[str, Callable[[Trial, Process, int], "CurveModel"]]] = {
    "auto": ("sparse hazard regression", lambda trial, process, _: Hazard.fit(trial, process)),
    "cox": ("Cox", lambda trial, process, _: Cox.fit(trial, process)),
    "forest": ("survival forest", Forest.fit),
    "km": ("Kaplan-Meier", lambda trial, process, _: KaplanMeier.fit(trial, process)),
}
_MIN_EVENTS = 5  # with fewer there is nothing to regress
_BATCH_CELLS = 50_000  # so that a batch's curves stay in the processor's cache


class CurveModel(Protocol):
    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        """P(time > t_k), with a row for each patient and a column for each grid time."""


@dataclass(frozen=True, eq=False)
class _WithSites:
    sites: SiteEffects
    model: CurveModel

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        return self.model.curves(self.sites.transform(covariates), arm)


@dataclass(frozen=True, eq=False)
class CrossFitted:
    """For each fold, a model that has not seen it."""

    model: Any
    trial: Trial  # with the arms as the models number them
    code: Ints  # that number, for each arm
    process: Process
    times: Floats
    seed: int
    models: tuple[CurveModel, ...] = ()

    @classmethod
    def fit(
        cls,
        model: Any,
        trial: Trial,
        process: Process,
        times: Floats,
        fold: Ints,
        seed: int,
        n_jobs: int | None = None,
        label: str = "",
    ) -> Self:
        code = trial.arms_by_appearance()
        blank = cls(model, replace(trial, arm=code[trial.arm]), code, process, times, seed)
        if model == "km":  # not cross-fitted, so that it gives the textbook estimate exactly
            return replace(blank, models=(blank._on_all,) * N_FOLDS)
        tasks = [(np.flatnonzero(fold != k), seed + k) for k in range(N_FOLDS)]
        return replace(blank, models=tuple(run_all(blank._fit_on, tasks, n_jobs, label)))

    def curves(self, k: int | None, covariates: Floats, arm: Ints) -> Floats:
        """By the model without fold k, or for None by one that is fitted to everyone."""
        model = self._on_all if k is None else self.models[k]
        return model.curves(covariates, self.code[arm])

    @property
    def description(self) -> str:
        if self.model != "km" and all(isinstance(one, KaplanMeier) for one in self.models):
            return "Kaplan-Meier (too few cases for a regression)"
        return _MODELS[self.model][0] if isinstance(self.model, str) else type(self.model).__name__

    @cached_property
    def _on_all(self) -> CurveModel:
        return fit_model(self.model, self.trial, self.process, self.times, self.seed)

    def _fit_on(self, task: tuple[Ints, int]) -> CurveModel:
        rows, seed = task
        trial, process = self.trial.take(rows), self.process.take(rows)
        return fit_model(self.model, trial, process, self.times, seed)


def check_model(name: str, model: Any) -> None:
    check_estimator(name, model, tuple(_MODELS), "predict_survival_function")


def assign_folds(trial: Trial, seed: int) -> Ints:
    """Folds of whole clusters, balanced by arm. They depend on no outcome, and on no arm's name."""
    cluster = np.arange(len(trial)) if trial.cluster is None else trial.cluster
    first_rows = np.unique(cluster, return_index=True)[1]
    arm = trial.arms_by_appearance()[trial.arm[first_rows]]
    order = np.random.default_rng(seed).permutation(len(arm))
    order = order[np.argsort(arm[order], kind="stable")]
    fold = np.empty(len(arm), dtype=np.intp)
    fold[order] = np.arange(len(arm)) % N_FOLDS
    return fold[cluster]


def batches(fold: Ints, n_cells: int) -> Iterator[tuple[int, Ints]]:
    """Each fold's rows, in batches whose curves stay small. A row of fold −1 is left out."""
    size = max(_BATCH_CELLS // n_cells, 1)
    for k in range(N_FOLDS):
        rows = np.flatnonzero(fold == k)
        for first in range(0, len(rows), size):
            yield k, rows[first : first + size]


def fit_model(model: Any, trial: Trial, process: Process, times: Floats, seed: int) -> CurveModel:
    if np.count_nonzero(process.ended * process.weight) < _MIN_EVENTS:
        return KaplanMeier.fit(trial, process)
    if trial.sites is not None:
        sites, trial = SiteEffects.fit(trial, process)
        return _WithSites(sites, fit_model(model, trial, process, times, seed))
    if isinstance(model, str):
        return _MODELS[model][1](trial, process, seed)
    return UserModel.fit(model, trial, process, times, seed)
