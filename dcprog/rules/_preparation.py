"""A trial made ready for learning: checked, encoded, scored. Fitting and evaluation share it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._parallel import one_thread
from dcprog._types import Floats, Ints
from dcprog.rules._description import TextTable
from dcprog.rules._fitted import Decision, Fitted, Learned, Learner
from dcprog.rules._patients import Patients, check_spelling, screen
from dcprog.rules._shrinkage import LearningProblem, learning_problem
from dcprog.rules.covariates import (
    Encoder,
    adjustment,
    check_training_covariates,
    fingerprint,
)
from dcprog.rules.criteria import (
    Criterion,
    safer_horizon,
    warn_if_degenerate,
    warn_if_extrapolated,
    warn_if_gamed,
)
from dcprog.survival import (
    Nuisances,
    ScoredTrial,
    Trial,
    check_horizon,
    make_trial,
    rows_numbered,
    score_trial,
    warn_of_poor_overlap,
    with_design,
)
from dcprog.survival.models import supported_horizon


@dataclass(frozen=True, eq=False)
class FitConfig:
    """An estimator's settings, checked."""

    kind: str
    criterion: Criterion
    horizon: float | None
    shorter_is_better: bool
    nuisances: Nuisances
    shrinkage: float | None  # None where the data choose it
    learner: Learner
    seed: int
    n_jobs: int | None
    options: dict[str, Any]  # as they are stored with the rule
    n_decisions: int = 1

    def arranged(self, patients: Patients) -> Patients:
        """The data of the first decision, for a kind that takes them from one table."""
        return patients

    def make_trial(self, covariates: Floats, y: Any, treatment: Any) -> Trial:
        """The patients in the arms that the kind chooses among."""
        return make_trial(covariates, y, treatment)

    def completed(
        self, prepared: "PreparedTrial", patients: Patients, fitted: Fitted | None
    ) -> "PreparedTrial":
        """With all else that the kind needs of these patients, in the terms of `fitted` if any."""
        return prepared

    def require_one_decision(self, what: str) -> None:
        if self.n_decisions > 1:
            raise InputError(
                f"{what} is for a single decision, and a regime makes {self.n_decisions}. Use it "
                "with a rule for the first decision alone."
            )


@dataclass(frozen=True, eq=False)
class Comparison:
    """Rules and fixed policies, as the arms of one set of scores. The fixed ones come first."""

    scored: ScoredTrial
    votes: Ints  # (rules, patients)
    labels: np.ndarray  # of the fixed policies
    comparator: str = "single arm"  # what one of them is called
    first_arms: Ints | None = None  # (policies, patients): how each begins, if they are not arms


@dataclass(frozen=True, eq=False)
class PreparedTrial:
    config: FitConfig
    encoder: Encoder
    raw: Floats  # the encoded covariates, in their own units
    trial: Trial  # not cut at the horizon
    horizon: float
    scored: ScoredTrial

    def learn(self) -> tuple[LearningProblem, Learned]:
        return learn_rule(self.config, self.scored)

    def learn_from(self, rows: Ints, criteria: Sequence[Criterion]) -> list[Learned]:
        """Each criterion's rule from these patients alone: every model is fitted again, once."""
        trial, config = self.trial.take(rows), self.config
        with one_thread():
            learner = config.learner.adapted(self.encoder, trial)
            scored = score_trial(trial, self.horizon, config.nuisances, config.seed)
        config = replace(config, learner=learner, n_jobs=None)
        return [learn_rule(replace(config, criterion=one), scored)[1] for one in criteria]

    def compare(self, rules: Sequence[Decision]) -> Comparison:
        votes = [rule.recommended(rule.scores(self.encoder, self.raw)) for rule in rules]
        return Comparison(self.scored, np.array(votes), self.trial.labels)

    def fixed_policy(self, fitted: Fitted) -> int | None:
        """The one that this rule comes to on its own patients, if any."""
        return fitted.only_arm

    def by_stage(self) -> list["PreparedTrial"]:
        """If there are several decisions, each one's patients, with times that count from it."""
        return []

    def flow(self) -> TextTable | None:
        """If there are several decisions, how many patients took each path through them."""
        return None


def prepare_trial(config: FitConfig, patients: Patients) -> PreparedTrial:
    patients = config.arranged(patients)
    with one_thread(), rows_numbered(patients.rows):
        encoder, raw = Encoder.fit(patients.X)
        trial = config.make_trial(encoder.standardise(raw), patients.y, patients.treatment)
        if not patients.screened:
            check_spelling(trial)
        check_training_covariates(patients.X, encoder, trial)
        config = replace(config, learner=config.learner.adapted(encoder, trial))
    return _scored(config, patients, None, encoder, raw, trial, config.horizon)


def prepare_trial_like(config: FitConfig, fitted: Fitted, patients: Patients) -> PreparedTrial:
    """Ready for learning again, with a fitted rule's covariates, arms and horizon."""
    patients = config.arranged(patients)
    warn_of_missing_design(fitted, patients)
    try:
        raw, trial = new_trial(fitted, patients)
    except InputError as mismatch:
        prepared = prepare_trial(config, patients)
        warn(
            "This is not the fitted rule's kind of trial, so only its settings are used, and rules "
            "are learned from every column of X. If that is meant, pass sklearn.base.clone(rule). "
            f"{mismatch}"
        )
        return prepared
    with one_thread():
        check_training_covariates(fitted.table(patients.X), fitted.encoder, trial)
        config = replace(config, learner=config.learner.adapted(fitted.encoder, trial))
    horizon = fitted.horizon if config.horizon is None else config.horizon
    return _scored(config, patients, fitted, fitted.encoder, raw, trial, horizon)


