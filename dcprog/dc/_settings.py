"""The algorithm's settings, and their allowed ranges."""

from dataclasses import dataclass, replace
from time import time
from typing import Self

import cvxpy as cp

from dcprog._errors import InputError, check_choice, check_count, check_positive
from dcprog._parallel import check_jobs
from dcprog.dc._schedules import SCHEDULES

SOLVERS = ("clarabel", "newton")
_DEFAULT_RHO = 1000.0


@dataclass(frozen=True, kw_only=True)
class Settings:
    split: str = "tight"
    schedule: str = "auto"
    solver: str = "clarabel"
    rho: float | None = None
    epsilon: float = 1e-5
    n_starts: int = 5
    tol: float = 1e-6
    max_iter: int = 500
    max_active: int = 3
    increment: int | None = None
    plain: bool = False
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_choice("split", self.split, ("tight", "paper"))
        check_choice("schedule", self.schedule, SCHEDULES)
        if self.solver not in SOLVERS and str(self.solver).upper() not in cp.installed_solvers():
            check_choice("solver", self.solver, SOLVERS, "for a DCProgram one that CVXPY has")
        check_positive("rho", self.fixed_rho)
        check_positive("epsilon", self.epsilon, or_zero=True)
        check_positive("tol", self.tol)
        for name in ("n_starts", "max_iter", "max_active"):
            check_count(name, getattr(self, name))
        if self.increment is not None:
            check_count("increment", self.increment)
        if self.time_limit is not None:
            check_positive("time_limit", self.time_limit)
        if not isinstance(self.plain, bool):
            raise InputError(f"plain must be True or False; got {self.plain!r}.")

    @property
    def fixed_rho(self) -> float:
        """The ρ of the textbook's steps: `rho`, or 1000 if that is None."""
        return _DEFAULT_RHO if self.rho is None else self.rho

    @property
    def is_textbook(self) -> bool:
        """Whether a `DCProgram` takes the textbook's steps."""
        return self.plain or self.rho is not None

    def resolved(self) -> Self:
        """A copy with the defaults filled in, as a treatment rule runs and stores them."""
        check_choice("A treatment rule's solver", self.solver.lower(), SOLVERS)
        return replace(self, rho=self.fixed_rho, solver=self.solver.lower())


def deadline_of(settings: Settings) -> float:
    """When a solve that begins now must end, by a clock that processes share."""
    return time() + (settings.time_limit or float("inf"))


def check_run(random_state: int | None, n_jobs: int | None) -> None:
    check_jobs(n_jobs)
    if random_state is not None:
        check_count("random_state", random_state, minimum=0)
