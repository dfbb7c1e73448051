"""The table of values: a rule, the policies that it is compared with, and their differences."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import norm
from scipy.stats import t as student

from dcprog._parallel import one_thread
from dcprog._types import Ints
from dcprog.evaluation._folds import covariance_between_folds, fold_table, gain_from_all_folds
from dcprog.evaluation._standard_errors import Contrast, standard_errors
from dcprog.rules.criteria import Criterion, Value, estimate, warn_if_extrapolated
from dcprog.survival import Arms, ScoredTrial

COLUMNS = ["policy", "criterion", "level", "value", "std_error", "ci_low", "ci_high"]


def value_table(
    scored: ScoredTrial,
    measures: Sequence[Criterion],
    arms: Ints,
    comparators: Mapping[str, Arms],
    votes: Ints | None = None,
) -> pd.DataFrame:
    """For each measure, the rows `learned`, then each NAME, then each `learned - NAME`.

    `arms` has each patient's arm by a rule that never saw them, and `comparators` are policies
    fixed in advance. If `arms` is cross-validated, `votes` has each fold's rule's arm for every
    patient: (folds, patients). The intervals are then for the rule that is learned from everyone,
    and reach further up than down.
    """
    contrasts: list[tuple[str, Criterion, Contrast]] = []
    allowances: dict[Value, tuple[float, float]] = {}  # to the variance, and to the upper end
    with one_thread():
        for measure in measures:
            warn_if_extrapolated(measure, scored, scored.scores, [arms, *comparators.values()])
            learned = estimate(measure, scored.scores, arms)
            fixed = [(name, estimate(measure, scored.scores, a)) for name, a in comparators.items()]
            contrasts.append(("learned", measure, (learned,)))
            contrasts += [(name, measure, (one,)) for name, one in fixed]
            contrasts += [(f"learned - {name}", measure, (learned, one)) for name, one in fixed]
            if votes is not None:
                table = fold_table(scored, learned, votes)
                # The covariance is rarely below zero but by noise, which must narrow no interval.
                covariance = max(covariance_between_folds(table), 0.0)
                allowances[learned] = covariance, gain_from_all_folds(table)
        errors = standard_errors(scored, [contrast for *_, contrast in contrasts])
    clusters = scored.diagnostics.clusters
    reach = float(norm.ppf(0.975) if clusters is None else student.ppf(0.975, clusters - 1))
    rows = []
    for (policy, measure, contrast), error in zip(contrasts, errors, strict=True):
        value = contrast[0].value - sum(other.value for other in contrast[1:])
        covariance, gain = allowances.get(contrast[0], (0.0, 0.0))
        error = np.sqrt(error**2 + covariance)
        least, most = measure.bounds(float(scored.scores.knots[-1]))
        if len(contrast) > 1:
            least, most = least - most, most - least
        value = min(max(value, least), most)
        ends = max(value - reach * error, least), min(value + reach * error + gain, most)
        rows.append((policy, measure.name, measure.level, value, error, *ends))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"level": float})
