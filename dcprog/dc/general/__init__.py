"""A user's own CVXPY program: its steps, its DC constraints, and what may be claimed of a run."""

from dcprog.dc.general._method import solve_problem
from dcprog.dc.general._program import CompiledProgram
from dcprog.dc.general._statement import DCProgram
