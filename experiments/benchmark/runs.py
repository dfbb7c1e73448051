"""The benchmark's program, and single runs of the outer loop on it."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from dcprog import TreatmentRule
from dcprog.dc import DCA, Run, Schedule, SolverStats, Status, descend
from dcprog.dc.steps import StepProgram, StepSubproblem
from experiments.arrays import Floats
from experiments.laws.scenarios import SCENARIOS, Sample, rng_for

WORLD = SCENARIOS["1"]


def trial_of(n: int) -> Sample:
    return WORLD.sample(n, rng_for("benchmark", n))


@lru_cache(maxsize=1)
def cvar_program(n: int, method: str = "aipw") -> StepProgram:
    sample, quick = trial_of(n), DCA(solver="newton", n_starts=1)
    models: dict[str, Any] = {"censoring_model": "cox", "outcome_model": "cox"}
    rule = TreatmentRule(horizon=WORLD.horizon, method=method, optimizer=quick, **models)
    program = rule.fit(sample.X, sample.y, treatment=sample.treatment).result_.program
    assert isinstance(program, StepProgram)
    return program


class _PlainSubproblem(StepSubproblem):
    def solve(self, solver: str) -> tuple[Floats, SolverStats]:
        began, problem = perf_counter(), self.problem()
        problem.solve(solver=cp.CLARABEL, max_threads=1)
        solved, steps = problem.status == cp.OPTIMAL, problem.solver_stats.num_iters
        stats = SolverStats("clarabel", problem.status, solved, steps, 0, perf_counter() - began)
        return problem.var_dict["beta"].value, stats


class PlainlyStated(StepProgram):
    """Clarabel gets the huber statement over all rows, which is what `Result.subproblem` gives."""

    def subproblem(self, piece: int, anchor: Floats, rho: float, split: str) -> StepSubproblem:
        return _PlainSubproblem(**vars(super().subproblem(piece, anchor, rho, split)))


def from_zero(
    program: StepProgram,
    optimizer: DCA,
    enough: Callable[[Run], bool] = lambda run: False,
) -> Run:
    """One start at β = 0, until it converges, reaches `max_iter`, or has done `enough`."""
    schedule = Schedule(optimizer.schedule, program.n_rows, optimizer.increment, seed=0)
    run, limit = Run(np.zeros(program.features.shape[1]), schedule), 0
    while run.status is Status.ITERATION_LIMIT and limit < optimizer.max_iter and not enough(run):
        limit = min(limit + 1 + limit // 10, optimizer.max_iter)
        leg = replace(optimizer, max_iter=limit)
        run = descend(program, leg, optimizer.tol, run)
    return run


def elapsed(run: Run) -> Floats:
    """Seconds at the end of each iteration."""
    return np.cumsum([iteration.seconds for iteration in run.history])


def subproblems(run: Run) -> Floats:
    """How many had been solved at the end of each iteration."""
    return np.cumsum([len(iteration.active) for iteration in run.history])


def objective(program: StepProgram, point: Floats) -> float:
    return float(program.pieces(point).min())
