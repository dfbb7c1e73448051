"""Standard errors of values, and of paired differences between values.

The sample variance of the influence function is too small in most samples when follow-up is thin,
because the rare patients who carry the largest weights are usually absent. So the part of the
variance that comes from weights beyond the learning floor is worked out from the fitted curves
instead. With no such weights the two are the same.
"""

import numpy as np

from dcprog._types import Floats
from dcprog.rules._values import Value
from dcprog.survival._curves import PatientCurves
from dcprog.survival._scores import Scores
from dcprog.survival._scoring import ScoredTrial

Contrast = tuple[Value] | tuple[Value, Value]  # a value, or the first less the second


def standard_errors(scored: ScoredTrial, contrasts: list[Contrast]) -> Floats:
    variance = _sample_variances(scored.learning_scores, contrasts)
    if isinstance(scored.source, PatientCurves):
        losses = [_losses(scored, contrast) for contrast in contrasts]
        variance += scored.source.variance_of_large_weights(losses)
    return np.sqrt(variance / len(scored.trial))


def _signed(contrast: Contrast) -> list[tuple[int, Value]]:
    return list(zip((1, -1), contrast, strict=False))


def _sample_variances(scores: Scores, contrasts: list[Contrast]) -> Floats:
    def influence(contrast: Contrast) -> Floats:
        return np.sum([sign * value.influence(scores) for sign, value in _signed(contrast)], axis=0)

    return np.array([influence(contrast).var(ddof=1) for contrast in contrasts])


def _losses(scored: ScoredTrial, contrast: Contrast) -> tuple[Floats, Floats]:
    """Each value's loss at the grid times, and its sign for the patients who follow its rule."""
    knots = scored.scores.knots
    follows = [sign * (value.treat == scored.trial.arm) for sign, value in _signed(contrast)]
    return np.array(follows, dtype=float).T, np.array([value.loss(knots) for value in contrast])
