"""The hazard model's basis functions: ramps in one covariate, and products of two ramps.

    ramp(x) = clip((x − low)/(high − low), 0, 1)

The model starts with linear terms. A linear spline in a covariate, or a product of two, is added
where a score test on the martingale residuals rejects the model without it, as in the hazard
regression of Kooperberg, Stone and Truong (JASA, 1995).

Two more ramps are in the risk score u. A loss that adds c to a hazard exp(u) adds
log(1 + c·exp(−u)) to its logarithm: much for the fit, and little for the frail. One ramp has that
shape, so that a model which multiplies can follow a harm that adds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from scipy.special import chdtrc

from dcprog._types import Floats, Ints
from dcprog.survival import tuning

_FAR = 4.0  # standard deviations, past which a covariate's effect stays level
_KNOTS = np.array([0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99])
_LEAST_RISK_SD = 0.3  # so that a score of mere noise is not magnified
_LOG_4 = float(np.log(4))
_MAX_ADDED = 3  # curves, and products, in one search
_MAX_WITH_SIDES = 50  # covariates


class Term(IntEnum):
    INTERCEPT = 0
    INDICATOR = 1  # one of a covariate's two values; it serves interactions only
    LINEAR = 2
    RAMP = 3  # the high or the low values of a covariate
    NONLINEAR = 4
    RISK = 5  # the risk score, which is a sum of main effects; it serves interactions only
    ADDED = 6  # what a hazard that is the same for everyone adds to the log hazard
    EXTREME = 7  # the highest or the lowest sixth of a covariate; it serves interactions only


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

    @classmethod
    def in_risk(cls, risk: Floats) -> Self:
        """For a centred risk score, given as the last covariate."""
        reach = 2 * max(float(risk.std()), _LEAST_RISK_SD)
        line = cls.of([(-1, -reach, reach, 0.5, 4.0)], Term.RISK)
        # The tangent to log₂(1 + exp(−u)) at 0, where it is 1.
        added = (-1, _LOG_4, -_FAR, 0.0, 1 + _FAR / _LOG_4)
        return line.joined(cls.of([added], Term.ADDED))

    def joined(self, other: "Basis") -> Self:
        shift = len(self.table)
        return type(self)(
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

    def main_effects(self) -> Basis:
        lines = [(j, -_FAR, _FAR, 0.5, 2 * _FAR) for j in range(self.covariates.shape[1])]
        columns = Basis.of(lines[:1], Term.INTERCEPT).joined(Basis.of(lines, Term.LINEAR))
        return columns.joined(self._sides(self.smooth, (4, 6, 4, 2), Term.RAMP, 2.0))

    def groups(self) -> Basis:
        """Patients whom an arm may suit, or harm, though their risk is as the main effects say."""
        coarse = np.setdiff1d(np.arange(len(self.knots)), self.smooth)
        indicators = self._sides(coarse, (-2, -1, -1, -2), Term.INDICATOR, 2.0)
        return indicators.joined(self._sides(self.smooth, (6, 7, 2, 1), Term.EXTREME, 3.0))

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

    def _sides(self, covariates: Ints, ends: Sequence[int], kind: Term, height: float) -> Basis:
        """Two ramps in each covariate. `ends` counts through its knots, then its range's ends."""
        points = np.hstack([self.knots, self.ends])[:, ends].reshape(-1, 2, 2).tolist()
        wanted = covariates.tolist() if len(points) <= _MAX_WITH_SIDES else []
        ramps = [
            (j, *pair, 0.0, height) for j in wanted for pair in points[j] if pair[0] != pair[1]
        ]
        return Basis.of(ramps, kind)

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
        limit = tuning.TEST_LEVEL / max(len(self.smooth), 1)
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
        found = np.argwhere(self.open_pairs & (chance * self.open_pairs.sum() < tuning.TEST_LEVEL))
        found = found[np.argsort(chance[tuple(found.T)], kind="stable")[:_MAX_ADDED]]
        self.open_pairs[tuple(found.T)] = False
        return found.ravel()
