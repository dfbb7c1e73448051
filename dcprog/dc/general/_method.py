"""`problem.solve(method="dcprog")`: a run, reported in CVXPY's own terms."""

from typing import Any

import cvxpy as cp
import numpy as np

from dcprog._errors import warn
from dcprog.dc._dca import DCA
from dcprog.dc._result import doubt_about
from dcprog.dc._run import Status
from dcprog.dc.general._solve import Unbounded
from dcprog.dc.general._starts import Infeasible
from dcprog.dc.general._statement import DCProgram
from dcprog.dc.general.model import Solution


def solve_problem(
    problem: cp.Problem,
    *,
    start: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
    warm_start: bool = True,
    solver: str | None = None,
    **settings: Any,
) -> float:
    """Set the problem's status, value and variables. With `warm_start`, start at theirs."""
    optimizer = DCA(solver=solver or "clarabel").set_params(**settings)
    program = DCProgram.from_problem(problem)
    worst = np.inf if isinstance(problem.objective, cp.Minimize) else -np.inf
    try:
        result = program.minimise(optimizer, random_state, n_jobs, start, verbose, warm_start)
    except Infeasible:
        problem.unpack(Solution(cp.INFEASIBLE, worst, {}, {}, {}))
    except Unbounded:
        problem.unpack(Solution(cp.UNBOUNDED, -worst, {}, {}, {}))
    else:
        status = cp.OPTIMAL if result.status is Status.CONVERGED else cp.USER_LIMIT
        values = {variable.id: variable.value for variable in problem.variables()}
        problem.unpack(Solution(status, result.objective, values, {}, {"result": result}))
        if doubt := doubt_about(result):
            warn(doubt)
    return float(problem.value)
