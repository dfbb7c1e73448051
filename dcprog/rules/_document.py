"""Writing rule.json. The estimator's `save` needs it; `runs` reads it back."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from dcprog._errors import InputError
from dcprog._version import FORMAT, FORMAT_VERSION, __version__
from dcprog.dc import DCA
from dcprog.rules._fitted import Fitted
from dcprog.rules.criteria import criterion_document


def rule_document(fitted: Fitted) -> dict[str, Any]:
    encoder = fitted.encoder
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "dcprog_version": __version__,
        "kind": fitted.kind,
        "criterion": criterion_document(fitted.criterion),
        "horizon": fitted.horizon,
        "arms": [_label(label) for label in fitted.labels.tolist()],
        **fitted.decision.document(encoder),
        "recommended": fitted.recommended,
        "covariates": [asdict(covariate) for covariate in encoder.covariates],
        "named": encoder.named,
        "centre": encoder.centre.tolist(),
        "scale": encoder.scale.tolist(),
        "options": {name: _option(value) for name, value in sorted(fitted.options.items())},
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


def _option(value: Any) -> Any:
    if isinstance(value, DCA):
        return asdict(value)
    # The user's own estimator is named, never pickled.
    return {"estimator": type(value).__name__} if hasattr(value, "fit") else value


def _label(label: Any) -> str | float:
    label = label.item() if isinstance(label, np.generic) else label
    if not isinstance(label, str | int | float):
        raise InputError(
            f"The treatment label {label!r} cannot be saved as JSON. Fit with labels that are "
            "text, numbers or booleans."
        )
    return label
