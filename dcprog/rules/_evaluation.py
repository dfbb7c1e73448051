"""Held-out values of a rule and of each single arm, with paired standard errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from dcprog._errors import InputError, warn
from dcprog._parallel import one_thread
from dcprog._types import Bools, Floats
from dcprog.rules._criteria import Buffered, Criterion, RestrictedMean
from dcprog.rules._doubts import warn_if_degenerate, warn_if_few_events, warn_if_gamed
from dcprog.rules._estimator import TreatmentRule
from dcprog.rules._fingerprint import shares_patients
from dcprog.rules._standard_errors import Contrast, standard_errors
from dcprog.rules._study import Study
from dcprog.rules._values import estimate
from dcprog.survival._scoring import ScoredTrial
from dcprog.survival._trial import Trial

COLUMNS = ["policy", "criterion", "level", "value", "std_error", "ci_low", "ci_high"]
_Z = float(norm.ppf(0.975))


@dataclass(frozen=True, eq=False)
class Evaluation:
    criterion: Criterion
    trial: Trial  # not cut at the horizon
    scored: ScoredTrial
    treat: Bools  # each patient's arm, by a rule that never saw them
    cross_validated: bool
    values: pd.DataFrame

    @property
    def beats_both_arms(self) -> bool:
        """Both paired intervals lie above zero, so picking the better arm costs no error rate."""
        own = self.values[self.values.criterion == self.criterion.name]
        return bool((own[own.policy.str.startswith("learned - ")].ci_low > 0).all())

    @property
    def verdict(self) -> str:
        criterion = {
            "rmst": "the restricted mean",
            "cvar": "the CVaR criterion",
            "buffered": "the buffered criterion",
            "quantile-rmst": "the quantile restricted mean",
        }[self.criterion.name]
        if self.beats_both_arms:
            return f"On {criterion}, the rule beats the best single arm."
        return (
            f"On {criterion}, there is no evidence that the rule does better than the best "
            "single arm."
        )


def evaluate(
    rule: TreatmentRule,
    X: Any,
    y: Any,
    *,
    treatment: Any = None,
    propensity: Any = None,
    censoring_survival: Any = None,
    refit: bool | None = None,
) -> pd.DataFrame:
    """Held-out values of the rule, of each single arm, and of their paired differences.

    With `refit=True` a rule with the same settings is learned on four folds and valued on the
    fifth, in turn. With `refit=False` the fitted rule is valued as it stands, which is honest
    only on new patients. By default it is refitted, unless it is fitted and the patients are new.

    The columns are policy, criterion, level, value, std_error, ci_low and ci_high (95%).
    `attrs["verdict"]` is one plain sentence, and `attrs["cross_validated"]` says which was done.
    """
    if not isinstance(rule, TreatmentRule):
        raise InputError(
            f"evaluate takes a TreatmentRule; got {type(rule).__name__}. For a Pipeline, "
            "transform X first and pass its last step."
        )
    evaluation = assess(rule, X, y, treatment, propensity, censoring_survival, refit)
    values = evaluation.values
    values.attrs = {"verdict": evaluation.verdict, "cross_validated": evaluation.cross_validated}
    return values


def assess(
    rule: TreatmentRule,
    X: Any,
    y: Any,
    treatment: Any,
    propensity: Any = None,
    censoring_survival: Any = None,
    refit: bool | None = None,
) -> Evaluation:
    if refit is False or (refit is None and hasattr(rule, "classes_")):
        raw, trial = rule._new_trial(X, y, treatment)
        seen = shares_patients(rule._fitted.fingerprint, raw, trial)
        if seen and refit is False:
            warn(
                "These look like patients that the rule was learned from. If they are, the values "
                "are in-sample and too high: cross-validate instead."
            )
        if not seen or refit is False:
            scored = rule._score_new(trial, propensity, censoring_survival)
            criterion, treat = rule._fitted.criterion, rule._fitted.scores(raw) > 0
            warn_if_gamed(scored, treat)
            warn_if_degenerate(criterion, scored.trial, scored.scores, treat)
            return _evaluation(criterion, trial, scored, treat, disagreement=None)
    study = rule._prepare(X, y, treatment, propensity, censoring_survival)
    evaluation = cross_validate(study)
    scored, treat = study.scored, evaluation.treat
    warn_if_gamed(scored, treat)
    warn_if_degenerate(evaluation.criterion, scored.trial, scored.scores, treat)
    return evaluation


def cross_validate(study: Study) -> Evaluation:
    scored = study.scored
    with one_thread():
        held_out = study.learner.held_out(study.features, scored.learning_scores, scored.fold)
    if unfinished := held_out.unfinished:
        warn(
            f"{unfinished} of the held-out rules stopped at the iteration limit, and are valued "
            "as they stood. Raise max_iter."
        )
    return _evaluation(
        study.learner.criterion, study.trial, scored, held_out.treat, held_out.disagreement
    )


def _evaluation(
    criterion: Criterion,
    trial: Trial,
    scored: ScoredTrial,
    treat: Bools,
    disagreement: Floats | None,
) -> Evaluation:
    warn_if_few_events(criterion, scored.trial, scored.scores)
    contrasts: dict[tuple[str, Criterion], Contrast] = {}
    for measure in (criterion, RestrictedMean()):
        learned = replace(estimate(measure, scored.scores, treat), disagreement=disagreement)
        arms = {
            f"all:{label}": estimate(measure, scored.scores, np.full(len(treat), bool(side)))
            for side, label in enumerate(trial.labels.tolist())
        }
        contrasts["learned", measure] = (learned,)
        contrasts |= {(policy, measure): (arm,) for policy, arm in arms.items()}
        contrasts |= {(f"learned - {name}", measure): (learned, arm) for name, arm in arms.items()}
    with one_thread():
        errors = standard_errors(scored, list(contrasts.values()))
    rows = [
        _row(*name, contrast, error)
        for (name, contrast), error in zip(contrasts.items(), errors.tolist(), strict=True)
    ]
    values = pd.DataFrame(rows, columns=COLUMNS).astype({"level": float})
    return Evaluation(criterion, trial, scored, treat, disagreement is not None, values)


def _row(policy: str, criterion: Criterion, contrast: Contrast, error: float) -> tuple[Any, ...]:
    value = contrast[0].value - sum(other.value for other in contrast[1:])
    low, high = value - _Z * error, value + _Z * error
    if len(contrast) == 1:  # no time is negative, and V² is a share
        low = max(low, min(value, 0.0))
        high = min(high, 1.0) if isinstance(criterion, Buffered) else high
    return policy, criterion.name, criterion.level, value, error, low, high
