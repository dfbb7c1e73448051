"""How the learned rules answer to γ, τ, δ and λ, one at a time."""

from dataclasses import dataclass, field
from typing import Any

from dcprog import Buffered, CVaR
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.laws.truth import best_arm_share, share_of_best
from experiments.paper.methods import Sampling, default_rule, weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid

_LEVELS = {
    "gamma": (0.1, 0.25, 0.5, 0.75),
    "tau": (0.25, 0.5, 1.0, 2.0),
    "delta": (0.25, 0.5, 1.0, 2.0, 4.0),
    "lambda": (0.001, 0.01, 0.1, 1.0),
}
_ENDS = {name: (levels[1], levels[-1]) for name, levels in _LEVELS.items()}


@dataclass(frozen=True)
class Settings:
    replications: int = 15
    scenarios: tuple[str, ...] = ("1", "4")
    n: int = 1000
    test_size: int = 100_000
    levels: dict[str, tuple[float, ...]] = field(default_factory=_LEVELS.copy)
    penalty_with_delta: float = 0.03  # held fixed, since the default would undo a change of δ
    sampling: Sampling = Sampling()


SIZES = {
    "full": Settings(),
    "quick": Settings(2, n=300, test_size=10_000, levels={**_ENDS}, sampling=Sampling(0.5, 15)),
    "tiny": Settings(1, ("4",), 100, 1000, {**_ENDS}, sampling=Sampling(0.5, 3)),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(scenario=settings.scenarios, replication=range(settings.replications))
    return Experiment("sensitivity", settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, replication: int) -> list[Row]:
    world = SCENARIOS[scenario]
    training = Training.simulate(world, settings.n, rng_for("sensitivity", scenario, replication))
    optimizer, rows = settings.sampling.optimizer(settings.n), []
    for knob, levels in settings.levels.items():
        for level in levels:
            criterion, options = _variant(settings, world.gamma, knob, level)
            rules = {
                "ipw": weighted_rule(training, criterion, optimizer, **options),
                "aipw": default_rule(training, criterion, **options),
            }
            for method, rule in rules.items():
                share = share_of_best(scenario, criterion, rule.predict, settings.test_size)
                row = {"knob": knob, "level": level, "method": method, "share_of_best": share}
                row["arm_share"] = best_arm_share(scenario, criterion, settings.test_size)
                rows.append({**row, "status": rule.result_.status})
    return rows


def _variant(
    settings: Settings, gamma: float, knob: str, level: float
) -> tuple[CVaR | Buffered, dict[str, Any]]:
    if knob == "gamma":
        return CVaR(level), {}
    if knob == "tau":
        return Buffered(level), {}
    if knob == "delta":
        return CVaR(gamma), {"delta": level, "penalty": settings.penalty_with_delta}
    return CVaR(gamma), {"penalty": level}
