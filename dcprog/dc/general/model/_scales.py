"""The sizes of a program's numbers, so that nothing depends on its units."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dcprog._types import Floats, Ints
from dcprog.dc.general.model import _atoms as atoms
from dcprog.dc.general.model._graph import Graph

_REWEIGHTINGS = 4
_NEAR_POLE = 1e-6


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates about a point in which every variable, input and output is near 1.

    z = origin + scale·w, and an atom's input is input_origin + input_scale·a. The atom maps a to w
    just as it maps its input to z, so one compiled cone program serves every frame.
    """

    origin: Floats
    scale: Floats
    input_origin: Floats
    input_scale: Floats
    spread: Floats  # for each row, the sum of its terms' sizes in the frame, without its constant


class Scales:
    """Inputs and outputs share a scale in groups: an atom, or an entry of an elementwise one."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        of_row, of_column = [], []
        traits: list[tuple[float, int, bool]] = []
        for node in graph.nodes:
            count = node.output.size if node.elementwise else 1
            groups = len(traits) + np.arange(count)
            of_row.append(np.resize(groups, node.rows.stop - node.rows.start))
            of_column.append(np.resize(groups, node.output.size))
            logs = node.inputs[0].shape[0] if isinstance(node.atom, cp.log_det) else 0
            logs += isinstance(node.atom, cp.log)
            traits += [(atoms.degree(node.atom), logs, isinstance(node.atom, cp.exp))] * count
        self._of_row, self._of_column = (
            np.concatenate([[], *g]).astype(int) for g in (of_row, of_column)
        )
        self._degree, self._logs, self._is_exp = np.reshape(traits, (-1, 3)).T
        pairs = [np.r_[n.rows].reshape(2, -1) for n in graph.nodes if atoms.is_product(n.atom)]
        self._factors = np.hstack([np.zeros((2, 0), dtype=int), *pairs])
        self._has_pole = (self._degree < 0) | (self._logs > 0)
        self._scales = np.isfinite(self._degree) | (self._logs > 0)

    def frame(self, z: Floats, rows: Floats, radius: Floats) -> Frame:
        graph, n = self._graph, self._graph.n
        origin = np.concatenate([z[:n], np.zeros(len(self._of_column))])
        scale = np.concatenate([radius, np.zeros(len(self._of_column))])
        sizes = scale.copy()
        heights = np.nan_to_num(rows[: len(self._of_row)], posinf=0, neginf=0)
        outputs = np.abs(np.nan_to_num(z[n:], posinf=0, neginf=0))
        now, shift, stretch = np.zeros((3, len(self._degree)))
        np.maximum.at(now, self._of_row, np.abs(heights))
        for _ in graph.levels:  # each pass gets one more level right
            spread = (graph.magnitudes @ sizes)[: len(heights)]
            reach = np.zeros(len(now))
            np.maximum.at(reach, self._of_row, np.maximum(np.abs(heights), spread))
            reach[reach == 0] = reach[reach > 0].min(initial=1.0)
            stretch = np.where(self._has_pole, np.maximum(now, _NEAR_POLE * reach), reach)
            stretch = np.where(self._scales, stretch, 1.0)
            shift[self._of_row] = np.clip(
                heights + np.maximum(-heights, 0).clip(max=np.minimum(spread, 5)), -700, 700
            )
            shift *= self._is_exp
            factor = np.where(self._is_exp, np.exp(shift), stretch ** np.nan_to_num(self._degree))
            scale[n:] = factor[self._of_column].clip(1e-300, 1e300)
            origin[n:] = (self._logs * np.log(stretch))[self._of_column]
            unscaled = ~(self._scales | (self._is_exp > 0))[self._of_column]
            sizes[n:] = np.where(unscaled, outputs + reach[self._of_column], scale[n:])
        spread = graph.magnitudes @ sizes
        return Frame(origin, scale, shift[self._of_row], stretch[self._of_row], spread)

    def natural(
        self, sums: Ints, weights: Floats, constant: Floats, guess: float
    ) -> tuple[Floats, Floats]:
        """The sizes of the variables and rows at which each row's terms are most nearly alike.

        In logarithms that is a robust linear fit, with an unknown for each variable, group and
        sum. Row i belongs to the sum `sums[i]` and counts `weights[i]`. Change the units of a
        variable, and its size changes with them. What the program leaves open is near `guess`.
        """
        graph, n, (left, right) = self._graph, self._graph.n, self._factors
        terms, first_sum = graph.matrix.tocoo(), n + len(self._degree)
        rows = np.flatnonzero(np.isfinite(constant) & (constant != 0))
        inputs = np.setdiff1d(np.arange(len(self._of_row)), self._factors)
        groups, degree = n + self._of_row[inputs], self._degree[self._of_row[inputs]]
        free = np.isfinite(degree)  # any other atom expects an input near 1, and gives as much
        share = weights / np.sqrt(np.maximum(np.diff(graph.matrix.indptr), 1))
        tie = weights[inputs] * np.where(self._logs[groups - n] > 0, 0.01, 2.0)
        unknown, of_sum = np.concatenate([np.arange(n), n + self._of_column]), first_sum + sums
        sizes = np.log(abs(terms.data))
        # Each equation is a·(unknown i) + b·(unknown j) + c·(unknown k) = target, with a weight.
        equations: list[tuple[Any, ...]] = [
            (1, -1, 0, of_sum[terms.row], unknown[terms.col], 0, sizes, share[terms.row]),
            (1, 0, 0, of_sum[rows], 0, 0, np.log(abs(constant[rows])), share[rows]),
            (np.where(free, degree, 1), -1 * free, 0, of_sum[inputs], groups, 0, 0, tie),
            (1, 1, -1, of_sum[left], of_sum[right], n + self._of_row[left], 0, 2.0),
            (1, 0, 0, n + np.flatnonzero(np.isnan(self._degree)), 0, 0, 0, 10.0),
            (1, 0, 0, np.arange(n), 0, 0, np.log(guess), 1e-7),
        ]
        stacked = np.hstack([np.broadcast_arrays(*equation) for equation in equations])
        (target, weight), size = stacked[6:], first_sum + len(sums)
        places = np.tile(np.arange(len(target)), 3), stacked[3:6].ravel().astype(int)
        design, w = sparse.csr_array((stacked[:3].ravel(), places), (len(target), size)), weight
        design.eliminate_zeros()
        for _ in range(_REWEIGHTINGS):
            weighted = design.T * w
            normal = weighted @ design + 1e-12 * sparse.eye_array(size)
            logs = spsolve(normal.tocsc(), weighted @ target, "COLAMD")  # it spares dense rows
            w = weight / np.maximum(np.abs(design @ logs - target), 1.0)
        found = np.exp(logs.clip(-300, 300))
        return found[:n], found[of_sum]
