"""Named trials: GBSG2's real covariates, with simulated outcomes and effects of usual size.

Hazard ratios lie between 0.55 and 1.6, except for early harm, which doubles the hazard or more.
About half of the patients have an event within the horizon, and censoring is independent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from sksurv.datasets import load_gbsg2
from sksurv.util import Surv

from experiments.arrays import Floats, Ints
from experiments.laws.population import TIMES, Truth
from experiments.laws.scenarios import Rng, rng_for

_SCALE, _SHAPE = 2300.0, 1.3  # of the Weibull baseline, in days
_EARLY = 450.0  # days
_POPULATION = 5  # copies of the real patients, each with noise columns of its own

# From the covariates to the log hazard ratio of each arm but the first.
Effects = Callable[[pd.DataFrame], list[Floats | float]]


@cache
def _real_patients() -> pd.DataFrame:
    return load_gbsg2()[0].drop(columns="horTh")


def _standard(column: pd.Series, log: bool = False) -> Floats:
    real = _real_patients()[column.name]
    column, real = (np.log1p(column), np.log1p(real)) if log else (column, real)
    return ((column - real.mean()) / real.std()).to_numpy()


def _prognosis(X: pd.DataFrame) -> Floats:
    """About as a Cox model finds it in the real trial, so not linear in the columns as given."""
    grade = X.tgrade.astype(str).map({"I": -0.5, "II": 0.0, "III": 0.15}).to_numpy()
    logs = 0.45 * _standard(X.pnodes, True) - 0.35 * _standard(X.progrec, True)
    return grade + logs + 0.1 * _standard(X.tsize)


@dataclass(frozen=True, eq=False)
class Law:
    effects: Effects
    early_effects: Effects | None = None  # in the first 450 days, if they are not the same
    noise_columns: int = 0

    @property
    def n_arms(self) -> int:
        return 1 + len(self.effects(self.covariates(np.arange(2), rng_for("any"))))

    def covariates(self, rows: Ints, rng: Rng) -> pd.DataFrame:
        noise = rng.standard_normal((len(rows), self.noise_columns))
        real = _real_patients().iloc[rows].reset_index(drop=True)
        return real.join(pd.DataFrame(noise).add_prefix("noise"))

    def draw_patients(self, n: int, rng: Rng) -> pd.DataFrame:
        return self.covariates(rng.integers(len(_real_patients()), size=n), rng)

    def risks(self, X: pd.DataFrame) -> Floats:
        """(early or late, arms, patients)"""
        periods = (self.early_effects or self.effects, self.effects)
        return np.exp([[_prognosis(X) + one for one in (0, *effects(X))] for effects in periods])

    def outcomes(
        self, X: pd.DataFrame, arm: Ints, rng: Rng, frailty: Floats | float = 1.0
    ) -> np.ndarray:
        early, late = frailty * self.risks(X)[:, arm, np.arange(len(X))]
        spent, turn = rng.exponential(size=len(X)), (_EARLY / _SCALE) ** _SHAPE
        baseline = np.where(
            spent < early * turn, spent / early, turn + (spent - early * turn) / late
        )
        time = np.ceil(_SCALE * baseline ** (1 / _SHAPE))
        censoring = np.ceil(
            np.minimum(rng.exponential(8000, len(X)), rng.uniform(900, 2900, len(X)))
        )
        return Surv.from_arrays(time <= censoring, np.minimum(time, censoring))

    def sample(self, n: int, rng: Rng) -> tuple[pd.DataFrame, np.ndarray, Ints]:
        X, arm = self.draw_patients(n, rng), rng.integers(self.n_arms, size=n)
        return X, self.outcomes(X, arm, rng), arm

    def failed_by(self, X: pd.DataFrame, frailty: Floats | float = 1.0) -> Floats:
        """P(T ≤ t): (arms, patients, times)."""
        early, late = (frailty * self.risks(X))[..., None]
        baseline = (TIMES / _SCALE) ** _SHAPE
        first = np.minimum(baseline, (_EARLY / _SCALE) ** _SHAPE)
        return 1 - np.exp(-early * first - late * (baseline - first))


def population(law: Law) -> pd.DataFrame:
    rows = np.tile(np.arange(len(_real_patients())), _POPULATION if law.noise_columns else 1)
    return law.covariates(rows, rng_for("ordinary population"))


@cache
def truth_of(law: Law) -> Truth:
    X = population(law)
    return Truth(X, law.failed_by(X))


def _ratio(where: pd.Series, there: float, elsewhere: float) -> Floats:
    return np.log(np.where(where, there, elsewhere))


def _between(index: Floats, low: float, high: float) -> Floats:
    """From one hazard ratio to the other, as a standardised index goes from −1.5 to 1.5."""
    return np.interp(index, [-1.5, 1.5], np.log([low, high]))


def _marker(X: pd.DataFrame) -> list[Floats | float]:
    return [_ratio(X.menostat == "Post", 0.55, 1.6)]


def _continuous(X: pd.DataFrame) -> list[Floats | float]:
    return [_between(_standard(X.age), 1.6, 0.55)]


def _early_harm(X: pd.DataFrame) -> list[Floats | float]:
    return [_ratio(X.menostat == "Post", 2.5, 0.65)]


def _later_benefit(X: pd.DataFrame) -> list[Floats | float]:
    return [_ratio(X.menostat == "Post", 0.55, 0.65)]


def _each_for_somebody(X: pd.DataFrame) -> list[Floats | float]:
    return [*_marker(X), _between(_standard(X.tsize, True), 1.6, 0.55) - 0.15]


def _harm_or_safety(X: pd.DataFrame) -> list[Floats | float]:
    return [np.log(1.3), np.log(0.7)]


LAWS = {
    "no effect": Law(lambda X: [0.0]),
    "weak benefit for all": Law(lambda X: [np.log(0.8)]),
    "a marker reverses it": Law(_marker),
    "age reverses it": Law(_continuous),
    "early harm in one group": Law(_later_benefit, _early_harm),
    "a marker among 30 noise columns": Law(_marker, noise_columns=30),
}
THREE_ARM_LAWS = {
    "one best arm": Law(lambda X: [np.log(0.85), np.log(0.65)]),
    "each arm is best for somebody": Law(_each_for_somebody),
    "the mean and the tail differ": Law(lambda X: [np.log(0.2), np.log(0.7)], _harm_or_safety),
}
FOUR_ARMS = Law(lambda X: [*_each_for_somebody(X), *_continuous(X)])
SHORT_RULE_LAWS = {
    "benefit in a corner": Law(lambda X: [_ratio((X.age > 50) & (X.pnodes > 2), 0.5, 1.6)]),
    "one of 40 covariates": Law(_continuous, noise_columns=33),
    "strong benefit for all": Law(lambda X: [np.log(0.6)]),
}
