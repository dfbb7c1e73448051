"""Patients' shortfall curves on a stage's own clock, and tables of them as a source of scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.survival._scores import Arms, AugmentedScores, reflect
from dcprog.survival._source import ScoreSource


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """Of the time that remains after a decision. They carry no sampling weights."""

    knots: Floats
    plain: Floats  # Γ: (arms, patients, knots), or (patients, knots) under a rule
    modelled: Floats  # m, likewise

    def under(self, arms: Ints) -> Self:
        chosen = arms, np.arange(arms.shape[-1])
        return type(self)(self.knots, self.plain[chosen], self.modelled[chosen])

    def at_best(self, allowed: Bools, shorter_is_better: bool) -> Self:
        """At each knot, under the arm that is best there by the model."""
        loss = -self.modelled if shorter_is_better else self.modelled
        best = np.where(allowed.T[..., None], loss, np.inf).argmin(axis=0)[None]
        tables = (np.take_along_axis(own, best, 0)[0] for own in (self.plain, self.modelled))
        return type(self)(self.knots, *tables)

    def among(self, allowed: Bools, weights: Floats) -> Self:
        """An arm that is not open to a patient is as bad as their worst, by these weights.

        A rule then gains nothing by it, and whatever the patient gets instead is no worse.
        """
        if allowed.all():
            return self
        worst = np.where(allowed.T, self.modelled @ weights, np.inf).argmin(axis=0)
        return self.under(np.where(allowed.T, np.arange(allowed.shape[1])[:, None], worst))

    def reflected(self) -> Self:
        """Those of the time gained before the last knot."""
        tables = (reflect(own, self.knots, 1.0) for own in (self.plain, self.modelled))
        return type(self)(np.unique(self.knots[-1] - self.knots), *tables)

    def delayed(self, start: Floats, knots: Floats) -> Self:
        """On a clock by which each patient's decision comes at `start`."""
        at = knots - start[:, None]
        return type(self)(
            knots, *(read(own, self.knots, at) for own in (self.plain, self.modelled))
        )


def read(curves: Floats, knots: Floats, at: Floats) -> Floats:
    """Each row of `curves` at the times in that row of `at`. A shortfall is 0 up to time 0."""
    at = at.clip(0)
    cell = (np.searchsorted(knots, at, side="right") - 1).clip(0, len(knots) - 2)
    along, row = (at - knots[cell]) / np.diff(knots)[cell], np.arange(curves.shape[-2])[:, None]
    return (1 - along) * curves[..., row, cell] + along * curves[..., row, cell + 1]


@dataclass(frozen=True, eq=False)
class TableSource:
    """Scores that are already worked out. Their "arms" may be whole regimes.

    How far follow-up supports them is asked of `overall`, the scores of the first decision alone.
    """

    table: Shortfalls
    weights: Floats
    overall: ScoreSource
    first_arms: Ints | None = None  # (regimes, patients), if the arms are regimes

    @property
    def thin_follow_up(self) -> str:
        return self.overall.thin_follow_up

    @property
    def times(self) -> Floats:
        return self.overall.times

    def latest_time(self, knot: int) -> int:
        return self.overall.latest_time(knot)

    def scores(self, censoring_floor: float) -> AugmentedScores:
        return AugmentedScores(self.table.knots, self.table.plain * self.weights[:, None])

    def modelled(self) -> Iterator[tuple[Ints, Floats]]:
        yield np.arange(len(self.weights)), self.table.modelled * self.weights[:, None]

    def follower_weight(self, arms: Arms) -> float:
        return 1.0

    def net_of_propensity(self, terms: Floats) -> Floats:
        return terms

    def follow_up_risk(self, rules: Sequence[Arms]) -> Floats:
        return self.overall.follow_up_risk(self._at_first(rules))

    def safe_horizon(self) -> float | None:
        return None

    def extrapolation(self, rules: Sequence[Arms]) -> Floats:
        return self.overall.extrapolation(self._at_first(rules))

    def variance_of_large_weights(self, losses: list[tuple[Floats, Floats]]) -> Floats:
        return np.zeros(len(losses))  # one table serves both floors, so none is hidden

    def _at_first(self, rules: Sequence[Arms]) -> Sequence[Arms]:
        if self.first_arms is None:
            return rules
        return [self.first_arms[arms, np.arange(len(self.weights))] for arms in rules]
