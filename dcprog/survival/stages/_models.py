"""One stage's nuisance models, and its doubly robust scores given those of the next stage.

A stage ends after a time D, at the event or at the next decision. For the shortfall at u it then
pays Y = (u − D)₊, or the next stage's score at u − D. With q(t) = E[Y | D > t] and m = q(0−),

    Γ(a) = m(a) + 1{A = a}/π · (ΔY/G(D−) + ∫ q dM/G − m(a)),

where M is the martingale of censoring within the stage (Bang and Robins, Biometrics, 2005). Both
m and q come from a hazard model for each way of ending, and from the regression in `_payoff`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.survival._augmentation import censoring_augmented
from dcprog.survival._curves import left_limit
from dcprog.survival._diagnostics import diagnose, propensity_floors
from dcprog.survival._grid import Grid, Process, cells_for
from dcprog.survival._scores import empty_table
from dcprog.survival._scoring import Nuisances, ScoredTrial
from dcprog.survival._source import ScoreSource
from dcprog.survival._trial import Trial
from dcprog.survival.models import CrossFitted, assign_folds, batches, estimate_propensity
from dcprog.survival.stages._payoff import expected_payoffs, hats
from dcprog.survival.stages._shortfalls import Shortfalls, read

_CROWDED, _CROWD = 0.2, 5  # the share and the number of those at risk who end in one cell
_CELLS = 96  # for the ways of ending; the scores have a finer grid
_POSTS = np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class Endings:
    """The parts of Γ or m that no later rule changes."""

    by_event: Floats  # (arms, patients, knots): the shortfall from events within the stage
    moving: Floats  # (arms, patients, posts): the weight on the payoff expected at each length
    seen: Floats | None = None  # Δ/(πG), the weight on the patient's own payoff


class StageModels:
    """`trial` counts time from the stage's decision, and `left` is each patient's to the horizon.

    `until_next` is the time to the next decision, or NaN. `allowed` is (patients, arms).
    `products` are more columns for the outcome models. They would only blur the weights.
    """

    def __init__(
        self,
        trial: Trial,
        left: Floats,
        until_next: Floats,
        allowed: Bools,
        products: Floats | None,
        nuisances: Nuisances,
        seed: int,
        n_jobs: int | None,
    ) -> None:
        horizon, cells, rows = float(left.max()), cells_for(len(trial)), np.arange(len(trial))
        self.knots = Grid.of(trial.cut(horizon), horizon, cells).times
        self.moved = moved = ~np.isnan(until_next)
        self.length = np.where(moved, until_next, trial.time)
        trial = replace(trial, time=self.length, event=trial.event | moved).cut(horizon)
        self.trial, self.grid = trial, (grid := Grid.of(trial, horizon, min(cells, _CELLS)))
        self.fold = assign_folds(trial, seed)
        lengths = np.quantile(trial.time[moved] if moved.any() else 0.0, _POSTS, method="nearest")
        self.posts = np.union1d(lengths, horizon * _POSTS)

        chances, names, floors = trial.propensity, {"propensity": "known"}, 0 * trial.shares
        if chances is None:
            model, floors = nuisances.propensity_model, propensity_floors(trial)
            chances, names["propensity"] = estimate_propensity(model, trial, self.fold, seed)
        chances = chances / np.sum(chances * allowed, axis=1, keepdims=True).clip(1e-12)
        self.propensity = np.where(allowed, chances, trial.shares)
        unfloored = chances[rows, trial.arm]
        self.received = np.maximum(unfloored, floors[trial.arm].clip(1e-12))

        def fit(name: str, model: object, trial: Trial, process: Process) -> CrossFitted:
            label = f"{name.capitalize()} model"
            one = CrossFitted.fit(model, trial, process, grid.times, self.fold, seed, n_jobs, label)
            names.setdefault(name, one.description)
            return one

        # The end of a study would look like heavy censoring on this clock. Past the horizon it
        # costs nothing, so the censoring model does not see it.
        lost, final = grid.censoring, np.searchsorted(grid.times, left, side="right") - 1
        last, ended = np.minimum(lost.last, final), lost.ended & (trial.time < left)
        censoring = fit(
            "censoring", nuisances.censoring_model, trial, replace(lost, last=last, ended=ended)
        )
        self.uncensored = self._curves(censoring, trial.arm)
        self.followed = left_limit(self.uncensored, rows, np.minimum(grid.cell, final))
        ways = [grid.failure.ended & way for way in ((~moved, moved) if moved.any() else (~moved,))]
        if products is not None:
            adjust = products if trial.adjust is None else np.hstack([trial.adjust, products])
            self.trial = replace(trial, adjust=adjust)
        model = nuisances.outcome_model
        self.causes = [
            fit("outcome", model, self.trial, replace(grid.failure, ended=way)) for way in ways
        ]
        self.diagnostics = diagnose(trial, unfloored, self.received, self.followed, names)
        self._endings: dict[float | None, Endings] = {}

    def scored(self, source: ScoreSource) -> ScoredTrial:
        return ScoredTrial(
            self.trial, self.fold, self.propensity, self.followed, self.diagnostics, source
        )

    def shortfalls(self, later: Shortfalls | None, floor: Callable[[int], float]) -> Shortfalls:
        """`later` is the next stage's, under some rule, for the patients who reach it.

        `floor` gives that of G from the number of patients.
        """
        trial, movers = self.trial, np.flatnonzero(self.moved)
        plain, modelled = self.endings(floor(len(trial))), self.endings(None)
        if later is None:
            return Shortfalls(self.knots, plain.by_event, modelled.by_event)
        moving = plain.moving, modelled.moving
        onward, expected = expected_payoffs(
            trial, self.moved, later, moving, self.posts, self.knots
        )
        assert plain.seen is not None
        paid = read(later.plain, later.knots, self.knots - self.length[movers, None])
        onward[trial.arm[movers], movers] += plain.seen[movers, None] * paid
        return Shortfalls(self.knots, plain.by_event + onward, modelled.by_event + expected)

    def endings(self, floor: float | None) -> Endings:
        """Γ's, by cross-fitted models with this floor on G; or for None, m's."""
        if floor in self._endings:
            return self._endings[floor]
        trial, grid, rows = self.trial, self.grid, np.arange(len(self.trial))
        # The chance that the stage ends in each way and cell: (ways, arms, patients, cells).
        mass = np.array([self._hazards(cause, floor is not None) for cause in self.causes])
        mass /= mass.sum(axis=0).clip(1)
        mass[..., 1:] *= np.cumprod(1 - mass.sum(axis=0), axis=-1)[..., :-1]
        seen = None
        if floor is not None:
            own = mass[:, trial.arm, rows].astype(float)
            total, uncensored = own.sum(axis=0), np.maximum(self.uncensored, floor)
            ended = censoring_augmented(
                grid.cell, trial.event, 1 - total.cumsum(axis=1), uncensored
            )
            seen = trial.event / left_limit(uncensored, rows, grid.cell)
            imputed = np.diff(ended, axis=1, prepend=0.0)  # the integral of q, as chances of ending
            imputed[rows, grid.cell] -= seen
            ways = np.divide(own, total, np.zeros_like(own), where=total > 0)
            mass[:, trial.arm, rows] += (ways * imputed - own) / self.received[:, None]
            seen = seen / self.received
        by_event = mass[0] @ (self.knots - grid.times[:, None]).clip(0)
        if seen is not None:
            paid = (self.knots - trial.time[:, None]).clip(0)
            by_event[trial.arm, rows] += (seen * ~self.moved)[:, None] * paid
        self._endings[floor] = Endings(by_event, mass[-1] @ hats(grid.times, self.posts), seen)
        return self._endings[floor]

    def _hazards(self, cause: CrossFitted, held_out: bool) -> Floats:
        trial, process = self.trial, cause.process
        arms = (np.full(len(trial), arm) for arm in range(trial.n_arms))
        stays = np.array([self._curves(cause, arm, held_out) for arm in arms]).clip(1e-30)
        stays[..., 1:] = np.minimum(stays[..., 1:] / stays[..., :-1], 1)
        # A hazard regression spreads a crowd, as when all are due on one day. Scale it back.
        share = process.events() / process.at_risk().clip(1e-300)
        for cell in np.flatnonzero((share > _CROWDED) & (process.events() >= _CROWD)):
            there = np.flatnonzero(process.last >= cell)
            fitted = np.average(stays[trial.arm[there], there, cell], weights=process.weight[there])
            found, fitted = np.log(np.clip([1 - share[cell], fitted], 1e-30, 1 - 1e-9))
            stays[..., cell] **= found / fitted
        return 1 - stays

    def _curves(self, model: CrossFitted, arm: Ints, held_out: bool = True) -> Floats:
        curves = empty_table(len(arm), len(self.grid.times))
        for k, rows in batches(self.fold, len(self.grid.times)):
            predictors = model.trial.predictors[rows]
            curves[rows] = model.curves(k if held_out else None, predictors, arm[rows])
        return curves
