"""What a run of the algorithm returns."""

from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral

import cvxpy as cp

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc._certificate import Certificate, certify_run
from dcprog.dc._interfaces import Program, Subproblem
from dcprog.dc._run import Iteration, ReadOnlyArrays, Run, Status
from dcprog.dc._schedules import Schedule
from dcprog.dc._settings import Settings


@dataclass(frozen=True)
class Start:
    """Where one start ended.

    Attributes
    ----------
    objective : float
        The value at its last point.
    status : Status
        Why it stopped.
    subproblems : int
        How many convex problems it solved.
    """

    objective: float
    status: Status
    subproblems: int


@dataclass(frozen=True, eq=False)
class Result(ReadOnlyArrays):
    """The optimiser's result: the run of the best start. It is frozen.

    Attributes
    ----------
    point : ndarray of shape (n_variables,)
        A rule's coefficients, or a `DCProgram`'s variables in the order in which they were made.
    objective : float
        The value there, on the full sample.
    status : Status
        Why the run stopped.
    stationarity : {"directional", "critical", None}
        What is claimed of `point`.
    residual : float
        How far `point` is from stationary. A converged run has at most `tol`.
    violation : float
        The most by which a constraint fails.
    message : str
        The status in words, with a remedy if the run did not converge.
    history : tuple of Iteration
        Each iteration of this run.
    starts : tuple of Start
        Where each start ended.
    settings : DCA
        The settings of the run.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable()
    >>> result = DCA(rho=1).solve(DCProgram(x**2, x**2 / 2, [x >= 1]), start=4)
    >>> print(result.status, result.point.round(3), result.history[0].point.round(3))
    converged [1.] [2.667]
    >>> print(f"{result.subproblem(0).solve():.3f} at {x.value:.3f}")
    5.333 at 2.667
    """

    point: Floats
    objective: float
    status: Status
    residual: float
    message: str
    history: tuple[Iteration, ...] = field(repr=False)
    starts: tuple[Start, ...] = field(repr=False)
    program: Program = field(repr=False)
    settings: Settings = field(repr=False)
    schedule: Schedule = field(repr=False)
    only_critical: bool = field(default=False, repr=False)
    violation: float = field(default=0.0, repr=False)

    @property
    def stationarity(self) -> str | None:
        """What is claimed of `point`, up to the tolerance. None if the run did not converge.

        "directional": no feasible direction has a negative slope.
        "critical": the loop has stopped, but such a direction may exist.
        """
        if self.status is not Status.CONVERGED:
            return None
        return "critical" if self.only_critical else "directional"

    def subproblem(self, iteration: int, piece: int | None = None) -> cp.Problem:
        """One iteration's convex subproblem, stated in CVXPY.

        Parameters
        ----------
        iteration : int
            Counted from 0, or from the end if negative.
        piece : int, optional
            One of that iteration's active pieces; by default the chosen one.

        Returns
        -------
        cvxpy.Problem
            The piece's majorant plus the proximal term, to be minimised.
        """
        return self.majorant(iteration, piece).problem()

    def certify(self, second_solver: str | None = None) -> Certificate:
        """Check every subproblem and step from the data alone, trusting no solver.

        Parameters
        ----------
        second_solver : str, optional
            Solve each subproblem again with this: "clarabel" or "newton" for a treatment rule, and
            any installed solver of CVXPY's for a `DCProgram`, whose default is "scs".

        Returns
        -------
        Certificate
        """
        run = Run(self.point, self.schedule, self.history, self.status)
        return certify_run(self.program, self.settings, run, self.objective, second_solver)

    def majorant(self, iteration: int, piece: int | None = None) -> Subproblem:
        """`subproblem`, as the loop saw it."""
        piece, anchor = self.active_piece(iteration, piece), self.history[iteration].anchor
        program = self.sample(iteration % len(self.history))
        return program.subproblem(piece, anchor, self.settings.fixed_rho, self.settings.split)

    def active_piece(self, iteration: int, piece: int | None) -> int:
        """`piece`, or else the chosen one, once both arguments are checked."""
        count = len(self.history)
        if not isinstance(iteration, Integral) or not -count <= iteration < count:
            raise InputError(
                f"The run has {count} iterations, counted from 0; got iteration={iteration!r}."
            )
        record = self.history[iteration]
        if piece is not None and piece not in record.active:
            raise InputError(
                f"Piece {piece!r} was not active in iteration {iteration}; "
                f"choose one of {list(record.active)}."
            )
        return record.chosen if piece is None else piece

    def sample(self, iteration: int) -> Program:
        """The program on the rows that this iteration saw."""
        counts = next(islice(self.schedule, iteration, None))
        return self.program if counts is None else self.program.sampled(counts)


def out_of_time(settings: Settings, iterations: int) -> str:
    return (
        f"Stopped at the time limit of {settings.time_limit:g} seconds, with the best point so "
        f"far, after {iterations} iterations. Raise time_limit, or lower n_starts."
    )


def doubt_about(result: Result) -> str | None:
    """The warning that a result calls for, if any."""
    if result.status is not Status.CONVERGED:
        return result.message
    if cut := sum(start.status is Status.TIME_LIMIT for start in result.starts):
        return (
            f"The time limit stopped {cut} of {len(result.starts)} starts, so a better minimum may "
            "have been missed. Raise time_limit."
        )
    if failed := sum(start.status is Status.SOLVER_FAILURE for start in result.starts):
        return (
            f"The solver failed in {failed} of {len(result.starts)} starts, so a better minimum "
            "may have been missed. Try another solver, or more starts."
        )
    return None