def new_trial(fitted: Fitted, patients: Patients) -> tuple[Floats, Trial]:
    """Other patients' covariates in their own units, and their trial, in a fitted rule's terms."""
    with rows_numbered(patients.rows):
        raw = fitted.encode(patients.X)
        standardised = fitted.encoder.standardise(raw)
        return raw, fitted.decision.new_trial(
            standardised, patients.y, patients.treatment, fitted.labels
        )


def designed(trial: Trial, patients: Patients) -> tuple[Trial, tuple[str, ...]]:
    """The trial with its design, and the names of the columns adjusted for."""
    with rows_numbered(patients.rows):
        adjusted_for, trial = adjustment(patients.adjust, trial)
        trial = with_design(
            trial,
            groups=patients.groups,
            sample_weight=patients.sample_weight,
            propensity=patients.propensity,
            censoring_survival=patients.censoring_survival,
        )
    return trial, adjusted_for


def warn_of_missing_design(fitted: Fitted, patients: Patients, only: Sequence[str] = ()) -> None:
    """What a fit had to be told of its trial, a valuation most likely has to be told too."""
    known = fitted.diagnostics
    needs = {
        "propensity": (known.models.get("propensity") == "known", "known chances of treatment"),
        "adjust": (known.adjusted_for, f"adjustment for {list(known.adjusted_for)}"),
        "groups": (known.clusters, "clusters"),
        "sample_weight": (known.weighted, "sampling weights"),
    }
    for argument in only or needs:
        used, what = needs[argument]
        if used and getattr(patients, argument) is None:
            warn(
                f"The rule was fitted with {what}, and these patients come without. If their "
                f"trial has the same design, the results may be far off: give {argument}= too."
            )


def prepare_new_trial(
    config: FitConfig, fitted: Fitted, patients: Patients, raw: Floats, trial: Trial
) -> PreparedTrial:
    """Nuisance models are cross-fitted afresh: another trial has its own censoring."""
    shorter_is_better = fitted.options["shorter_is_better"]
    config = replace(config, criterion=fitted.criterion, shorter_is_better=shorter_is_better)
    return _scored(config, patients, fitted, fitted.encoder, raw, trial, fitted.horizon)


def fit_prepared(prepared: PreparedTrial) -> tuple[Fitted, Learned]:
    config = prepared.config
    problem, learned = prepared.learn()
    if learned.warning:
        warn(learned.warning)
    fitted = Fitted(
        kind=config.kind,
        criterion=config.criterion,
        horizon=prepared.horizon,
        labels=prepared.trial.labels,
        encoder=prepared.encoder,
        decision=learned.decision,
        penalty=learned.penalty,
        diagnostics=replace(prepared.scored.diagnostics, kappa=problem.kappa),
        status=learned.trace.result.status,
        objective=learned.trace.result.objective,
        options=config.options,
        fingerprint=fingerprint(prepared.raw, prepared.trial),
    )
    arms = fitted.arms(prepared.raw)
    counts = np.bincount(arms, minlength=prepared.trial.n_arms)
    fitted = replace(fitted, recommended=tuple(counts.tolist()))
    warn_if_gamed(prepared.scored, arms)
    if learned.flat:
        warn(
            "The criterion is flat at the best point found, so the rule returned maximises the "
            "restricted mean instead."
        )
    warn_if_degenerate(config.criterion, prepared.scored.trial, problem.scores, arms)
    warn_if_extrapolated(config.criterion, prepared.scored, problem.scores, [arms])
    return fitted, learned


def learn_rule(config: FitConfig, scored: ScoredTrial) -> tuple[LearningProblem, Learned]:
    with one_thread():
        learner = config.learner
        problem = learning_problem(
            config.criterion, scored, config.shrinkage, learner.probes, learner.least_kappa
        )
        return problem, learner.learn(problem, scored.trial, config.n_jobs)


def _scored(
    config: FitConfig,
    patients: Patients,
    fitted: Fitted | None,
    encoder: Encoder,
    raw: Floats,
    trial: Trial,
    horizon: float | None,
) -> PreparedTrial:
    trial = replace(trial, shorter_is_better=config.shorter_is_better)
    trial, adjusted_for = designed(trial, patients)
    if not patients.screened:
        with rows_numbered(patients.rows):
            screen(patients, fitted.table(patients.X) if fitted else patients.X, trial)
    given, horizon = horizon, supported_horizon(trial) if horizon is None else horizon
    check_horizon(trial, horizon)
    config.criterion.bounds(horizon)  # refuses a horizon that does not suit it
    with one_thread():
        scored = score_trial(trial, horizon, config.nuisances, config.seed, config.n_jobs)
        # Each arm may be well followed as a whole, and some kinds of patient in it hardly at all.
        if given is None and (earlier := safer_horizon(config.criterion, scored)):
            horizon = earlier
            scored = score_trial(trial, horizon, config.nuisances, config.seed, config.n_jobs)
    scored = replace(scored, diagnostics=replace(scored.diagnostics, adjusted_for=adjusted_for))
    warn_of_poor_overlap(trial, scored.propensity, scored.diagnostics)
    prepared = PreparedTrial(config, encoder, raw, trial, float(horizon), scored)
    with rows_numbered(patients.rows):
        return config.completed(prepared, patients, fitted)
