"""Sums of the convex halves of smooth steps, seen from one point: all that a solver needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import cvxpy as cp
import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.dc.steps._surrogate import l2_slope, past_thresholds, thresholds


@dataclass(frozen=True, eq=False)
class Hinges:
    """After a step s, hinge i adds max{v·(margin_i + rows_i·s) − v²/2 : 0 ≤ v ≤ cap_i}."""

    rows: Floats
    margin: Floats
    cap: Floats
    curved: Bools  # those that count in the curvature at s = 0


class Terms(Protocol):
    """Σ |weight|·(a convex half of a step), which is quadratic between its kinks.

    A weight's sign says which way its step faces. `side` is 1 for the half that is added, and −1
    for the half that is subtracted. The last axis of `weight` runs over the rows.
    """

    def __init__(self, rows: Floats, weight: Floats, point: Floats, side: int = 1) -> None: ...

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Floats: ...

    def curvature(self, since: Self | None = None) -> Floats:
        """The Hessian, or its change since another point, which takes fewer rows."""

    def kinks(self, step: Floats) -> tuple[Floats, Floats]:
        """The signed distance from each kink, and its change along `step`: (kinks, terms)."""

    def hinges(self, terms: Ints, kinks: Ints) -> Hinges:
        """What these terms add to a quadratic, if each may cross its kink."""

    @staticmethod
    def expression(rows: Floats, weight: Floats, beta: cp.Variable) -> Any:
        """The added halves in CVXPY."""


class StepTerms:
    """Σ |weight|·L₁(sign(weight)·(rows·β − t)), or the same of L₂.

    `weight` has a row for each threshold t. A vector stands for the one threshold 0.
    """

    def __init__(self, rows: Floats, weight: Floats, point: Floats, side: int = 1) -> None:
        self.rows, self.weight = rows, np.atleast_2d(weight)
        past = past_thresholds(rows @ point, len(self.weight))
        self.level = np.sign(weight) * past + (side > 0)
        self.slope = l2_slope(self.level)

    @property
    def value(self) -> float:
        return float(np.vdot(np.abs(self.weight), self.slope * (self.level - 0.5 * self.slope)))

    @property
    def gradient(self) -> Floats:
        return np.einsum("ti,ti->i", self.weight, self.slope) @ self.rows

    @cached_property
    def curved(self) -> Bools:
        return self.level == self.slope

    def curvature(self, since: Self | None = None) -> Floats:
        mass = np.abs(self.weight)
        added = mass * self.curved - (0.0 if since is None else mass * since.curved)
        return gram(self.rows, added.sum(axis=0))

    def kinks(self, step: Floats) -> tuple[Floats, Floats]:
        change = np.sign(self.weight) * (self.rows @ step)
        level, change = self.level.ravel(), change.ravel()
        return np.stack([level, level - 1]), np.stack([change, change])

    def hinges(self, terms: Ints, kinks: Ints) -> Hinges:
        weight = self.weight.take(terms)
        cap = np.sqrt(np.abs(weight))
        rows = (np.sign(weight) * cap)[:, None] * self.rows[terms % len(self.rows)]
        return Hinges(rows, cap * self.level.take(terms), cap, self.curved.take(terms))

    @staticmethod
    def expression(rows: Floats, weight: Floats, beta: cp.Variable) -> Any:
        weight, score = np.atleast_2d(weight), rows @ beta
        return sum(
            np.abs(own) @ cp.huber(cp.pos(1 + cp.multiply(np.sign(own), score - t)), 1) / 2
            for own, t in zip(weight, thresholds(len(weight)), strict=True)
        )


def gram(rows: Floats, weight: Floats) -> Floats:
    """Σ weight·row·rowᵀ, over the rows that have a weight."""
    kept = np.flatnonzero(weight != 0)
    rows, weight = rows.take(kept, axis=0), weight[kept, None]
    if (weight < 0).any():
        return (weight * rows).T @ rows
    rows *= np.sqrt(weight)
    return rows.T @ rows  # NumPy sees the symmetry, and does half the work
