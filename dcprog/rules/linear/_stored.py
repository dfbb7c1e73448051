"""A linear or kernel rule in rule.json and trace.npz."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcprog._errors import check_positive
from dcprog._stored import Parts, check_arrays, finite_numbers, from_arrays, to_arrays
from dcprog._types import Floats
from dcprog.dc import Result
from dcprog.dc.steps import run_from, run_parts
from dcprog.rules._fitted import Decision, Fitted
from dcprog.rules.covariates import Encoder
from dcprog.rules.linear._features import (
    FeatureMap,
    KernelDecision,
    KernelMap,
    LinearDecision,
    LinearMap,
    weights_of,
)

_KERNEL_AXES = {
    "landmarks": "landmarks columns",
    "bandwidth": "",
    "whitening": "landmarks features",
}


@dataclass(frozen=True, eq=False)
class LinearTrace:
    result: Result
    feature_map: FeatureMap
    beta: Floats  # the weights of the features, at the last iterate
    claim = "each step is certified, and rule.json is the stationary point they end on"

    @property
    def runs(self) -> tuple[Result, ...]:
        return (self.result,)

    def parts(self) -> Parts:
        header, arrays = run_parts(self.result)
        return header, arrays | to_arrays("kernel_", vars(self.feature_map))

    def faults(self, fitted: Fitted) -> Iterator[str]:
        for name, expected in vars(self.feature_map.decision(fitted.encoder, self.beta)).items():
            fault, found = "rule.json is not the rule that the run ended on", vars(fitted.decision)
            if name not in found or np.shape(found[name]) != np.shape(expected):
                yield f"{fault}: it has other {name}."
                continue
            # A kernel's weights are sums that cancel, so their rounding follows the largest.
            rounding = 1e-9 * np.abs(expected).max() if name == "weights" else 1e-13
            for at in np.flatnonzero(~np.isclose(found[name], expected, 1e-9, rounding))[:1]:
                names = fitted.encoder.coefficient_names
                what = (
                    f"coefficient of {names[at % len(names)]!r}" if name == "coefficients" else name
                )
                yield (
                    f"{fault}: it has {np.ravel(found[name])[at]:.10g} for the {what}, and the "
                    f"last iterate gives {np.ravel(expected)[at]:.10g}."
                )


def read_trace(header: dict[str, Any], arrays: dict[str, Any], fitted: Fitted) -> LinearTrace:
    kernel = {name: np.asarray(array) for name, array in from_arrays("kernel_", arrays).items()}
    check_arrays(kernel, _KERNEL_AXES)
    result = run_from(header, {k: a for k, a in arrays.items() if not k.startswith("kernel_")})
    feature_map = KernelMap(**from_arrays("kernel_", arrays)) if kernel else LinearMap()
    features = arrays["features"]
    if feature_map.transform(fitted.encoder.centre[None]).shape[1] != features.shape[1]:
        raise ValueError("the features do not match the rule")
    first_format = header["rule"]["format_version"] == 1  # it kept the weights of unused features
    beta = result.point if first_format else weights_of(result.point, features)
    return LinearTrace(result, feature_map, beta)


def read_decision(document: dict[str, Any], encoder: Encoder) -> Decision:
    count = len(document["arms"])
    return read_score(document, encoder, (count,) if count > 2 else ())


def read_score(document: dict[str, Any], encoder: Encoder, by_arm: tuple[int, ...]) -> Decision:
    """`by_arm` is the shape of one patient's scores."""
    intercept: Any = finite_numbers(document["intercept"], by_arm, "intercept")
    intercept = intercept if by_arm else float(intercept)
    if document["options"]["kernel"] == "linear":
        names, given = encoder.coefficient_names, document["coefficients"]
        if set(given) != set(names):
            raise ValueError(f"the coefficients must be those of {names}, not of {list(given)}")
        values, shape = [given[name] for name in names], (len(names), *by_arm)
        return LinearDecision(intercept, finite_numbers(values, shape, "coefficients").T)
    kernel = document["gaussian_kernel"]
    check_positive("bandwidth", kernel["bandwidth"])
    count = len(kernel["landmarks"])
    weights = finite_numbers(kernel["weights"], (*by_arm, count), "weights")
    landmarks = finite_numbers(kernel["landmarks"], (count, len(encoder.centre)), "landmarks")
    return KernelDecision(intercept, landmarks, weights, float(kernel["bandwidth"]))
