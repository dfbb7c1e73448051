"""Tangents to sums of atoms, by the chain rule.

A concave term φ(u) lies under φ(u₀) + φ′(u₀)·(u − u₀). The atoms inside u then have weights of
their own. Those that are concave with that weight are replaced in turn, and the convex ones stay.
So log(1 + |x|) becomes a multiple of |x|, and a minimum of convex parts becomes the least of them
(Cui, Pang and Sen 2018, on composite difference-max programs).
"""

from itertools import groupby

import numpy as np
from scipy import sparse

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc.general.model import _atoms as atoms
from dcprog.dc.general.model._graph import Graph, Node
from dcprog.dc.general.model._text import quote

_EDGE = 1e-14  # times an input's usual size: how far inside its domain a root's tangent is taken
_DENSE = 40_000  # entries; below it, SciPy's sparse arrays cost more than they save


class NoTangent(InputError):
    pass


class Tangents:
    """Upper bounds on the rows of `weights @ z`, or with `linear` their gradients.

    `usual` is the usual size of each of the graph's rows.
    """

    def __init__(
        self, graph: Graph, weights: sparse.csr_array, usual: Floats, linear: bool = False
    ) -> None:
        self._graph, self._usual, self._weights = graph, usual, weights
        nodes = graph.needed_by(np.bincount(weights.indices, minlength=weights.shape[1]) > 0)
        kept, self._replaced = (set(), set(nodes)) if linear else graph.roles(weights)
        is_small = np.prod(graph.matrix.shape) < _DENSE
        held = sparse.csr_array.toarray if is_small else sparse.csr_array
        self._held_weights, self._levels = held(weights), []
        self._is_kept = np.arange(len(graph.curvature)) < graph.n
        for node in nodes:
            self._is_kept[node.columns] = node in kept
        for _, group in groupby(nodes, key=lambda node: node.level):
            level = list(group)
            replaced = [node for node in level if node in self._replaced]
            inputs = np.concatenate([np.arange(0), *(np.r_[node.rows] for node in replaced)])
            outputs = np.concatenate([inputs[:0], *(n.columns.start + n.owners for n in replaced)])
            self._levels.append((level, outputs, held(graph.matrix[inputs])))

    def at(self, base: Floats, x: Floats) -> tuple[Floats, sparse.csr_array]:
        """The bounds that touch at `base`, as heights + slopes @ (z − (x, 0)).

        They are valid even if `base` is outside a domain, being then taken at its edge.
        """
        graph = self._graph
        z, chain = np.concatenate([base, np.zeros(len(graph.curvature) - graph.n)]), []
        for level, outputs, inputs in self._levels:
            rows, own = graph.matrix @ z + graph.constant, [np.zeros(0)]
            for node in level:
                z[node.columns], slope = self._tangent(node, rows[node.rows])
                own.append(slope)
            chain.append((outputs, np.concatenate(own), inputs))
        slopes = self._held_weights
        for outputs, slope, inputs in reversed(chain):
            weights = slopes[:, outputs]
            if self._is_kept[outputs].any():
                weights = weights * (weights * graph.curvature[outputs] < 0)
            slopes = slopes + (weights * slope) @ inputs
        slopes = sparse.csr_array(slopes, copy=True)
        is_concave = slopes.data * graph.curvature[slopes.indices] < 0
        slopes.data[is_concave | ~self._is_kept[slopes.indices]] = 0
        slopes.eliminate_zeros()
        heights = self._weights @ z
        z[: graph.n] -= x
        return heights - slopes @ z, slopes

    def _tangent(self, node: Node, entries: Floats) -> tuple[Floats, Floats]:
        inside = entries
        if node.needs_nonneg:
            edge = _EDGE * self._usual[node.rows]
            inside = np.where(entries > (0 if node.has_pole else edge), entries, edge)
        inputs = node.split(inside)
        height = atoms.value(node.atom, inputs)
        if node not in self._replaced:
            return height, np.zeros(0)
        if not np.isfinite(height).all():
            return height, np.zeros_like(entries)
        if (found := atoms.slopes(node.atom, inputs)) is None:
            raise NoTangent(
                f"CVXPY gives no valid gradient of {quote(self._graph.expression(node))}, which "
                "has to be replaced by its tangent. Write it with other atoms, or add a constraint "
                "that keeps the point off the edge of its domain."
            )
        slope = np.concatenate([np.ravel(part, order="F") for part in found])
        if node.needs_nonneg:
            height = height + np.bincount(node.owners, slope * (entries - inside))
        return height, slope
