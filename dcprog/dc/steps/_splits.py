"""Two ways to write a piece V_j as a difference of convex functions."""

from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats
from dcprog.dc.steps._costs import Piece
from dcprog.dc.steps._subproblem import StepSubproblem
from dcprog.dc.steps._terms import Terms

_WORTH_A_COPY = 0.75  # the share of rows with a weight, below which the others are dropped


@dataclass(frozen=True, eq=False)
class Decomposition:
    """V_j = convex − subtracted. With z = σ·rows·β, and the halves L₁ and L₂ of `terms`,

    convex(β)     = constant + Σ |total|·L₁(z) + ridge·‖β‖²
    subtracted(β) = Σ |total − own|·L₁(z) + Σ |own|·L₂(z)

    `own` is the piece's σ_ij c_ij. Any `total` as large, of that sign, makes both parts convex.
    """

    rows: Floats
    own: Floats
    total: Floats
    constant: float
    ridge: float
    terms: type[Terms]

    def convex(self, point: Floats) -> float:
        steps = self.terms(self.rows, self.total, point).value
        return float(self.constant + steps + self.ridge * point @ point)

    def subtracted(self, point: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        parts = [self.terms(self.rows, self.own, point, side=-1)]
        if self.total is not self.own:
            parts.append(self.terms(self.rows, self.total - self.own, point))
        return sum(part.value for part in parts), np.sum([part.gradient for part in parts], axis=0)

    def convexify(self, anchor: Floats, rho: float) -> StepSubproblem:
        """Replace the subtracted part by its tangent at `anchor`, and add the proximal term."""
        value, tangent = self.subtracted(anchor)
        constant = self.constant - value + float(tangent @ anchor)
        return StepSubproblem(
            self.rows, self.total, -tangent, constant, self.ridge, anchor, rho, self.terms
        )


def tight_split(features: Floats, piece: Piece, ridge: float, terms: type[Terms]) -> Decomposition:
    """The piece by itself: total = own."""
    own, used = piece.signed, _used(piece.signed)
    if len(used) < _WORTH_A_COPY * len(features):
        features, own = features.take(used, axis=0), own.take(used, axis=-1)
    return Decomposition(features, own, own, piece.constant, ridge, terms)


def paper_split(
    features: Floats, piece: Piece, totals: tuple[Floats, Floats], ridge: float, terms: type[Terms]
) -> Decomposition:
    """The printed decomposition: one convex part for all pieces, with a row for each sign."""
    up, down = map(_used, totals)

    def both(positive: Floats, negative: Floats) -> Floats:
        return np.concatenate([positive[..., up], negative[..., down]], axis=-1)

    own = both(np.maximum(piece.signed, 0.0), np.minimum(piece.signed, 0.0))
    rows = features.take(np.append(up, down), axis=0)
    return Decomposition(rows, own, both(totals[0], -totals[1]), piece.constant, ridge, terms)


def _used(weight: Floats) -> np.ndarray:
    return np.flatnonzero(np.atleast_2d(weight != 0).any(axis=0))
