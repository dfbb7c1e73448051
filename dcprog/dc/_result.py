"""What a run of the algorithm returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from numbers import Integral

import cvxpy as cp
import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc._certificate import Certificate, certify
from dcprog.dc._interfaces import Program, SolverStats, Subproblem
from dcprog.dc._schedules import Schedule
from dcprog.dc._settings import Settings


class Status(StrEnum):
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    SOLVER_FAILURE = "solver_failure"


class _ReadOnlyArrays:
    """Freezes the arrays of a frozen dataclass too, also after it has crossed processes."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Iteration(_ReadOnlyArrays):
    """One pass of the outer loop, from `anchor` to `point`."""

    sample_size: int
    anchor: Floats
    active: tuple[int, ...]  # the ε-active pieces, lowest first
    candidates: Floats  # one subproblem's solution for each active piece
    solves: tuple[SolverStats, ...]
    chosen: int  # the piece whose candidate was taken
    objective: float  # at `point`, on this iteration's sample
    seconds: float

    @property
    def point(self) -> Floats:
        return self.candidates[self.active.index(self.chosen)]


@dataclass(frozen=True)
class Start:
    """Where one start ended."""

    objective: float
    status: Status
    subproblems: int


@dataclass(frozen=True, eq=False)
class Result(_ReadOnlyArrays):
    """The best start's run. `objective` and `residual` are on the full sample."""

    point: Floats
    objective: float
    status: Status
    residual: float
    message: str
    history: tuple[Iteration, ...] = field(repr=False)
    starts: tuple[Start, ...] = field(repr=False)
    _program: Program = field(repr=False)
    _settings: Settings = field(repr=False)
    _schedule: Schedule = field(repr=False)
    _critical: bool = field(default=False, repr=False)

    @property
    def stationarity(self) -> str | None:
        """What is claimed of `point`, up to the tolerance. None if the run did not converge.

        "directional": no feasible direction has a negative slope.
        "critical": the loop has stopped, but such a direction may exist.
        """
        if self.status is not Status.CONVERGED:
            return None
        return "critical" if self._critical else "directional"

    def subproblem(self, iteration: int, piece: int | None = None) -> cp.Problem:
        """That iteration's subproblem for an active piece (by default the chosen one)."""
        return self._subproblem(iteration, piece).problem()

    def certify(self, second_solver: str | None = None) -> Certificate:
        """Check every subproblem and step from the data alone, trusting no solver.

        With `second_solver` ("clarabel" or "newton"), each subproblem is also solved again.
        """
        return certify(self, second_solver)

    def _subproblem(self, iteration: int, piece: int | None = None) -> Subproblem:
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
        program = self._sample(iteration % count)
        piece = record.chosen if piece is None else piece
        return program.subproblem(piece, record.anchor, self._settings.rho, self._settings.split)

    def _sample(self, iteration: int) -> Program:
        counts = next(islice(self._schedule, iteration, None))
        return self._program if counts is None else self._program.sampled(counts)
