"""The record of one start."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dcprog._types import Floats
from dcprog.dc._schedules import Schedule


@dataclass(frozen=True)
class SolverStats:
    """How one subproblem was solved.

    Attributes
    ----------
    solver, status : str
        The solver's name, and its own word for how it ended.
    solved : bool
        Whether the solution was accepted.
    iterations, rows : int
        The solver's iterations, and the rows that it was given.
    seconds : float
    """

    solver: str
    status: str
    solved: bool
    iterations: int
    rows: int
    seconds: float


class Status(StrEnum):
    """Why a run stopped. Each member equals its name in lower case, such as "converged"."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    SOLVER_FAILURE = "solver_failure"
    NO_FEASIBLE_POINT = "no_feasible_point"  # none was found, which is no proof that none exists


class ReadOnlyArrays:
    """Freezes the arrays of a frozen dataclass too, also after it has crossed processes."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Iteration(ReadOnlyArrays):
    """One pass of the outer loop, from `anchor` to `point`.

    Attributes
    ----------
    sample_size : int
        The rows that it saw.
    anchor, point : ndarray of shape (n_variables,)
        Where it began and ended.
    active : tuple of int
        The ε-active pieces, lowest first.
    candidates : ndarray of shape (n_active, n_variables)
        The solution of each one's subproblem.
    solves : tuple of SolverStats
        How each was solved.
    chosen : int
        The piece whose candidate was taken.
    objective : float
        The value at `point`, on this iteration's sample.
    seconds : float
    """

    sample_size: int
    anchor: Floats
    active: tuple[int, ...]
    candidates: Floats
    solves: tuple[SolverStats, ...]
    chosen: int
    objective: float
    seconds: float

    @property
    def point(self) -> Floats:
        return self.candidates[self.active.index(self.chosen)]


@dataclass(frozen=True, eq=False)
class Run:
    """Where a start has got to. It can be continued."""

    point: Floats
    schedule: Schedule
    history: tuple[Iteration, ...] = ()
    status: Status = Status.ITERATION_LIMIT
    failure: SolverStats | None = None
