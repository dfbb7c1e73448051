"""A fitted rule, and its plain-JSON form."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog._version import __version__
from dcprog.dc import Status
from dcprog.rules._criteria import Criterion
from dcprog.rules._encoding import Encoder
from dcprog.rules._features import Decision, LinearDecision
from dcprog.survival._diagnostics import Diagnostics

FORMAT, FORMAT_VERSION = "dcprog rule", 1
MODELS = ("propensity_model", "censoring_model", "outcome_model")
OPTIONS = ("horizon", "method", "kernel", "penalty", "delta", "random_state")


@dataclass(frozen=True, eq=False)
class Fitted:
    criterion: Criterion
    horizon: float
    labels: np.ndarray
    encoder: Encoder
    decision: Decision
    penalty: float
    diagnostics: Diagnostics
    status: Status
    objective: float
    options: dict[str, Any]  # the estimator's parameters when it was fitted
    fingerprint: tuple[int, ...]
    source: dict[str, Any] | None = None  # how the command line read the trial's file

    def scores(self, raw: Floats) -> Floats:
        return self.decision.scores(self.encoder, raw)

    @property
    def coefficient_names(self) -> list[str]:
        columns = self.encoder.columns
        return [columns[column] for column in self.encoder.reported]


def rule_document(fitted: Fitted) -> dict[str, Any]:
    encoder, options = fitted.encoder, fitted.options
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "dcprog_version": __version__,
        "criterion": {"name": fitted.criterion.name, "level": fitted.criterion.level},
        "horizon": fitted.horizon,
        "arms": [_label(label) for label in fitted.labels.tolist()],
        **_decision(fitted),
        "covariates": [asdict(covariate) for covariate in encoder.covariates],
        "named": encoder.named,
        "centre": encoder.centre.tolist(),
        "scale": encoder.scale.tolist(),
        "options": {
            **{name: options[name] for name in OPTIONS},
            **{name: _model(options[name]) for name in MODELS},
            "optimizer": asdict(options["optimizer"]),
        },
        "fit": {
            "status": fitted.status.value,
            "objective": fitted.objective,
            "penalty": fitted.penalty,
            "diagnostics": asdict(fitted.diagnostics),
            "fingerprint": "".join(f"{number:08x}" for number in fitted.fingerprint),
        },
        "source": fitted.source,
    }


def rule_json(fitted: Fitted) -> bytes:
    text = json.dumps(
        rule_document(fitted),
        indent=1,
        ensure_ascii=False,
        allow_nan=False,
        default=lambda number: number.item(),  # NumPy scalars among the options
    )
    return (text + "\n").encode()


def _decision(fitted: Fitted) -> dict[str, Any]:
    decision = fitted.decision
    if isinstance(decision, LinearDecision):
        names = fitted.coefficient_names
        if len(set(names)) < len(names):
            raise InputError(f"Two of the coefficients {names} share a name. Rename a column.")
        coefficients = dict(zip(names, decision.coefficients.tolist(), strict=True))
        return {"intercept": decision.intercept, "coefficients": coefficients}
    kernel = {
        "bandwidth": decision.bandwidth,
        "weights": decision.weights.tolist(),
        "landmarks": decision.landmarks.tolist(),
    }
    return {"intercept": decision.intercept, "gaussian_kernel": kernel}


def _model(model: Any) -> str | dict[str, str]:
    """The user's own estimator is named, never pickled."""
    return model if isinstance(model, str) else {"estimator": type(model).__name__}


def _label(label: Any) -> str | float:
    label = label.item() if isinstance(label, np.generic) else label
    if not isinstance(label, str | int | float):
        raise InputError(
            f"The treatment label {label!r} cannot be saved as JSON. Fit with labels that are "
            "text, numbers or booleans."
        )
    return label
