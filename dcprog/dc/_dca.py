"""The optimiser: Algorithm 1 from several starts."""

from dataclasses import replace
from functools import partial
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from dcprog._errors import InputError, check_choice, warn
from dcprog._parallel import run_all
from dcprog.dc._interfaces import Program, Statement
from dcprog.dc._loop import descend, stationarity
from dcprog.dc._result import Result, Start, doubt_about, out_of_time
from dcprog.dc._run import Run, Status
from dcprog.dc._schedules import Schedule, choose_schedule
from dcprog.dc._settings import Settings, check_run, deadline_of

# Near a minimum the objective's error is about the residual squared, so this ranks the starts.
_SCREENING_TOL = 1e-3
_MEETING_TOL = 1e-2  # by here, starts that share a basin have come close


@runtime_checkable
class SelfSolving(Protocol):
    """A program that brings its own descent, as `DCProgram` does."""

    def minimise(
        self, settings: Settings, seed: int | None, n_jobs: int | None, start: Any, verbose: bool
    ) -> Result: ...


class DCA(Settings):
    """The sampling-based difference-of-convex algorithm, with ε-active pieces.

    It minimises min_j (g_j − h_j). An iteration replaces h_j by its tangent for each piece within
    ε of the lowest, minimises that convex majorant plus ‖x − x_k‖²/2ρ, and takes the best solution.
    Give it to a `TreatmentRule` as `optimizer`, or `solve` a `DCProgram` with it.

    Parameters
    ----------
    split : {"tight", "paper"}, default "tight"
        For a treatment rule: convexify the active piece by itself, or use the paper's split.
    schedule : {"auto", "full", "geometric", "paper"}, default "auto"
        For a treatment rule: how the sample grows. "auto" is geometric from 1,000 patients on.
    solver : str, default "clarabel"
        What solves each subproblem. A treatment rule also takes "newton", and a `DCProgram` any
        solver that CVXPY has installed.
    rho : float or None, default None
        ρ of the proximal term. With None, a treatment rule takes 1000, and a `DCProgram` takes
        steps that are fitted to its scale and lengthened by a line search. With a number, it takes
        the textbook's steps.
    epsilon : float, default 1e-5
        Pieces within ε of the lowest are active.
    n_starts : int, default 5
        The number of starting points. The best run is returned.
    tol : float, default 1e-6
        Stop when the stationarity residual on the full sample is this small.
    max_iter : int, default 500
        Iterations allowed to each start.
    max_active : int, default 3
        The most ε-active pieces to try. Exactly active ones are never dropped.
    increment : int or None, default None
        Rows drawn in each iteration by the paper's schedule (by default a tenth of all), or the
        first sample of the geometric one.
    plain : bool, default False
        For a `DCProgram`: the textbook's steps, along the first of the lowest pieces alone.
    time_limit : float or None, default None
        Seconds for all starts together. Then the best point so far is returned, with a warning.

    References
    ----------
    Cui, Liu, Shen, Qi and Chen, Learning Robust Treatment Rules for Censored Data, Algorithm 1.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable()
    >>> result = DCA().solve(DCProgram(g=x**4 / 4, h=x**2 / 2), start=0.1)
    >>> print(f"{result.objective:.2f} at {x.value:.2f}")
    -0.25 at 1.00
    """

    def solve(
        self,
        program: Statement | SelfSolving,
        *,
        start: Any = None,
        random_state: int | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> Result:
        """Minimise a program, and set its variables' `.value` to the answer.

        Parameters
        ----------
        program : DCProgram
        start : array or {variable: value}, optional
            One point to start from, in place of the random ones.
        random_state : int or None, default 0
            Seeds the random starts.
        n_jobs : int, optional
            Processes to share the starts among; -1 for all cores. It does not change the result.
        verbose : bool, default False
            Print a line for each iteration.

        Returns
        -------
        Result
            The best start's run. If it did not converge, there is a `DCProgWarning` too.

        Raises
        ------
        InputError
            If the program is shown to be infeasible or unbounded.
        """
        if isinstance(program, SelfSolving):
            result = program.minimise(self, random_state, n_jobs, start, verbose)
        elif isinstance(program, Statement):
            result = minimise(program, self, random_state, n_jobs, start)
        else:
            raise InputError(
                "solve takes a DCProgram(g, h, constraints), or DCProgram.from_problem(problem); "
                f"got {type(program).__name__}."
            )
        if doubt := doubt_about(result):
            warn(doubt)
        return result

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, for scikit-learn's `clone` and searches.

        Parameters
        ----------
        deep : bool, default True
            Has no effect, as no setting is an estimator.

        Returns
        -------
        dict
            Each setting's value, by name.
        """
        return dict(vars(self))

    def set_params(self, **params: Any) -> Self:
        """Change settings in place, as scikit-learn expects. A refused value changes nothing.

        Parameters
        ----------
        **params
            New values, by the names of the settings.

        Returns
        -------
        self
        """
        for name in params:
            check_choice("A setting of DCA", name, tuple(self.get_params()))
        vars(self).update(vars(replace(self, **params)))
        return self


def minimise(
    statement: Statement,
    settings: Settings,
    seed: int | None,
    n_jobs: int | None,
    start: Any = None,
) -> Result:
    """`DCA.solve`, with no warning. Starts run to a loose tolerance, and the best goes on."""
    check_run(seed, n_jobs)
    settings = settings.resolved()  # a copy, so the result outlives a later set_params
    program = statement.prepare(settings, start)
    start_rng, sample_rng = np.random.default_rng(seed).spawn(2)
    name, n_rows = choose_schedule(settings.schedule, program.n_rows), program.n_rows
    runs = [
        Run(point, Schedule(name, n_rows, settings.increment, int(sample_rng.integers(2**32))))
        for point in program.starts(settings.n_starts, start_rng)
    ]
    advance = partial(descend, program, settings, deadline=deadline_of(settings))
    going = list(range(len(runs)))
    if width := getattr(program, "basin_radius", 0.0):
        runs = run_all(partial(advance, max(settings.tol, _MEETING_TOL)), runs, n_jobs, "Starts")
        going = _distinct_starts(program, runs, width)
    screen = partial(advance, max(settings.tol, _SCREENING_TOL))
    screened = iter(run_all(screen, [runs[k] for k in going], n_jobs, "Starts"))
    runs = [next(screened) if k in going else run for k, run in enumerate(runs)]
    best = min(range(len(runs)), key=lambda k: _rank(program, runs[k]))
    if runs[best].status is Status.CONVERGED:
        [runs[best]] = run_all(partial(advance, settings.tol), [runs[best]], 1, "Best start")

    run, starts = runs[best], tuple(_summarise(program, run) for run in runs)
    residual = stationarity(program, run.point)
    claim = program.conclude(settings, runs, run, residual)
    is_late = run.status is Status.TIME_LIMIT
    return Result(
        point=run.point,
        objective=starts[best].objective,
        status=run.status,
        residual=residual,
        message=out_of_time(settings, len(run.history)) if is_late else claim.message,
        history=run.history,
        starts=starts,
        program=program,
        settings=settings,
        schedule=run.schedule,
        only_critical=claim.only_critical,
    )


def _distinct_starts(program: Program, runs: list[Run], width: float) -> list[int]:
    """The starts that have not come within `width`, relative, of a better one that goes on."""
    leaders: list[int] = []
    for k in sorted(range(len(runs)), key=lambda k: _rank(program, runs[k])):
        reach = width * np.linalg.norm(runs[k].point)
        if all(np.linalg.norm(runs[k].point - runs[j].point) > reach for j in leaders):
            leaders.append(k)
    return sorted(leaders)


def _rank(program: Program, run: Run) -> tuple[bool, float]:
    return run.status is Status.SOLVER_FAILURE, float(program.pieces(run.point).min())


def _summarise(program: Program, run: Run) -> Start:
    subproblems = sum(len(iteration.active) for iteration in run.history)
    return Start(float(program.pieces(run.point).min()), run.status, subproblems)
