"""Algorithm 1 of Cui, Liu, Shen, Qi and Chen, from one start."""

from itertools import islice
from time import perf_counter, time

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.dc._extrapolation import extrapolate, may_extrapolate
from dcprog.dc._interfaces import Program
from dcprog.dc._run import Iteration, Run, Status
from dcprog.dc._settings import Settings

_ROUNDING = 1e-12


def descend(
    program: Program, settings: Settings, tol: float, run: Run, deadline: float = np.inf
) -> Run:
    point, history, rho = run.point, list(run.history), settings.fixed_rho  # Step 1
    known = None  # the full sample's pieces at `point`, if the last iteration left them
    for counts in islice(run.schedule, len(history), settings.max_iter):  # Step 2
        began = perf_counter()
        # Step 3: grow the index set.
        sample = program if counts is None else program.sampled(counts)
        values = sample.pieces(point) if known is None else known
        if counts is None and program.residual(point, lowest_pieces(values)) <= tol:
            return Run(point, run.schedule, tuple(history), Status.CONVERGED)
        if time() > deadline:
            return Run(point, run.schedule, tuple(history), Status.TIME_LIMIT)
        if counts is None and may_extrapolate(program, settings, history):  # not in the paper
            point, values = extrapolate(program, history, values)

        # Step 4: solve one proximal subproblem for each ε-active piece.
        active = active_pieces(values, settings.epsilon, settings.max_active)
        active = active[:1] if settings.plain else active  # plain DCA follows one lowest piece
        subproblems = (sample.subproblem(j, point, rho, settings.split) for j in active)
        solutions = [subproblem.solve(settings.solver) for subproblem in subproblems]
        candidates = np.array([candidate for candidate, _ in solutions])
        solves = tuple(stats for _, stats in solutions)
        if failure := next((stats for stats in solves if not stats.solved), None):
            return Run(point, run.schedule, tuple(history), Status.SOLVER_FAILURE, failure)

        # Step 5: move to the candidate with the least objective plus proximal term.
        reached = np.array([sample.pieces(candidate) for candidate in candidates])
        proximal = np.sum((candidates - point) ** 2, axis=1) / (2 * rho)
        best = int(np.argmin(reached.min(axis=1) + proximal))
        size = program.n_rows if counts is None else int(counts.sum())
        objective, seconds = float(reached[best].min()), perf_counter() - began
        history.append(
            Iteration(size, point, active, candidates, solves, active[best], objective, seconds)
        )
        point, known = candidates[best].copy(), reached[best] if counts is None else None

    status = Status.CONVERGED if stationarity(program, point) <= tol else Status.ITERATION_LIMIT
    return Run(point, run.schedule, tuple(history), status)


def lowest_pieces(values: Floats) -> Ints:
    """The exactly active pieces: those that attain the minimum, up to rounding."""
    lowest = values.min()
    return np.flatnonzero(values <= lowest + _ROUNDING * max(1.0, abs(lowest)))


def active_pieces(values: Floats, epsilon: float, cap: int) -> tuple[int, ...]:
    """The pieces within ε of the minimum, lowest first. The cap spares the exactly active."""
    exact = lowest_pieces(values)
    near = np.union1d(exact, np.flatnonzero(values <= values.min() + epsilon))
    ranked = near[np.argsort(values[near], kind="stable")]
    return tuple(ranked[: max(cap, len(exact))].tolist())


def stationarity(program: Program, point: Floats) -> float:
    return program.residual(point, lowest_pieces(program.pieces(point)))
