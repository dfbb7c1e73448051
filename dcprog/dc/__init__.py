"""Algorithm 1 of Cui, Liu, Shen, Qi and Chen: the loop, its schedules, settings and results.

It knows a program by `Program` alone, and `steps` holds the treatment rules' programs. `general`
adds to the same steps what a user's own program needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import cvxpy

from dcprog.dc._certificate import Certificate
from dcprog.dc._dca import DCA, minimise
from dcprog.dc._interfaces import Program
from dcprog.dc._loop import descend
from dcprog.dc._result import Result, Start, doubt_about
from dcprog.dc._run import Iteration, Run, SolverStats, Status
from dcprog.dc._schedules import Schedule

if TYPE_CHECKING:
    from dcprog.dc.general import DCProgram

__all__ = ["DCA", "DCProgram", "Result", "Status"]  # the manual's; the rest serve other folders


# `general` leans on CVXPY's internals, so it is imported on first use, which a rule never makes.
def __getattr__(name: str) -> Any:
    if name == "DCProgram":
        return import_module("dcprog.dc.general").DCProgram
    raise AttributeError(f"module 'dcprog.dc' has no attribute {name!r}")


def _solve_problem(problem: cvxpy.Problem, **options: Any) -> Any:
    return import_module("dcprog.dc.general").solve_problem(problem, **options)


cvxpy.Problem.register_solve("dcprog", _solve_problem)
