"""The paper's four baselines. Each is `baseline(training, options) -> Rule`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.svm import LinearSVC

from experiments.arrays import Floats
from experiments.laws.scenarios import Rule
from experiments.paper.causal_forest import fit_causal_forest
from experiments.paper.training import Training

_COSTS = (0.001, 0.01, 0.1, 1.0)
_COST_FOLDS = 5
_MIN_FOLLOWERS = 0.05  # as in the package of QuL's authors


@dataclass(frozen=True)
class Options:
    gamma: float  # the quantile of QuL and EQuL
    trees: int  # in the causal forest


def csf(training: Training, options: Options) -> Rule:
    """Treat where the causal survival forest finds a gain in restricted mean time."""
    forest = fit_causal_forest(training, options.trees)
    return lambda X: forest.effects(X) > 0


def csf_o(training: Training, options: Options) -> Rule:
    """Outcome-weighted learning: a linear hinge-loss classifier of the signs of CSF's scores."""
    scores = fit_causal_forest(training, options.trees).scores
    covariates = training.trial.covariates
    fold = np.random.default_rng(training.seed).permutation(len(scores)) % _COST_FOLDS

    def held_out_gain(cost: float) -> float:
        gain = 0.0
        for k in range(_COST_FOLDS):
            beta = _hinge(covariates[fold != k], scores[fold != k], cost)
            gain += scores[fold == k] @ (_with_intercept(covariates[fold == k]) @ beta > 0)
        return gain

    return _linear(training, _hinge(covariates, scores, max(_COSTS, key=held_out_gain)))


def qul(training: Training, options: Options) -> Rule:
    """Wang, Zhou, Song and Sherwood: search the linear rules for the highest weighted quantile."""
    trial = training.trial
    order = np.argsort(trial.time, kind="stable")
    design, arm = _with_intercept(trial.covariates)[order], trial.arm[order]
    time, weight = trial.time[order], training.weight[order]

    def minus_quantile(betas: Floats) -> Floats:
        follows = (betas.T @ design.T > 0) == arm
        mass = np.cumsum(follows * weight, axis=1)
        quantile = time[np.argmax(mass > options.gamma * mass[:, -1:], axis=1)]
        return np.where(follows.mean(axis=1) < _MIN_FOLLOWERS, 0.0, -quantile)

    search = differential_evolution(
        minus_quantile,
        [(-1, 1)] * design.shape[1],
        popsize=25,
        maxiter=60,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=training.seed,
    )
    return _linear(training, search.x)


def equl(training: Training, options: Options) -> Rule:
    """Xiao, Zhang and Lu: quantile regression on x and (W − e)·x, here weighted by Δ/G."""
    trial = training.trial
    design = _with_intercept(trial.covariates)
    regressors = np.hstack([design, (trial.arm - training.propensity)[:, None] * design])
    weight, seen = 1 / np.maximum(training.followed, training.floor), trial.event
    regression = QuantileRegressor(quantile=options.gamma, alpha=0, fit_intercept=False)
    regression.fit(regressors[seen], trial.time[seen], sample_weight=weight[seen])
    return _linear(training, regression.coef_[design.shape[1] :])


BASELINES: dict[str, Callable[[Training, Options], Rule]] = {
    "CSF": csf,
    "CSF-O": csf_o,
    "QuL": qul,
    "EQuL": equl,
}


def _hinge(covariates: Floats, scores: Floats, cost: float) -> Floats:
    classifier = LinearSVC(loss="hinge", C=cost, tol=1e-2, fit_intercept=False, random_state=0)
    weight = np.abs(scores) / np.abs(scores).mean()
    # The last digits at the largest cost change no recommendation that matters.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        classifier.fit(_with_intercept(covariates), scores > 0, sample_weight=weight)
    return classifier.coef_[0]


def _with_intercept(covariates: Floats) -> Floats:
    return np.insert(covariates, 0, 1.0, axis=1)


def _linear(training: Training, beta: Floats) -> Rule:
    return lambda X: _with_intercept(training.standardise(X)) @ beta > 0
