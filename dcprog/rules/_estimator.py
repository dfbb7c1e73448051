"""The scikit-learn estimator."""

import os
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from dcprog._disk import write_atomically
from dcprog._errors import InputError, check_choice, check_count, check_positive, warn
from dcprog._parallel import check_jobs, one_thread
from dcprog._types import Floats
from dcprog.dc import DCA
from dcprog.dc._dca import doubt_about
from dcprog.rules._criteria import Criterion, CVaR
from dcprog.rules._document import Fitted, rule_json
from dcprog.rules._doubts import warn_if_degenerate, warn_if_gamed
from dcprog.rules._features import LinearDecision
from dcprog.rules._fingerprint import fingerprint
from dcprog.rules._learner import Learner
from dcprog.rules._study import Study, checked_scores, prepare_study
from dcprog.rules._suspects import warn_if_unlike_training
from dcprog.rules._values import estimate
from dcprog.survival._scoring import Nuisances, ScoredTrial
from dcprog.survival._trial import Trial, make_trial

_ROUTED = {"treatment": True, "propensity": True, "censoring_survival": True}


class TreatmentRule(BaseEstimator):
    """Learn whom to treat from right-censored data, by maximising a smoothed criterion.

    Parameters
    ----------
    criterion : CVaR, Buffered, RestrictedMean or QuantileRMST, default CVaR(gamma=0.25)
    horizon : float, optional
        Times are cut here. By default, the latest time that both arms' follow-up supports.
    method : "aipw" or "ipw"
        Doubly robust scores, or the paper's inverse-probability weights.
    kernel : "linear" or "rbf"
    penalty : "auto", "cv" or float
        The ridge λ, relative to the spread of the scores. "auto" shrinks as 1/√n.
    delta : float
        The width δ of the smooth step. Only λδ² matters.
    propensity_model : "auto", "constant", "logistic" or a classifier
    censoring_model, outcome_model : "auto", "cox", "forest", "km" or a survival estimator
    optimizer : dcprog.dc.DCA, optional
    n_jobs : int, optional
        Processes for folds and starts. The result does not depend on it.
    random_state : int, RandomState or None

    Attributes
    ----------
    classes_ : the two treatment labels; a positive score recommends the second
    coef_, coef_names_, intercept_ : a linear rule, in the covariates' own units
    horizon_, penalty_ : the values that were used
    diagnostics_ : floored weights, effective sample size, and the models chosen
    result_ : dcprog.dc.Result, the optimiser's run
    """

    # Routed without being asked for, since there is no fitting without them.
    __metadata_request__fit = _ROUTED
    __metadata_request__score = _ROUTED

    def __init__(
        self,
        criterion: Criterion | None = None,
        *,
        horizon: float | None = None,
        method: str = "aipw",
        kernel: str = "linear",
        penalty: float | str = "auto",
        delta: float = 1.0,
        propensity_model: Any = "auto",
        censoring_model: Any = "auto",
        outcome_model: Any = "auto",
        optimizer: DCA | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.criterion = criterion
        self.horizon = horizon
        self.method = method
        self.kernel = kernel
        self.penalty = penalty
        self.delta = delta
        self.propensity_model = propensity_model
        self.censoring_model = censoring_model
        self.outcome_model = outcome_model
        self.optimizer = optimizer
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        treatment: Any = None,
        propensity: Any = None,
        censoring_survival: Any = None,
    ) -> Self:
        """Learn the rule.

        X is (patients, covariates), y is scikit-survival's (event, time) array, and `treatment`
        holds each patient's arm. If they are known, `propensity` is P(classes_[1] | X), and for
        "ipw" `censoring_survival` is P(C ≥ min(Y, horizon) | X, A).
        """
        return self._learn(self._prepare(X, y, treatment, propensity, censoring_survival))

    def decision_function(self, X: Any) -> Floats:
        """A score for each patient. Above zero it recommends `classes_[1]`."""
        raw = self._encode(X)
        return self._fitted.scores(raw)

    def predict(self, X: Any) -> np.ndarray:
        """The recommended treatment label for each patient."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: None = None,
        *,
        treatment: Any = None,
        propensity: Any = None,
        censoring_survival: Any = None,
    ) -> float:
        """The criterion on new patients; larger is better. On the training data it flatters."""
        if sample_weight is not None:  # a Pipeline always passes it
            raise InputError("sample_weight is not supported. Leave it out.")
        raw, trial = self._new_trial(X, y, treatment)
        scored = self._score_new(trial, propensity, censoring_survival)
        treat = self._fitted.scores(raw) > 0
        warn_if_gamed(scored, treat)
        return estimate(self._fitted.criterion, scored.scores, treat).value

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule as plain JSON, which `load_rule` reads."""
        check_is_fitted(self)
        write_atomically(path, rule_json(self._fitted))

    @property
    def coef_(self) -> Floats:
        return self._linear().coefficients

    @property
    def intercept_(self) -> float:
        return self._linear().intercept

    @property
    def coef_names_(self) -> list[str]:
        self._linear()
        return self._fitted.coefficient_names

    def _linear(self) -> LinearDecision:
        check_is_fitted(self)
        if not isinstance(self._fitted.decision, LinearDecision):
            raise AttributeError("A kernel rule has no coefficients. Use decision_function.")
        return self._fitted.decision

    def _learner(self) -> Learner:
        check_choice("kernel", self.kernel, ("linear", "rbf"))
        if isinstance(self.penalty, str):
            check_choice("penalty", self.penalty, ("auto", "cv"), "a number above zero")
        else:
            check_positive("penalty", self.penalty)
        check_positive("delta", self.delta)
        check_jobs(self.n_jobs)
        optimizer = DCA() if self.optimizer is None else self.optimizer
        if not isinstance(optimizer, DCA):
            raise InputError(f"optimizer must be a dcprog.dc.DCA(...); got {optimizer!r}.")
        criterion = CVaR() if self.criterion is None else self.criterion
        seed = _seed(self.random_state)
        return Learner(
            criterion, self.kernel, self.penalty, self.delta, optimizer, seed, self.n_jobs
        )

    def _nuisances(self) -> Nuisances:
        return Nuisances(
            self.method, self.propensity_model, self.censoring_model, self.outcome_model
        )

    def _prepare(
        self, X: Any, y: Any, treatment: Any, propensity: Any = None, censoring_survival: Any = None
    ) -> Study:
        learner, nuisances = self._learner(), self._nuisances()
        with one_thread():
            return prepare_study(
                learner, nuisances, self.horizon, X, y, treatment, propensity, censoring_survival
            )

    def _learn(self, study: Study) -> Self:
        learner = study.learner
        with one_thread():
            scores = study.scored.learning_scores
            learned = learner.learn(study.features, scores)
        result = learned.result
        if doubt := doubt_about(result):
            warn(doubt)
        treat = study.features @ result.point > 0
        warn_if_gamed(study.scored, treat)
        warn_if_degenerate(learner.criterion, study.scored.trial, scores, treat, learned.flat)
        self.result_ = result
        return self._restore(
            Fitted(
                criterion=learner.criterion,
                horizon=study.horizon,
                labels=study.trial.labels,
                encoder=study.encoder,
                decision=study.feature_map.decision(study.encoder, result.point),
                penalty=learned.penalty,
                diagnostics=study.scored.diagnostics,
                status=result.status,
                objective=result.objective,
                options={
                    **self.get_params(deep=False),
                    "optimizer": learner.optimizer,
                    "random_state": learner.seed,
                },
                fingerprint=fingerprint(study.raw, study.trial),
            )
        )

    def _restore(self, fitted: Fitted) -> Self:
        self._fitted = fitted
        self.classes_ = fitted.labels
        self.horizon_ = fitted.horizon
        self.penalty_ = fitted.penalty
        self.diagnostics_ = fitted.diagnostics
        names = [covariate.name for covariate in fitted.encoder.covariates]
        self.n_features_in_ = len(names)
        if fitted.encoder.named:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _encode(self, X: Any) -> Floats:
        check_is_fitted(self)
        raw = self._fitted.encoder.encode(X)
        warn_if_unlike_training(self._fitted.encoder, raw)
        return raw

    def _new_trial(self, X: Any, y: Any, treatment: Any) -> tuple[Floats, Trial]:
        raw = self._encode(X)
        return raw, make_trial(self._fitted.encoder.standardise(raw), y, treatment, self.classes_)

    def _score_new(self, trial: Trial, propensity: Any, censoring_survival: Any) -> ScoredTrial:
        """Nuisance models are cross-fitted afresh: another trial has its own censoring."""
        with one_thread():
            return checked_scores(
                self._learner(),
                self._nuisances(),
                self.horizon_,
                trial,
                propensity,
                censoring_survival,
            )


def _seed(random_state: Any) -> int:
    if random_state is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    check_count("The seed (random_state)", random_state, minimum=0)
    assert isinstance(random_state, Integral)
    return int(random_state) % 2**31
