"""The curves that the plots show.

All lie on an even grid of times, so their size is fixed and they give away no patient's time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from dcprog._types import Floats, Ints
from dcprog.rules.criteria import Criterion, worst_share
from dcprog.survival import Arms, Grid, ScoredTrial, Scores, Trial
from dcprog.survival.models import KaplanMeier

_STEPS = 200


@dataclass(frozen=True, eq=False)
class SurvivalCurves:
    """Each curve has one value for each step between two `edges`."""

    edges: Floats
    arms: list[Floats]
    rule: Floats | None
    worst_share: float
    shorter_is_better: bool  # the curves then rise: they are the share who have had the event


def survival_curves(
    criterion: Criterion, scored: ScoredTrial, held_out: Ints | None, n_fixed: int | None = None
) -> SurvivalCurves:
    """`held_out` is each patient's arm by a rule that never saw them, if there is such a rule.

    The first `n_fixed` arms of the scores get a curve: by default, all.
    """
    scores, shorter = scored.scores, scored.trial.shorter_is_better
    edges, constant = _edges(scores.knots[-1]), range(n_fixed or scores.n_arms)
    forward = slice(None, None, -1 if shorter else 1)  # to gain more than h − t is to end before t
    single = [_survival(scores, arm, edges)[forward] for arm in constant]
    rule = None if held_out is None else _survival(scores, held_out, edges)[forward]
    share = worst_share(criterion, scores, constant if held_out is None else [held_out])
    return SurvivalCurves(edges, single, rule, share, shorter)


def follow_up_curves(trial: Trial, horizon: float) -> tuple[Floats, Floats]:
    """The edges, and each arm's Kaplan–Meier chance of being uncensored as each step begins."""
    edges = _edges(horizon)
    times, cell = np.unique(trial.time, return_inverse=True)
    table = KaplanMeier.fit(trial, Grid(times, cell, trial.event, trial.weights).censoring).table
    return edges, np.insert(table, 0, 1.0, axis=1)[:, np.searchsorted(times, edges[:-1], "right")]


def _edges(horizon: float) -> Floats:
    return np.linspace(0.0, horizon, _STEPS + 1)


def _survival(scores: Scores, arms: Arms, edges: Floats) -> Floats:
    """One minus the slope of the shortfall.

    The estimate need not be monotone. Isotonic regression takes the shortfall's convex hull,
    which leaves the CVaR and the restricted mean as they were.
    """
    knots, shortfall = scores.knots, scores.shortfall(arms)
    if knots[0] > 0:
        knots, shortfall = np.append(0.0, knots), np.append(0.0, shortfall)
    widths = np.diff(knots)
    failed = isotonic_regression(np.diff(shortfall) / widths, weights=widths).x.clip(0, 1)
    hull = np.interp(edges, knots, np.append(0.0, np.cumsum(failed * widths)))
    return np.minimum.accumulate(1 - np.diff(hull) / np.diff(edges)).clip(0, 1)
