"""The simulated trials: the paper's, and this project's additions."""

from collections.abc import Callable
from dataclasses import dataclass
from zlib import crc32

import numpy as np
from scipy.special import expit
from sksurv.util import Surv

from experiments.arrays import Bools, Floats

Rng = np.random.Generator
Rule = Callable[[Floats], Bools]  # from covariates to who is treated
Draw = Callable[[Floats, Bools, Rng], Floats]


def rng_for(*names: object) -> Rng:
    """A stream that depends on its names alone, so the order of the work does not matter."""
    return np.random.default_rng([crc32(str(name).encode()) for name in names])


@dataclass(frozen=True, eq=False)
class Sample:
    X: Floats
    y: np.ndarray
    treatment: np.ndarray  # 0 or 1
    propensity: Floats


@dataclass(frozen=True, eq=False)
class Population:
    """Patients with both potential times known, on whom any rule's true value can be read."""

    X: Floats
    untreated: Floats
    treated: Floats
    gamma: float
    tau: float

    def values(self, treat: np.ndarray) -> dict[str, float]:
        """V, V¹ and V², keyed by the criteria's names."""
        time = np.sort(np.where(treat, self.treated, self.untreated))
        shortfall = (np.arange(1, len(time) + 1) * time - time.cumsum()) / len(time)
        above = time > self.tau
        failed = np.min(shortfall[above] / (time[above] - self.tau), initial=1.0)
        return {
            "rmst": float(time.mean()),
            "cvar": float(np.max(self.gamma * time - shortfall)),
            "buffered": float(1 - failed),
        }

    def linear_values(self, rule: tuple[float, ...]) -> dict[str, float]:
        return self.values(rule[0] + self.X @ np.array(rule[1:]) > 0)


def _papers_propensity(X: Floats) -> Floats:
    return expit(0.3 * X[:, 0] - 0.6 * X[:, 1])


def _coin(X: Floats) -> Floats:
    return np.full(len(X), 0.5)


def _normal(width: int) -> Callable[[int, Rng], Floats]:
    return lambda n, rng: rng.standard_normal((n, width))


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    event_time: Draw
    censoring_time: Draw
    gamma: float
    tau: float
    # By criterion: the best linear rule, as (intercept, X₁, X₂, …).
    best_rules: dict[str, tuple[float, ...]]
    horizon: float = 20.0
    covariates: Callable[[int, Rng], Floats] = _normal(3)
    propensity: Callable[[Floats], Floats] = _papers_propensity

    def sample(self, n: int, rng: Rng) -> Sample:
        X = self.covariates(n, rng)
        propensity = self.propensity(X)
        arm = rng.random(n) < propensity
        time = np.minimum(self.event_time(X, arm, rng), self.horizon)
        censoring = self.censoring_time(X, arm, rng)
        y = Surv.from_arrays(time <= censoring, np.minimum(time, censoring))
        return Sample(X, y, arm.astype(int), propensity)

    def population(self, n: int, rng: Rng) -> Population:
        X = self.covariates(n, rng)
        # Both arms share their noise, which makes comparisons of rules less noisy.
        seed = rng.integers(2**63)
        untreated, treated = (
            np.minimum(
                self.event_time(X, np.full(n, side), np.random.default_rng(seed)), self.horizon
            )
            for side in (False, True)
        )
        return Population(X, untreated, treated, self.gamma, self.tau)


def _cox_time(log_risk: Floats, rng: Rng) -> Floats:
    """A draw under the cumulative hazard √t·exp(log_risk)."""
    return (rng.exponential(size=len(log_risk)) * np.exp(-log_risk)) ** 2


