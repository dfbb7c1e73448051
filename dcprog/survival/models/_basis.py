"""The hazard model's basis functions: ramps in one covariate, and products of two ramps.

    ramp(x) = clip((x − low)/(high − low), 0, 1)

The model starts with linear terms. A linear spline in a covariate, or a product of two, is added
where a score test on the martingale residuals rejects the model without it, as in the hazard
regression of Kooperberg, Stone and Truong (JASA, 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from scipy.special import chdtrc

from dcprog._types import Floats, Ints

_FAR = 4.0  # standard deviations, past which a covariate's effect stays level
_KNOTS = np.array([0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99])
_TEST_LEVEL = 0.02  # the chance that a search adds a term to a model that needs none
_MAX_ADDED = 3  # curves, and products, in one search
_MAX_WITH_SIDES = 50  # covariates


class Term(IntEnum):
    INTERCEPT = 0
    INDICATOR = 1  # one of a covariate's two values; it serves interactions only
    LINEAR = 2
    RAMP = 3  # the high or the low values of a covariate
    NONLINEAR = 4


@dataclass(frozen=True, eq=False)
class Basis:
    """A ramp goes from 0 where its covariate is at `low` to 1 at `high`, and is level beyond.

    A column is scale·(ramp − centre), or for a pair the product of two of those.
    """

    table: Floats  # a row for each ramp: covariate, low, high, centre, scale
    first: Ints  # each column's ramp
    second: Ints  # and its other ramp, or −1
    kind: Ints

    @classmethod
    def of(cls, ramps: Sequence[tuple[float, ...]], kind: Term, paired: bool = False) -> Self:
        first = np.arange(0, len(ramps), 1 + paired)
        second = first + 1 if paired else np.full(len(first), -1)
        return cls(np.reshape(ramps, (-1, 5)), first, second, np.full(len(first), kind))

    def joined(self, other: "Basis") -> "Basis":
        shift = len(self.table)
        return Basis(
            np.vstack([self.table, other.table]),
            np.append(self.first, other.first + shift),
            np.append(self.second, np.where(other.second < 0, -1, other.second + shift)),
            np.append(self.kind, other.kind),
        )

    def transform(self, covariates: Floats) -> Floats:
        column, low, high, centre, scale = self.table.T
        ramps = (covariates[:, column.astype(np.intp)] - low) / (high - low)
        ramps = (ramps.clip(0, 1) - centre) * scale
        design, paired = ramps[:, self.first], self.second >= 0
        design[:, paired] *= ramps[:, self.second[paired]]
        design[:, self.kind == Term.INTERCEPT] = 1.0
        return design


class Candidates:
    """The columns that these covariates could give. Each is offered once."""

    def __init__(self, covariates: Floats) -> None:
        self.covariates = covariates
        ranked = np.sort(covariates, axis=0)
        self.knots = ranked[np.round(_KNOTS * (len(ranked) - 1)).astype(np.intp)].T
        self.smooth = np.flatnonzero((np.diff(self.knots) > 0).sum(axis=1) > 1)
        self.ends = ranked[[0, -1]].T
        varied = np.flatnonzero(self.knots[:, 1] < self.knots[:, -2])
        self.factors = [self._centred(j, *self.knots[j, [1, -2]]) for j in varied.tolist()]
        self.open_curves = set(self.smooth.tolist())
        self.open_pairs = np.triu(np.ones((len(varied),) * 2, dtype=bool), 1)

    def initial(self) -> Basis:
        width = self.covariates.shape[1]
        lines = [(j, -_FAR, _FAR, 0.5, 2 * _FAR) for j in range(width)]
        columns = Basis.of(lines[:1], Term.INTERCEPT).joined(Basis.of(lines, Term.LINEAR))
        if width > _MAX_WITH_SIDES:
            return columns
        ramps: dict[Term, list[tuple[float, ...]]] = {Term.INDICATOR: [], Term.RAMP: []}
        for j, (knots, ends) in enumerate(zip(self.knots, self.ends, strict=True)):
            kind, pairs = Term.INDICATOR, [ends, ends[::-1]]
            if j in self.smooth:
                kind, pairs = Term.RAMP, [knots[[4, 6]], knots[[4, 2]]]
            ramps[kind] += [(j, low, high, 0.0, 2.0) for low, high in pairs if low != high]
        for kind, own in ramps.items():
            columns = columns.joined(Basis.of(own, kind))
        return columns

    def nonlinear(self, arm: Ints, seen: Floats, expected: Floats) -> Basis | None:
        """The terms that the residuals call for, in all arms together or between the arms."""
        ramps = []
        for j in self._misfitted(arm, seen - expected, expected):
            knots = np.unique(self.knots[j])
            ramps += [self._centred(j, *ends) for ends in zip(knots, knots[1:], strict=False)]
        factors = [self.factors[j] for j in self._pairs(arm, seen - expected, expected)]
        if not ramps and not factors:
            return None
        return Basis.of(ramps, Term.NONLINEAR).joined(
            Basis.of(factors, Term.NONLINEAR, paired=True)
        )

    def _centred(self, j: int, low: float, high: float) -> tuple[float, ...]:
        ramp = ((self.covariates[:, j] - low) / (high - low)).clip(0, 1)
        return j, low, high, ramp.mean(), 2.0

    def _misfitted(self, arm: Ints, residual: Floats, expected: Floats) -> list[int]:
        """Covariates whose bins depart from the model."""
        chances, n_arms, bins = {}, arm.max() + 1, len(_KNOTS) - 1
        for j in sorted(self.open_curves):
            slot = np.searchsorted(self.knots[j, 1:-1], self.covariates[:, j]) * n_arms + arm
            excess, variance = (
                np.bincount(slot, part, bins * n_arms).reshape(bins, -1)
                for part in (residual, expected)
            )
            used = np.count_nonzero(variance.sum(axis=1))
            pooled = np.sum(excess.sum(axis=1) ** 2 / (variance.sum(axis=1) + 1))
            between = np.sum(excess**2 / (variance + 1 / n_arms)) - pooled
            chances[j] = chdtrc(np.array([1, n_arms - 1]) * (used - 1), [pooled, between]).min()
        limit = _TEST_LEVEL / max(len(self.smooth), 1)
        bent = sorted((j for j in chances if chances[j] < limit), key=chances.__getitem__)
        self.open_curves -= set(bent[:_MAX_ADDED])
        return bent[:_MAX_ADDED]

    def _pairs(self, arm: Ints, residual: Floats, expected: Floats) -> Ints:
        """The factors, two by two, whose product goes with the residuals."""
        factors = Basis.of(self.factors, Term.NONLINEAR).transform(self.covariates)
        by_arm = [(factors[arm == one], arm == one) for one in range(arm.max() + 1)]
        excess = np.array([own.T * residual[rows] @ own for own, rows in by_arm])
        variance = np.array([own.T**2 * expected[rows] @ own**2 for own, rows in by_arm])
        pooled = excess.sum(axis=0) ** 2 / (variance.sum(axis=0) + 1)
        between = np.sum(excess**2 / (variance + 1 / len(by_arm)), axis=0) - pooled
        chance = np.minimum(chdtrc(1, pooled), chdtrc(len(by_arm) - 1, between.clip(0)))
        found = np.argwhere(self.open_pairs & (chance * self.open_pairs.sum() < _TEST_LEVEL))
        found = found[np.argsort(chance[tuple(found.T)], kind="stable")[:_MAX_ADDED]]
        self.open_pairs[tuple(found.T)] = False
        return found.ravel()
