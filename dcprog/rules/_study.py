"""A trial made ready for learning: checked, encoded, scored. Fitting and evaluation share it."""

from dataclasses import dataclass
from typing import Any

from dcprog._types import Floats
from dcprog.rules._criteria import check_criterion
from dcprog.rules._encoding import Encoder
from dcprog.rules._features import FeatureMap, fit_feature_map
from dcprog.rules._learner import Learner
from dcprog.rules._size import check_size
from dcprog.rules._suspects import check_training_covariates
from dcprog.survival._diagnostics import warn_if_one_sided
from dcprog.survival._kaplan_meier import supported_horizon
from dcprog.survival._scoring import Nuisances, ScoredTrial, score_trial
from dcprog.survival._trial import Trial, check_horizon, make_trial


@dataclass(frozen=True, eq=False)
class Study:
    learner: Learner
    encoder: Encoder
    raw: Floats  # the encoded covariates, in their own units
    trial: Trial  # not cut at the horizon
    horizon: float
    feature_map: FeatureMap
    features: Floats
    scored: ScoredTrial


def prepare_study(
    learner: Learner,
    nuisances: Nuisances,
    horizon: float | None,
    X: Any,
    y: Any,
    treatment: Any,
    propensity: Any = None,
    censoring_survival: Any = None,
) -> Study:
    encoder, raw = Encoder.fit(X)
    trial = make_trial(encoder.standardise(raw), y, treatment)
    check_training_covariates(X, encoder, trial)
    feature_map = fit_feature_map(learner.kernel, trial.covariates, learner.seed)
    n_features = feature_map.transform(trial.covariates[:1]).shape[1]
    check_size(len(trial), n_features, learner.kernel, learner.optimizer.solver)
    horizon = supported_horizon(trial) if horizon is None else horizon
    scored = checked_scores(learner, nuisances, horizon, trial, propensity, censoring_survival)
    features = feature_map.transform(trial.covariates)
    return Study(learner, encoder, raw, trial, float(horizon), feature_map, features, scored)


def checked_scores(
    learner: Learner,
    nuisances: Nuisances,
    horizon: float,
    trial: Trial,
    propensity: Any,
    censoring_survival: Any,
) -> ScoredTrial:
    check_horizon(trial, horizon)
    check_criterion(learner.criterion, horizon)
    scored = score_trial(
        trial, horizon, nuisances, learner.seed, learner.n_jobs, propensity, censoring_survival
    )
    scored.diagnostics.warn_if_weak()
    warn_if_one_sided(scored.propensity, trial.arm)
    return scored
