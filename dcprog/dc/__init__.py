"""Difference-of-convex programming, by Algorithm 1 of Cui, Liu, Shen, Qi and Chen."""

from dcprog.dc._dca import DCA
from dcprog.dc._own_program import DCProgram
from dcprog.dc._result import Result, Status

__all__ = ["DCA", "DCProgram", "Result", "Status"]
