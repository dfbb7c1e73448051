"""Per-patient scores Γ_i(a, α), whose mean under a rule estimates its shortfall E(α − T)₊.

A rule is given as `arms`: the arm that it picks for each patient, or one arm for all.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from dcprog._pieces import Functional, Pieces, best_piece, functional
from dcprog._types import Floats, Ints
from dcprog.dc.steps import ArmDenseCosts, ArmHingeCosts, Costs, DenseCosts, HingeCosts

Arms = Ints | int
_LARGE_TABLE = 20_000_000  # cells, past which single precision is worth the memory
_BATCH_ROWS = 4096


def empty_table(*shape: int) -> Floats:
    """Room for scores. A large table is held in single precision, so sum it in double."""
    return np.empty(shape, np.float32 if np.prod(shape) > _LARGE_TABLE else float)


def reflect(curves: Floats, knots: Floats, weight: Floats | float) -> Floats:
    """From s(α) to weight·α − s(h) + s(h − α), along the last axis. The first knot is 0."""
    reflected, place = np.unique(knots[-1] - knots, return_index=True)
    mirrored = curves[..., place]
    mirrored -= curves[..., -1:]
    mirrored += weight * reflected
    return np.ascontiguousarray(mirrored)


class Scores(ABC):
    knots: Floats  # ascending, ending at the horizon
    n_arms: int

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def shortfall(self, arms: Arms) -> Floats:
        """The mean score at every knot."""

    @abstractmethod
    def at_knot(self, arms: Arms, knot: int) -> Floats:
        """Each patient's score at one knot."""

    @abstractmethod
    def take(self, rows: Ints) -> Self: ...

    @abstractmethod
    def reflected(self, weights: Floats) -> Self:
        """The scores of h − T, given the patients' sampling weights. The first knot must be 0."""

    @abstractmethod
    def upper_bounds(self, weights: Any) -> Floats:
        """What no rule's `weights @ shortfall` exceeds, for each row of the sparse `weights`."""

    @abstractmethod
    def downward_errors(self) -> Floats:
        """The standard error by which noise can take a shortfall below zero: (arms, knots)."""

    @abstractmethod
    def _costs(self, pieces: Pieces, coin_toss: Floats, scale: float, by_arm: bool) -> Costs: ...

    def for_learning(self, pieces: Pieces) -> tuple["Scores", Pieces]:
        """Scores and pieces with the same expected values, and no more noise."""
        return self, pieces

    def terms(self, arms: Arms, weights: Functional) -> Floats:
        """Each patient's score for a linear functional of the shortfall."""
        return np.sum([weight * self.at_knot(arms, k) for k, weight in weights.items()], axis=0)

    def terms_by_arm(self, weights: Functional) -> Floats:
        """(arms, patients)."""
        return np.array([self.terms(arm, weights) for arm in range(self.n_arms)])

    def means(self) -> Floats:
        """Each arm's shortfall: (arms, knots)."""
        return np.array([self.shortfall(arm) for arm in range(self.n_arms)])

    def costs(self, pieces: Pieces, by_arm: bool) -> Costs:
        """Minus the pieces, as a DC program's costs, in units of the active piece's spread.

        They are for a score by arm, or else for one that sets the second arm against the first.
        """
        coin_toss = self.means().mean(axis=0)
        active, last = best_piece(pieces, coin_toss), len(pieces.offset) - 1
        candidates = (functional(pieces, j) for j in (active, last))  # the first may have no spread
        spreads = (_spread(self.terms_by_arm(weights)) for weights in candidates)
        return self._costs(pieces, coin_toss, next(filter(None, spreads), 1.0), by_arm)


