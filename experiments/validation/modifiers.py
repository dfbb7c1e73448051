"""How often a covariate is said to change the effect: where none does, and where one does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sksurv.util import Surv

from dcprog import CVaR, TreatmentRule, effect_modifiers
from experiments.draw.tables import Table, number
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import Rng, rng_for
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED


@dataclass(frozen=True)
class Trial:
    """Exponential times, of which about half end by the horizon. Two covariates are prognostic."""

    n: int
    width: int = 5
    rare_share: float = 0.0  # of a category that triples the hazard
    clinics: int = 0  # randomised whole
    ratios: tuple[float, float] = (1.0, 1.0)  # without and with a marker that one in eight has

    def sample(self, rng: Rng) -> tuple[pd.DataFrame, np.ndarray, dict[str, Any]]:
        X = pd.DataFrame(rng.standard_normal((self.n, self.width - 1))).add_prefix("x")
        risk, X["x1"] = 0.5 * X.x0 + 0.4 * X.x1, np.exp(X.x1)
        X["marker"] = 1 * (rng.random(self.n) < 1 / 8)
        design: dict[str, Any] = {"treatment": rng.integers(2, size=self.n)}
        if share := self.rare_share:
            X["stage"] = rng.choice(["I", "II", "IV"], self.n, p=[0.5, 0.5 - share, share])
            risk += np.log(3) * (X.stage == "IV")
        if self.clinics:
            clinic = np.arange(self.n) % self.clinics
            X["x2"], shared = rng.standard_normal((2, self.clinics))[:, clinic]
            design, risk = {"treatment": clinic % 2, "groups": clinic}, risk + 0.5 * shared
        ratio = np.where(design["treatment"], np.take(self.ratios, X.marker), 1)
        time = rng.exponential(HORIZON / (0.7 * ratio * np.exp(risk)))
        censoring = np.minimum(rng.exponential(8000, self.n), rng.uniform(900, 2900, self.n))
        return X, Surv.from_arrays(time <= censoring, np.minimum(time, censoring)), design


TRIALS = {
    "No effect, n = 200": Trial(200),
    "No effect, n = 700": Trial(700),
    "No effect, 100 covariates, n = 200": Trial(200, 100),
    "No effect, 100 covariates, n = 700": Trial(700, 100),
    "No effect, a category of 4%, n = 700": Trial(700, rare_share=0.04),
    "No effect, 30 clinics of 20": Trial(600, clinics=30),
    "Hazard ratio 2.5 in one of eight, else 0.67, n = 700": Trial(700, ratios=(0.67, 2.5)),
}


@dataclass(frozen=True)
class Settings:
    replications: int = 200  # and half as many of the wide trials, which are slow
    every: int = 1


SIZES = {"full": Settings(), "quick": Settings(1, 6)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(trial=list(TRIALS)[:: settings.every], replication=range(settings.replications))
    wide = {name for name, trial in TRIALS.items() if trial.width > 5}
    tasks = [one for one in tasks if one["trial"] not in wide or one["replication"] % 2 == 0]
    return Experiment("modifiers", settings, tasks, replicate)


def replicate(settings: Settings, trial: str, replication: int) -> list[Row]:
    X, y, design = TRIALS[trial].sample(rng_for(REPORTED, "modifiers", trial, replication))
    table = effect_modifiers(TreatmentRule(CVaR(GAMMA), horizon=HORIZON), X, y, **design)
    named = table[table.p_value < 0.05]
    if TRIALS[trial].ratios != (1, 1):
        named = named[named.covariate == "marker"]
    found = {name: name in set(named.criterion) for name in ("cvar", "rmst")}
    return [{**found, "summary": table.attrs["modifiers"].found}]


def tables(results: Results) -> dict[str, Table]:
    shares = results.table.groupby("trial", sort=False)[["cvar", "rmst", "summary"]].mean()
    rows = [[name, *(number(100 * one, 1) for one in own)] for name, *own in shares.itertuples()]
    caption = (
        "The % of trials in which a covariate is named (in the last row, the right one), of "
        f"{results.settings['replications']} each, or half that with 100 covariates; "
        f"{results.tally}."
    )
    return {
        "modifiers": Table(caption, ["Trial", "On the tail", "On the mean", "In the summary"], rows)
    }
