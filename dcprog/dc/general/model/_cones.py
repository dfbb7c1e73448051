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


class Cones:
    """The atoms that stay as they are in the objective's row and in some constraints' rows.

    The columns are those of x and of their cones, then the inputs of the objective's own
    squares, which a solver handles more exactly as a quadratic cost than as cones.
    """

    def __init__(self, graph: Graph, objective: Any, constraints: Any) -> None:
        self.graph, self.rows = graph, constraints.tocoo()
        in_objective, elsewhere = np.zeros((2, len(graph.curvature)), dtype=bool)
        in_objective[objective.indices], elsewhere[constraints.indices] = True, True
        nodes = graph.needed_by(in_objective | elsewhere)
        self.inputs = np.concatenate([np.arange(0), *(np.r_[node.rows] for node in nodes)])
        self.links = graph.matrix[self.inputs].tocoo()
        elsewhere[self.links.col] = True
        squares = [
            n for n in nodes if atoms.is_quadratic(n.atom) and not elsewhere[n.columns].any()
        ]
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

    Row i is (the cones' row i)·z + slopes[i]·(x − x₀) + constant[i], in units of `sizes[i]`. The
    first `n_equal` rows are zero, the last len(prices) at most their slack, and the rest at most 0.
    """

    cones: Cones
    frame: Frame
    cost: Floats
    stiffness: Floats
    slopes: Any
    constant: Floats
    sizes: Floats
    n_equal: int
    prices: Floats

    def solve(self, careful: bool) -> tuple[Floats, SolverStats]:
        began, cones, iterations = perf_counter(), self.cones, 0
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
        for attempt in (_CAREFUL if careful else _QUICK) if finite else ():
            solver = clarabel.DefaultSolver(
                hessian, cost, matrix, bounds, kinds, _options(*attempt)
            )
            solution = solver.solve()
            status, iterations = str(solution.status), iterations + solution.iterations
            point = self._point(np.array(solution.x))
            if status.endswith("Solved"):
                break
        seconds = perf_counter() - began
        solved = status.endswith("Solved")
        return point, SolverStats("clarabel", status, solved, iterations, shape[0], seconds)

    def solve_again(self, solver: str) -> Floats | None:
        """By any solver that CVXPY knows, which compiles the cones anew."""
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
        options = {"eps": 1e-9, "max_iters": 20_000} if solver == cp.SCS else {}
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                problem.solve(solver=solver, **options)
        except cp.SolverError:
            return None
        return None if w.value is None else self._point(w.value)

    def _point(self, w: Floats) -> Floats:
        n = self.cones.graph.n
        return self.frame.origin[:n] + self.frame.scale[:n] * w[self.cones.column_of[:n]]

    def _arrays(self) -> tuple[Any, Floats, list[Any], Floats, int]:
        """The cost ½wᵀPw + qᵀw, and the rows Aw ≤ b, of which the first few are equalities."""
        cones, frame, scale = self.cones, self.frame, self.frame.scale
        links, rows, inputs = cones.links, cones.rows, cones.inputs
        n_links, n_slack, n = len(inputs), len(self.prices), cones.graph.n
        slack, end = np.arange(n_slack), n_links + len(self.sizes)
        divisor = frame.input_scale[inputs]

        def scaled(entries: Floats, i: Ints, j: Ints, sizes: Floats, first: int) -> tuple[Any, ...]:
            return entries * scale[j] / sizes[i], first + i, cones.column_of[j]

        triplets = [
            scaled(links.data, links.row, links.col, divisor, 0),
            (-np.ones(n_links), np.arange(n_links), cones.input_column),
            scaled(rows.data, rows.row, rows.col, self.sizes, n_links),
            scaled(*_entries(self.slopes), self.sizes, n_links),
            (-np.ones(n_slack), end - n_slack + slack, cones.width + slack),
            (-np.ones(n_slack), end + slack, cones.width + slack),
        ]
        at_origin = links @ frame.origin + cones.graph.constant[inputs]
        bounds = [
            (frame.input_origin[inputs] - at_origin) / divisor,
            -(rows @ frame.origin + self.constant) / self.sizes,
            np.zeros(n_slack),
        ]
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


def _options(tolerance: float, step: float) -> Any:
    options = clarabel.DefaultSettings()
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


def _entries(matrix: Any) -> tuple[Floats, Ints, Ints]:
    if sparse.issparse(matrix):
        listed = matrix.tocoo()
        return listed.data, listed.row, listed.col
    i, j = np.nonzero(matrix)
    return matrix[i, j], i, j
