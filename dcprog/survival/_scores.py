"""Per-patient scores Γ_i(a, α), whose mean under a rule estimates its shortfall E(α − T)₊."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dcprog._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class WeightedScores:
    """The paper's: Γ_i(a, α) = 1{A_i = a}·weight_i·(α − Y_i)₊, with weight = Δ/(πG)."""

    knots: Floats  # ascending, ending at the horizon
    time: Floats
    arm: Bools
    weight: Floats

    def __len__(self) -> int:
        return len(self.time)

    def shortfall(self, treat: Bools) -> Floats:
        """The mean score at every knot, for the rule that gives the second arm where `treat`."""
        mass = self.weight * (self.arm == treat) / len(self)
        place = np.searchsorted(self.knots, self.time)
        below = np.bincount(place, mass, len(self.knots)).cumsum()
        return np.append(0.0, (below[:-1] * np.diff(self.knots)).cumsum())

    def at_knot(self, treat: Bools, knot: int) -> Floats:
        """Each patient's score at one knot."""
        return self.weight * (self.arm == treat) * np.maximum(self.knots[knot] - self.time, 0.0)

    def take(self, rows: Ints) -> Self:
        return replace(self, time=self.time[rows], arm=self.arm[rows], weight=self.weight[rows])

    def swapped(self) -> Self:
        return replace(self, arm=~self.arm)


@dataclass(frozen=True, eq=False)
class AugmentedScores:
    """Doubly robust scores, held for both arms at every knot."""

    knots: Floats
    table: Floats  # (2 arms, patients, knots)

    def __len__(self) -> int:
        return self.table.shape[1]

    def shortfall(self, treat: Bools) -> Floats:
        return (~treat @ self.table[0] + treat @ self.table[1]) / len(self)

    def at_knot(self, treat: Bools, knot: int) -> Floats:
        return np.where(treat, self.table[1, :, knot], self.table[0, :, knot])

    def take(self, rows: Ints) -> Self:
        return replace(self, table=self.table[:, rows])

    def swapped(self) -> Self:
        return replace(self, table=self.table[::-1])

    def standard_errors(self) -> Floats:
        """Of each arm's shortfall: (2 arms, knots)."""
        mean_square = np.einsum("aik,aik->ak", self.table, self.table) / len(self)
        return np.sqrt((mean_square - self.table.mean(axis=1) ** 2).clip(0) / len(self))


Scores = WeightedScores | AugmentedScores
