"""Kaplan and Meier's (JASA, 1958) curve in each arm, and the horizon that follow-up supports.

    S(t) = Π_{t_k ≤ t} (1 − events_k / at_risk_k)

With covariates the product limit is Kalbfleisch and Prentice's (Biometrika, 1973): a patient of
relative risk r outlives cell k with chance exp(−r·λ_k), and λ_k maximises that likelihood.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.survival._grid import Grid, Process
from dcprog.survival._trial import Trial

_SUPPORTED_FOLLOW_UP = 0.2
_MAX_NEWTON_STEPS, _TOLERANCE = 30, 1e-4


def product_limit(events: Floats, at_risk: Floats) -> Floats:
    """Survival past each cell, along the last axis. It stays level once no one is at risk."""
    hazard = np.divide(events, at_risk, out=np.zeros_like(events), where=at_risk > 0)
    return np.cumprod(1 - np.minimum(hazard, 1.0), axis=-1)


def baseline_steps(process: Process, at_risk: Floats, risk: Floats) -> Floats:
    """Each cell's λ, from its total risk at risk and each patient's risk in their last cell.

    It solves Σ weight·r/(exp(r·λ) − 1) = the survivors' risk, summing over those who end there.
    Times λ, that is convex in λ, so Newton's steps from 0 rise to the root.
    """
    rows = np.flatnonzero(process.ended)
    cell, weight, risk = process.last[rows], process.weight[rows], risk[rows]

    def total(terms: Floats | float) -> Floats:
        return np.bincount(cell, weight * terms, process.n_cells).astype(float)

    events, ending = total(1.0), total(risk)
    survivors = (at_risk - ending).clip(0) + (events == 0)
    steps = events / (survivors + ending / 2)
    for _ in range(_MAX_NEWTON_STEPS):
        hazard = (risk * steps[cell]).clip(1e-6)
        score = ending_score(hazard)
        excess = total(score) - survivors * steps
        if np.all(excess <= _TOLERANCE * events):
            break
        slope = survivors + total(risk * score * (hazard + score - 1) / hazard)
        steps += excess * (excess > _TOLERANCE * events) / slope.clip(1e-300)
    return steps


def ending_score(hazard: Floats) -> Floats:
    """The derivative of log(1 − exp(−hazard)) in log hazard."""
    return 1 / exprel(hazard)


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    table: Floats  # (arms, cells)

    @classmethod
    def fit(cls, trial: Trial, process: Process) -> Self:
        arms = [process.take(trial.arm == arm) for arm in range(trial.n_arms)]
        return cls(np.array([product_limit(one.events(), one.at_risk()) for one in arms]))

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        return self.table[arm]


def supported_horizon(trial: Trial) -> float:
    """The latest time at which every arm has a patient, and a fair chance of follow-up."""
    # Every observed time is put on the grid, since a censoring time can be the answer too.
    times, cell = np.unique(trial.time, return_inverse=True)
    followed = KaplanMeier.fit(trial, Grid(times, cell, trial.event, trial.weights).censoring).table
    just_before = np.insert(followed[:, :-1], 0, 1.0, axis=1)
    last_seen = min(trial.time[trial.arm == arm].max() for arm in range(trial.n_arms))
    supported = (just_before >= _SUPPORTED_FOLLOW_UP - 1e-12).all(axis=0) & (times <= last_seen)
    horizon = float(times[supported].max())
    if horizon <= trial.time[trial.event].min():
        raise InputError(
            f"The arms' follow-up supports a horizon of only {horizon:g}, and there are no "
            "events before it. Check the times and the event indicator, or give a horizon."
        )
    return horizon
