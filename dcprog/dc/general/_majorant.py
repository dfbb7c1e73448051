"""One subproblem: the convex terms, tangents for the concave ones, slacks, and a proximal term.

With ĥ for the tangent of h, it minimises g − ĥ + Σ τ_i s_i + ‖x − x_k‖²/2ρ, subject to the convex
constraints, g_i − ĥ_i ≤ s_i and s ≥ 0 (Lipp and Boyd 2016).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from dcprog._types import Floats
from dcprog.dc._run import Iteration, SolverStats
from dcprog.dc.general._program import CompiledProgram, Iterate, Neighbourhood
from dcprog.dc.general.model import ConeProgram

_DEAREST = 1e4  # times the cost's unit: what a slack of a row's own size may cost


@dataclass(frozen=True, eq=False)
class SubproblemData:
    """With the anchor and a piece, this fixes a subproblem."""

    base: Floats  # where the tangents are taken: the anchor, or a point that promised more
    radius: Floats  # of the frame in which it is solved
    stiffness: Floats  # 1/ρ, for each variable
    prices: Floats  # of each soft row's slack


@dataclass(frozen=True, eq=False)
class Step(Iteration):
    """An iteration whose `point` may lie beyond the chosen candidate."""

    reached: Floats
    violation: float  # the most by which a constraint fails there
    data: SubproblemData

    @property
    def point(self) -> Floats:
        return self.reached


@dataclass(eq=False)
class Majorant:
    program: CompiledProgram
    view: Neighbourhood
    data: SubproblemData
    piece: int
    heights: Floats  # of the tangents, at the anchor
    slopes: Any

    @property
    def anchor(self) -> Floats:
        return self.view.point.x

    @classmethod
    def of(cls, program: CompiledProgram, step: Step, piece: int) -> "Majorant":
        with np.errstate(all="ignore"):
            view = program.view(program.at(step.anchor), step.data.radius)
            tangents = program.tangents.at(step.data.base, step.anchor)
        return cls(program, view, step.data, piece, *tangents)

    def rows(self, point: Iterate) -> Floats:
        """Each row's convex stand-in, which lies above it."""
        tangents = self.heights + self.slopes @ (point.x - self.anchor)
        return self.program.kept @ point.z + self.program.constant + tangents

    def level(self, point: Iterate) -> float:
        """The value, less the program's offset."""
        rows, step = self.rows(point), point.x - self.anchor
        slacks = self.data.prices @ np.maximum(rows[self.program.soft], 0)
        return float(rows[0] + rows[1 + self.piece] + slacks + self.data.stiffness @ step**2 / 2)

    def value(self, point: Floats) -> float:
        with np.errstate(all="ignore"):
            return self.level(self.program.at(point)) + self.program.offset

    def solve(self, solver: str) -> tuple[Floats, SolverStats]:
        return self.cone_program.solve(careful=True)

    @cached_property
    def cone_program(self) -> ConeProgram:
        program, view, data = self.program, self.view, self.data
        first, n = program.hard.start, program.graph.n
        both = program.both(self.piece)
        cost = program.kept_by_column @ both
        cost[:n] += both @ self.slopes
        dearest = np.max(data.prices * view.sizes[program.soft], initial=0)
        unit = max(view.unit, dearest / _DEAREST, np.max(data.stiffness * view.radius**2))
        return ConeProgram(
            program.cones,
            view.frame,
            cost / unit,
            data.stiffness / unit,
            self.slopes[first:],
            (program.constant + self.heights)[first:],
            view.sizes[first:],
            program.equal.stop - first,
            data.prices / unit,
        )

    def problem(self) -> cp.Problem:
        """The subproblem in the user's own variables, with a `slack` for the DC constraints."""
        program = self.program
        step = program.variables.flat() - self.anchor
        cost = cp.sum(self._stated([0, 1 + self.piece], step)) + program.offset
        cost += self.data.stiffness @ cp.square(step) / 2
        convex = [given for given in program.constraints.values() if given.is_dcp()]
        own = [k for k, given in enumerate(program.constraints.values()) if not given.is_dcp()]
        rows = np.flatnonzero(np.isin(program.source, own))
        limits = convex + program.domains
        if len(hard := rows[rows < program.soft.start]):
            limits.append(self._stated(hard, step) <= 0)
        if len(soft := rows[rows >= program.soft.start]):
            slack = cp.Variable(len(soft), name="slack", nonneg=True)
            cost += self.data.prices @ slack
            limits.append(self._stated(soft, step) <= slack)
        return cp.Problem(cp.Minimize(cost), limits)

    def _stated(self, rows: Floats | list[int], step: cp.Expression) -> cp.Expression:
        program, graph = self.program, self.program.graph
        kept = program.kept[rows]
        linear = kept[:, : graph.n]
        at_anchor = linear @ self.anchor + (program.constant + self.heights)[rows]
        total = linear @ step + self.slopes[rows] @ step + at_anchor
        for node in graph.nodes:
            if (weights := kept[:, node.columns]).nnz:
                total += weights @ cp.vec(graph.expression(node), order="F")
        return total
