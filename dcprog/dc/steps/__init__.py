"""Sums of smoothed steps, which every criterion becomes: splits, subproblems, solvers, checks."""

from dcprog.dc.steps._costs import Costs, DenseCosts, HingeCosts
from dcprog.dc.steps._ordered import in_order
from dcprog.dc.steps._program import StepProgram
from dcprog.dc.steps._sparse import choose_support
from dcprog.dc.steps._stored import run_from, run_parts
from dcprog.dc.steps._subproblem import StepSubproblem
from dcprog.dc.steps._surrogate import l1, l2, step, thresholds
from dcprog.dc.steps.arms import ArmDenseCosts, ArmHingeCosts, ArmProgram, arm_steps
