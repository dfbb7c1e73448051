"""Regret against the best linear rule as n grows: the paper's consistency theorems."""

from dataclasses import dataclass

from dcprog import Buffered, CVaR
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.laws.truth import best_arm_share, share_of_best
from experiments.paper.methods import Sampling, default_rule, weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid


@dataclass(frozen=True)
class Settings:
    replications: int = 12
    scenarios: tuple[str, ...] = ("1", "2", "3", "4")
    sizes: tuple[int, ...] = (250, 1000, 4000)
    test_size: int = 100_000
    sampling: Sampling = Sampling()


SIZES = {
    "full": Settings(),
    "quick": Settings(2, ("1", "4"), (200, 800), 10_000, Sampling(0.5, 15)),
    "tiny": Settings(1, ("1",), (60, 120), 1000, Sampling(0.5, 3)),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(
        scenario=settings.scenarios, n=settings.sizes, replication=range(settings.replications)
    )
    return Experiment("consistency", settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, n: int, replication: int) -> list[Row]:
    world = SCENARIOS[scenario]
    training = Training.simulate(world, n, rng_for("consistency", scenario, n, replication))
    criteria: tuple[CVaR, Buffered] = (CVaR(world.gamma), Buffered(world.tau))
    rows = []
    for criterion in criteria:
        rules = {
            "ipw": weighted_rule(training, criterion, settings.sampling.optimizer(n)),
            "aipw": default_rule(training, criterion),
        }
        for method, rule in rules.items():
            regret = 1 - share_of_best(scenario, criterion, rule.predict, settings.test_size)
            row = {"criterion": criterion.name, "method": method, "regret": regret}
            row["arm_regret"] = 1 - best_arm_share(scenario, criterion, settings.test_size)
            rows.append({**row, "status": rule.result_.status})
    return rows
