"""The introduction's example, in which the mean rule and the robust rules treat opposite sexes."""

from dataclasses import dataclass, replace

import numpy as np

from dcprog import Buffered, CVaR, RestrictedMean
from dcprog.dc import DCA
from dcprog.rules.criteria import Criterion
from experiments.laws.scenarios import EXAMPLE, rng_for
from experiments.paper.methods import weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid


@dataclass(frozen=True)
class Settings:
    replications: int = 100
    n: int = 1000
    test_size: int = 10_000
    gamma: float = EXAMPLE.gamma
    tau: float = EXAMPLE.tau


SIZES = {"full": Settings(), "quick": Settings(8), "tiny": Settings(2, 400, 1000)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    return Experiment(
        "figure1", settings, grid(replication=range(settings.replications)), replicate
    )


def replicate(settings: Settings, replication: int) -> list[Row]:
    world = replace(EXAMPLE, gamma=settings.gamma, tau=settings.tau)
    training = Training.simulate(world, settings.n, rng_for("figure1", replication))
    test = world.population(settings.test_size, rng_for("figure1", "test", replication))
    criteria: dict[str, Criterion] = {
        "Mean": RestrictedMean(),
        "CVaR": CVaR(world.gamma),
        "Buffered": Buffered(world.tau),
    }
    rows = []
    for method, criterion in criteria.items():
        rule = weighted_rule(training, criterion, DCA(schedule="full", n_starts=1))
        women, men = rule.predict(np.array([[0.0], [1.0]]))
        values = test.values(rule.predict(test.X))
        rows.append({"method": method, **values, "treats_men": men, "treats_women": women})
    return rows
