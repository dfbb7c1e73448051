"""The coefficients of the pieces k_j + Σ_i c_ij L(σ_ij z_i), in two storage forms.

Both forms take `share`, each row's share of the sample (it sums to 1), and fold it into c_ij.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.dc.steps._surrogate import step

_BATCH_ROWS = 1024  # few enough for the cache
_COPIED_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Piece:
    """constant + Σ_i |signed_i| L(sign(signed_i) z_i)."""

    constant: float
    signed: Floats


@dataclass(frozen=True, eq=False)
class DenseCosts:
    """Piece j is offset_j + Σ_i share_i contrast_ij (L(z_i) − ½).

    Centring at ½ makes a sample treat the two signs of z alike.
    """

    offset: Floats  # (pieces,)
    contrast: Floats  # (rows, pieces); sums are in double precision, however it is stored
    kept: Ints | None = None  # a large sample names its rows of `contrast`, to spare a copy
    extrapolates = True
    basin_radius = 0.1

    def values(self, z: Floats, share: Floats) -> Floats:
        return self.offset + self._weighted_sum(share * (step(z) - 0.5))

    def piece(self, j: int, share: Floats) -> Piece:
        signed = share * self._column(j)
        return Piece(float(self.offset[j] - 0.5 * np.abs(signed).sum()), signed)

    def totals(self, share: Floats) -> tuple[Floats, Floats]:
        """Σ_j c_ij over the pieces with σ_ij = +1, and over those with σ_ij = −1."""
        positive, negative = self._row_sums
        return share * positive, share * negative

    def take(self, rows: Ints) -> Self:
        rows = rows if self.kept is None else self.kept[rows]
        if len(rows) > _COPIED_ROWS:
            return replace(self, kept=rows)
        return replace(self, contrast=self.contrast.take(rows, axis=-2), kept=None)

    def _own(self, per_row: Floats) -> Floats:
        return per_row if self.kept is None else per_row[..., self.kept]

    def _column(self, j: int) -> Floats:
        return self._own(self.contrast[..., j])

    def _weighted_sum(self, mass: Floats) -> Floats:
        total = np.zeros(len(self.offset))
        for first in range(0, mass.shape[-1], _BATCH_ROWS):
            batch = slice(first, first + _BATCH_ROWS)
            contrast = self.contrast[..., batch if self.kept is None else self.kept[batch], :]
            by_arm = mass[..., None, batch] @ contrast.astype(float, copy=False)
            total += by_arm.reshape(-1, len(total)).sum(axis=0)
        return total

    @cached_property
    def _row_sums(self) -> tuple[Floats, Floats]:
        positive = self.contrast.sum(axis=-1, where=self.contrast > 0, dtype=float)
        negative = self.contrast.sum(axis=-1, where=self.contrast < 0, dtype=float)
        return self._own(positive), -self._own(negative)


@dataclass(frozen=True, eq=False)
class HingeCosts:
    """c_ij = share_i |weight_i| Σ_k slope_jk (knot_k − position_i)₊ and σ_i = sign(weight_i).

    All pieces come from two prefix sums, so no rows × pieces array is ever built.
    """

    offset: Floats  # (pieces,)
    slope: Any  # (pieces, knots), in compressed sparse rows
    knot: Floats  # (knots,), ascending
    position: Floats  # (rows,)
    weight: Floats  # (rows,), signed
    extrapolates = False  # this is the paper's own program, and keeps the paper's steps
    basin_radius = 0.0  # with a piece for every row, many minima lie side by side

    def values(self, z: Floats, share: Floats) -> Floats:
        return self._pieces(share * np.abs(self.weight) * step(np.sign(self.weight) * z))

    def piece(self, j: int, share: Floats) -> Piece:
        """A negative cost turns its step round, since c·L(z) = c + |c|·L(−z)."""
        signed = self._signed(j, share)
        turned = np.minimum(signed * np.sign(self.weight), 0.0).sum()
        return Piece(float(self.offset[j] + turned), signed)

    def totals(self, share: Floats) -> tuple[Floats, Floats]:
        """At least Σ_j |c_ij| over the steps that face up, and over those that face down."""
        present, parts = self._present.astype(float), []
        for sign in (1, -1):
            slope = present @ (sign * self.slope).maximum(0)
            hinges = self._sum_above(slope * self.knot) - self.position * self._sum_above(slope)
            parts.append(sign * self._by_arm(share * self.weight * np.maximum(hinges, 0.0)))
        return np.maximum(parts, 0.0).sum(axis=0), -np.minimum(parts, 0.0).sum(axis=0)

    def take(self, rows: Ints) -> Self:
        return replace(self, position=self.position[rows], weight=self.weight[rows])

    def _signed(self, j: int, share: Floats) -> Floats:
        row = slice(*self.slope.indptr[j : j + 2])
        cost = np.zeros(len(share))
        for k, slope in zip(self.slope.indices[row], self.slope.data[row], strict=True):
            cost += slope * np.maximum(self.knot[k] - self.position, 0.0)
        return share * self.weight * cost

    def _by_arm(self, signed: Floats) -> Floats:
        return signed

    def _pieces(self, mass: Floats) -> Floats:
        hinge = self.knot * self._sum_below(mass) - self._sum_below(mass * self.position)
        return np.where(self._present, self.offset + self.slope @ hinge, np.inf)

    @cached_property
    def _first_knot_above(self) -> Ints:
        return np.searchsorted(self.knot, self.position, side="right")

    @cached_property
    def _present(self) -> Bools:
        """A sample has only the pieces that start at one of its own rows, and the last ones."""
        starts, ends = self.slope.indptr[:-1], self.slope.indptr[1:]
        first = self.knot[self.slope.indices.take(starts, mode="clip")]
        return np.isin(first, self.position) | (first == first.max()) | (starts == ends)

    def _sum_below(self, per_row: Floats) -> Floats:
        return np.bincount(self._first_knot_above, per_row, len(self.knot) + 1)[:-1].cumsum()

    def _sum_above(self, per_knot: Floats) -> Floats:
        return np.append(per_knot[::-1].cumsum()[::-1], 0.0)[self._first_knot_above]


Costs = DenseCosts | HingeCosts
