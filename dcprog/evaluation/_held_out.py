"""Held-out values of a rule and of each single arm, with paired standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import warn
from dcprog._parallel import run_all
from dcprog._types import Ints
from dcprog.dc import Status
from dcprog.evaluation._modifiers import Modifiers, find_modifiers
from dcprog.evaluation._values import value_table
from dcprog.evaluation._words import verdict
from dcprog.rules import (
    Comparison,
    Decision,
    Patients,
    PreparedTrial,
    Rule,
    config_of,
    fitted_of,
    new_trial,
    prepare_new_trial,
    prepare_trial,
    prepare_trial_like,
    warn_of_missing_design,
)
from dcprog.rules.covariates import shares_patients
from dcprog.rules.criteria import (
    Criterion,
    RestrictedMean,
    estimate,
    parts_of,
    warn_if_degenerate,
    warn_if_gamed,
)
from dcprog.survival import ScoredTrial, Scores, Trial

_MIN_FOR_INTERVALS = 10  # events in each arm


@dataclass(frozen=True, eq=False)
class FoldRules:
    decisions: tuple[Decision, ...]  # for each fold, a rule that has not seen it
    compared: Comparison
    arms: Ints  # each patient's, by their own fold's rule

    @property
    def votes(self) -> Ints:
        """(folds, patients): the arms that the rules recommend."""
        return self.compared.votes


@dataclass(frozen=True, eq=False)
class Evaluation:
    prepared: PreparedTrial
    compared: Comparison
    arms: Ints  # each patient's arm of `scored`, by a rule that never saw them
    fold_rules: tuple[Decision, ...]  # none if a fitted rule was valued as it stands
    values: pd.DataFrame
    fitted_arm: int | None = None  # where the rule learned on all these patients gives them one

    @property
    def criterion(self) -> Criterion:
        return self.prepared.config.criterion

    @property
    def scored(self) -> ScoredTrial:
        return self.compared.scored

    @property
    def labels(self) -> np.ndarray:
        """Of the fixed policies that the rule is compared with: as a rule, the arms."""
        return self.compared.labels

    @property
    def comparator(self) -> str:
        return self.compared.comparator

    @property
    def first_arms(self) -> Ints:
        """The trial's arm that each patient is recommended at entry."""
        first = self.compared.first_arms
        return self.arms if first is None else first[self.arms, np.arange(len(self.arms))]

    @property
    def trial(self) -> Trial:
        """Not cut at the horizon."""
        return self.prepared.trial

    @cached_property
    def modifiers(self) -> Modifiers | None:
        """None where the policies that are compared are not the trial's arms."""
        return find_modifiers(self.prepared) if self.scored is self.prepared.scored else None

    @property
    def cross_validated(self) -> bool:
        return bool(self.fold_rules)

    @property
    def measures(self) -> list[Criterion]:
        return _measures(self.criterion)

    @property
    def gains(self) -> pd.DataFrame:
        """Over each arm in turn, on the rule's own criterion."""
        own = self.values[self.values.criterion == self.criterion.name]
        return own[own.policy.str.startswith("learned - ")].reset_index(drop=True)

    @property
    def beats_every_arm(self) -> bool:
        """All paired intervals lie above zero, so picking the best arm costs no error rate."""
        return self.fitted_arm is None and bool((self.gains.ci_low > 0).all())

    @property
    def held_out_arm(self) -> int | None:
        return None if np.ptp(self.arms) or self.arms[0] >= len(self.labels) else int(self.arms[0])

    @property
    def arm_for_everyone(self) -> int | None:
        """The one arm of the fitted rule or the held-out ones, unless another did better."""
        arm = self.held_out_arm if self.fitted_arm is None else self.fitted_arm
        return None if arm is None or (self.gains.ci_high.drop(arm) < 0).any() else arm

    @property
    def verdict(self) -> str:
        labels, arm = self.labels.tolist(), self.arm_for_everyone
        return verdict(self.criterion, self.beats_every_arm, labels, arm, self.comparator)


def evaluate(
    rule: Rule,
    X: Any,
    y: Any,
    *,
    treatment: Any = None,
    propensity: Any = None,
    censoring_survival: Any = None,
    adjust: Any = None,
    groups: Any = None,
    sample_weight: Any = None,
    refit: bool | None = None,
) -> pd.DataFrame:
    """Estimate held-out values of a rule, of each single arm, and of their paired differences.

    Parameters
    ----------
    rule : estimator
        Such as a `TreatmentRule`, fitted or not.
    X, y, treatment, propensity, censoring_survival, adjust, groups, sample_weight
        The trial, as for `TreatmentRule.fit`.
    refit : bool, optional
        With True, a rule with the same settings is learned on four folds and valued on the fifth,
        in turn. With False the fitted rule is valued as it stands, which is honest only on new
        patients. By default it is refitted, unless it is fitted and the patients are new.
        A fitted rule is learned again from its own covariates, with its horizon and order of arms.

    Returns
    -------
    DataFrame
        With the columns ``policy``, ``criterion``, ``level``, ``value``, ``std_error``, ``ci_low``
        and ``ci_high`` (95%), for the rule's criterion and for the restricted mean. The policies
        are ``learned``, and for each arm ``all:LABEL`` and ``learned - all:LABEL``.
        ``attrs["verdict"]`` says in words whether the rule beats the best single arm, and
        ``attrs["cross_validated"]`` whether it was refitted. The intervals are for the rule that
        `fit` learns from all these patients. That has seen more than the folds' rules, so a
        refitted rule's intervals reach further up than down.

    Examples
    --------
    >>> from dcprog import TreeRule, datasets
    >>> X, y = datasets.simulate_surgery()
    >>> arm = X.pop("arm")
    >>> evaluate(TreeRule(horizon=1825, depth=1), X, y, treatment=arm).attrs["verdict"]
    'On the CVaR criterion, the rule beats the best single arm.'
    """
    design = propensity, censoring_survival, adjust, groups, sample_weight
    evaluation = assess(rule, Patients(X, y, treatment, *design), refit)
    values = evaluation.values
    values.attrs = {"verdict": evaluation.verdict, "cross_validated": evaluation.cross_validated}
    values.attrs["shorter_is_better"] = evaluation.trial.shorter_is_better
    return values


