"""Running an experiment's replications, here or on a cluster, and saving the results."""

from experiments.runner.replications import Experiment, Row, grid, run
from experiments.runner.results import Results

__all__ = ["Experiment", "Results", "Row", "grid", "run"]
