"""Standard errors of values, and of paired differences, for rules that are taken as given.

They are those of the influence function, summed within clusters, with three corrections.

When follow-up is thin, the rare patients who carry the largest weights are absent from most
samples. So the variance from weights beyond the learning floor comes from the fitted curves,
unless the sample's own is larger.

Where it is thinner still the outcome model fills in, and its error there is allowed for.

Where a few terms make up the variance, as in a small arm, it is itself unsure. It is then raised
as Student's t would widen the interval.
"""

import numpy as np
from scipy.stats import t as student

from dcprog._types import Floats
from dcprog.rules.criteria import Value
from dcprog.survival import ScoredTrial, Scores

_FEWEST_TERMS, _ENOUGH_TERMS = 4, 50
Contrast = tuple[Value] | tuple[Value, Value]  # a value, or the first less the second


def standard_errors(scored: ScoredTrial, contrasts: list[Contrast]) -> Floats:
    influences = _influences(scored, scored.learning_scores, contrasts)
    variance = _variances(scored, influences)
    alone = influences.var(axis=0, ddof=1)
    design_effect = np.divide(variance, alone, np.ones_like(alone), where=alone > 0)
    losses = [_losses(scored, contrast) for contrast in contrasts]
    variance += design_effect * scored.source.variance_of_large_weights(losses)
    own = _variances(scored, _influences(scored, scored.scores, contrasts))
    variance = np.maximum(variance, own)
    variance *= _widening(scored.trial.cluster_sums(influences)) ** 2
    values = list({value: None for contrast in contrasts for value in contrast})
    curves = scored.source.extrapolation([value.arms for value in values])
    bias = {
        value: own[:, list(value.sensitivity)] @ list(value.sensitivity.values())
        for value, own in zip(values, curves, strict=True)
    }
    by_arm = [sum(sign * bias[value] for sign, value in _signed(one)) for one in contrasts]
    return np.sqrt(variance / len(scored.trial) + np.sum(np.square(by_arm), axis=1))


def _signed(contrast: Contrast) -> list[tuple[int, Value]]:
    return list(zip((1, -1), contrast, strict=False))


def _widening(terms: Floats) -> Floats:
    """t on the effective number of squares in each column, over t on enough of them."""
    squares, enough = terms**2, min(len(terms) - 1, _ENOUGH_TERMS)
    shares = squares / squares.sum(axis=0).clip(1e-300)
    unevenness = (np.sum(shares**2, axis=0) - 1 / len(terms)).clip(1 / enough, 1 / _FEWEST_TERMS)
    return student.ppf(0.975, np.minimum(1 / unevenness, enough)) / student.ppf(0.975, enough)


def _influences(scored: ScoredTrial, scores: Scores, contrasts: list[Contrast]) -> Floats:
    return np.column_stack([_influence(scored, scores, contrast) for contrast in contrasts])


def _influence(scored: ScoredTrial, scores: Scores, contrast: Contrast) -> Floats:
    terms = np.sum([sign * value.influence(scores) for sign, value in _signed(contrast)], axis=0)
    return scored.source.net_of_propensity(terms - scored.trial.weights * terms.mean())


def _variances(scored: ScoredTrial, terms: Floats) -> Floats:
    sums = scored.trial.cluster_sums(terms)
    return sums.var(axis=0, ddof=1) * len(sums) / len(terms)


def _losses(scored: ScoredTrial, contrast: Contrast) -> tuple[Floats, Floats]:
    """Each value's loss at the grid times, and its sign for the patients who follow its rule."""
    knots = scored.scores.knots
    follows = [sign * (value.arms == scored.trial.arm) for sign, value in _signed(contrast)]
    return np.array(follows, dtype=float).T, np.array([value.loss(knots) for value in contrast])