def assess(rule: Rule, patients: Patients, refit: bool | None = None) -> Evaluation:
    config, evaluation, fitted = config_of(rule), None, None
    patients = config.arranged(patients)
    if refit is False or (refit is None and hasattr(rule, "classes_")):
        fitted = fitted_of(rule)
        raw, trial = new_trial(fitted, patients)
        seen = shares_patients(fitted.fingerprint, raw, trial)
        if seen and refit is False:
            warn(
                "These look like patients that the rule was learned from. If they are, the values "
                "are in-sample and too high: cross-validate instead."
            )
        if not seen or refit is False:
            warn_of_missing_design(fitted, patients)
            prepared = prepare_new_trial(config, fitted, patients, raw, trial)
            compared = prepared.compare([fitted.decision])
            evaluation = _evaluation(prepared, compared, compared.votes[0])
    if evaluation is None:
        prepared = prepare_again(rule, patients)
        evaluation = cross_validate(prepared, prepared.fixed_policy(fitted) if fitted else None)
    scored = evaluation.scored
    warn_if_gamed(scored, evaluation.arms)
    warn_if_degenerate(evaluation.criterion, scored.trial, scored.scores, evaluation.arms)
    return evaluation


def prepare_again(rule: Rule, patients: Patients) -> PreparedTrial:
    """The trial, ready for rules with the settings of `rule` to be learned from it."""
    if not hasattr(rule, "classes_"):
        return prepare_trial(config_of(rule), patients)
    return prepare_trial_like(config_of(rule), fitted_of(rule), patients)


def cross_validate(prepared: PreparedTrial, fitted_arm: int | None = None) -> Evaluation:
    [held_out] = held_out_rules(prepared, [prepared.config.criterion])
    evaluation = _evaluation(prepared, held_out.compared, held_out.arms, held_out.decisions)
    return replace(evaluation, fitted_arm=fitted_arm)


def held_out_rules(prepared: PreparedTrial, criteria: Sequence[Criterion]) -> list[FoldRules]:
    """Nested: a fold's rule, its models and its shrinkage have seen only the other folds."""
    fold = prepared.scored.fold
    learn = partial(_learn_without, prepared, criteria)
    outcomes = run_all(learn, range(fold.max() + 1), prepared.config.n_jobs, "Held-out rules")
    if unfinished := sum(count for _, count in outcomes):
        warn(
            f"{unfinished} of the held-out rules stopped at the iteration limit, and are valued "
            "as they stood. Raise max_iter."
        )
    found = []
    for rules in zip(*(decisions for decisions, _ in outcomes), strict=True):
        compared = prepared.compare(rules)
        found.append(FoldRules(rules, compared, compared.votes[fold, np.arange(len(fold))]))
    return found


def _learn_without(
    prepared: PreparedTrial, criteria: Sequence[Criterion], k: int
) -> tuple[list[Decision], int]:
    """Also how many of the rules did not converge."""
    learned = prepared.learn_from(np.flatnonzero(prepared.scored.fold != k), criteria)
    unfinished = sum(one.trace.result.status is not Status.CONVERGED for one in learned)
    return [one.decision for one in learned], unfinished


def _evaluation(
    prepared: PreparedTrial, compared: Comparison, arms: Ints, fold_rules: tuple[Decision, ...] = ()
) -> Evaluation:
    criterion, scored, labels = prepared.config.criterion, compared.scored, compared.labels
    warn_if_few_events(criterion, prepared.scored.trial, prepared.scored.scores)
    fixed = {f"all:{label}": arm for arm, label in enumerate(labels.tolist())}
    votes = compared.votes if fold_rules else None
    values = value_table(scored, _measures(criterion), arms, fixed, votes)
    return Evaluation(prepared, compared, arms, fold_rules, values)


def _measures(criterion: Criterion) -> list[Criterion]:
    """The parts of a blend are valued too, and always the mean."""
    others = [*parts_of(criterion), RestrictedMean()]
    return [criterion, *(other for other in others if other.name != criterion.name)]


def warn_if_few_events(criterion: Criterion, trial: Trial, scores: Scores) -> None:
    """An arm's value rests on its events up to the criterion's knot."""
    counts, horizon = {}, scores.knots[-1]
    outcome = horizon - trial.time if trial.shorter_is_better else trial.time
    for side, label in enumerate(trial.labels.tolist()):
        knot = estimate(criterion, scores, side).knot
        early = (outcome <= scores.knots[knot]) & (trial.time < horizon)
        counts[label] = int(np.sum(trial.event & early & (trial.arm == side)))
    label = min(counts, key=counts.__getitem__)
    if counts[label] < _MIN_FOR_INTERVALS:
        warn(
            f"The intervals may be too narrow: the criterion in arm {label!r} rests on only "
            f"{counts[label]} of its events. Read them as rough, or take in more events with a "
            "larger gamma, tau or horizon."
        )
