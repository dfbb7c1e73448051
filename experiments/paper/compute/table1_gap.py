"""The small computation that shows why the published Table 1 is on another scale."""

from functools import partial
from typing import Any

import numpy as np

from dcprog.survival import Grid
from dcprog.survival.models import product_limit
from experiments.arrays import Floats
from experiments.paper.actg175 import Patients, load_patients
from experiments.runner import Experiment, Row


def experiment(size: str) -> Experiment:
    settings = {"horizon": 1000.0, "gammas": (0.25, 0.5)}
    return Experiment("table1_gap", settings, [{}], partial(replicate, patients=load_patients()))


def replicate(settings: dict[str, Any], patients: Patients) -> list[Row]:
    """Three readings of the formulas, on both arms together with Kaplan–Meier weights."""
    event, time, horizon = patients.y["event"], patients.y["time"], settings["horizon"]
    times, cell = np.unique(time, return_inverse=True)
    failure = Grid(np.append(times, np.inf), cell, event, np.ones(len(time))).failure
    # The mean of Δ/G over the patients at a time is the Kaplan–Meier curve's drop there.
    mass = -np.diff(product_limit(failure.events(), failure.at_risk()), prepend=1.0)[:-1]
    before = times < horizon
    laws = {
        "no horizon": (times, mass),
        "horizon": (
            np.append(times[before], horizon),
            np.append(mass[before], 1 - mass[before].sum()),
        ),
        "events only": (times, mass / mass.sum()),
    }
    counts = {
        "patients": len(time),
        "events": event.sum(),
        "first_quartile": np.quantile(time[event], 0.25),
    }
    return [
        {
            "reading": reading,
            "total_weight": law[1].sum(),
            "rmst": law[0] @ law[1],
            **{f"cvar {gamma:g}": _cvar(*law, gamma) for gamma in settings["gammas"]},
            **counts,
        }
        for reading, law in laws.items()
    ]


def _cvar(times: Floats, mass: Floats, gamma: float) -> float:
    return float(np.max(gamma * times - np.maximum(times[:, None] - times, 0) @ mass))
