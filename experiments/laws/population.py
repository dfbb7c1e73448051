"""A trial's law on a finite population, where every rule's true value is a finite sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from sksurv.util import Surv

from experiments.arrays import Floats, Ints
from experiments.laws.scenarios import Rng

HORIZON, GAMMA, TAU = 1825.0, 0.25, 400.0
TIMES = np.unique(np.round(HORIZON * np.linspace(0, 1, 90) ** 1.7))  # whole days, dense at first
_DAYS = np.arange(HORIZON + 1)


@dataclass(frozen=True, eq=False)
class Truth:
    """Any rule's exact value. Times are whole days, and P(T ≤ t) is linear between `TIMES`."""

    X: pd.DataFrame
    failed_by: Floats  # P(T ≤ t): (arms, patients, TIMES)

    @property
    def n_arms(self) -> int:
        return len(self.failed_by)

    def values(self, arms: Ints | int) -> dict[str, float]:
        """V, V¹ and V², keyed by the criteria's names."""
        failed_by = self.failed_by[arms, np.arange(len(self.X))].mean(axis=0)
        shortfall = np.append(0.0, np.interp(_DAYS[:-1], TIMES, failed_by).cumsum())
        return {name: float(one.max()) for name, one in _pieces(_DAYS, shortfall).items()}

    @cached_property
    def best_rules(self) -> dict[str, Ints]:
        """For each criterion, every patient's best arm at the best of `TIMES`."""
        width, before, after = np.diff(TIMES), self.failed_by[..., :-1], self.failed_by[..., 1:]
        shortfall = np.cumsum(before * (width + 1) + after * (width - 1), axis=-1) / 2
        pieces = _pieces(TIMES[1:], shortfall.min(axis=0).mean(axis=0))
        return {name: shortfall[..., one.argmax()].argmin(axis=0) for name, one in pieces.items()}

    @cached_property
    def best(self) -> dict[str, float]:
        """The values of the best rules of any shape."""
        return {name: self.values(arms)[name] for name, arms in self.best_rules.items()}

    def share(self, arms: Ints | int) -> float:
        """V¹ in % of the best rule's."""
        return 100 * self.values(arms)["cvar"] / self.best["cvar"]

    @property
    def best_arm_share(self) -> float:
        return max(self.share(arm) for arm in range(self.n_arms))

    @property
    def mean_rule_share(self) -> float:
        """What the best rule for the mean keeps of the tail."""
        return self.share(self.best_rules["rmst"])


@dataclass(frozen=True, eq=False)
class PopulationLaw:
    """A randomised trial whose patients are drawn from the population, with replacement."""

    truth: Truth
    dropout: Floats  # each day's hazard: (arms, patients)
    study_ends: tuple[float, float]  # the first and last day on which follow-up may end
    features: dict[str, str]  # what was drawn, in words

    def sample(self, n: int, rng: Rng) -> tuple[pd.DataFrame, np.ndarray, Ints]:
        """Covariates, outcomes and arms."""
        rows, arm = rng.integers(len(self.truth.X), size=n), rng.integers(self.truth.n_arms, size=n)
        curves = zip(rng.random(n), self.truth.failed_by[arm, rows], strict=True)
        time = np.ceil([np.interp(chance, curve, TIMES, right=np.inf) for chance, curve in curves])
        leaves = rng.exponential(1 / self.dropout[arm, rows]), rng.uniform(*self.study_ends, n)
        censoring = np.minimum(np.ceil(np.minimum(*leaves)), HORIZON)
        y = Surv.from_arrays(time <= censoring, np.minimum(time, censoring))
        return self.truth.X.iloc[rows].reset_index(drop=True), y, arm


def _pieces(knots: Floats, shortfall: Floats) -> dict[str, Floats]:
    """Each criterion is the largest of its pieces, one for each knot."""
    return {
        "rmst": knots - shortfall,
        "cvar": GAMMA * knots - shortfall,
        "buffered": np.where(knots > TAU, 1 - shortfall / (knots - TAU).clip(1), 0.0),
    }
