"""Whether the printed split and schedule reach what the default optimiser reaches."""

from dataclasses import dataclass

import numpy as np

from dcprog.dc import DCA
from dcprog.rules.criteria import named_criterion
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.methods import Sampling, weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid

_POINTS = 40  # saved from each run, evenly on a log scale


@dataclass(frozen=True)
class Settings:
    scenarios: tuple[str, ...] = ("1", "2", "3", "4")
    n: int = 200  # the printed split's iterations grow with n, and so does the cost of each
    tight: Sampling = Sampling(iterations=1000)
    printed: Sampling = Sampling(iterations=8000, split="paper")


SIZES = {
    "full": Settings(),
    "quick": Settings(("1",), 60, Sampling(iterations=200), Sampling(0.25, 1500, "paper")),
    "tiny": Settings(("1",), 60, Sampling(iterations=10), Sampling(0.25, 20, "paper")),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(scenario=settings.scenarios, criterion=("cvar", "buffered"))
    return Experiment("algorithm", settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, criterion: str) -> list[Row]:
    """`remaining` is the share of the default's descent from β = 0 that is still to be made, on
    the full sample. `agreement` is the share of patients who get the default's recommendation."""
    world = SCENARIOS[scenario]
    training = Training.simulate(world, settings.n, rng_for("algorithm", scenario))
    aim = named_criterion(criterion, world.gamma if criterion == "cvar" else world.tau)
    optimizers = {
        "default": DCA(),
        "one start": DCA(n_starts=1),
        "printed schedule": settings.tight.optimizer(settings.n),
        "printed split and schedule": settings.printed.optimizer(settings.n),
    }
    results = {name: weighted_rule(training, aim, one).result_ for name, one in optimizers.items()}
    default, rows = results["default"], []
    program, design = default.program, np.insert(training.trial.covariates, 0, 1.0, axis=1)
    descent = program.pieces(np.zeros_like(default.point)).min() - default.objective
    for name, result in results.items():
        for iteration in np.unique(np.geomspace(1, len(result.history), _POINTS).round()):
            point = result.history[int(iteration) - 1].point
            rows.append(
                {
                    "optimizer": name,
                    "iteration": int(iteration),
                    "remaining": (program.pieces(point).min() - default.objective) / descent,
                    "agreement": np.mean((design @ point > 0) == (design @ default.point > 0)),
                }
            )
    return rows
