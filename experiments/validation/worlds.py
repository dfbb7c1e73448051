"""Simulated trials of every kind behind one face: a sample, and any rule's true value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from dcprog.rules import Patients
from experiments.laws import ordinary
from experiments.laws.ordinary import Law
from experiments.laws.population import GAMMA, HORIZON, TAU, Truth
from experiments.laws.scenarios import Population, Rng, Scenario, rng_for

_POPULATION = 200_000
_NODES = 15  # of the Gauss–Hermite rule over a frailty
_HIGH_RISK = 2.5  # the stratum's hazard ratio
_CLINIC_SIZE, _CLINIC_SD = 30, 0.4
_ROWS_EACH, _PATIENT_SD = 3, 1.0
_RARE_SHARE = 0.02
_OVERSAMPLED = 4.0  # patients with more than three positive nodes


class Valued(Protocol):
    @property
    def X(self) -> Any: ...

    def values(self, arms: Any, /) -> dict[str, float]: ...


@dataclass(frozen=True, eq=False)
class World:
    sample: Callable[[int, Rng], Patients]
    population: Callable[[], Valued]
    horizon: float = HORIZON
    gamma: float = GAMMA
    tau: float = TAU

    @cached_property
    def truth(self) -> Valued:
        return self.population()


def of_scenario(scenario: Scenario) -> World:
    def sample(n: int, rng: Rng) -> Patients:
        drawn = scenario.sample(n, rng)
        return Patients(drawn.X, drawn.y, drawn.treatment)

    def population() -> Population:
        return scenario.population(_POPULATION, rng_for("truth", scenario.name))

    return World(sample, population, scenario.horizon, scenario.gamma, scenario.tau)


def of_law(law: Law) -> World:
    return World(lambda n, rng: Patients(*law.sample(n, rng)), lambda: ordinary.truth_of(law))


# In the designs, treatment does nothing: any gap between the arms, and any "beats", is false.
_NULL = ordinary.LAWS["no effect"]


def stratified(known: bool) -> World:
    """Allocation 3:1 in a high-risk stratum and 1:3 in the other. The rule may not use it."""

    def sample(n: int, rng: Rng) -> Patients:
        X, high = _NULL.draw_patients(n, rng), rng.random(n) < 0.5
        chance = np.where(high, 0.75, 0.25)
        arm = (rng.random(n) < chance).astype(np.intp)
        y = _NULL.outcomes(X, arm, rng, np.where(high, _HIGH_RISK, 1.0))
        if known:
            return Patients(X, y, arm, propensity=chance)
        return Patients(X, y, arm, adjust=high[:, None].astype(float))

    return World(sample, lambda: _mixed_truth([1.0, _HIGH_RISK], [0.5, 0.5]))


def rare_arm() -> World:
    def sample(n: int, rng: Rng) -> Patients:
        X, arm = _NULL.draw_patients(n, rng), (rng.random(n) < _RARE_SHARE).astype(np.intp)
        return Patients(X, _NULL.outcomes(X, arm, rng), arm, propensity=_RARE_SHARE)

    return World(sample, lambda: ordinary.truth_of(_NULL))


def clinics() -> World:
    return _clustered(_CLINIC_SIZE, _CLINIC_SD, same_covariates=False)


def repeated_patients() -> World:
    return _clustered(_ROWS_EACH, _PATIENT_SD, same_covariates=True)


def survey() -> World:
    def sample(n: int, rng: Rng) -> Patients:
        everyone = ordinary.population(_NULL)
        chance = np.where(everyone.pnodes > 3, _OVERSAMPLED, 1.0)
        rows = rng.choice(len(everyone), n, p=chance / chance.sum())
        X, arm = _NULL.covariates(rows, rng), rng.integers(2, size=n)
        return Patients(X, _NULL.outcomes(X, arm, rng), arm, sample_weight=1 / chance[rows])

    return World(sample, lambda: ordinary.truth_of(_NULL))


def _clustered(size: int, spread: float, same_covariates: bool) -> World:
    """Half of the clusters get each arm, and each has a log-normal frailty of its own."""

    def sample(n: int, rng: Rng) -> Patients:
        count = n // size
        cluster = np.repeat(np.arange(count), size)
        X = _NULL.draw_patients(len(cluster), rng)
        X = X.iloc[cluster].reset_index(drop=True) if same_covariates else X
        arm, frailty = rng.permutation(count) % 2, rng.lognormal(0, spread, count)
        y = _NULL.outcomes(X, arm[cluster], rng, frailty[cluster])
        return Patients(X, y, arm[cluster], groups=cluster)

    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    return World(sample, lambda: _mixed_truth(np.exp(spread * nodes), weights))


def _mixed_truth(frailties: Any, weights: Any) -> Truth:
    X = ordinary.population(_NULL)
    curves = [_NULL.failed_by(X, frailty) for frailty in frailties]
    return Truth(X, np.average(curves, axis=0, weights=weights))
