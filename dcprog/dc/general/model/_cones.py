"""A convex subproblem in a frame's coordinates, as the arrays that Clarabel takes.

The atoms' cones are compiled once, by CVXPY. All that changes between steps is a linear row.
"""

import warnings
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog._types import Floats, Ints
from dcprog.dc._run import SolverStats
from dcprog.dc.general.model import _atoms as atoms
from dcprog.dc.general.model._cvxpy import ConicForm
from dcprog.dc.general.model._graph import Graph, Node
from dcprog.dc.general.model._scales import Frame

# (tolerance, longest step toward a cone's edge), tried in turn. A solution's error can be the
# square root of the gap, and with its own long steps Clarabel often stalls short of a small gap.
_QUICK = ((1e-10, 0.99), (1e-10, 0.7), (1e-8, 0.9))
_CAREFUL = ((1e-12, 0.6), *_QUICK)
_ALMOST = 1e-7
_LARGE = 2000  # rows. Refining the linear solves takes 40% of the time, and a QP seldom needs it.
_EXACT: dict[str, dict[str, float]] = {
    "SCS": {"eps": 1e-9, "max_iters": 20_000},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000},
}


class Cones:
    """The atoms that may stay as they are in a subproblem, and the links to their inputs.

    The columns are those of x and of their cones, then the inputs of the objective's own
    squares, which a solver handles more exactly as a quadratic cost than as cones.
    """

    def __init__(self, graph: Graph, objective: Any, constraints: Any) -> None:
        kept = graph.roles(sparse.vstack([objective, constraints], format="csr"))[0]
        self.graph, self.inputs = graph, graph.inputs_of(kept)
        both = sparse.vstack([graph.directed[self.inputs], constraints], format="csr")
        concave, n_links = graph.concave_part(both), len(self.inputs)
        self.rows = (both - concave).tocoo()
        # Tangents go to the constraints, and then to the links that hold a concave term.
        bent = np.flatnonzero(np.diff(concave.indptr)[:n_links])
        self.targets = np.r_[n_links : both.shape[0], bent]
        nodes, elsewhere = [node for node in graph.nodes if node in kept], graph.roles(both)[0]
        squares = dict.fromkeys(
            n for n in nodes if atoms.is_quadratic(n.atom) and n not in elsewhere
        )
        self.nodes = [node for node in nodes if node not in squares]
        vectors = [cp.Variable(graph.n), *(v for node in self.nodes for v in node.vectors())]
        self.block = block = ConicForm.of([node.epigraph() for node in self.nodes], vectors)
        self.are_curved = block.dims.zero + block.dims.nonneg < len(block.bounds)
        # One array numbers the graph's rows and then its columns, to place both at once.
        first, self.width = len(graph.constant), block.matrix.shape[1]
        parts = [np.r_[node.rows, first + np.r_[node.columns]] for node in self.nodes]
        place = np.full(first + len(graph.curvature), -1)
        place[np.concatenate([first + np.arange(graph.n), *parts])] = block.columns
        for node in squares:
            place[node.rows] = np.arange(self.width, self.width + len(node.owners))
            self.width += len(node.owners)
        of_row, self.column_of, self.input_column = place[:first], place[first:], place[self.inputs]
        entries = [(np.arange(0),) * 4, *(_hessian(node, of_row) for node in squares)]
        self.hessian = [np.concatenate(part) for part in zip(*entries, strict=True)]


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise cost·z + Σ stiffness·(x − x₀)²/2 + prices·slack, where x₀ is the frame's origin.

    Row i is (the cones' row i)·z + constant[i] + its tangent, in units of `sizes[i]`. The first
    `n_equal` rows are zero, the last len(prices) at most their slack, and the rest at most 0.
    Tangent i is heights[i] + slopes[i]·(z − (x₀, 0)), and belongs to the cones' target i.
    """

    cones: Cones
    frame: Frame
    cost: Floats
    stiffness: Floats
    heights: Floats
    slopes: Any
    constant: Floats
    sizes: Floats
    n_equal: int
    prices: Floats

    def solve(
        self, solver: str, careful: bool, seconds: float = np.inf
    ) -> tuple[Floats, SolverStats]:
        """By Clarabel directly, or by any other solver through CVXPY."""
        began, cones, iterations = perf_counter(), self.cones, 0
        if solver.upper() != cp.CLARABEL:
            point, status = self.solve_by_cvxpy(solver)
            stats = status, status == cp.OPTIMAL, 0, len(self.sizes), perf_counter() - began
            return point, SolverStats(solver, *stats)
        hessian, cost, (entries, rows, columns), bounds, n_zero = self._arrays()
        own, block = len(bounds), cones.block
        stacked = np.r_[rows, own + block.matrix.row], np.r_[columns, block.matrix.col]
        shape = (own + len(block.bounds), len(cost))
        matrix = sparse.csc_array((np.r_[entries, block.matrix.data], stacked), shape)
        kinds = [clarabel.ZeroConeT(n_zero), clarabel.NonnegativeConeT(own - n_zero)]
        kinds += block.cones()
        bounds = np.concatenate([bounds, block.bounds])
        status, point = "NumericalError", self.frame.origin[: cones.graph.n]
        finite = all(np.isfinite(a).all() for a in (hessian.data, cost, matrix.data, bounds))
        attempts = [(*attempt, True) for attempt in (_CAREFUL if careful else _QUICK)]
        if shape[0] > _LARGE and not cones.are_curved:
            attempts.insert(0, (*_QUICK[0], False))
        for tolerance, step, refines in attempts if finite else ():
            options = _options(tolerance, step, max(seconds - (perf_counter() - began), 0))
            options.iterative_refinement_enable = refines
            solution = clarabel.DefaultSolver(hessian, cost, matrix, bounds, kinds, options).solve()
            status, iterations = str(solution.status), iterations + solution.iterations
            point = self._point(np.array(solution.x))
            if status == "Solved" or (refines and status == "AlmostSolved"):
                break
        seconds = perf_counter() - began
        solved = status.endswith("Solved")
        return point, SolverStats("clarabel", status, solved, iterations, shape[0], seconds)

    def solve_by_cvxpy(self, solver: str) -> tuple[Floats, str]:
        """The solution and CVXPY's status, from cones that are compiled anew."""
        upper, cost, (entries, *places), bounds, n_zero = self._arrays()
        w, cones = cp.Variable(len(cost)), self.cones
        rows = sparse.csr_array((entries, places), (len(bounds), len(cost))) @ w - bounds
        limits = [rows[:n_zero] == 0] if n_zero else []
        limits += [rows[n_zero:] <= 0] if n_zero < len(bounds) else []
        own = [vector for node in cones.nodes for vector in node.vectors()]
        limits += [cp.hstack(own) == w[cones.block.columns[cones.graph.n :]]] if own else []
        limits += [node.epigraph() for node in cones.nodes]
        hessian = cp.psd_wrap(cp.Constant(upper + sparse.triu(upper, 1).T))
        problem = cp.Problem(cp.Minimize(cp.QuadForm(w, hessian) / 2 + cost @ w), limits)
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                problem.solve(solver=solver.upper(), **_EXACT.get(solver.upper(), {}))
        except cp.SolverError as error:
            return self._point(np.zeros(w.size)), str(error)
        return self._point(np.zeros(w.size) if w.value is None else w.value), problem.status

    def _point(self, w: Floats) -> Floats:
        n = self.cones.graph.n
        return self.frame.origin[:n] + self.frame.scale[:n] * w[self.cones.column_of[:n]]

    def _arrays(self) -> tuple[Any, Floats, list[Any], Floats, int]:
        """The cost ½wᵀPw + qᵀw, and the rows Aw ≤ b, of which the first few are equalities."""
        cones, frame, scale = self.cones, self.frame, self.frame.scale
        graph, inputs, rows, slopes = cones.graph, cones.inputs, cones.rows, self.slopes.tocoo()
        n_links, n_slack, n, way = len(inputs), len(self.prices), graph.n, graph.direction[inputs]
        sizes = np.concatenate([frame.input_scale[inputs], self.sizes])
        slack, end = np.arange(n_slack), len(sizes)

        def scaled(entries: Floats, i: Ints, j: Ints) -> tuple[Any, ...]:
            return entries * scale[j] / sizes[i], i, cones.column_of[j]

        triplets = [
            scaled(rows.data, rows.row, rows.col),
            scaled(slopes.data, cones.targets[slopes.row], slopes.col),
            (-way, np.arange(n_links), cones.input_column),
            (-np.ones(n_slack), end - n_slack + slack, cones.width + slack),
            (-np.ones(n_slack), end + slack, cones.width + slack),
        ]
        of_links = way * (graph.constant[inputs] - frame.input_origin[inputs])
        at_origin = rows @ frame.origin + np.concatenate([of_links, self.constant])
        shift = np.concatenate([np.zeros(n), frame.origin[n:]])
        at_origin[cones.targets[: len(self.heights)]] += self.heights + self.slopes @ shift
        bounds = [-at_origin / sizes, np.zeros(n_slack)]
        weights, width = self.cost * scale, cones.width + n_slack
        cost, present = np.zeros(width), cones.column_of >= 0
        cost[cones.column_of[present]] = weights[present]
        cost[cones.width :] = self.prices * self.sizes[len(self.sizes) - n_slack :]
        entries, owner, first, second = cones.hessian
        entries = np.concatenate([entries * weights[owner], self.stiffness * scale[:n] ** 2])
        places = [np.concatenate([index, cones.column_of[:n]]) for index in (first, second)]
        hessian = sparse.csc_array((entries, places), (width, width))
        matrix = [np.concatenate(part) for part in zip(*triplets, strict=True)]
        return hessian, cost, matrix, np.concatenate(bounds), n_links + self.n_equal


def _options(tolerance: float, step: float, seconds: float) -> Any:
    options = clarabel.DefaultSettings()
    options.time_limit = seconds
    options.verbose, options.max_threads, options.max_step_fraction = False, 1, step
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tolerance
    options.reduced_tol_gap_abs = options.reduced_tol_gap_rel = options.reduced_tol_feas = _ALMOST
    return options


def _hessian(node: Node, of_row: Ints) -> tuple[Any, ...]:
    """The upper triangle's entries, the column of z that weighs each, and their two places."""
    columns = of_row[node.rows]
    if isinstance(node.atom, cp.QuadForm):
        upper = sparse.triu(node.atom.args[1].value).tocoo()
        owner = np.full(upper.nnz, node.columns.start)
        return 2 * upper.data, owner, columns[upper.row], columns[upper.col]
    return np.full(len(columns), 2.0), node.columns.start + node.owners, columns, columns
