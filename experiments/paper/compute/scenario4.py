"""Figure 2's comparison on an added scenario, in which the criteria want different rules."""

from experiments.paper.compute.figure2 import comparison
from experiments.runner import Experiment


def experiment(size: str) -> Experiment:
    return comparison("scenario4", ("4",), size)
