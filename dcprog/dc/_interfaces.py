"""What the outer loop needs from a program and from its subproblems."""

from dataclasses import dataclass
from typing import Protocol

import cvxpy as cp
import numpy as np

from dcprog._types import Floats, Ints


@dataclass(frozen=True)
class SolverStats:
    """How one subproblem was solved."""

    solver: str
    status: str  # the solver's own word
    solved: bool
    iterations: int
    rows: int  # the rows that the solver was given
    seconds: float


class Subproblem(Protocol):
    """A convex majorant of one piece, plus the proximal term."""

    def value(self, point: Floats) -> float: ...

    def problem(self) -> cp.Problem: ...

    def solve(self, solver: str) -> tuple[Floats, SolverStats]: ...


class Program(Protocol):
    """Minimise min_j V_j(x), where each V_j is a difference of convex functions."""

    @property
    def n_rows(self) -> int:
        """The terms that can be sampled: 1 if the objective is not a sum over data."""

    def sampled(self, counts: Ints) -> "Program":
        """The program in which row i occurs counts[i] times."""

    def pieces(self, point: Floats) -> Floats:
        """Every V_j(point)."""

    def subproblem(self, piece: int, anchor: Floats, rho: float, split: str) -> Subproblem: ...

    def residual(self, point: Floats, pieces: Ints) -> float:
        """Zero exactly when `point` is stationary for each of these pieces."""

    def starts(self, count: int, rng: np.random.Generator) -> list[Floats]: ...
