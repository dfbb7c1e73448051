"""The table of values: a rule, the policies that it is compared with, and their differences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
from scipy.stats import norm
from scipy.stats import t as student

from dcprog._parallel import one_thread
from dcprog._types import Ints
from dcprog.evaluation._standard_errors import Contrast, standard_errors
from dcprog.rules.criteria import Criterion, estimate, warn_if_extrapolated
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
    patient: (folds, patients).
    """
    contrasts: list[tuple[str, Criterion, Contrast]] = []
    for measure in measures:
        warn_if_extrapolated(measure, scored, scored.scores, [arms, *comparators.values()])
        learned = replace(estimate(measure, scored.scores, arms), votes=votes)
        fixed = {name: estimate(measure, scored.scores, own) for name, own in comparators.items()}
        contrasts.append(("learned", measure, (learned,)))
        contrasts += [(name, measure, (one,)) for name, one in fixed.items()]
        contrasts += [(f"learned - {name}", measure, (learned, one)) for name, one in fixed.items()]
    with one_thread():
        errors = standard_errors(scored, [contrast for *_, contrast in contrasts])
    clusters = scored.diagnostics.clusters
    reach = float(norm.ppf(0.975) if clusters is None else student.ppf(0.975, clusters - 1))
    rows = []
    for (policy, measure, contrast), error in zip(contrasts, errors, strict=True):
        value = contrast[0].value - sum(other.value for other in contrast[1:])
        least, most = measure.bounds(float(scored.scores.knots[-1]))
        if len(contrast) > 1:
            least, most = least - most, most - least
        value = min(max(value, least), most)
        ends = max(value - reach * error, least), min(value + reach * error, most)
        rows.append((policy, measure.name, measure.level, value, error, *ends))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"level": float})
