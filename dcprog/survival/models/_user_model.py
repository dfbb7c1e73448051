"""The user's own estimators, behind the same interface as the built-in models."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from dcprog._errors import InputError, check_choice, warn
from dcprog._types import Floats, Ints
from dcprog.survival._grid import Process
from dcprog.survival._trial import Trial


def check_estimator(name: str, model: Any, choices: tuple[str, ...], method: str) -> None:
    """`model` is one of the built-in `choices`, or an estimator that has `method`."""
    if isinstance(model, type):
        raise InputError(f"{name} is a class. Give an instance of it: {model.__name__}().")
    if not (hasattr(model, "fit") and hasattr(model, method)):
        check_choice(name, model, choices, f"an estimator with {method}")


def fitted_clone(estimator: Any, X: Floats, y: np.ndarray, weight: Floats | None, seed: int) -> Any:
    """A fresh copy, in which any seed that the user left open is ours."""
    copy = clone(estimator, safe=False)
    if hasattr(copy, "get_params"):
        unseeded = [
            name
            for name, value in copy.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        copy.set_params(**dict.fromkeys(unseeded, seed))
    weighted = weight is not None and has_fit_parameter(copy, "sample_weight")
    if weight is not None and not weighted:
        warn(
            f"The model {type(copy).__name__} takes no sample_weight, so it is fitted without the "
            "weights. If they bear on what it predicts, use 'auto'."
        )
    with explained_failure(
        estimator, "could not be fitted", "Regularise it (columns may be collinear)"
    ):
        copy.fit(X, y, **{"sample_weight": weight} if weighted else {})
    return copy


@contextmanager
def explained_failure(estimator: Any, fault: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # another library's code may raise anything
        raise InputError(
            f"The model {type(estimator).__name__} {fault}: {str(error).rstrip('. ')}. "
            f"{remedy}, or use 'auto'."
        ) from error


@dataclass(frozen=True, eq=False)
class UserModel:
    """The estimator sees the standardised covariates, then an indicator of each arm but one."""

    estimator: Any
    times: Floats
    n_arms: int

    @classmethod
    def fit(cls, estimator: Any, trial: Trial, process: Process, times: Floats, seed: int) -> Self:
        # Some estimators refuse a time of zero.
        times = np.append(times[1] / 2, times[1:])
        at_risk = process.last >= 0
        y = np.empty(at_risk.sum(), dtype=[("event", bool), ("time", float)])
        y["event"], y["time"] = process.ended[at_risk], times[process.last[at_risk]]
        X = _with_arms(trial.predictors, trial.arm, trial.n_arms)[at_risk]
        weight = None if trial.weight is None else trial.weight[at_risk]
        return cls(fitted_clone(estimator, X, y, weight, seed), times, trial.n_arms)

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        X = _with_arms(covariates, arm, self.n_arms)
        remedy = "Give it the settings that keep curves (fit_baseline_model=True, low_memory=False)"
        with explained_failure(self.estimator, "gives no survival curves", remedy):
            # Read the steps: a call gives no 1 before the first time, and raises past the last.
            curves = np.array(
                [
                    np.append(1.0, f.a * f.y + f.b)[np.searchsorted(f.x, self.times, side="right")]
                    for f in self.estimator.predict_survival_function(X)
                ]
            )
        if not np.all((curves >= -1e-9) & (curves <= 1 + 1e-9)):
            raise InputError(
                f"The model {type(self.estimator).__name__} predicted survival probabilities "
                "that are missing or outside [0, 1]. Regularise it, or use 'auto'."
            )
        return curves.clip(0, 1)


def _with_arms(covariates: Floats, arm: Ints, n_arms: int) -> Floats:
    return np.hstack([covariates, np.eye(n_arms)[arm, 1:]])
