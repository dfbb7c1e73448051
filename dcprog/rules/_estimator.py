"""What the estimators share, and the frozen values that other folders take from one."""

import os
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import InputTags, Tags
from sklearn.utils.validation import check_is_fitted

from dcprog._disk import write_atomically
from dcprog._errors import InputError, check_count
from dcprog._parallel import check_jobs
from dcprog._types import Floats
from dcprog.dc import DCA
from dcprog.rules._document import rule_json
from dcprog.rules._fitted import Fitted, Learner
from dcprog.rules._patients import Patients
from dcprog.rules._preparation import (
    FitConfig,
    fit_prepared,
    new_trial,
    prepare_new_trial,
    prepare_trial,
    warn_of_missing_design,
)
from dcprog.rules._shrinkage import checked_shrinkage
from dcprog.rules.covariates import warn_of_codes
from dcprog.rules.criteria import (
    Criterion,
    CVaR,
    check_criterion,
    estimate,
    warn_if_extrapolated,
    warn_if_gamed,
)
from dcprog.survival import Nuisances

AnyRule = TypeVar("AnyRule", bound="Rule")
_ROUTED = dict.fromkeys(
    ("treatment", "propensity", "censoring_survival", "adjust", "groups", "sample_weight"), True
)


@dataclass(eq=False, repr=False)
class Rule(BaseEstimator):
    """A kind of rule adds its own settings as fields, a `Learner`, and its row of `KINDS`."""

    _kind: ClassVar[str]
    criterion: Criterion | None = None
    _: KW_ONLY
    horizon: float | None = None
    shorter_is_better: bool = False
    method: str = "aipw"
    shrinkage: float | str = "auto"
    propensity_model: Any = "auto"
    censoring_model: Any = "auto"
    outcome_model: Any = "auto"
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | None = 0

    # Routed without being asked for, since a fit without them would be wrong.
    __metadata_request__fit = _ROUTED
    __metadata_request__score = _ROUTED

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        treatment: Any = None,
        propensity: Any = None,
        censoring_survival: Any = None,
        adjust: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Learn the rule from a trial.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n_patients, n_covariates)
            What the rule may use, all known before treatment. Text and categorical columns become
            indicators, and a missing value is imputed, with a warning.
        y : structured array of shape (n_patients,)
            The event indicator and the time, as from ``sksurv.util.Surv.from_arrays``.
        treatment : array_like of shape (n_patients,)
            The arm that each patient received: 2 to 10 labels. Their order is that of an ordered
            or unordered pandas category, and is otherwise sorted.
        propensity : float, array_like or mapping, optional
            The known chance of each arm: of shape (n_arms,) or (n_patients, n_arms), or by the
            arms' names. With two arms, the chance of ``classes_[1]`` will do.
        censoring_survival : array_like of shape (n_patients,), optional
            For ``method="ipw"``: each patient's known P(C ≥ min(Y, horizon) | X, A).
        adjust : array_like or DataFrame of shape (n_patients, n_columns), optional
            Columns for the nuisance models, such as strata or sites. The rule does not use them.
        groups : array_like of shape (n_patients,), optional
            Each patient's cluster. Folds and intervals keep a cluster together.
        sample_weight : array_like of shape (n_patients,), optional
            Sampling weights, zero or more. Their scale changes nothing, and a row of weight zero
            is left out.

        Returns
        -------
        self
            The fitted rule.
        """
        patients = Patients(
            X, y, treatment, propensity, censoring_survival, adjust, groups, sample_weight
        )
        fitted, learned = fit_prepared(prepare_trial(config_of(self), patients))
        self.result_: Any = learned.trace.result
        return restore(self, fitted)

    def decision_function(self, X: Any) -> Floats:
        """Compute the scores that the rule decides by. A score is not a treatment effect.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n_patients, n_covariates)
            A table with names needs only the columns that the rule uses.

        Returns
        -------
        ndarray of shape (n_patients,) or (n_patients, n_arms)
            With two arms, a score above zero recommends ``classes_[1]``. With more, the arm with
            the highest score is recommended.
        """
        fitted = fitted_of(self)
        warn_of_codes(table := fitted.table(X, fitted.used))
        return fitted.scores(fitted.encode(table, fitted.used))

    def predict(self, X: Any) -> np.ndarray:
        """Recommend a treatment for each patient.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n_patients, n_covariates)
            A table with names needs only the columns that the rule uses.

        Returns
        -------
        ndarray of shape (n_patients,)
            Labels from ``classes_``.
        """
        arms = fitted_of(self).decision.recommended(self.decision_function(X))
        return self.classes_[arms]

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        treatment: Any = None,
        propensity: Any = None,
        censoring_survival: Any = None,
        adjust: Any = None,
        groups: Any = None,
    ) -> float:
        """Estimate the rule's criterion on new patients. On the training data it is too high.

        Parameters
        ----------
        X, y, sample_weight, treatment, propensity, censoring_survival, adjust, groups
            The new patients, as for `fit`.

        Returns
        -------
        float
            The value; larger is better. `dcprog.evaluate` also gives intervals.
        """
        fitted = fitted_of(self)
        patients = Patients(
            X, y, treatment, propensity, censoring_survival, adjust, groups, sample_weight
        )
        patients = (config := config_of(self)).arranged(patients)
        warn_of_missing_design(fitted, patients)
        prepared = prepare_new_trial(config, fitted, patients, *new_trial(fitted, patients))
        compared = prepared.compare([fitted.decision])
        scored, [arms] = compared.scored, compared.votes
        warn_if_gamed(scored, arms)
        warn_if_extrapolated(fitted.criterion, scored, scored.scores, [arms])
        return estimate(fitted.criterion, scored.scores, arms).value

    def describe(self) -> str:
        """Put the rule in words.

        Returns
        -------
        str
            A few lines. Their numbers are rounded, and `predict` uses the exact ones.
        """
        return "\n".join(fitted_of(self).describe())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule as plain JSON, which `dcprog.load_rule` reads in every later release.

        Parameters
        ----------
        path : str or path-like
            The file. It is replaced whole, or not at all.
        """
        write_atomically(path, rule_json(fitted_of(self)))

    def set_params(self, **params: Any) -> Self:
        """Change settings, as in scikit-learn.

        Parameters
        ----------
        **params
            By name. A name such as ``optimizer__rho`` also reaches the default optimiser.

        Returns
        -------
        self
            The rule.
        """
        parts = self.get_params(deep=False)
        for name in parts.keys() & {key.partition("__")[0] for key in params if "__" in key}:
            part = params.get(name, parts[name])
            part = DCA() if part is None and name == "optimizer" else part
            if not hasattr(part, "set_params"):
                raise InputError(f"{name}={part!r} has no settings to reach. Set it as a whole.")
            params[name] = clone(part)  # a fitted rule, or another estimator, may hold the original
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags = InputTags(sparse=True, categorical=True, string=True, allow_nan=True)
        return tags

    def _config(self) -> FitConfig:
        check_jobs(self.n_jobs)
        if not isinstance(shorter := self.shorter_is_better, bool | np.bool_):
            raise InputError(f"shorter_is_better must be True or False; got {shorter!r}.")
        seed = _seed(self.random_state)
        learner, filled_in = self._learner(seed)
        options = {**self.get_params(deep=False), **filled_in, "random_state": seed}
        del options["criterion"], options["n_jobs"]
        check_criterion(criterion := CVaR() if self.criterion is None else self.criterion)
        models = self.propensity_model, self.censoring_model, self.outcome_model
        return FitConfig(
            kind=self._kind,
            criterion=criterion,
            horizon=self.horizon,
            shorter_is_better=bool(shorter),
            nuisances=Nuisances(self.method, *models),
            shrinkage=checked_shrinkage(self.shrinkage, self.method),
            learner=learner,
            seed=seed,
            n_jobs=self.n_jobs,
            options=options,
        )

    def _learner(self, seed: int) -> tuple[Learner, dict[str, Any]]:
        """The learner, and the settings whose defaults it has filled in."""
        raise NotImplementedError


def config_of(rule: Rule) -> FitConfig:
    _check_is_rule(rule)
    return rule._config()


def fitted_of(rule: Rule) -> Fitted:
    _check_is_rule(rule)
    check_is_fitted(rule)
    return rule._fitted


def restore(rule: AnyRule, fitted: Fitted) -> AnyRule:
    """Make `rule` the estimator of `fitted`."""
    rule._fitted = fitted
    rule.classes_ = fitted.decision.treatments(fitted.labels)
    rule.horizon_ = fitted.horizon
    rule.penalty_ = fitted.penalty
    rule.diagnostics_ = fitted.diagnostics
    names = [covariate.name for covariate in fitted.encoder.covariates]
    rule.n_features_in_ = len(names)
    if fitted.encoder.named:
        rule.feature_names_in_ = np.array(names, dtype=object)
    elif hasattr(rule, "feature_names_in_"):
        del rule.feature_names_in_
    return rule


def _check_is_rule(rule: object) -> None:
    if not isinstance(rule, Rule):
        raise InputError(
            f"This takes a rule, such as a TreatmentRule; got {type(rule).__name__}. For a "
            "Pipeline, transform X first and pass its last step."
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