@dataclass(frozen=True, eq=False)
class WeightedScores(Scores):
    """The paper's: Γ_i(a, α) = 1{A_i = a}·weight_i·(α − Y_i)₊, with weight = Δ/(πG)."""

    knots: Floats
    time: Floats
    arm: Ints
    weight: Floats
    n_arms: int = 2

    def __len__(self) -> int:
        return len(self.time)

    def shortfall(self, arms: Arms) -> Floats:
        mass = self.weight * (self.arm == arms) / len(self)
        place = np.searchsorted(self.knots, self.time)
        below = np.bincount(place, mass, len(self.knots)).cumsum()
        return np.append(0.0, (below[:-1] * np.diff(self.knots)).cumsum())

    def at_knot(self, arms: Arms, knot: int) -> Floats:
        return self.weight * (self.arm == arms) * np.maximum(self.knots[knot] - self.time, 0.0)

    def take(self, rows: Ints) -> Self:
        return replace(self, time=self.time[rows], arm=self.arm[rows], weight=self.weight[rows])

    def reflected(self, weights: Floats) -> Self:
        horizon = self.knots[-1]
        return replace(self, knots=np.unique(horizon - self.knots), time=horizon - self.time)

    def upper_bounds(self, weights: Any) -> Floats:
        """A row is a function r of the time, and a patient adds at most weight·r(Y)₊.

        That is at most weight·(r(Y) − min r), and r is least at a knot that it reads or at 0.
        """
        weights = weights.sorted_indices()
        row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
        times, lowest = self.knots[weights.indices], np.minimum(weights @ self.knots, 0.0)

        def later_in_row(entries: Floats) -> Floats:
            sums = entries.cumsum()
            return sums[weights.indptr[row + 1] - 1] - sums

        at_knots = later_in_row(weights.data * times) - times * later_in_row(weights.data)
        np.minimum.at(lowest, row, at_knots)
        return weights @ self.shortfall(self.arm) - lowest * self.weight.mean()

    def downward_errors(self) -> Floats:
        return np.zeros((self.n_arms, len(self.knots)))  # no score is negative

    def for_learning(self, pieces: Pieces) -> tuple[Scores, Pieces]:
        """The terms of a mean are centred before they are weighted.

        Any rule's weights average 1, so leaving a constant part of the terms unweighted moves no
        expectation. Weighted, a distant horizon would drown the times in the noise of the weights.
        """
        if len(pieces.offset) > 1:
            return self._with_centred_mean(pieces)
        unweighted = replace(self, weight=np.ones(len(self)))
        loss = -unweighted.terms(self.arm, functional(pieces, 0))
        centre = np.average(loss, weights=self.weight)
        given = np.arange(self.n_arms)[:, None] == self.arm
        table = centre + given * self.weight * (loss - centre)
        return AugmentedScores(self.knots[-1:], table[..., None]), Pieces(pieces.offset, -1.0)

    def _with_centred_mean(self, pieces: Pieces) -> tuple[Self, Pieces]:
        """For a weight on s(h) that all pieces share. The followers' weight is (s(2h) − s(h))/h."""
        horizon, shared = self.knots[-1], pieces.weights[:, [-1]].max()
        if shared >= 0:
            return self, pieces
        centre = shared * np.average(horizon - self.time, weights=self.weight)
        column = np.full((len(pieces.offset), 1), centre / horizon)
        weights = sparse.hstack([pieces.weights[:, :-1], pieces.weights[:, [-1]] + column, -column])
        scores = replace(self, knots=np.append(self.knots, 2 * horizon))
        return scores, Pieces(pieces.offset + centre, weights)

    def _costs(self, pieces: Pieces, coin_toss: Floats, scale: float, by_arm: bool) -> Costs:
        if len(pieces.offset) == 1:
            centred, mean = self.for_learning(pieces)
            scale = _spread(centred.terms_by_arm({0: 1.0})) or scale
            costs = centred._costs(mean, coin_toss[-1:], scale, by_arm)
            return replace(costs, offset=-pieces.values(coin_toss) / scale)
        scores, pieces = self._with_centred_mean(pieces)
        hinges = -pieces.offset / scale, -pieces.weights / scale, scores.knots, self.time
        if by_arm:
            return ArmHingeCosts(*hinges, self.weight, self.arm, self.n_arms)
        return HingeCosts(*hinges, np.where(self.arm, self.weight, -self.weight))


@dataclass(frozen=True, eq=False)
class AugmentedScores(Scores):
    """Doubly robust scores, held for every arm at every knot."""

    knots: Floats
    table: Floats  # (arms, patients, knots)

    def __len__(self) -> int:
        return self.table.shape[1]

    @property
    def n_arms(self) -> int:  # type: ignore[override]
        return len(self.table)

    def shortfall(self, arms: Arms) -> Floats:
        picked = np.broadcast_to(arms, len(self))
        totals = [
            (picked[rows] == arm) @ own[rows].astype(float, copy=False)
            for rows in self._batches()
            for arm, own in enumerate(self.table)
        ]
        return np.sum(totals, axis=0) / len(self)

    def at_knot(self, arms: Arms, knot: int) -> Floats:
        return self.table[np.asarray(arms, np.intp), np.arange(len(self)), knot].astype(float)

    def take(self, rows: Ints) -> Self:
        return replace(self, table=self.table[:, rows])

    def reflected(self, weights: Floats) -> Self:
        table = reflect(self.table, self.knots, weights[:, None])
        return replace(self, knots=np.unique(self.knots[-1] - self.knots), table=table)

    def upper_bounds(self, weights: Any) -> Floats:
        """The mean if each patient got their own best arm."""
        best = [
            np.max([weights @ own[rows].T for own in self.table], axis=0).sum(axis=1)
            for rows in self._batches()
        ]
        return np.sum(best, axis=0) / len(self)

    def downward_errors(self) -> Floats:
        mean_square = np.einsum("aik,aik->ak", self.table, self.table, dtype=float) / len(self)
        return np.sqrt((mean_square - self.means() ** 2).clip(0) / len(self))

    def _costs(self, pieces: Pieces, coin_toss: Floats, scale: float, by_arm: bool) -> Costs:
        contrast = empty_table(self.n_arms if by_arm else 1, len(self), len(pieces.offset))
        weights = -pieces.weights / scale
        for rows in self._batches():
            batch = self.table[:, rows].astype(float, copy=False)
            batch = batch - batch[0]  # so that equal scores cancel exactly
            batch = batch - batch.mean(axis=0) if by_arm else batch[1:]
            contrast[:, rows] = [own @ weights.T for own in batch]
        offset = -pieces.values(coin_toss) / scale
        return ArmDenseCosts(offset, contrast) if by_arm else DenseCosts(offset, contrast[0])

    def _batches(self) -> list[slice]:
        """Runs of rows that are few enough to copy. The table may fill much of the memory."""
        return [slice(first, first + _BATCH_ROWS) for first in range(0, len(self), _BATCH_ROWS)]


def _spread(by_arm: Floats) -> float:
    """The root mean square contrast between two arms."""
    return float(np.sqrt(2 * np.var(by_arm - by_arm[0], axis=0, ddof=1).mean()))
