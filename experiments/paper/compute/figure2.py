"""All methods on the paper's three scenarios."""

from dataclasses import dataclass

import numpy as np

from dcprog import Buffered, CVaR
from dcprog.rules.criteria import Criterion
from experiments.arrays import Bools
from experiments.laws.scenarios import SCENARIOS, Rule, rng_for
from experiments.paper.baselines import BASELINES, Options
from experiments.paper.methods import Sampling, default_rule, weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid


@dataclass(frozen=True)
class Settings:
    replications: int = 100
    n: int = 1000
    test_size: int = 10_000
    trees: int = 400
    sampling: Sampling = Sampling()


SIZES = {
    "full": Settings(),
    "quick": Settings(3, 500, trees=100),
    "tiny": Settings(1, 100, 1000, 30, Sampling(0.5, 4)),
}


def experiment(size: str) -> Experiment:
    return comparison("figure2", ("1", "2", "3"), size)


def comparison(name: str, scenarios: tuple[str, ...], size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(scenario=scenarios, replication=range(settings.replications))
    return Experiment(name, settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, replication: int) -> list[Row]:
    world = SCENARIOS[scenario]
    training = Training.simulate(world, settings.n, rng_for("figure2", scenario, replication))
    test = world.population(settings.test_size, rng_for("figure2", "test", scenario, replication))

    def judge(method: str, rule: Rule) -> Row:
        weight = _follower_weight(training, rule(training.X))
        return {"method": method, **test.values(rule(test.X)), "follower_weight": weight}

    options = Options(world.gamma, settings.trees)
    rows = [judge(name, baseline(training, options)) for name, baseline in BASELINES.items()]
    criteria: dict[str, Criterion] = {"CVaR": CVaR(world.gamma), "Buffered": Buffered(world.tau)}
    for name, criterion in criteria.items():
        papers = weighted_rule(training, criterion, settings.sampling.optimizer(settings.n))
        for method, rule in {
            name: papers,
            f"Default {name}": default_rule(training, criterion),
        }.items():
            rows.append({**judge(method, rule.predict), "status": rule.result_.status})
    best = {name: test.linear_values(rule)[name] for name, rule in world.best_rules.items()}
    trial = {"censored": 1 - training.trial.event.mean(), "gamma": world.gamma, "tau": world.tau}
    arms = [test.values(np.full(settings.test_size, arm)) for arm in (False, True)]
    best_arm = {name: max(arm[name] for arm in arms) for name in best}
    return [*rows, {"method": "Best arm", **best_arm}, {"method": "Best linear", **best, **trial}]


def _follower_weight(training: Training, treat: Bools) -> float:
    """About 1 for a rule fixed in advance, and far less for one that has gamed the weights."""
    return float(np.mean(training.weight * (training.arm == treat)))
