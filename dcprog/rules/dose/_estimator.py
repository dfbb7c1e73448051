"""The estimator of dose rules."""

from typing import Any, cast

from dcprog._types import Floats
from dcprog.rules._estimator import fitted_of
from dcprog.rules._fitted import Decision, Fitted, Learner
from dcprog.rules._preparation import FitConfig, Patients, PreparedTrial
from dcprog.rules.dose._bands import banded_trial
from dcprog.rules.dose._decision import DoseDecision
from dcprog.rules.dose._learner import DoseLearner
from dcprog.rules.dose._overlap import warn_of_withheld_doses
from dcprog.rules.linear import TreatmentRule
from dcprog.survival import Trial


class DoseConfig(FitConfig):
    def make_trial(self, covariates: Floats, y: Any, treatment: Any) -> Trial:
        return banded_trial(covariates, y, treatment)

    def completed(
        self, prepared: PreparedTrial, patients: Patients, fitted: Fitted | None
    ) -> PreparedTrial:
        warn_of_withheld_doses(prepared.encoder, prepared.raw, prepared.trial)
        return prepared


class DoseRule(TreatmentRule):
    """Learn how much to give each patient, from right-censored data.

    ``treatment`` is the amount that each patient received, or an ordered pandas category. The doses
    are cut into ordered bands: the trial's own levels if there are ten or fewer, and otherwise
    about eight of equal counts. One score chooses among them, and a higher score means more.

    Parameters
    ----------
    criterion : Criterion, default CVaR(gamma=0.25)
        What the rule maximises.
    horizon : float, optional
        Times are cut here. By default, the latest time that every band's follow-up supports.
    **settings
        All the others of `TreatmentRule`, with the same meanings and defaults.

    Attributes
    ----------
    classes_ : ndarray of shape (n_bands,)
        What `predict` returns for each band, lowest first: its median dose, or its label.
    thresholds_ : ndarray of shape (n_bands - 1,)
        A score above k of these gets ``classes_[k]``.
    coef_, intercept_, coef_names_
        The linear score, in the covariates' own units.
    horizon_, penalty_, diagnostics_, result_
        As for `TreatmentRule`.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> rng = np.random.default_rng(0)
    >>> weight, dose = rng.uniform(50, 110, 600), rng.choice([10, 20, 30], 600)
    >>> time = rng.exponential(np.exp(-((dose - weight / 2 + 20) ** 2) / 200))
    >>> y = Surv.from_arrays(time < 2, time.clip(max=2))
    >>> rule = DoseRule(horizon=2).fit(weight[:, None], y, treatment=dose)
    >>> rule.predict([[55], [80], [105]]).tolist()
    [10, 20, 30]
    """

    _kind = "dose"

    @property
    def thresholds_(self) -> Floats:
        return self._decision().thresholds

    def _score(self) -> Decision:
        return self._decision().score

    def _decision(self) -> DoseDecision:
        return cast(DoseDecision, fitted_of(self).decision)

    def _config(self) -> FitConfig:
        return DoseConfig(**vars(super()._config()))

    def _learner(self, seed: int) -> tuple[Learner, dict[str, Any]]:
        learner, filled_in = super()._learner(seed)
        return DoseLearner(**vars(learner)), filled_in
