"""The criteria of Cui, Liu, Shen, Qi and Chen (Section 2), and the two means beside them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy.stats import norm

from dcprog._errors import InputError, check_positive
from dcprog._pieces import Pieces, best_piece, one_knot_each, some_pieces
from dcprog._types import Floats
from dcprog._wording import percent
from dcprog.rules.criteria._criterion import (
    MIN_TAIL,
    Criterion,
    Run,
    Solved,
    Solver,
    Value,
    estimate,
    mean_up_to,
)
from dcprog.survival import Arms, Scores, Trial

_TOLERATED_NOISE = 0.25  # a buffered piece's standard error, over the failure share it estimates
_QUANTILE_ROUNDS = 5
BLEND = "cvar-blend"  # the name of CVaR with a mean weight, beside its two parts
_IS_THE_MEAN = "and the rule is in effect the restricted-mean rule"


@dataclass(frozen=True)
class _BuiltIn(Criterion):
    def bounds(self, horizon: float) -> tuple[float, float]:
        return 0.0, self.unit * horizon

    def _document(self) -> dict[str, Any]:
        names = {kind: name for name, kind in BUILT_IN.items()}
        if type(self) not in names:  # a user's subclass
            return super()._document()
        others = {name: float(value) for name, value in list(asdict(self).items())[1:] if value}
        return {"name": names[type(self)], "level": self.level, **others}


@dataclass(frozen=True)
class RestrictedMean(_BuiltIn):
    """The mean time up to the horizon h: E min(T, h) = h − s(h).

    Examples
    --------
    >>> RestrictedMean().pieces(np.array([0.0, 5.0, 10.0])).values([0, 1, 3.5])
    array([6.5])
    """

    name, words = "rmst", "the restricted mean"
    measure = "Mean time of all patients, up to the horizon"
    aim = "the mean time of all patients (restricted mean)"

    def pieces(self, knots: Floats) -> Pieces:
        return mean_up_to(knots, len(knots) - 1)

    def _words_if_shorter(self) -> str:
        return "the mean time gained by all patients"


@dataclass(frozen=True)
class _TailShare(_BuiltIn):
    gamma: float = 0.25

    def __post_init__(self) -> None:
        if not (isinstance(self.gamma, Real) and 0 < self.gamma < 1):
            raise InputError(
                f"gamma must lie strictly between 0 and 1; got {self.gamma!r}. It is the "
                "worst-off share of patients: 0.25 for the worst quarter."
            )

    @cached_property
    def level(self) -> float:  # type: ignore[override]
        return float(self.gamma)

    def pieces(self, knots: Floats) -> Pieces:
        return one_knot_each(self.level * knots, np.arange(len(knots)), -1.0, len(knots))

    def _worst_share(self, values: Sequence[Value]) -> float:
        return self.level

    def _degeneracy(self, value: Value, trial: Trial, scores: Scores) -> str | None:
        if trial.shorter_is_better and not scores.knots[value.knot]:
            reason = _too_few_recover(scores, value.arms)
        elif trial.shorter_is_better and value.knot == len(scores.knots) - 1:
            reason = (
                f"all but that share have the event at time 0, {_IS_THE_MEAN}. Choose a smaller one"
            )
        elif value.knot == len(scores.knots) - 1:
            reason = (
                "under the rule, fewer than that share of patients have an event before the "
                f"horizon {scores.knots[-1]:g}, so the worst-off group takes in patients who reach "
                f"it {_IS_THE_MEAN}. Choose a smaller gamma, or a later horizon"
            )
        elif self.level * len(trial) < MIN_TAIL:
            reason = (
                f"the worst-off share is {self.level * len(trial):.3g} patients, too few to learn "
                "from. Choose a larger gamma"
            )
        elif scores.knots[value.knot] <= trial.time.min() and not trial.shorter_is_better:
            reason = (
                "all of the worst-off share are tied at the first time. Choose a larger gamma, or "
                "give finer times"
            )
        else:
            return None
        return f"gamma={self.level:g} is degenerate for these data: {reason}."


def _too_few_recover(scores: Scores, arms: Arms) -> str:
    """Those who have no event by the horizon gain no time, and their share is the first slope."""
    waiting = float(np.clip(scores.shortfall(arms)[1] / scores.knots[1], 0, 1))
    gamma = np.ceil(20 * waiting + 2) / 20  # a tenth of the patients must then gain some time
    remedy = f"gamma={gamma:g}" if gamma < 1 else "the restricted mean"
    return (
        f"under the rule, {waiting:.0%} of patients have no event by the horizon "
        f"{scores.knots[-1]:g}, so the slowest gain no time in any arm. Choose {remedy}, or a "
        "horizon by which more have had the event"
    )


@dataclass(frozen=True, repr=False)
class CVaR(_TailShare):
    """V¹ = max_α γα − s(α), which is γ times the mean time of the worst-off share γ of patients.

    Parameters
    ----------
    gamma : float, default 0.25
        The worst-off share, strictly between 0 and 1.
    mean_weight : float, default 0
        From 0 to 1: the weight w that the restricted mean V gets against the tail. The value is
        then (1 − w)·V¹ + w·γ·V, which over γ is a weighted mean of two times. `dcprog.frontier`
        shows what each weight costs and buys.

    Examples
    --------
    Of four patients with the times 1, 3, 5 and 7, the worse half has a mean of 2:

    >>> times = np.array([1.0, 3.0, 5.0, 7.0])
    >>> shortfall = np.maximum(times[:, None] - times, 0).mean(axis=1)
    >>> float(CVaR(0.5).pieces(times).values(shortfall).max() / 0.5)
    2.0
    """

    mean_weight: float = 0.0
    name, words, symbol = "cvar", "the CVaR criterion", "V1"

    def __post_init__(self) -> None:
        super().__post_init__()
        weight = self.mean_weight
        if isinstance(weight, bool) or not (isinstance(weight, Real) and 0 <= weight <= 1):
            raise InputError(
                f"The mean weight must lie from 0 to 1; got {weight!r}. At 0 the rule aims at the "
                "worst-off alone, and at 1 at the mean of all patients."
            )
        if weight:
            words = "the blend of the CVaR criterion and the mean"
            vars(self).update(name=BLEND, words=words, symbol="blend")

    @cached_property
    def unit(self) -> float:  # type: ignore[override]
        return self.level

    @cached_property
    def measure(self) -> str:
        tail = f"ean time of the worst-off {percent(self.level)}"
        return f"Blend of the m{tail} and that of all" if self.mean_weight else f"M{tail}"

    @cached_property
    def aim(self) -> str:
        tail = f"the mean time of the worst-off {percent(self.level)} of patients"
        if not (weight := self.mean_weight):
            return f"{tail} (CVaR)"
        return f"a blend: {percent(1 - weight)} of {tail}, plus {percent(weight)} of that of all"

    def pieces(self, knots: Floats) -> Pieces:
        weight, tail = float(self.mean_weight), super().pieces(knots)
        if not weight:
            return tail
        last = np.full(len(knots), len(knots) - 1)
        mean = one_knot_each(self.level * knots[-1], last, -self.level, len(knots))
        if weight == 1:
            return some_pieces(mean, np.arange(len(knots)) == 0)
        offset = (1 - weight) * tail.offset + weight * mean.offset
        return Pieces(offset, (1 - weight) * tail.weights + weight * mean.weights)

    def __repr__(self) -> str:
        weight = f", mean_weight={self.mean_weight!r}" if self.mean_weight else ""
        return f"{type(self).__name__}(gamma={self.gamma!r}{weight})"

    def _parts(self) -> list[Criterion]:
        return [CVaR(self.gamma)] if self.mean_weight else []

    def _words_if_shorter(self) -> str:
        tail = f"the mean time gained by the slowest {percent(self.level)}"
        return f"the blend of {tail} and that of all" if self.mean_weight else tail

    def _degeneracy(self, value: Value, trial: Trial, scores: Scores) -> str | None:
        if self.mean_weight == 1:
            return Criterion._degeneracy(self, value, trial, scores)
        return super()._degeneracy(value, trial, scores)


@dataclass(frozen=True)
class QuantileRMST(_TailShare):
    """Q − s(Q): the mean time up to Q, the rule's own γ-quantile.

    It is no maximum of linear pieces, so it is learned by a heuristic: start from the `CVaR` rule,
    and in turn find the quantile and maximise the mean up to it.

    Parameters
    ----------
    gamma : float, default 0.25
        The quantile's level, strictly between 0 and 1.
    """

    name, words = "quantile-rmst", "the quantile restricted mean"
    symbol = "quantile restricted mean"

    @cached_property
    def measure(self) -> str:
        return f"Mean time until {percent(self.level)} have had the event"

    @cached_property
    def aim(self) -> str:
        return f"the mean time up to when {percent(self.level)} have had the event"

    def _estimate(self, scores: Scores, arms: Arms) -> Value:
        cvar, knots, shortfall = (
            super()._estimate(scores, arms),
            scores.knots,
            scores.shortfall(arms),
        )
        knot, sensitivity = cvar.knot, cvar.sensitivity
        if knot + 1 < len(knots):
            # The quantile's own influence is −1{T ≤ Q}/f(Q), and 1{T ≤ Q} is the scores' slope.
            width = knots[knot + 1] - knots[knot]
            pull = (1 - self.level) * _sparsity(self.level, scores, shortfall) / width
            sensitivity = {knot: pull - 1, knot + 1: -pull}
        return replace(cvar, value=float(knots[knot] - shortfall[knot]), sensitivity=sensitivity)

    def _words_if_shorter(self) -> str:
        return f"the mean time gained, up to the most that the slowest {percent(self.level)} gain"

    def _upper_bound(self, scores: Scores) -> float:
        return np.inf

    def _improved(self, scores: Scores, solve: Solver[Run], solved: Solved[Run]) -> Solved[Run]:
        tried = [(estimate(self, scores, solved.arms), solved)]
        for _ in range(_QUANTILE_ROUNDS):
            knot = tried[-1][0].knot
            if any(knot == value.knot for value, _ in tried[:-1]):
                break
            solved = solve(mean_up_to(scores.knots, knot))
            tried.append((estimate(self, scores, solved.arms), solved))
        return max(tried, key=lambda pair: pair[0].value)[1]


def _sparsity(gamma: float, scores: Scores, shortfall: Floats) -> float:
    """1/f(Q) at the γ-quantile, from the slope of the quantile function."""
    z = norm.ppf(gamma)
    # Hall and Sheather's bandwidth, for a 95% interval.
    width = (1.96**2 * 1.5 * norm.pdf(z) ** 2 / (2 * z**2 + 1) / len(scores)) ** (1 / 3)
    low, high = max(gamma - width, gamma / 2), min(gamma + width, (1 + gamma) / 2)
    below, above = (
        scores.knots[best_piece(CVaR(level).pieces(scores.knots), shortfall)]
        for level in (low, high)
    )
    return float((above - below) / (high - low))


@dataclass(frozen=True)
class Buffered(_BuiltIn):
    """V² = 1 − min(1, min_{α > τ} s(α)/(α − τ)), the buffered chance of surviving past τ.

    1 − V² is the share of worst-off patients whose mean time is τ.

    Parameters
    ----------
    tau : float
        The worst-off group's mean time: above zero, and below the horizon.
    """

    tau: float
    name, words, symbol = "buffered", "the buffered criterion", "V2"

    def __post_init__(self) -> None:
        check_positive("tau", self.tau)

    @cached_property
    def level(self) -> float:  # type: ignore[override]
        return float(self.tau)

    @cached_property
    def measure(self) -> str:
        return f"Share outside the worst-off group of mean time {self.level:g}"

    @cached_property
    def aim(self) -> str:
        return (
            "the share of patients outside the worst-off group whose mean time is "
            f"{self.level:g} (buffered survival)"
        )

    def pieces(self, knots: Floats) -> Pieces:
        above = np.flatnonzero(knots > self.level * (1 + 1e-12))
        # The last piece is the paper's c = 0, whose value is V² = 0 whatever the rule.
        offset, slope = np.ones(len(above)), 1 / (knots[above] - self.level)
        return one_knot_each(np.r_[offset, 0], np.r_[above, 0], np.r_[-slope, 0], len(knots))

    def bounds(self, horizon: float) -> tuple[float, float]:
        if self.level * (1 + 1e-12) >= horizon:
            raise InputError(
                f"tau must be below the horizon, {horizon:g}; got {self.level:g}. It is the mean "
                "time of the worst-off patients: choose a smaller tau, or a later horizon."
            )
        return 0.0, 1.0

    def _usable_pieces(self, scores: Scores) -> Pieces:
        """Just above τ, the factor 1/(α − τ) would let the optimiser chase negative scores."""
        pieces = super()._usable_pieces(scores)
        slopes = -pieces.weights[:-1].T
        noise = scores.downward_errors() @ slopes
        cautious = np.maximum(scores.means(), 0.0) @ slopes + 2 * noise
        usable = noise.max(axis=0) <= _TOLERATED_NOISE * min(cautious.min(axis=1).max(), 1.0)
        usable[cautious.argmin(axis=1)] = True
        return some_pieces(pieces, np.arange(len(pieces.offset)) >= usable.argmax())

    def _estimate(self, scores: Scores, arms: Arms) -> Value:
        found = super()._estimate(scores, arms)
        return replace(found, value=min(found.value, 1.0))

    def _worst_share(self, values: Sequence[Value]) -> float:
        return 1 - max(value.value for value in values)

    def _words_if_shorter(self) -> str:
        return f"the share outside the slowest group, whose mean time gained is {self.level:g}"

    def _degeneracy(self, value: Value, trial: Trial, scores: Scores) -> str | None:
        at_end, gained = value.knot == len(scores.knots) - 1, scores.knots[-1] - trial.time
        if trial.shorter_is_better:
            if not at_end and np.sum(trial.event & (gained < self.level)) >= MIN_TAIL:
                return None
            mean = estimate(RestrictedMean(), scores, value.arms).value
            reason = (
                "it is the slowest group's mean time gained before the horizon, and must lie well "
                f"between {gained[trial.event].min():.3g} and the mean of all (about {mean:.3g})"
            )
        elif at_end:
            mean = estimate(RestrictedMean(), scores, value.arms).value
            reason = (
                f"it is near or above the restricted mean time (about {mean:.3g}), so the "
                f"worst-off group takes in patients who reach the horizon {_IS_THE_MEAN}. Choose a "
                "smaller tau, or a later horizon"
            )
        elif (early := int(np.sum(trial.event & (trial.time < self.level)))) < MIN_TAIL:
            reason = (
                f"only {early} events come before it, so the criterion is near 1 for every rule. "
                "Choose a larger tau"
            )
        else:
            return None
        return f"tau={self.level:g} is degenerate for these data: {reason}."


BUILT_IN: dict[str, Any] = {one.name: one for one in (CVaR, Buffered, RestrictedMean, QuantileRMST)}
