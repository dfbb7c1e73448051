"""What is asked of a way of making scores, and the paper's way: inverse-probability weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.survival._diagnostics import weight_floor
from dcprog.survival._scores import Arms, Scores, WeightedScores
from dcprog.survival._trial import Trial


class ScoreSource(Protocol):
    """The fitted nuisance models, which give the scores and know how far to trust them."""

    @property
    def thin_follow_up(self) -> str:
        """What becomes of a value where follow-up is thin, as a clause of a warning."""

    @property
    def times(self) -> Floats:
        """The times of follow-up at which the shortfall is estimated."""

    def latest_time(self, knot: int) -> int:
        """The last of `times` on which the scores at this knot depend."""

    def scores(self, censoring_floor: float) -> Scores: ...

    def modelled(self) -> Iterator[tuple[Ints, Floats]]:
        """Batches of rows, and their scores by the outcome model alone: (arms, rows, knots)."""

    def follower_weight(self, arms: Arms) -> float:
        """The mean weight of those who follow a rule. It is 1 for any rule fixed in advance."""

    def net_of_propensity(self, terms: Floats) -> Floats:
        """An influence function, less what estimating the propensity takes out of it."""

    def follow_up_risk(self, rules: Sequence[Arms]) -> Floats:
        """At each time, a number that is over 1 if thin follow-up puts an interval at risk."""

    def safe_horizon(self) -> float | None:
        """An earlier horizon that follow-up supports, if it finds this one too late."""

    def extrapolation(self, rules: Sequence[Arms]) -> Floats:
        """The error to allow for where a model fills in: (rules, arms, knots)."""

    def variance_of_large_weights(self, losses: list[tuple[Floats, Floats]]) -> Floats:
        """For each loss, the variance that the floor for learning hides."""


@dataclass(frozen=True, eq=False)
class InverseWeights:
    """Δ/(πG), as in Section 2 of Cui, Liu, Shen, Qi and Chen. Nothing is filled in by a model."""

    trial: Trial
    times: Floats
    weight: Floats
    propensity: Floats  # (patients, arms), before the floor
    followed: Floats  # G_i(Y_i−), before the floor
    thin_follow_up = "Values and intervals may be off"

    def latest_time(self, knot: int) -> int:
        return knot

    def scores(self, censoring_floor: float) -> Scores:
        trial = self.trial
        return WeightedScores(self.times, trial.time, trial.arm, self.weight, trial.n_arms)

    def modelled(self) -> Iterator[tuple[Ints, Floats]]:
        raise InputError("method='ipw' has no outcome model. Use method='aipw'.")

    def follower_weight(self, arms: Arms) -> float:
        return float(np.mean(self.weight * (self.trial.arm == arms)))

    def net_of_propensity(self, terms: Floats) -> Floats:
        """Estimated weights make up for an arm that came out larger or smaller by chance."""
        trial = self.trial
        if trial.propensity is not None:
            return terms
        surprise = (np.eye(trial.n_arms)[trial.arm] - self.propensity)[:, 1:]
        slopes = np.linalg.lstsq(surprise * trial.weights[:, None], terms)[0]
        return terms - surprise @ slopes * trial.weights

    def follow_up_risk(self, rules: Sequence[Arms]) -> Floats:
        floored = self.trial.event & (self.followed < weight_floor(len(self.trial)))
        return np.where(self.times > self.trial.time[floored].min(initial=np.inf), np.inf, 0.0)

    def safe_horizon(self) -> float | None:
        return None

    def extrapolation(self, rules: Sequence[Arms]) -> Floats:
        return np.broadcast_to(0.0, (len(rules), self.trial.n_arms, len(self.times)))

    def variance_of_large_weights(self, losses: list[tuple[Floats, Floats]]) -> Floats:
        return np.zeros(len(losses))
