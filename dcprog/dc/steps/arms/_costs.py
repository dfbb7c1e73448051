"""The coefficients of the pieces k_j + Σ_a Σ_i c_aij L_a(f_i), in the two storage forms.

Σ_a L_a is above 1 where three arms nearly tie, so each row's costs sum to zero over the arms.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.dc.steps._costs import DenseCosts, HingeCosts, Piece
from dcprog.dc.steps.arms._surrogate import arm_steps


@dataclass(frozen=True, eq=False)
class ArmDenseCosts(DenseCosts):
    """c_aij = share_i contrast_aij, with `contrast` of the shape (arms, rows, pieces)."""

    @property
    def n_arms(self) -> int:
        return len(self.contrast)

    def values(self, z: Floats, share: Floats) -> Floats:
        return self.offset + self._weighted_sum(share * arm_steps(z))

    def piece(self, j: int, share: Floats) -> Piece:
        return Piece(float(self.offset[j]), share * self._column(j))


@dataclass(frozen=True, eq=False)
class ArmHingeCosts(HingeCosts):
    """c_aij = h_ij (1{a = arm_i} − 1/K), where h_ij is the parent's c_ij and no weight is negative.

    What the centring takes away, Σ_i h_ij/K, is added to k_j.
    """

    arm: Ints  # (rows,)
    n_arms: int
    extrapolates = True

    def values(self, z: Floats, share: Floats) -> Floats:
        followed = (self._centred * arm_steps(z)).sum(axis=0) + 1 / self.n_arms
        return self._pieces(share * self.weight * followed)

    def piece(self, j: int, share: Floats) -> Piece:
        own = self._signed(j, share)
        return Piece(float(self.offset[j]) + own.sum() / self.n_arms, self._by_arm(own))

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), arm=self.arm[rows])

    def _by_arm(self, signed: Floats) -> Floats:
        return self._centred * signed

    @property
    def _centred(self) -> Floats:
        return (np.arange(self.n_arms)[:, None] == self.arm) - 1 / self.n_arms
