"""Feature maps φ, and the decision functions that their weights turn into."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist, pdist

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.rules._description import Block, by_cases
from dcprog.rules._fitted import Decision, Fitted
from dcprog.rules.covariates import Encoder
from dcprog.rules.linear._formula import cases_of_one, formula_lines
from dcprog.rules.linear._points import points_blocks

_LANDMARKS = 400
_NEGLIGIBLE_VARIANCE = 1e-5  # the ridge would hold such a direction at zero anyway
_BATCH_ROWS = 2_000


@dataclass(frozen=True, eq=False)
class LinearDecision(Decision):
    """In the covariates' own units, with each category measured against its first level.

    Here and in a kernel rule, more than two arms add a first axis to the intercept and weights.
    """

    intercept: Any
    coefficients: Floats

    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        return self.intercept + raw[:, encoder.reported] @ self.coefficients.T

    def used(self, encoder: Encoder) -> list[str]:
        weighed = np.atleast_2d(self.coefficients).any(axis=0)
        places = np.unique(encoder.owner[encoder.reported[weighed]])
        return [encoder.covariates[place].name for place in places]

    def document(self, encoder: Encoder) -> dict[str, Any]:
        names = encoder.coefficient_names
        if len(set(names)) < len(names):
            raise InputError(f"Two of the coefficients {names} share a name. Rename a column.")
        coefficients = dict(zip(names, self.coefficients.T.tolist(), strict=True))
        return {"intercept": np.asarray(self.intercept).tolist(), "coefficients": coefficients}

    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        if not (used := self.used(encoder)):
            return []
        if len(used) == 1:
            *cases, (last, _) = cases_of_one(encoder, self.intercept, self.coefficients, *used)
            named = [(arms[arm], condition) for arm, condition in cases]
            return [by_cases(named, arms[last])] if cases else []
        return [_by_score(arms), *formula_lines(encoder, self.intercept, self.coefficients, arms)]

    def display(self, fitted: Fitted, spread: Floats) -> list[Block]:
        if fitted.only_arm is None and len(fitted.used) > 1:
            return points_blocks(fitted, self.intercept, self.coefficients, spread)
        return super().display(fitted, spread)


@dataclass(frozen=True, eq=False)
class KernelDecision(Decision):
    intercept: Any
    landmarks: Floats  # standardised covariates of training patients
    weights: Floats
    bandwidth: float

    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        points = encoder.standardise(raw)
        return self.intercept + _gaussian(points, self.landmarks, self.bandwidth, self.weights.T)

    def used(self, encoder: Encoder) -> list[str]:
        return [one.name for one in encoder.covariates] if self.weights.any() else []

    def document(self, encoder: Encoder) -> dict[str, Any]:
        kernel = {
            "bandwidth": self.bandwidth,
            "weights": self.weights.tolist(),
            "landmarks": self.landmarks.tolist(),
        }
        return {"intercept": np.asarray(self.intercept).tolist(), "gaussian_kernel": kernel}

    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        if not self.weights.any():
            return []
        return [_by_score(arms), "Scores come from a Gaussian kernel, which has no coefficients."]


@dataclass(frozen=True)
class LinearMap:
    """φ = (1, standardised x)."""

    def transform(self, standardised: Floats) -> Floats:
        return np.insert(standardised, 0, 1.0, axis=1)

    def decision(self, encoder: Encoder, beta: Floats) -> LinearDecision:
        slopes = beta[..., 1:] / encoder.scale
        first_level = np.where(encoder.reference < 0, 0.0, slopes[..., encoder.reference])
        absorbed = np.delete(slopes, encoder.reported, axis=-1).sum(axis=-1)
        intercept = beta[..., 0] - slopes @ encoder.centre + absorbed
        return LinearDecision(_plain(intercept), (slopes - first_level)[..., encoder.reported])


@dataclass(frozen=True, eq=False)
class KernelMap:
    """φ = (1, a factor of the Gaussian Gram matrix), so that the kernel norm is ‖β‖².

    The landmarks are all patients of a small trial, and a random draw (Nyström) of a large one.
    """

    landmarks: Floats
    bandwidth: float
    whitening: Floats  # (landmarks, features)

    @classmethod
    def fit(cls, standardised: Floats, seed: int) -> Self:
        drawn = np.random.default_rng(seed).permutation(len(standardised))[:_LANDMARKS]
        landmarks = standardised[drawn]
        distances = pdist(landmarks)
        bandwidth = float(np.median(distances[distances > 0])) if distances.any() else 1.0
        gram = _gaussian(landmarks, landmarks, bandwidth, np.eye(len(landmarks)))
        values, vectors = np.linalg.eigh(gram)
        kept = values > _NEGLIGIBLE_VARIANCE * len(landmarks)
        vectors = vectors[:, kept]
        # An eigenvector's sign is arbitrary, and would steer the random starts.
        vectors *= np.where(np.cos(np.arange(len(vectors))) @ vectors < 0, -1, 1)
        return cls(landmarks, bandwidth, vectors / np.sqrt(values[kept]))

    def transform(self, standardised: Floats) -> Floats:
        factor = _gaussian(standardised, self.landmarks, self.bandwidth, self.whitening)
        return np.insert(factor, 0, 1.0, axis=1)

    def decision(self, encoder: Encoder, beta: Floats) -> KernelDecision:
        weights = beta[..., 1:] @ self.whitening.T
        return KernelDecision(_plain(beta[..., 0]), self.landmarks, weights, self.bandwidth)


FeatureMap = LinearMap | KernelMap


def weights_of(point: Floats, features: Floats) -> Floats:
    """A run's point as β, with a row for each of more than two arms.

    A feature that is zero throughout is one that the rule may not use, and its weight is zero.
    """
    beta = np.where(features.any(axis=0), point.reshape(-1, features.shape[1]), 0.0)
    return beta if len(beta) > 1 else beta[0]


def _by_score(arms: Sequence[str]) -> str:
    if len(arms) > 2:
        return "Recommend the arm with the highest score."
    return f"Recommend {arms[1]} when the score is above 0, and {arms[0]} otherwise."


def _plain(intercept: Floats) -> float | Floats:
    return intercept if intercept.ndim else float(intercept)


def _gaussian(points: Floats, landmarks: Floats, bandwidth: float, right: Floats) -> Floats:
    """exp(−‖x − landmark‖²/bandwidth²) @ right, a batch of points at a time."""
    product = np.empty((len(points), *right.shape[1:]))
    for first in range(0, len(points), _BATCH_ROWS):
        rows = slice(first, first + _BATCH_ROWS)
        product[rows] = (
            np.exp(-cdist(points[rows], landmarks, "sqeuclidean") / bandwidth**2) @ right
        )
    return product
