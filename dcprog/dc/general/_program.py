"""A user's program with its terms sorted: those that stay, and those that tangents replace."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog._types import Bools, Floats
from dcprog.dc.general import model
from dcprog.dc.general.model import Cones, Frame, Graph, Node, Portable, Scales, Tangents, Variables

FEASIBLE = 1e-8  # a row may fail by this share of its size
ROUNDING = 4e-15


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, and the program's rows there."""

    x: Floats
    z: Floats  # x, and then the output of every atom
    rows: Floats  # of the graph
    values: Floats
    excess: Floats  # by how much each fails; zero for the objective's
    magnitudes: Floats  # the sum of each one's terms' sizes, which sets the error of rounding
    levels: Floats  # each g − h_j, less the program's offset
    level: float  # the least of them
    gross: float  # its magnitude


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The program's sizes within `radius` of a point."""

    point: Iterate
    radius: Floats
    frame: Frame
    sizes: Floats  # of each row
    unit: float  # of the objective

    def fails(self, point: Iterate, share: float = FEASIBLE) -> Bools:
        """Which rows fail at a point near by, by more than this share of their size."""
        allowed = share * self.sizes + ROUNDING * point.magnitudes
        return point.excess > np.where(allowed < np.inf, allowed, 0)


class CompiledProgram(Portable):
    """Minimise min_j (g − h_j), where g may hold concave terms too, under DC constraints.

    The rows are g, each −h_j, the affine equalities, the convex inequalities, and the `soft` ones,
    which have a concave term. A nonlinear equality is two inequalities. The last `n_auxiliary`
    variables are not the user's, and the last as many constraints tie each to a part.
    """

    has_products = False

    def __init__(
        self,
        variables: list[cp.Variable],
        g: cp.Expression,
        h: dict[str, cp.Expression],
        constraints: dict[str, cp.Constraint],
        sense: int,
        with_domains: bool = True,
        n_auxiliary: int = 0,
    ) -> None:
        self.variables, self.g, self.h, self.sense = Variables(variables), g, h, sense
        self.constraints = constraints
        parts = [g, *h.values(), *constraints.values()] if with_domains else []
        limits = [*constraints.values(), *(c for v in variables for c in model.limits_of(v))]
        self.limits = limits + model.domain_of(parts)
        stated = [rows for limit in self.limits if (rows := model.as_rows(limit))]
        self.graph = Graph(self.variables, [g, *h.values(), *(rows for rows, _ in stated)])
        self._sort_rows([equal for _, equal in stated], n_stated=len(limits))
        end = self.hard.start + len(constraints)
        self._ties = self.graph.roots[end - n_auxiliary : end]
        self.n_own = self.graph.n - sum(map(len, self._ties))
        self._scales = Scales(self.graph)
        self.natural, self.usual = np.ones(self.graph.n), np.ones(len(self.graph.constant))
        self.natural_unit = 1.0

    def _sort_rows(self, equal: list[bool], n_stated: int) -> None:
        graph, count = self.graph, 1 + len(self.h)
        roots = graph.roots[count:]
        objective = np.concatenate(graph.roots[:count])
        rows = np.concatenate([np.arange(0), *roots])
        # A large constant would only cost digits.
        shared = graph.constant[objective[1:]].max()
        self.offset = float(graph.constant[objective[0]] - shared)
        graph.constant[objective] -= np.r_[graph.constant[objective[0]], [shared] * (count - 1)]

        source = np.repeat(np.arange(len(roots)), [len(root) for root in roots])
        terms = graph.matrix[rows]
        bends = terms * graph.curvature
        has_convex, has_concave = ((side * bends > 0).sum(axis=1) > 0 for side in (1, -1))
        is_composite = np.zeros(len(graph.curvature))
        for node in graph.nodes:
            is_composite[node.columns] = not node.source.is_dcp()
        has_convex, has_concave = (
            has | (abs(terms) @ is_composite > 0) for has in (has_convex, has_concave)
        )
        is_equal, constant = np.array(equal, dtype=bool)[source], graph.constant[rows]
        is_fixed = (np.diff(terms.indptr) == 0) | np.isinf(constant)
        self.is_contradictory = np.any(is_fixed & np.where(is_equal, constant != 0, constant > 0))
        affine_equal = is_equal & ~has_convex & ~has_concave
        both, once = is_equal & ~affine_equal & ~is_fixed, ~affine_equal & ~is_fixed
        twins = both & has_convex & has_concave
        blocks = [
            (affine_equal & ~is_fixed, 1),
            (once & ~has_concave, 1),
            (both & ~has_convex, -1),
            (once & has_concave & ~twins, 1),
            (both & has_convex & ~twins, -1),
            (twins, 1),
            (twins, -1),
        ]
        chosen = np.concatenate([np.flatnonzero(mask) for mask, _ in blocks])
        lengths = [int(mask.sum()) for mask, _ in blocks]
        ends = count + np.cumsum(lengths)
        self.equal, self.hard = slice(count, ends[0]), slice(count, ends[2])
        self.soft, self.n_twins = slice(ends[2], ends[-1]), lengths[-1]
        self.index = np.concatenate([objective, rows[chosen]])
        self.source = np.concatenate([np.arange(-count, 0), source[chosen]])  # h, then the limits
        self.is_equality = np.r_[[False] * count, is_equal[chosen]]
        self.is_domain = self.source >= n_stated
        self.sign = np.r_[1.0, [-1.0] * (count - 1), np.repeat([s for _, s in blocks], lengths)]
        self.constant = self.sign * graph.constant[self.index]
        self.terms = sparse.csr_array(graph.matrix[self.index] * self.sign[:, None])
        concave, self._magnitudes = graph.concave_part(self.terms), abs(self.terms)
        self.kept = self.terms - concave
        # The inputs of the atoms that stay may hold concave terms too.
        inputs = graph.inputs_of(graph.roles(self.terms)[0])
        inside = graph.concave_part(graph.directed[inputs])
        has_any = np.flatnonzero(np.diff(inside.indptr))
        self.bent = inputs[has_any]
        self.concave = sparse.vstack([concave, inside[has_any]], format="csr")
        self._find_bounds()

    def _find_bounds(self) -> None:
        self.low, self.high = np.full((2, self.graph.n), [[-np.inf], [np.inf]])
        rows = self.hard.start + np.flatnonzero(np.diff(self.terms.indptr)[self.hard] == 1)
        rows = rows[self.terms.indices[self.terms.indptr[rows]] < self.graph.n]
        first = self.terms.indptr[rows]
        columns, slopes = self.terms.indices[first], self.terms.data[first]
        edges, fixes = -self.constant[rows] / slopes + 0.0, rows < self.equal.stop
        np.minimum.at(self.high, columns[(slopes > 0) | fixes], edges[(slopes > 0) | fixes])
        np.maximum.at(self.low, columns[(slopes < 0) | fixes], edges[(slopes < 0) | fixes])
        self._bound_rows = rows

    def fit_sizes(self, guess: float) -> tuple[Floats, Floats]:
        """The size of each variable and each of the graph's rows. What is left open is `guess`."""
        sums, weights = np.arange(len(self.graph.constant)), np.ones(len(self.graph.constant))
        sums[self.index[: self.hard.start]] = self.index[0]
        # A convex inequality may be far from binding, and a bound is often a mere precaution.
        weights[self.index[self.equal.stop : self.hard.stop]] = 0.3
        weights[self.index[self._bound_rows]] = 1e-3
        return self._scales.natural(sums, weights, self.graph.constant, guess)

    def set_sizes(self, natural: Floats) -> None:
        width = self.high - self.low
        self.natural = np.where(width > 0, np.minimum(natural, width), natural)
        view = self.view(self.at(np.clip(0, self.low, self.high)), self.natural)
        self.usual, self.natural_unit = view.frame.spread + np.abs(self.graph.constant), view.unit

    def complete(self, x: Floats) -> Floats:
        """The user's variables in x, and then the value of each part that has a variable."""
        x = np.concatenate([x[: self.n_own], np.zeros(self.graph.n - self.n_own)])
        for _ in self._ties:  # one may be inside another
            x[self.n_own :] -= np.nan_to_num(self.graph.at(x)[1][np.concatenate(self._ties)])
        return x

    def without_domains(self) -> "CompiledProgram":
        """The program in which only the stated constraints hold."""
        zero = cp.Constant(0.0)
        other = CompiledProgram(self.variables.each, zero, {"h": zero}, self.constraints, 1, False)
        other.natural = self.natural
        return other

    def owner(self, node: Node) -> str:
        """The user's name for the first part that holds this atom."""
        reached = np.zeros(self.terms.shape[1])
        reached[node.columns] = 1
        for outer in self.graph.nodes:
            reached[outer.columns] += (self.graph.magnitudes[outer.rows] @ reached).any()
        names = ["g" if self.g.is_convex() else "the objective", *self.h, *self.constraints]
        first = self.source[self._magnitudes @ reached > 0].min(initial=len(self.constraints) - 1)
        return names[first + self.hard.start]

    @cached_property
    def reach(self) -> Floats:
        """For each variable, the largest size at which one of its terms meets a row's constant."""
        terms, reach = self.graph.magnitudes[:, : self.graph.n].tocoo(), np.zeros(self.graph.n)
        ratios = np.abs(self.graph.constant[terms.row]) / terms.data
        np.maximum.at(reach, terms.col, np.nan_to_num(ratios, posinf=0))
        return reach

    @cached_property
    def wide(self) -> Floats:
        """Sizes for a wider search: a tiny constant, as in log(x + ε), can make `natural` tiny."""
        terms = self.graph.magnitudes[:, : self.graph.n].tocoo()
        ratios = np.nan_to_num(np.abs(self.graph.constant) / (terms @ self.natural), posinf=0)
        ratios[self.index[self._bound_rows]], factors = 0, np.ones(self.graph.n)
        np.maximum.at(factors, terms.col, ratios[terms.row])
        return self.natural * np.where(factors > 10, factors, 1)

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.graph, self.terms[: self.hard.start], self.terms[self.hard.start :])

    @cached_property
    def elastic_cones(self) -> Cones:
        """The convex constraints alone, each equality as two inequalities."""
        rows = sparse.vstack([self.kept[self.hard], -self.kept[self.equal]], format="csr")
        return Cones(self.graph, self.kept[:0], rows)

    @cached_property
    def tangents(self) -> Tangents:
        """To each row's concave terms."""
        return Tangents(self.graph, self.concave, self.usual)

    def both(self, piece: int) -> Floats:
        """The weights of the tangents that add up to that of g − h_j."""
        weights = np.zeros(self.concave.shape[0])
        weights[[0, 1 + piece]] = 1
        return weights

    def at(self, x: Floats) -> Iterate:
        x = x if len(x) == self.graph.n else self.complete(x)
        (z, rows), count = self.graph.at(x), self.hard.start
        values, sums = self.sign * rows[self.index], self._magnitudes @ np.abs(z)
        excess, levels = np.maximum(values, 0), values[0] + values[1:count]
        excess[:count], excess[self.equal] = 0, np.abs(values[self.equal])
        excess[np.isnan(excess)], lowest = np.inf, levels.argmin()
        totals = float(levels[lowest]), float(sums[0] + sums[1 + lowest])
        return Iterate(z[: len(x)], z, rows, values, excess, sums, levels, *totals)

    def cost_of_growth(self, near: Iterate, far: Iterate) -> float:
        """What a jump must gain, if the objective's terms grow on the way.

        Rounding alone could make it seem to fall. And far from its scale, a product's two squares
        nearly cancel, so that steps crawl.
        """
        loose = 1e-3 * self.has_products * max(far.gross - 10 * near.gross, 0)
        return ROUNDING * max(far.gross - near.gross, 0) + loose

    def is_at_pole(self, point: Iterate) -> bool:
        """Whether a concave term of the objective, such as log x, is on its way to −∞."""
        return any(node.is_near_pole(point.rows, 1e-6 * self.usual) for node in self.poles)

    @cached_property
    def poles(self) -> list[Node]:
        replaced = self.graph.roles(self.terms[: self.hard.start])[1]
        return [node for node in replaced if node.has_pole]

    def objective(self, point: Iterate) -> float:
        """As the user wrote it, to be minimised or maximised."""
        return self.sense * (point.level + self.offset) + 0.0

    def pieces(self, point: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.at(point).levels + self.offset

    def span(self, x: Floats) -> Floats:
        """The size of each variable at x."""
        return np.maximum(np.abs(x), self.natural)

    def view(self, point: Iterate, radius: Floats | None = None) -> Neighbourhood:
        radius = self.span(point.x) if radius is None else radius
        frame = self._scales.frame(point.z, point.rows, radius)
        spread = frame.spread[self.index]
        sizes = spread + np.where(np.isfinite(point.values), np.abs(point.values), 0)
        unit = float(spread[0] + spread[1 + point.levels.argmin()]) or 1.0
        return Neighbourhood(point, radius, frame, sizes, unit)

    def snap(self, x: Floats, within: Any = 0.0) -> Floats:
        """The point x, put on each bound that it has crossed or is `within` of."""
        return np.where(
            x <= self.low + within, self.low, np.where(x >= self.high - within, self.high, x)
        )
