"""The estimator of linear and kernel rules."""

from dataclasses import dataclass
from typing import Any

from dcprog._errors import InputError, check_choice, check_count, check_positive
from dcprog._types import Floats
from dcprog.dc import DCA
from dcprog.rules._estimator import Rule, fitted_of
from dcprog.rules._fitted import Decision, Learner
from dcprog.rules.linear._features import LinearDecision
from dcprog.rules.linear._learner import LinearLearner


@dataclass(eq=False, repr=False, kw_only=True)
class TreatmentRule(Rule):
    """Learn whom to treat from right-censored data, by maximising a smoothed criterion.

    The rule is linear in the covariates or in a Gaussian kernel's features, and is found by the
    difference-of-convex algorithm.

    Parameters
    ----------
    criterion : Criterion, default CVaR(gamma=0.25)
        What the rule maximises.
    horizon : float, optional
        Times are cut here. By default, the latest time that every arm's follow-up supports.
    shorter_is_better : bool, default False
        For time to recovery, healing or discharge. The criterion is then that of the time gained
        before the horizon, and the worst-off are the slowest. Give anyone who dies first the
        horizon as their time.
    method : {"aipw", "ipw"}, default "aipw"
        Doubly robust scores, or the paper's inverse-probability weights.
    shrinkage : "auto" or float from 0 to 1, default "auto"
        How far the "aipw" scores are drawn toward the outcome model's before a rule is learned.
        "auto" goes by the evidence that the model has missed something, and gives everyone one
        arm unless a rule is clearly worth more. 0 learns from the plain scores.
    kernel : {"linear", "rbf"}, default "linear"
        A linear score, or a smooth one from a Gaussian kernel.
    max_covariates : int, optional
        The most covariates that a linear rule may use. A categorical one counts once, and the
        coefficients of the others are exactly zero.
    penalty : "auto", "cv" or float, default "auto"
        The ridge λ, relative to the spread of the scores. "auto" shrinks as 1/√n, and "cv"
        cross-validates five multiples of that.
    delta : float, default 1
        The width δ of the smooth step. Only λδ² matters.
    propensity_model : {"auto", "constant", "logistic"} or a classifier, default "auto"
        The model of the arm received. A classifier needs ``predict_proba``.
    censoring_model, outcome_model : {"auto", "cox", "forest", "km"} or estimator, default "auto"
        The models of the time to censoring and to the event. An estimator needs
        scikit-survival's ``predict_survival_function``.
    optimizer : dcprog.dc.DCA, default DCA()
        The algorithm's settings.
    n_jobs : int, default 1
        Processes for folds and starts; -1 uses all cores. The result does not depend on it.
    random_state : int, RandomState or None, default 0
        Seeds the folds, forests, starts and samples.

    Attributes
    ----------
    classes_ : ndarray of shape (n_arms,)
        The treatment labels. Of two, a positive score recommends the second.
    coef_ : ndarray of shape (n_terms,) or (n_arms, n_terms)
        A linear rule's coefficients, in the covariates' own units. A category is measured against
        its first level. With more than two arms there is a row for each.
    coef_names_ : list of str
        The name of each term.
    intercept_ : float or ndarray of shape (n_arms,)
        A linear rule's constant term.
    horizon_, penalty_ : float
        The values that were used.
    diagnostics_ : Diagnostics
        It has the weights' ``floor``, the counts ``floored_censoring`` and ``floored_propensity``,
        ``effective_sample_size``, ``observed`` (patients with an event or followed to the horizon),
        ``extrapolated`` (the share of outcomes expected where follow-up is under the floor),
        ``models``, ``kappa``, ``clusters`` (a number or None), ``weighted`` and ``adjusted_for``.
    result_ : dcprog.dc.Result
        The optimiser's run. A loaded rule has none.

    References
    ----------
    Cui, Liu, Shen, Qi and Chen, Learning Robust Treatment Rules for Censored Data,
    arXiv:2408.09155.

    Examples
    --------
    >>> from dcprog import CVaR, datasets
    >>> X, y = datasets.simulate_surgery()
    >>> arm = X.pop("arm")
    >>> rule = TreatmentRule(CVaR(gamma=0.25), horizon=1825).fit(X, y, treatment=arm)
    >>> rule.predict(X.head(2).assign(frailty=[2, 9])).tolist()
    ['surgery', 'medicine']
    """

    _kind = "linear"
    kernel: str = "linear"
    max_covariates: int | None = None
    penalty: float | str = "auto"
    delta: float = 1.0
    optimizer: DCA | None = None

    @property
    def coef_(self) -> Floats:
        return self._linear().coefficients

    @property
    def intercept_(self) -> float | Floats:
        return self._linear().intercept

    @property
    def coef_names_(self) -> list[str]:
        self._linear()
        return self._fitted.encoder.coefficient_names

    def _linear(self) -> LinearDecision:
        if not isinstance(score := self._score(), LinearDecision):
            raise AttributeError("A kernel rule has no coefficients. Use decision_function.")
        return score

    def _score(self) -> Decision:
        return fitted_of(self).decision

    def _learner(self, seed: int) -> tuple[Learner, dict[str, Any]]:
        check_choice("kernel", self.kernel, ("linear", "rbf"))
        if self.max_covariates is not None:
            check_count("max_covariates", self.max_covariates)
            if self.kernel != "linear":
                raise InputError(
                    "max_covariates is for linear rules, and a kernel rule uses every covariate. "
                    "Leave one of them out, or take a tree."
                )
        if isinstance(self.penalty, str):
            check_choice("penalty", self.penalty, ("auto", "cv"), "a number above zero")
        else:
            check_positive("penalty", self.penalty)
        check_positive("delta", self.delta)
        optimizer = DCA() if self.optimizer is None else self.optimizer
        if not isinstance(optimizer, DCA):
            raise InputError(f"optimizer must be a dcprog.dc.DCA(...); got {optimizer!r}.")
        optimizer = optimizer.resolved()
        learner = LinearLearner(
            self.kernel, self.penalty, self.delta, optimizer, seed, self.max_covariates
        )
        return learner, {"optimizer": optimizer}
