"""Where shorter is better: the scores of the time gained before the horizon, h − min(T, h).

Larger values then stay better. That time's shortfall is α − s(h) + s(h − α), which is linear in
the shortfall s of T, so the scores are reflected and every criterion and kind of rule follows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.survival._scores import Arms, Scores, reflect
from dcprog.survival._source import ScoreSource


@dataclass(frozen=True, eq=False)
class Reflected:
    source: ScoreSource  # whose first knot is 0
    weights: Floats  # sampling weights, which every score carries

    @property
    def thin_follow_up(self) -> str:
        return self.source.thin_follow_up

    @property
    def times(self) -> Floats:
        return self.source.times

    def latest_time(self, knot: int) -> int:
        return len(self.times) - 1  # every knot reads s(h)

    def scores(self, censoring_floor: float) -> Scores:
        return self.source.scores(censoring_floor).reflected(self.weights)

    def modelled(self) -> Iterator[tuple[Ints, Floats]]:
        for rows, table in self.source.modelled():
            yield rows, reflect(table, self.times, self.weights[rows, None])

    def follower_weight(self, arms: Arms) -> float:
        return self.source.follower_weight(arms)

    def net_of_propensity(self, terms: Floats) -> Floats:
        return self.source.net_of_propensity(terms)

    def follow_up_risk(self, rules: Sequence[Arms]) -> Floats:
        return self.source.follow_up_risk(rules)

    def safe_horizon(self) -> float | None:
        return self.source.safe_horizon()

    def extrapolation(self, rules: Sequence[Arms]) -> Floats:
        return reflect(self.source.extrapolation(rules), self.times, 0.0)

    def variance_of_large_weights(self, losses: list[tuple[Floats, Floats]]) -> Floats:
        knot = np.unique(self.times[-1] - self.times, return_inverse=True)[1]
        return self.source.variance_of_large_weights([(s, loss[:, knot]) for s, loss in losses])
