"""Each patient's cross-fitted curves, and the doubly robust scores that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.survival._augmentation import censoring_augmented, integrate, settled_variance
from dcprog.survival._diagnostics import learning_floor, weight_floor
from dcprog.survival._grid import Grid
from dcprog.survival._scores import Arms, AugmentedScores, empty_table
from dcprog.survival._trial import Trial
from dcprog.survival.models import CrossFitted, batches

_SAMPLED_ROWS = 5_000
_AT_RISK = 0.5  # an interval is at risk where extrapolation adds this much of the sampling error
_NEARLY, _SAFELY = 0.85, 0.65  # of that: where a default horizon is moved, and to where


@dataclass(frozen=True, eq=False)
class PatientCurves:
    """Holds the models and not their curves, which are predicted a batch at a time."""

    trial: Trial
    grid: Grid
    fold: Ints
    received: Floats  # the chance of the arm received, floored
    censoring: CrossFitted
    outcome: CrossFitted
    thin_follow_up = "The outcome model fills in there, and the intervals are widened for it"

    @property
    def times(self) -> Floats:
        return self.grid.times

    def latest_time(self, knot: int) -> int:
        return knot

    def scores(self, censoring_floor: float) -> AugmentedScores:
        trial, times = self.trial, self.grid.times
        table = empty_table(trial.n_arms, len(trial), len(times))
        for k, rows, own, uncensored in self._batches():
            arm, floored = trial.arm[rows], np.maximum(uncensored, censoring_floor)
            seen = censoring_augmented(self.grid.cell[rows], trial.event[rows], own, floored)
            corrected = 1 - own + (seen - (1 - own)) / self.received[rows, None]
            table[arm, rows] = integrate(corrected, times)
            for shift in range(1, trial.n_arms):
                other = (arm + shift) % trial.n_arms
                survival = self.outcome.curves(k, trial.predictors[rows], other)
                table[other, rows] = integrate(1 - survival, times)
        if trial.weight is not None:
            table *= trial.weight[:, None]
        return AugmentedScores(times, table)

    def modelled(self) -> Iterator[tuple[Ints, Floats]]:
        """Batches of rows, and their scores by an outcome model of all patients, alone."""
        trial = self.trial
        for _, rows in batches(self.fold, len(self.grid.times)):
            failed_by = [
                1 - self.outcome.curves(None, trial.predictors[rows], np.full(len(rows), arm))
                for arm in range(trial.n_arms)
            ]
            shortfalls = integrate(np.array(failed_by), self.grid.times)
            yield (
                rows,
                shortfalls if trial.weight is None else shortfalls * trial.weight[rows, None],
            )

    @cached_property
    def follow_up(self) -> tuple[Floats, Floats]:
        """G_i(Y_i−), and G_i just before the horizon."""
        trial, followed = self.trial, np.empty((2, len(self.trial)))
        for k, rows in batches(self.fold, len(self.grid.times)):
            curves = self.censoring.curves(k, trial.predictors[rows], trial.arm[rows])
            followed[0, rows] = left_limit(curves, np.arange(len(rows)), self.grid.cell[rows])
            followed[1, rows] = curves[:, -2]
        return followed[0], followed[1]

    def unseen_share(self) -> float:
        """The share of outcomes expected where G is below the floor."""
        floor, unseen = weight_floor(len(self.trial)), np.zeros(len(self.trial))
        for _, rows, own, uncensored in self._batches(self.follow_up[1] < floor):
            unseen[rows] = np.max(own[:, :-1] * (uncensored[:, :-1] < floor), axis=1)
        return float(np.average(unseen, weights=self.trial.weight))

    def follower_weight(self, arms: Arms) -> float:
        return 1.0  # the outcome model makes up whatever weight is missing

    def net_of_propensity(self, terms: Floats) -> Floats:
        return terms  # these scores are orthogonal to the propensity model

    def follow_up_risk(self, rules: Sequence[Arms]) -> Floats:
        bias = np.linalg.norm(self.extrapolation(rules), axis=1)
        errors = self.shortfall_errors(rules).clip(1e-300) if bias.any() else 1.0
        return np.max(bias / errors, axis=0) / _AT_RISK

    def safe_horizon(self) -> float | None:
        risk = self.follow_up_risk(range(self.trial.n_arms))
        return None if risk[-1] < _NEARLY else float(self.grid.times[np.argmax(risk > _SAFELY) - 1])

    def extrapolation(self, rules: Sequence[Arms]) -> Floats:
        """How far each rule's shortfall rests on the outcome model: (rules, arms, knots).

        Where G is floored to G̃, a hazard that is wrong by dΛ biases P(T ≤ t) by
        S(t)·∫(1 − G/G̃)dΛ. This is that bias, were the model's whole hazard there its error.
        """
        trial, floor = self.trial, weight_floor(len(self.trial))
        follows = np.array([arms == trial.arm for arms in rules]) * trial.weights / self.received
        total = np.zeros((len(rules), trial.n_arms, len(self.grid.times)))
        for _, rows, own, uncensored in self._batches(self.follow_up[1] < floor):
            hazard = 1 - own / _just_before(own).clip(1e-12)
            bias = own * np.cumsum((1 - _just_before(uncensored) / floor).clip(0) * hazard, axis=1)
            total += (follows[:, None, rows] * np.eye(trial.n_arms)[:, trial.arm[rows]]) @ bias
        return integrate(total, self.grid.times) / len(trial)

    def shortfall_errors(self, rules: Sequence[Arms]) -> Floats:
        """Rough standard errors, from the model's own variance of (α − T)₊: (rules, knots)."""
        trial, times = self.trial, self.grid.times
        follows = np.array([arms == trial.arm for arms in rules]) * trial.weights / self.received
        sampled = np.arange(len(trial)) % -(-len(trial) // _SAMPLED_ROWS) == 0
        total, floor = np.zeros((len(rules), len(times))), weight_floor(len(trial))
        for _, rows, own, uncensored in self._batches(sampled):
            before = _just_before(uncensored)
            mass = (_just_before(own) - own) * before / np.maximum(before, floor) ** 2
            first, second, third = (np.cumsum(mass * times**power, axis=1) for power in range(3))
            mean_square = times**2 * first - 2 * times * second + third
            variance = mean_square - integrate(1 - own, times) ** 2
            total += follows[:, rows] ** 2 @ variance.clip(0)
        return np.sqrt(total / sampled.sum() / len(trial))

    def variance_of_large_weights(self, losses: list[tuple[Floats, Floats]]) -> Floats:
        """What the scores' variance is expected to lose when G is floored for learning.

        Each loss is (signs, functions), and patient i's ℓ on the grid is signs[i] @ functions.
        Given X, the variance of U is Σ_k v_k·G(t_k−)/G̃(t_k−)², where G̃ is the floored G and v_k
        is the part of Var ℓ(T) that is settled at t_k.
        """
        count, inverse = len(self.trial), self.trial.weights / self.received
        low, high, total = weight_floor(count), learning_floor(count), np.zeros(len(losses))
        for _, rows, own, uncensored in self._batches(self.follow_up[1] < high):
            before = _just_before(uncensored)
            excess = before * (np.maximum(before, low) ** -2 - np.maximum(before, high) ** -2)
            excess *= inverse[rows, None] ** 2
            for j, (signs, functions) in enumerate(losses):
                used = signs[rows].any(axis=1)
                settled = settled_variance(own[used], signs[rows[used]] @ functions)
                total[j] += np.sum(excess[used] * settled)
        return total / count

    def _batches(self, wanted: Bools | bool = True) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """A fold, some of its wanted rows, and their S and G in the arm received."""
        for k, rows in batches(np.where(wanted, self.fold, -1), len(self.grid.times)):
            patients = self.trial.predictors[rows], self.trial.arm[rows]
            own = self.outcome.curves(k, *patients)
            yield k, rows, own, self.censoring.curves(k, *patients)


def left_limit(curves: Floats, curve: Ints, cell: Ints) -> Floats:
    return np.where(cell > 0, curves[curve, cell - 1], 1.0)


def _just_before(curves: Floats) -> Floats:
    return np.insert(curves[:, :-1], 0, 1.0, axis=1)
