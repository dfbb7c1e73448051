"""Kaplan and Meier's (JASA, 1958) curve in each arm, and the horizon that follow-up supports.

S(t) = Π_{t_k ≤ t} (1 − events_k / at_risk_k)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.survival._grid import Grid, Process
from dcprog.survival._trial import Trial

_SUPPORTED_FOLLOW_UP = 0.2


def product_limit(events: Floats, at_risk: Floats) -> Floats:
    """Survival past each cell, along the last axis. It stays level once no one is at risk."""
    hazard = np.divide(events, at_risk, out=np.zeros_like(events), where=at_risk > 0)
    return np.cumprod(1 - np.minimum(hazard, 1.0), axis=-1)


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
