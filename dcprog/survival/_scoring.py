"""From a trial to its scores: cross-fit the nuisance models, then apply the formulas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dcprog._errors import InputError, check_choice
from dcprog._parallel import one_thread
from dcprog._types import Floats, Ints
from dcprog.survival._curves import PatientCurves, left_limit
from dcprog.survival._diagnostics import (
    Diagnostics,
    diagnose,
    inverse_weights,
    learning_floor,
    propensity_floors,
    weight_floor,
)
from dcprog.survival._grid import Grid, cells_for
from dcprog.survival._reflected import Reflected
from dcprog.survival._scores import Scores
from dcprog.survival._source import InverseWeights, ScoreSource
from dcprog.survival._trial import Trial
from dcprog.survival.models import (
    CrossFitted,
    KaplanMeier,
    assign_folds,
    batches,
    check_model,
    check_propensity_model,
    estimate_propensity,
)


@dataclass(frozen=True)
class Nuisances:
    """Which estimator, and which models."""

    method: str = "aipw"
    propensity_model: Any = "auto"
    censoring_model: Any = "auto"
    outcome_model: Any = "auto"

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("aipw", "ipw"))
        check_propensity_model(self.propensity_model)
        check_model("censoring_model", self.censoring_model)
        check_model("outcome_model", self.outcome_model)


@dataclass(frozen=True, eq=False)
class ScoredTrial:
    trial: Trial  # cut at the horizon
    fold: Ints
    propensity: Floats  # (patients, arms), before the floor
    followed: Floats  # G_i(Y_i−), before the floor
    diagnostics: Diagnostics
    source: ScoreSource

    @property
    def propensity_floors(self) -> Floats | None:
        return propensity_floors(self.trial) if self.trial.propensity is None else None

    @cached_property
    def scores(self) -> Scores:
        """What values and intervals come from."""
        return self._scores(weight_floor(len(self.trial)))

    @cached_property
    def learning_scores(self) -> Scores:
        """With the higher floor on G: steadier, and less exact."""
        return self._scores(learning_floor(len(self.trial)))

    def _scores(self, censoring_floor: float) -> Scores:
        with one_thread():
            return self.source.scores(censoring_floor)


def score_trial(
    trial: Trial, horizon: float, nuisances: Nuisances, seed: int, n_jobs: int | None = None
) -> ScoredTrial:
    if trial.followed is not None and nuisances.method != "ipw":
        raise InputError(
            "censoring_survival= gives one value for each patient, and method='aipw' needs whole "
            "curves. Use method='ipw', or give a censoring_model."
        )
    trial = trial.cut(horizon)
    fold, grid = assign_folds(trial, seed), Grid.of(trial, horizon, cells_for(len(trial)))
    models = {"propensity": "known", "censoring": "known"}
    propensity, followed, floors = trial.propensity, trial.followed, np.zeros(trial.n_arms)
    if propensity is None:
        model, floors = nuisances.propensity_model, propensity_floors(trial)
        propensity, models["propensity"] = estimate_propensity(model, trial, fold, seed)
    unfloored = propensity[np.arange(len(trial)), trial.arm]
    received = np.maximum(unfloored, floors[trial.arm].clip(1e-12))

    def fit(name: str, model: Any) -> CrossFitted:
        process = grid.censoring if name == "censoring" else grid.failure
        label = f"{name.capitalize()} model"
        fitted = CrossFitted.fit(model, trial, process, grid.times, fold, seed, n_jobs, label)
        models[name] = fitted.description
        return fitted

    curves = None
    if nuisances.method == "aipw":
        censoring = fit("censoring", nuisances.censoring_model)
        outcome = fit("outcome", nuisances.outcome_model)
        curves = PatientCurves(trial, grid, fold, received, censoring, outcome)
        followed = curves.follow_up[0]
    elif followed is None and nuisances.censoring_model == "km":
        followed, models["censoring"] = _exact_followed(trial, horizon), "Kaplan-Meier"
    elif followed is None:
        followed = _followed(trial, grid, fold, fit("censoring", nuisances.censoring_model))
    weight = inverse_weights(trial, received, followed)
    unseen = curves.unseen_share() if curves else 0.0
    diagnostics = diagnose(trial, unfloored, received, followed, models, unseen)
    times = np.union1d(trial.time, [0.0, horizon] if trial.shorter_is_better else horizon)
    source: ScoreSource = curves or InverseWeights(trial, times, weight, propensity, followed)
    if trial.shorter_is_better:
        source = Reflected(source, trial.weights)
    return ScoredTrial(trial, fold, propensity, followed, diagnostics, source)


def _exact_followed(trial: Trial, horizon: float) -> Floats:
    """One curve an arm serves every patient, so the times need no binning."""
    grid = Grid.of(trial, horizon, None)
    table = KaplanMeier.fit(trial, grid.censoring).table
    return left_limit(table, trial.arm, grid.cell)


def _followed(trial: Trial, grid: Grid, fold: Ints, censoring: CrossFitted) -> Floats:
    followed = np.empty(len(trial))
    for k, rows in batches(fold, len(grid.times)):
        curves = censoring.curves(k, trial.predictors[rows], trial.arm[rows])
        followed[rows] = left_limit(curves, np.arange(len(rows)), grid.cell[rows])
    return followed
