"""The optimiser: Algorithm 1 from several starts."""

from functools import partial
from typing import Any

import numpy as np

from dcprog._errors import InputError, check_count, warn
from dcprog._parallel import check_jobs, run_all
from dcprog._types import Floats
from dcprog.dc._interfaces import Program, SolverStats, Subproblem
from dcprog.dc._loop import Run, descend, stationarity
from dcprog.dc._own_program import DCProgram
from dcprog.dc._own_run import OwnProgram
from dcprog.dc._own_verdict import judge, refuse_if_unbounded
from dcprog.dc._result import Result, Start, Status
from dcprog.dc._schedules import Schedule, choose_schedule
from dcprog.dc._settings import Settings

# Near a minimum the objective's error is about the residual squared, so this ranks the starts.
_SCREENING_TOL = 1e-3


class DCA(Settings):
    """The sampling-based difference-of-convex algorithm, with ε-active pieces.

    Parameters
    ----------
    split : "tight" or "paper"
        Convexify the active piece by itself, or use the printed decomposition.
    schedule : "auto", "full", "geometric" or "paper"
        How the index set grows. "auto" samples geometrically where that is faster.
    solver : "clarabel" or "newton"
        What solves each subproblem.
    rho : float
        The proximal term is ‖β − β^ν‖²/2ρ.
    epsilon : float
        Pieces within ε of the lowest are active.
    n_starts : int
        All starts run to a loose tolerance, and the best goes on to `tol`.
    tol : float
        Stop when the stationarity residual on the full sample is this small.
    max_iter : int
        Iterations allowed to each start.
    max_active : int
        A cap on the ε-active pieces. Exactly active ones are never dropped.
    increment : int, optional
        Rows drawn in each iteration by the paper's schedule (default: a tenth of all), or the
        first sample of the geometric one.
    plain : bool
        Plain DCA, for a DCProgram: follow the first of the lowest pieces, and try no other.
    """

    def solve(
        self,
        program: DCProgram | Program,
        *,
        start: Any = None,
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> Result:
        """Minimise `program`. A run that did not converge, or a failed start, gives a warning.

        For a DCProgram, `start` is an array or a {variable: value} dictionary, and replaces the
        random starts. The variables' `.value` is set to the answer. Its starts run in this
        process whatever `n_jobs` is, since CVXPY numbers its variables process by process.
        """
        check_jobs(n_jobs)
        if isinstance(program, DCProgram):
            result = self._minimise_own(OwnProgram(program, self, start), random_state)
        elif hasattr(program, "pieces") and start is None:
            result = self._minimise(program, random_state, n_jobs)
        else:
            raise InputError(
                f"solve takes a DCProgram(g, h, constraints); got {type(program).__name__}."
            )
        if doubt := doubt_about(result):
            warn(doubt)
        return result

    def _minimise(self, program: Program, seed: int | None, n_jobs: int | None) -> Result:
        if self.plain:
            raise InputError(
                "plain=True is for a DCProgram. A treatment rule is learned with the ε-active "
                "step: leave plain out, and set epsilon=0 to try the lowest pieces only."
            )
        return self._report(program, *self._run_starts(program, seed, n_jobs))

    def _minimise_own(self, program: OwnProgram, seed: int | None) -> Result:
        if seed is not None:
            check_count("random_state", seed, minimum=0)
        runs, best = self._run_starts(program, seed, n_jobs=1)
        for run in runs:
            refuse_if_unbounded(program, run)
        result = judge(program, self._report(program, runs, best), runs[best])
        program.variables.write(result.point)
        return result

    def _run_starts(
        self, program: Program, seed: int | None, n_jobs: int | None
    ) -> tuple[list[Run], int]:
        """Every start's run, and which of them is the best."""
        start_rng, sample_rng = np.random.default_rng(seed).spawn(2)
        name = choose_schedule(self.schedule, program.n_rows)
        runs = [
            Run(start, Schedule(name, program.n_rows, self.increment, _draw_seed(sample_rng)))
            for start in program.starts(self.n_starts, start_rng)
        ]
        advance = partial(descend, program, self, self._solve_subproblem)
        runs = run_all(partial(advance, max(self.tol, _SCREENING_TOL)), runs, n_jobs, "Starts")
        best = min(range(len(runs)), key=lambda k: _rank(program, runs[k]))
        if runs[best].status is Status.CONVERGED:
            [runs[best]] = run_all(partial(advance, self.tol), [runs[best]], 1, "Best start")
        return runs, best

    def _report(self, program: Program, runs: list[Run], best: int) -> Result:
        run, starts = runs[best], tuple(_summarise(program, run) for run in runs)
        residual = stationarity(program, run.point)
        return Result(
            point=run.point,
            objective=starts[best].objective,
            status=run.status,
            residual=residual,
            message=self._explain(run, residual),
            history=run.history,
            starts=starts,
            _program=program,
            _settings=self,
            _schedule=run.schedule,
        )

    def _solve_subproblem(self, subproblem: Subproblem) -> tuple[Floats, SolverStats]:
        return subproblem.solve(self.solver)

    def _explain(self, run: Run, residual: float) -> str:
        count = len(run.history)
        if run.failure is not None:
            return (
                f"The solver {run.failure.solver!r} failed on a subproblem of iteration {count} "
                f"(its status: {run.failure.status}). Try another solver, a larger penalty or a "
                "smaller rho, and look for extreme values in the data."
            )
        if run.status is Status.CONVERGED:
            return f"Converged in {count} iterations, with stationarity residual {residual:.1e}."
        remedy = "Raise max_iter"
        if run.schedule.name == "paper":
            remedy = "The paper's schedule never reaches the full sample; schedule='geometric' does"
        elif self.split == "paper":
            remedy = "The printed split takes tiny steps; raise max_iter, or use split='tight'"
        return (
            f"Stopped at the iteration limit of {count}, with stationarity residual "
            f"{residual:.1e} above tol={self.tol:g}. {remedy}."
        )


def doubt_about(result: Result) -> str | None:
    if result.status is not Status.CONVERGED:
        return result.message
    if failed := sum(start.status is Status.SOLVER_FAILURE for start in result.starts):
        return (
            f"The solver failed in {failed} of {len(result.starts)} starts, so a better minimum "
            "may have been missed. Try another solver, or more starts."
        )
    return None


def _draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def _rank(program: Program, run: Run) -> tuple[bool, float]:
    return run.status is Status.SOLVER_FAILURE, float(program.pieces(run.point).min())


def _summarise(program: Program, run: Run) -> Start:
    subproblems = sum(len(iteration.active) for iteration in run.history)
    return Start(float(program.pieces(run.point).min()), run.status, subproblems)
