"""From a trial to its scores: cross-fit the nuisance models, then apply the formulas."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcprog._errors import InputError, check_choice
from dcprog._types import Floats, Ints
from dcprog.survival._augmentation import censoring_augmented, integrate
from dcprog.survival._diagnostics import Diagnostics, inverse_weights, weight_floor
from dcprog.survival._grid import Grid, cells_for
from dcprog.survival._kaplan_meier import KaplanMeier
from dcprog.survival._models import CrossFitted, assign_folds, batches, check_model, cross_fit
from dcprog.survival._propensity import (
    check_propensity_model,
    estimate_propensity,
    known_probabilities,
    known_propensity,
)
from dcprog.survival._scores import AugmentedScores, Scores, WeightedScores
from dcprog.survival._trial import Trial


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
    scores: Scores
    fold: Ints
    propensity: Floats  # of the second arm, before the floor
    followed: Floats  # G_i(Y_i−), before the floor
    diagnostics: Diagnostics


def score_trial(
    trial: Trial,
    horizon: float,
    nuisances: Nuisances,
    seed: int,
    n_jobs: int | None = None,
    propensity: Any = None,
    censoring_survival: Any = None,
) -> ScoredTrial:
    if censoring_survival is not None and nuisances.method != "ipw":
        raise InputError(
            "censoring_survival= gives one value for each patient, and method='aipw' needs whole "
            "curves. Use method='ipw', or give a censoring_model."
        )
    trial = trial.cut(horizon)
    if propensity is not None:
        propensity = known_propensity(propensity, len(trial))
    if censoring_survival is not None:
        censoring_survival = known_probabilities(
            "censoring_survival", censoring_survival, len(trial)
        )
    if not trial.arm[0]:
        return _score(trial, horizon, nuisances, seed, n_jobs, propensity, censoring_survival)
    # The models always see the first patient's arm as 0, so the arms' names cannot sway them.
    mirrored = None if propensity is None else 1 - propensity
    scored = _score(trial.swapped(), horizon, nuisances, seed, n_jobs, mirrored, censoring_survival)
    return replace(
        scored, trial=trial, scores=scored.scores.swapped(), propensity=1 - scored.propensity
    )


def _score(
    trial: Trial,
    horizon: float,
    nuisances: Nuisances,
    seed: int,
    n_jobs: int | None,
    propensity: Floats | None,
    followed: Floats | None,
) -> ScoredTrial:
    fold = assign_folds(trial.arm, seed)
    models = {"propensity": "known", "censoring": "known"}
    if propensity is None:
        propensity, models["propensity"] = estimate_propensity(
            nuisances.propensity_model, trial, fold, seed
        )
    received = np.where(trial.arm, propensity, 1 - propensity)
    grid = Grid.of(trial, horizon, cells_for(len(trial)))

    def fit(name: str, model: Any) -> CrossFitted:
        process = grid.censoring if name == "censoring" else grid.failure
        label = f"{name.capitalize()} model"
        fitted = cross_fit(model, trial, process, grid.times, fold, seed, n_jobs, label)
        models[name] = fitted.description
        return fitted

    scores: Scores
    if nuisances.method == "aipw":
        censoring = fit("censoring", nuisances.censoring_model)
        outcome = fit("outcome", nuisances.outcome_model)
        scores, followed, extrapolated = _augment(trial, grid, fold, received, censoring, outcome)
    else:
        if followed is None and nuisances.censoring_model == "km":
            followed, models["censoring"] = _exact_followed(trial, horizon), "Kaplan-Meier"
        elif followed is None:
            followed = _followed(trial, grid, fold, fit("censoring", nuisances.censoring_model))
        weight = inverse_weights(trial.event, received, followed)
        knots = np.union1d(trial.time, horizon)
        scores, extrapolated = WeightedScores(knots, trial.time, trial.arm, weight), 0.0
    diagnostics = Diagnostics.of(trial.event, received, followed, extrapolated, models)
    return ScoredTrial(trial, scores, fold, propensity, followed, diagnostics)


def left_limit(curves: Floats, curve: Ints, cell: Ints) -> Floats:
    return np.where(cell > 0, curves[curve, cell - 1], 1.0)


def _exact_followed(trial: Trial, horizon: float) -> Floats:
    """Two curves serve every patient, so the times need no binning."""
    grid = Grid.of(trial, horizon, None)
    table = KaplanMeier.fit(trial.arm, grid.censoring).table
    return left_limit(table, trial.arm.astype(np.intp), grid.cell)


def _followed(trial: Trial, grid: Grid, fold: Ints, censoring: CrossFitted) -> Floats:
    followed = np.empty(len(trial))
    for k, rows in batches(fold, len(grid.times)):
        curves = censoring.models[k].curves(trial.covariates[rows], trial.arm[rows])
        followed[rows] = left_limit(curves, np.arange(len(rows)), grid.cell[rows])
    return followed


def _augment(
    trial: Trial,
    grid: Grid,
    fold: Ints,
    received: Floats,
    censoring: CrossFitted,
    outcome: CrossFitted,
) -> tuple[AugmentedScores, Floats, float]:
    """Return the scores, G_i(Y_i−), and the share of outcomes expected past the floor."""
    floor = weight_floor(len(trial))
    table = np.empty((2, len(trial), len(grid.times)))
    followed, extrapolated = np.empty(len(trial)), 0.0
    for k, rows in batches(fold, len(grid.times)):
        covariates, arm, cell = trial.covariates[rows], trial.arm[rows], grid.cell[rows]
        uncensored = censoring.models[k].curves(covariates, arm)
        own, other = (outcome.models[k].curves(covariates, side) for side in (arm, ~arm))
        seen = censoring_augmented(cell, trial.event[rows], own, np.maximum(uncensored, floor))
        corrected = 1 - own + (seen - (1 - own)) / np.maximum(received[rows], floor)[:, None]
        table[arm.astype(np.intp), rows] = integrate(corrected, grid.times)
        table[(~arm).astype(np.intp), rows] = integrate(1 - other, grid.times)
        followed[rows] = left_limit(uncensored, np.arange(len(rows)), cell)
        extrapolated += np.max(own[:, :-1] * (uncensored[:, :-1] < floor), axis=1).sum()
    return AugmentedScores(grid.times, table), followed, float(extrapolated / len(trial))
