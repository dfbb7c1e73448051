"""The program behind every criterion: the least of several sums of smooth steps, with a ridge."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.dc._costs import Costs
from dcprog.dc._splits import SPLITS, Split
from dcprog.dc._subproblem import StepSubproblem
from dcprog.dc._surrogate import step_slope

_START_MARGIN = 2.0  # random starts put a typical row outside the smooth zone


@dataclass(frozen=True, eq=False)
class StepProgram:
    """Minimise min_j V_j(β), with V_j(β) = k_j + Σ_i c_ij L(σ_ij φ_iᵀβ) + ridge·‖β‖²."""

    features: Floats  # (rows, variables): φ, already divided by the surrogate's width δ
    costs: Costs
    ridge: float
    share: Floats  # (rows,), sums to 1

    @classmethod
    def of(cls, features: Floats, costs: Costs, ridge: float) -> Self:
        return cls(features, costs, ridge, np.full(len(features), 1 / len(features)))

    @property
    def n_rows(self) -> int:
        return len(self.features)

    def sampled(self, counts: Ints) -> "StepProgram":
        rows = np.flatnonzero(counts)
        share = counts[rows] / counts.sum()
        return StepProgram(self.features[rows], self.costs.take(rows), self.ridge, share)

    def pieces(self, point: Floats) -> Floats:
        return self.costs.values(self.features @ point, self.share) + self.ridge * point @ point

    def gradient(self, piece: int, point: Floats) -> Floats:
        signed = self.costs.piece(piece, self.share).signed
        slopes = signed * step_slope(self.features @ point)
        return slopes @ self.features + 2 * self.ridge * point

    def residual(self, point: Floats, pieces: Ints) -> float:
        return max(float(np.linalg.norm(self.gradient(j, point))) for j in pieces)

    def split(self, piece: int, name: str) -> Split:
        return SPLITS[name](self.features, self.costs, self.share, piece, self.ridge)

    def subproblem(self, piece: int, anchor: Floats, rho: float, split: str) -> StepSubproblem:
        return self.split(piece, split).convexify(anchor, rho)

    def starts(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Zero, then random points in opposite pairs."""
        origin = np.zeros(self.features.shape[1])
        uphill = self.gradient(int(self.pieces(origin).argmin()), origin)
        points = [origin]
        while len(points) < count:
            direction = rng.standard_normal(len(origin))
            # Facing downhill first gives the mirrored program the mirrored starts.
            direction *= -1 if direction @ uphill > 0 else 1
            direction *= _START_MARGIN / np.sqrt(self.share @ (self.features @ direction) ** 2)
            points += [direction, -direction]
        return points[:count]
