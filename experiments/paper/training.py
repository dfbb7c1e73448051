"""One training set, with the nuisance fits that all methods share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.linear_model import LogisticRegression

from dcprog.survival import (
    Grid,
    Trial,
    cells_for,
    censoring_augmented,
    integrate,
    make_trial,
    weight_floor,
)
from dcprog.survival.models import CrossFitted, assign_folds
from experiments.arrays import Bools, Floats, Ints
from experiments.laws.scenarios import Rng, Scenario

_AUGMENTATION_FLOOR = 0.2  # on G; CSF did better with it than with 0.05 or 0.1 on tuning seeds


@dataclass(frozen=True, eq=False)
class Training:
    """Each nuisance model is fitted on first use. The two survival models are cross-fitted."""

    X: Floats
    y: np.ndarray
    arm: Bools
    horizon: float
    seed: int
    randomised: bool = False  # then the propensity is the treated share, and not a regression
    survival_model: str = "forest"

    @classmethod
    def simulate(cls, scenario: Scenario, n: int, rng: Rng) -> "Training":
        sample = scenario.sample(n, rng)
        seed = int(rng.integers(2**30))
        return cls(sample.X, sample.y, sample.treatment == 1, scenario.horizon, seed)

    def standardise(self, X: Floats) -> Floats:
        spread = self.X.std(axis=0)
        return (X - self.X.mean(axis=0)) / np.where(spread > 0, spread, 1.0)

    @cached_property
    def trial(self) -> Trial:
        """Standardised, and cut at the horizon."""
        return make_trial(self.standardise(self.X), self.y, self.arm).cut(self.horizon)

    @cached_property
    def propensity(self) -> Floats:
        """P(treated | X)."""
        return self._propensity_of(self.trial)

    @cached_property
    def followed(self) -> Floats:
        """G(Y− | X, A): the chance of not being censored before the observed time."""
        return _just_before(self._uncensored, self._grid.cell)

    @cached_property
    def weight(self) -> Floats:
        """Δ/(πG), floored as dcprog floors it."""
        return _weight(self.trial, self.propensity, self.followed, self.floor)

    def weight_of(self, X: Floats, y: np.ndarray, arm: Bools) -> Floats:
        """Δ/(πG) for other patients, from models that have seen the training set alone."""
        trial = make_trial(self.standardise(X), y, arm).cut(self.horizon)
        curves = np.mean(
            [self._censoring.curves(k, trial.covariates, trial.arm) for k in np.unique(self._fold)],
            axis=0,
        )
        cell = np.searchsorted(self._grid.times, trial.time, side="right") - 1
        # An event that ties with a grid time comes before the censorings of that cell.
        cell += self._grid.times[cell] < trial.time * (1 - 1e-6)
        return _weight(trial, self._propensity_of(trial), _just_before(curves, cell), self.floor)

    @property
    def floor(self) -> float:
        return weight_floor(len(self.arm))

    @cached_property
    def restricted_means(self) -> tuple[Floats, Floats, Floats]:
        """E[T | X, untreated], E[T | X, treated], and the censoring-augmented outcome U."""
        models, everyone = self._cross_fit(failure=True), np.ones_like(self.trial.arm)
        untreated, treated = (self._held_out(models, arm) for arm in (0 * everyone, everyone))
        own = np.where(self.arm[:, None], treated, untreated)
        uncensored = np.maximum(self._uncensored, _AUGMENTATION_FLOOR)
        seen = censoring_augmented(self._grid.cell, self.trial.event, own, uncensored)

        def mean_time(failed_by: Floats) -> Floats:
            return self.horizon - integrate(failed_by, self._grid.times)[:, -1]

        return mean_time(1 - untreated), mean_time(1 - treated), mean_time(seen)

    def _propensity_of(self, trial: Trial) -> Floats:
        if self.randomised:
            return np.full(len(trial), self.arm.mean())
        return self._logistic.predict_proba(trial.covariates)[:, 1]

    @cached_property
    def _logistic(self) -> LogisticRegression:
        model = LogisticRegression(C=1e8, solver="newton-cholesky", tol=1e-10)
        return model.fit(self.trial.covariates, self.arm)

    @cached_property
    def _grid(self) -> Grid:
        return Grid.of(self.trial, self.horizon, cells_for(len(self.arm)))

    @cached_property
    def _fold(self) -> Ints:
        return assign_folds(self.trial, self.seed)

    @cached_property
    def _censoring(self) -> CrossFitted:
        return self._cross_fit(failure=False)

    @cached_property
    def _uncensored(self) -> Floats:
        return self._held_out(self._censoring, self.trial.arm)

    def _cross_fit(self, failure: bool) -> CrossFitted:
        process = self._grid.failure if failure else self._grid.censoring
        times, fold = self._grid.times, self._fold
        return CrossFitted.fit(self.survival_model, self.trial, process, times, fold, self.seed)

    def _held_out(self, models: CrossFitted, arm: Ints) -> Floats:
        curves = np.empty((len(arm), len(self._grid.times)))
        for k in np.unique(self._fold):
            rows = self._fold == k
            curves[rows] = models.curves(k, self.trial.covariates[rows], arm[rows])
        return curves


def _just_before(curves: Floats, cell: Ints) -> Floats:
    return np.insert(curves, 0, 1.0, axis=1)[np.arange(len(cell)), cell]


def _weight(trial: Trial, propensity: Floats, followed: Floats, floor: float) -> Floats:
    received = np.where(trial.arm, propensity, 1 - propensity)
    return trial.event / (np.maximum(received, floor) * np.maximum(followed, floor))