def _time_1(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return np.exp(X @ [-1, 0.2, 0.8] + arm * (X @ [1, 0.5, -1.5]) + rng.standard_normal(len(X)))


def _censoring_1(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return _cox_time(-1 + X @ [-0.8, -0.8, 0.4] + arm * (0.6 + X @ [-0.5, 0.3, -0.5]), rng)


def _time_2(X: Floats, arm: Bools, rng: Rng) -> Floats:
    location = -1.2 + X @ [2.4, 0, 1.8] + arm * (1.2 + X @ [1, -1, -0.6])
    return np.exp(np.minimum(location + 0.3 * rng.weibull(0.5, len(X)), 50))  # far past h


def _censoring_2(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return _cox_time(-1.5 + X[:, 0] + arm * (-0.5 + X @ [1.8, -0.6, 0]), rng)


def _time_3(X: Floats, arm: Bools, rng: Rng) -> Floats:
    x1, x2, x3 = X.T
    modifier = 0.9 * x1 + 0.2 * (x2 - 0.5) - 0.9 * (x3 + 0.5)
    log_risk = 0.25 + 0.25 * x1 - 0.15 * x3 + 0.1 * (x2 - 0.5) + arm * (-0.15 + 0.8 * modifier)
    return _cox_time(log_risk + 0.35 * rng.standard_normal(len(X)), rng)


def _censoring_3(X: Floats, arm: Bools, rng: Rng) -> Floats:
    sign = np.where(arm, 1, -1)
    return _cox_time(-0.2 + X @ [-1.5, 0.5, 0] + sign * (1.2 + X @ [-0.6, -1.4, -0.2]), rng)


def _time_4(X: Floats, arm: Bools, rng: Rng) -> Floats:
    spread = 0.7 * np.exp(0.8 * np.tanh(X[:, 1]) * arm)
    return np.exp(1 + 0.3 * X[:, 2] + 0.3 * X[:, 0] * arm + spread * rng.standard_normal(len(X)))


def _censoring_4(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return _cox_time(-2 + X @ [0.3, 0, -0.3] + 0.3 * arm, rng)


def _time_without_effect(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return _time_4(X, np.zeros_like(arm), rng)


def _sex(n: int, rng: Rng) -> Floats:
    return rng.integers(2, size=(n, 1)).astype(float)  # 1 for men


def _time_example(X: Floats, arm: Bools, rng: Rng) -> Floats:
    noise = rng.standard_normal(len(X))
    return np.exp(np.where(arm == (X[:, 0] == 1), 1 + noise, 0.95 + 0.5 * noise))


def _never(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return np.full(len(X), np.inf)


def _time_waves(X: Floats, arm: Bools, rng: Rng) -> Floats:
    prognosis = 0.9 * np.cos(2 * X[:, 0]) + 0.5 * X[:, 1] * X[:, 2]
    effect = 0.7 * np.tanh(2 * (X[:, 1] - 0.7 * X[:, 3] + 0.2))
    return np.ceil(np.exp(5.8 + prognosis + arm * effect + 0.6 * rng.standard_normal(len(X))))


def _censoring_waves(X: Floats, arm: Bools, rng: Rng) -> Floats:
    log_rate = -7.4 + 0.8 * (np.abs(X[:, 0]) > 1) + 0.5 * arm * np.abs(X[:, 1])
    return np.ceil(rng.exponential(np.exp(-log_rate)))


def _mixed(n: int, rng: Rng) -> Floats:
    """Skewed, bounded and binary covariates; the last five are noise."""
    columns = [rng.exponential(size=n), rng.uniform(-2, 2, n), rng.integers(2, size=n)]
    return np.column_stack([*columns, rng.standard_normal((n, 5))])


def _time_steps(X: Floats, arm: Bools, rng: Rng) -> Floats:
    frail = (np.abs(X[:, 1]) > 1.2) | (X[:, 0] > 2.5)
    effect = np.where(X[:, 0] + 0.8 * X[:, 2] > 1.2, 0.7, -0.5)
    shape = np.where(X[:, 2] == 1, 2.5, 1.2)  # so that the hazards cross
    return np.ceil(np.exp(6.6 - 1.3 * frail + arm * effect) * rng.weibull(shape))


def _censoring_steps(X: Floats, arm: Bools, rng: Rng) -> Floats:
    dropout = rng.exponential(np.exp(7.8 - 0.4 * X[:, 1] ** 2 * arm))
    return np.ceil(np.minimum(dropout, rng.uniform(600, 1800, len(X))))


def _for_all(*rule: float) -> dict[str, tuple[float, ...]]:
    return dict.fromkeys(("rmst", "cvar", "buffered"), rule)


# The paper gives its Figure 1 no censoring and no horizon; this horizon cuts almost nothing.
EXAMPLE = Scenario(
    "example",
    _time_example,
    _never,
    gamma=0.5,
    tau=0.4,
    best_rules={"rmst": (-0.5, 1), "cvar": (0.5, -1), "buffered": (0.5, -1)},
    horizon=1000.0,
    covariates=_sex,
    propensity=_coin,
)
_RULES_4: dict[str, tuple[float, ...]] = {
    "rmst": (0.18, 0.77, 0.61, 0.0),
    "cvar": (-0.12, 0.64, -0.76, 0.0),
    "buffered": (-0.09, 0.5, -0.86, 0.0),
}
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        EXAMPLE,
        Scenario("1", _time_1, _censoring_1, 0.25, 0.5, _for_all(0, 1, 0.5, -1.5)),
        Scenario("2", _time_2, _censoring_2, 0.5, 0.6, _for_all(1.2, 1, -1, -0.6)),
        Scenario("3", _time_3, _censoring_3, 0.5, 0.2, _for_all(0.59, -0.72, -0.16, 0.72)),
        Scenario("4", _time_4, _censoring_4, 0.25, 1.0, _RULES_4),
        Scenario("no effect", _time_without_effect, _censoring_4, 0.25, 1.0, _for_all(1, 0, 0, 0)),
        Scenario(
            "waves",
            _time_waves,
            _censoring_waves,
            gamma=0.25,
            tau=120.0,
            best_rules=_for_all(0.2, 0, 1, 0, -0.7, 0, 0, 0, 0, 0, 0),
            horizon=1000.0,
            covariates=_normal(10),
            propensity=_coin,
        ),
        Scenario(
            "steps",
            _time_steps,
            _censoring_steps,
            gamma=0.25,
            tau=120.0,
            best_rules=_for_all(-1.2, 1, 0, 0.8, 0, 0, 0, 0, 0),
            horizon=1000.0,
            covariates=_mixed,
            propensity=_coin,
        ),
    )
}
