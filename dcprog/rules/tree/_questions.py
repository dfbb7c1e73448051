"""The questions that a tree may ask: short thresholds near quantiles, and sets of categories."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from dcprog._types import Floats
from dcprog.rules.covariates import Encoder
from dcprog.rules.tree._nodes import Question

BINS = 32
_ROUNDING = 2e-7  # of single precision, as a share of a number
_SAME = 1e-9  # of a standard deviation or a step: a smaller gap is an error of arithmetic
_MOST_LEVELS_IN_SETS = 6  # which have 31 partitions. With more, one is set against the rest.


def questions_for(encoder: Encoder, covariates: Floats, bins: int = BINS) -> tuple[Question, ...]:
    """`covariates` are standardised. A number gets fewer than `bins` thresholds."""
    questions = []
    for place, one in enumerate(encoder.covariates):
        if one.levels is None:
            j = int(np.argmax(encoder.owner == place))
            cuts = _thresholds(covariates[:, j], encoder.centre[j], encoder.scale[j], bins)
            questions += [Question(one.name, above=cut) for cut in cuts]
        else:
            questions += [Question(one.name, among=some) for some in _sets(one.levels, bins)]
    return tuple(questions)


def _sets(levels: tuple[str, ...], bins: int) -> Iterator[tuple[str, ...]]:
    """The smaller side of each partition."""
    in_sets = len(levels) <= _MOST_LEVELS_IN_SETS and 2 ** (len(levels) - 1) <= bins
    for size in range(1, min(len(levels) // 2, len(levels) if in_sets else 1) + 1):
        yield from combinations(levels[2 * size == len(levels) :], size)


def _thresholds(values: Floats, centre: float, scale: float, bins: int) -> list[float]:
    """Between any two of a few distinct values; of many, one within half a bin of each quantile."""
    ranked, distinct = np.sort(values), np.unique(values)
    edges = distinct
    if len(distinct) > bins:
        edges = np.unique(ranked[((np.arange(bins) + 0.5) * len(ranked) / bins).astype(np.intp)])
        # A value that many share deserves a cut on either side.
        shared = np.searchsorted(ranked, edges, "right") - np.searchsorted(ranked, edges)
        heavy = np.searchsorted(distinct, edges[shared >= 2 * len(ranked) / bins])
        beside = np.append(heavy - 1, heavy + 1).clip(0, len(distinct) - 1)
        edges = np.union1d(edges, distinct[beside])
    raw, edges = distinct * scale + centre, edges * scale + centre
    step = _recorded_step(raw)
    gaps = [(low, high) for low, high in pairwise(edges.tolist()) if high - low > _SAME * scale]
    return [_threshold(low, high, raw, step) for low, high in gaps]


def _recorded_step(values: Floats) -> float:
    """The last decimal place that they are recorded to, such as 0.1; zero if there is none."""
    first = math.ceil(math.log10(np.abs(values).max() or 1.0))
    for step in 10.0 ** np.arange(min(first, 0), min(first - 6, -1), -1):
        if np.allclose(values / step, np.round(values / step), rtol=_ROUNDING, atol=_SAME):
            return float(step)
    return 0.0


def _threshold(low: float, high: float, values: Floats, step: float) -> float:
    """A short number that is none of the ascending `values`, and that rounding takes none across.

    Single precision makes 5.9 into 5.9000001, so data recorded to 0.1 are cut at 5.95 instead.
    """
    cut = _shortest(low, high)
    slack = min(_ROUNDING * max(abs(low), abs(high)), (high - low) / 8)
    after = np.searchsorted(values, cut + slack)
    recordable = step and math.isclose(cut / step, round(cut / step))
    if values[after - 1] > cut - slack or (recordable and float(np.float32(cut)) != cut):
        return _shortest(max(cut, values[after - 1]), min(values[after], cut + (step or np.inf)))
    return cut


def _shortest(low: float, high: float) -> float:
    """The number with the fewest digits that lies between the two, and clear of both."""
    middle, size = float(low + high) / 2, max(abs(low), abs(high))
    clear = min(2 * _ROUNDING * size, (high - low) / 4)
    first = math.ceil(math.log10(size))
    for power in range(first, first - 17, -1):
        below = math.floor(middle / 10.0**power)
        near = (float(f"{digits}e{power}") for digits in (below, below + 1))
        for number in sorted(near, key=lambda number: abs(number - middle)):
            if low + clear < number < high - clear:
                return number
    return middle
