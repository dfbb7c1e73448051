"""The propensity score: the chance of each arm given the covariates, as a (patients, arms) table.

    π(a | x) = w·logistic(a | x) + (1 − w)·(the share of patients in arm a)

"auto" takes the w with the best held-out likelihood, which is stacking (Wolpert, Neural Networks,
1992). "logistic" is w = 1, and "constant" is w = 0.
"""

from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.survival._trial import Trial
from dcprog.survival.models._sites import SiteEffects
from dcprog.survival.models._user_model import check_estimator, explained_failure, fitted_clone


def check_propensity_model(model: Any) -> None:
    check_estimator("propensity_model", model, ("auto", "constant", "logistic"), "predict_proba")


def estimate_propensity(model: Any, trial: Trial, fold: Ints, seed: int) -> tuple[Floats, str]:
    """Return the cross-fitted propensities, and a description of their model."""
    constant = np.tile(trial.shares, (len(trial), 1))
    if model == "constant":
        return constant, "constant"
    classifier = LogisticRegression(solver="newton-cholesky") if isinstance(model, str) else model
    name = "logistic" if isinstance(model, str) else type(model).__name__
    code, fitted = trial.arms_by_appearance(), constant.copy()
    for k in np.unique(fold):
        sites, train = SiteEffects.fit(trial.take(np.flatnonzero(fold != k)))
        if train.shares.all():
            one = fitted_clone(classifier, train.predictors, code[train.arm], train.weight, seed)
            held_out = sites.transform(trial.predictors[fold == k])
            with explained_failure(
                classifier, "gives no chances of the arms", "Check its settings"
            ):
                fitted[fold == k] = one.predict_proba(held_out)[:, code]
    if not np.all((fitted >= 0) & (fitted <= 1)):
        raise InputError(
            f"The propensity from {name} must lie between 0 and 1, but does not. Regularise the "
            "model, or use 'auto'."
        )
    if model != "auto":
        return fitted, name
    received = (p[np.arange(len(trial)), trial.arm] for p in (fitted, constant))
    share = _best_share(trial.weights, *received)
    description = f"{share:.0%} logistic and {1 - share:.0%} constant, by held-out loss"
    return share * fitted + (1 - share) * constant, description


def _best_share(weight: Floats, first: Floats, second: Floats) -> float:
    """The share of `first`, in steps of 5%, that gives the mixture the highest likelihood."""
    shares = np.linspace(1, 0, 21)
    scores = [weight @ np.log(share * first + (1 - share) * second + 1e-4) for share in shares]
    return float(shares[np.argmax(np.round(scores, 6))])
