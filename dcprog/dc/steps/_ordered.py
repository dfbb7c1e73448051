"""Arms in an order: one score z, and arm k where z lies between the thresholds t_k and t_(k+1).

With c_k the cost of arm k, a row costs c_0 + Σ_k (c_k − c_(k−1))·L(z − t_k). That is a step for
each threshold, so `StepProgram` takes these costs as they are.
"""

from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats
from dcprog.dc.steps._costs import DenseCosts, HingeCosts, Piece
from dcprog.dc.steps._surrogate import past_thresholds, step
from dcprog.dc.steps.arms import ArmDenseCosts, ArmHingeCosts


@dataclass(frozen=True, eq=False)
class OrderedDenseCosts(DenseCosts):
    """`contrast` has the shape (thresholds, rows, pieces)."""

    def values(self, z: Floats, share: Floats) -> Floats:
        return super().values(past_thresholds(z, len(self.contrast)), share)


@dataclass(frozen=True, eq=False)
class OrderedHingeCosts(ArmHingeCosts):
    """A row has a cost in its own arm alone: it steps up at one threshold, and down at the next."""

    def values(self, z: Floats, share: Floats) -> Floats:
        steps = self._by_arm(step(past_thresholds(z, self.n_arms - 1)))
        return self._pieces(share * self.weight * (steps.sum(axis=0) + (self.arm == 0)))

    def piece(self, j: int, share: Floats) -> Piece:
        own = self._signed(j, share)
        signed = self._by_arm(own)
        turned = np.minimum(signed, 0.0).sum()  # c·L(z) = c + |c|·L(−z)
        return Piece(float(self.offset[j] + own[self.arm == 0].sum() + turned), signed)

    @property
    def _centred(self) -> Floats:
        return np.diff(np.eye(self.n_arms), axis=0)[:, self.arm]


def in_order(costs: DenseCosts | HingeCosts) -> OrderedDenseCosts | OrderedHingeCosts:
    """The costs of a score for each arm, restated for one score."""
    if isinstance(costs, ArmHingeCosts):
        hinges = costs.offset, costs.slope, costs.knot, costs.position, costs.weight
        return OrderedHingeCosts(*hinges, costs.arm, costs.n_arms)
    assert isinstance(costs, ArmDenseCosts)
    ends = sum(costs.contrast[end].mean(axis=0, dtype=float) for end in (0, -1))
    return OrderedDenseCosts(costs.offset + ends / 2, np.diff(costs.contrast, axis=0))
