"""The benchmark's program, and single runs of the outer loop on it."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from time import perf_counter

import cvxpy as cp
import numpy as np

from dcprog._types import Floats
from dcprog.dc import DCA, Status
from dcprog.dc._interfaces import SolverStats, Subproblem
from dcprog.dc._loop import Run, Solve, descend
from dcprog.dc._program import StepProgram
from dcprog.dc._schedules import Schedule
from dcprog.rules._estimator import TreatmentRule
from dcprog.rules._programs import build_program
from dcprog.rules._values import usable_pieces
from experiments.scenarios import SCENARIOS, Sample, rng_for

WORLD = SCENARIOS["1"]


def trial_of(n: int) -> Sample:
    return WORLD.sample(n, rng_for("benchmark", n))


@lru_cache(maxsize=1)
def cvar_program(n: int, method: str = "aipw") -> StepProgram:
    sample = trial_of(n)
    rule = TreatmentRule(
        horizon=WORLD.horizon, method=method, censoring_model="cox", outcome_model="cox"
    )
    study = rule._prepare(sample.X, sample.y, sample.treatment)
    scores, learner = study.scored.learning_scores, study.learner
    penalty = learner._choose_penalty(study.features, scores)
    return build_program(study.features, scores, usable_pieces(learner.criterion, scores), penalty)


def solve_plainly(subproblem: Subproblem) -> tuple[Floats, SolverStats]:
    """Clarabel on the huber statement over all rows, which is what `Result.subproblem` gives."""
    began, problem = perf_counter(), subproblem.problem()
    problem.solve(solver=cp.CLARABEL, max_threads=1)
    solved, steps = problem.status == cp.OPTIMAL, problem.solver_stats.num_iters
    stats = SolverStats("clarabel", problem.status, solved, steps, 0, perf_counter() - began)
    return problem.var_dict["beta"].value, stats


def from_zero(
    program: StepProgram,
    optimizer: DCA,
    enough: Callable[[Run], bool] = lambda run: False,
    solve: Solve | None = None,
) -> Run:
    """One start at β = 0, until it converges, reaches `max_iter`, or has done `enough`."""
    schedule = Schedule(optimizer.schedule, program.n_rows, optimizer.increment, seed=0)
    run, limit = Run(np.zeros(program.features.shape[1]), schedule), 0
    while run.status is Status.ITERATION_LIMIT and limit < optimizer.max_iter and not enough(run):
        limit = min(limit + 1 + limit // 10, optimizer.max_iter)
        leg = replace(optimizer, max_iter=limit)
        run = descend(program, leg, solve or optimizer._solve_subproblem, optimizer.tol, run)
    return run


def elapsed(run: Run) -> Floats:
    """Seconds at the end of each iteration."""
    return np.cumsum([iteration.seconds for iteration in run.history])


def subproblems(run: Run) -> Floats:
    """How many had been solved at the end of each iteration."""
    return np.cumsum([len(iteration.active) for iteration in run.history])


def objective(program: StepProgram, point: Floats) -> float:
    return float(program.pieces(point).min())
