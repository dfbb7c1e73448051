"""Values that the data hardly support: where few are still followed, or weights were gamed."""

from collections.abc import Sequence

import numpy as np

from dcprog._errors import warn
from dcprog.rules.criteria._criterion import Criterion, estimate, is_mean, usable_pieces
from dcprog.survival import Arms, ScoredTrial, Scores

_ROOM = 2.0  # a rule's tail may reach later than any single arm's
_MIN_FOLLOWER_WEIGHT = 0.75


def warn_if_extrapolated(
    criterion: Criterion, scored: ScoredTrial, scores: Scores, rules: Sequence[Arms]
) -> None:
    """Warn if any of the rules' values rests on times at which follow-up is thin."""
    source, times = scored.source, scored.source.times
    reach = source.latest_time(max(estimate(criterion, scores, arms).last_knot for arms in rules))
    at_risk = source.follow_up_risk(rules) > 1
    if not at_risk[reach]:
        return
    supported = times[max(int(at_risk.argmax()) - 1, 0)]
    warn(
        f"Follow-up is thin for {criterion.words}: it looks as far as time "
        f"{times[reach]:.4g}, and past {supported:.4g} the chance of still being followed "
        f"is under {scored.diagnostics.floor:.2g} for some patients. "
        f"{source.thin_follow_up}. A horizon of {supported:.4g} would do."
    )


def safer_horizon(criterion: Criterion, scored: ScoredTrial) -> float | None:
    """An earlier horizon, if the mean up to this one rests on thin follow-up.

    It keeps half of the events, and well over the times that a tail criterion looks at.
    """
    if (safe := scored.source.safe_horizon()) is None:
        return None
    trial, scores = scored.trial, scored.scores
    needs = [safe, np.median(trial.time[trial.event])]
    if not is_mean(usable_pieces(criterion, scores)):
        knots = [estimate(criterion, scores, arm).knot for arm in range(trial.n_arms)]
        needs.append(_ROOM * scored.source.times[scored.source.latest_time(max(knots))])
    return float(max(needs)) if max(needs) < scores.knots[-1] else None


def warn_if_gamed(scored: ScoredTrial, arms: Arms) -> None:
    """Weighted scores count missing weight as patients who never fail."""
    if (weight := scored.source.follower_weight(arms)) < _MIN_FOLLOWER_WEIGHT:
        warn(
            f"The weighted objective may have been gamed: the patients whose treatment follows "
            f"the rule carry {weight:.0%} of the weight that they should, and the rest is counted "
            "as if it never failed. So a rule gains by disagreeing with the treatment given, and "
            "its estimated value is too high. Use method='aipw', or a shorter horizon."
        )
