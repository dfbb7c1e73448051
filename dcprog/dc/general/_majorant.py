"""One subproblem: the convex terms, tangents for the concave ones, slacks, and a proximal term.

With ĥ for the tangent of h, it minimises g − ĥ + Σ τ_i s_i + ‖x − x_k‖²/2ρ, subject to the convex
constraints, g_i − ĥ_i ≤ s_i and s ≥ 0 (Lipp and Boyd 2016).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog._types import Floats
from dcprog.dc._run import Iteration, SolverStats
from dcprog.dc.general._program import CompiledProgram, Iterate, Neighbourhood
from dcprog.dc.general.model import ConeProgram, Node, nonneg_wrap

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

    @cached_property
    def maps(self) -> tuple[Any, Floats]:
        """The graph's matrix and constant, with tangents in the inputs of the atoms that stay."""
        program, graph, first = self.program, self.program.graph, len(self.program.sign)
        places = program.bent, np.arange(len(program.bent))
        shape = len(graph.constant), len(program.bent)
        into = sparse.csr_array((graph.direction[program.bent], places), shape)
        slopes = self.slopes[first:]
        heights = self.heights[first:] - slopes[:, : graph.n] @ self.anchor
        matrix = graph.matrix - into @ program.concave[first:] + into @ slopes
        return matrix, graph.constant + into @ heights

    def rows(self, point: Iterate) -> Floats:
        """Each row's convex stand-in, which lies above it."""
        program = self.program
        z = program.graph.at(point.x, self.maps)[0] if len(program.bent) else point.z
        moved = np.concatenate([point.x - self.anchor, z[len(point.x) :]])
        tangents = (self.heights + self.slopes @ moved)[: len(program.sign)]
        return program.kept @ z + program.constant + tangents

    def cost(self) -> Floats:
        """The weight of each column of z in the objective."""
        both = self.program.both(self.piece)
        return both[: len(self.program.sign)] @ self.program.kept + both @ self.slopes

    def level(self, point: Iterate) -> float:
        """The value, less the program's offset."""
        rows, step = self.rows(point), point.x - self.anchor
        slacks = self.data.prices @ np.maximum(rows[self.program.soft], 0)
        return float(rows[0] + rows[1 + self.piece] + slacks + self.data.stiffness @ step**2 / 2)

    def value(self, point: Floats) -> float:
        with np.errstate(all="ignore"):
            return self.level(self.program.at(point)) + self.program.offset

    def solve(self, solver: str) -> tuple[Floats, SolverStats]:
        return self.cone_program.solve(solver, careful=True)

    @cached_property
    def cone_program(self) -> ConeProgram:
        program, view, data = self.program, self.view, self.data
        first = program.hard.start
        dearest = np.max(data.prices * view.sizes[program.soft], initial=0)
        unit = max(view.unit, dearest / _DEAREST, np.max(data.stiffness * view.radius**2))
        return ConeProgram(
            program.cones,
            view.frame,
            self.cost() / unit,
            data.stiffness / unit,
            self.heights[first:],
            self.slopes[first:],
            program.constant[first:],
            view.sizes[first:],
            program.equal.stop - first,
            data.prices / unit,
        )

    def problem(self) -> cp.Problem:
        """The subproblem in the user's own variables, with a `slack` for the DC constraints."""
        program = self.program
        step = program.variables.flat() - self.anchor
        first, n, stated = len(program.sign), program.graph.n, dict[Node, cp.Expression]()
        terms = program.kept + self.slopes[:first]
        constant = program.constant + self.heights[:first] + program.kept[:, :n] @ self.anchor

        def total(weights: Any, at_anchor: Floats) -> cp.Expression:
            used = [node for node in program.graph.nodes if weights[:, node.columns].nnz]
            atoms = (weights[:, node.columns] @ cp.vec(atom(node), order="F") for node in used)
            return sum(atoms, weights[:, :n] @ step + at_anchor)

        def atom(node: Node) -> cp.Expression:
            if node.source.is_dcp():
                return program.graph.expression(node)
            if node not in stated:
                (matrix, shift), arguments = self.maps, list(node.source.args)
                for k, rows in enumerate(node.split(np.r_[node.rows])):
                    own = rows.ravel(order="F")
                    flat = total(matrix[own], shift[own] + matrix[own][:, :n] @ self.anchor)
                    flat = nonneg_wrap(flat) if arguments[k].is_nonneg() else flat
                    flat = -nonneg_wrap(-flat) if arguments[k].is_nonpos() else flat
                    arguments[k] = cp.reshape(flat, rows.shape, order="F")
                stated[node] = node.source.copy(arguments)
            return stated[node]

        both = [0, 1 + self.piece]
        cost = cp.sum(total(terms[both], constant[both])) + program.offset
        cost += self.data.stiffness @ cp.square(step) / 2
        limits = [limit for limit in program.limits if limit.is_dcp()]
        others = [k for k, limit in enumerate(program.limits) if not limit.is_dcp()]
        rows = np.flatnonzero(np.isin(program.source, others))
        if len(hard := rows[rows < program.soft.start]):
            limits.append(total(terms[hard], constant[hard]) <= 0)
        if len(soft := rows[rows >= program.soft.start]):
            slack = cp.Variable(len(soft), name="slack", nonneg=True)
            cost += self.data.prices @ slack
            limits.append(total(terms[soft], constant[soft]) <= slack)
        return cp.Problem(cp.Minimize(cost), limits)
