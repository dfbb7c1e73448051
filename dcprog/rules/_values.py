"""A criterion's value under a given assignment of arms, and its influence function."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from dcprog._types import Bools, Floats
from dcprog.rules._criteria import Buffered, Criterion, Pieces, QuantileRMST
from dcprog.survival._scores import AugmentedScores, Scores

_TOLERATED_NOISE = 0.25  # a buffered piece's standard error, over the failure share it estimates


@dataclass(frozen=True, eq=False)
class Value:
    value: float
    knot: int  # where the criterion is attained
    influence: Floats  # each patient's, up to a constant


def usable_pieces(criterion: Criterion, scores: Scores) -> Pieces:
    """The criterion's pieces, less buffered ones just above τ, where noise is magnified.

    Doubly robust scores can be negative, so there 1/(α − τ) would let the optimiser chase noise.
    """
    pieces = criterion._pieces(scores.knots)
    if not (isinstance(criterion, Buffered) and isinstance(scores, AugmentedScores)):
        return pieces
    knot, slope = pieces.knot[:-1], pieces.slope[:-1]
    noise = slope * scores.standard_errors()[:, knot]
    cautious = slope * np.maximum(scores.table.mean(axis=1)[:, knot], 0.0) + 2 * noise
    usable = noise.max(axis=0) <= _TOLERATED_NOISE * min(cautious.min(axis=1).max(), 1.0)
    usable[cautious.argmin(axis=1)] = True
    return pieces.keep(np.arange(len(pieces.knot)) >= usable.argmax())


def estimate(criterion: Criterion, scores: Scores, treat: Bools) -> Value:
    """The value of giving the second arm to the patients where `treat` is True."""
    shortfall = scores.shortfall(treat)
    pieces = usable_pieces(criterion, scores)
    j = pieces.best(shortfall)
    knot, value = int(pieces.knot[j]), -float(pieces.losses(shortfall)[j])
    # At V² = 0 the flat piece has no noise, but the estimate has: take that of the horizon.
    slope = pieces.slope[j] or pieces.slope[j - 1]
    influence = -slope * scores.at_knot(treat, knot)
    if isinstance(criterion, QuantileRMST):
        value = float(scores.knots[knot] - shortfall[knot])
        influence += (1 - criterion.level) * _quantile_influence(criterion, scores, treat, knot)
    if isinstance(criterion, Buffered):
        value = min(value, 1.0)
    return Value(value + 0.0, knot, influence)  # adding zero turns −0 into 0


def _quantile_influence(criterion: QuantileRMST, scores: Scores, treat: Bools, knot: int) -> Floats:
    """−1{T ≤ Q}/f(Q), with 1/f from the slope of the quantile function."""
    if knot == len(scores.knots) - 1:
        return np.zeros(len(scores))
    gamma, shortfall = criterion.level, scores.shortfall(treat)
    z = norm.ppf(gamma)
    # Hall and Sheather's bandwidth, for a 95% interval.
    width = (1.96**2 * 1.5 * norm.pdf(z) ** 2 / (2 * z**2 + 1) / len(scores)) ** (1 / 3)
    low, high = max(gamma - width, gamma / 2), min(gamma + width, (1 + gamma) / 2)
    below, above = (
        scores.knots[QuantileRMST(level)._pieces(scores.knots).best(shortfall)]
        for level in (low, high)
    )
    rise = scores.at_knot(treat, knot + 1) - scores.at_knot(treat, knot)
    failed = rise / (scores.knots[knot + 1] - scores.knots[knot])
    return -failed * (above - below) / (high - low)
