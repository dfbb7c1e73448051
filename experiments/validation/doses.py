"""Dose rules against fixed doses, unordered bands and a Cox model, and their intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis

from dcprog import DoseRule, TreatmentRule
from dcprog.dc import DCA
from dcprog.evaluation import cross_validate
from dcprog.rules import Patients, PreparedTrial, config_of, fitted_of, prepare_trial
from experiments.arrays import Ints
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.doses import DOSES, KINDS, DoseLaw, arms_of, draw_dose_law
from experiments.laws.population import HORIZON
from experiments.laws.scenarios import rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED

_METHODS = ("Best dose", "Default", "Five arms", "Cox")
_POLICIES = {"Rule": "^learned$", "Each band": "^all:", "Rule − each band": "^learned - "}
_COX_RIDGE = 1.0


@dataclass(frozen=True)
class Settings:
    replications: int = 12
    n: int = 1500
    n_for_intervals: int = 600
    every: int = 1  # a quick run leaves out most kinds
    solver: str = "newton"
    starts: int = 2


SIZES = {"full": Settings(), "quick": Settings(1, 200, 100, 5, starts=1)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(
        part=("values", "intervals"),
        replication=range(settings.replications),
        kind=list(KINDS)[:: settings.every],
    )
    return Experiment("doses", settings, tasks, replicate)


def replicate(settings: Settings, part: str, replication: int, kind: str) -> list[Row]:
    """Each replication has a law of its own."""
    law = draw_dose_law(kind, REPORTED, part, replication)
    n = settings.n if part == "values" else settings.n_for_intervals
    patients = Patients(*law.sample(n, rng_for(REPORTED, "doses", part, kind, replication)))
    optimizer = DCA(solver=settings.solver, n_starts=settings.starts)
    rule = DoseRule(horizon=HORIZON, optimizer=optimizer)
    fit_on(prepared := prepare_trial(config_of(rule), patients), rule)
    if part == "intervals":
        return [_coverage(law, prepared, rule)]
    truth, doses = law.truth, pd.Series(patients.treatment)
    medians = doses.groupby(pd.qcut(doses, 5, labels=False, duplicates="drop")).transform("median")
    unordered = TreatmentRule(horizon=HORIZON, optimizer=optimizer)
    unordered.fit(patients.X, patients.y, treatment=medians)
    arms = [arms_of(one.predict(truth.X)) for one in (rule, unordered)]
    shares = map(truth.share, [*arms, _cox_rule(prepared, patients, truth.X)])
    row = dict(zip(_METHODS, [truth.best_arm_share, *shares], strict=True))
    return [row | {"One dose": float(fitted_of(rule).only_arm is not None)}]


def _cox_rule(prepared: PreparedTrial, patients: Patients, X: pd.DataFrame) -> Ints:
    """The dose of lowest hazard: quadratic in the dose, with every dose × covariate interaction."""

    def design(covariates: np.ndarray, doses: np.ndarray) -> np.ndarray:
        dose = (doses[:, None] - DOSES.mean()) / DOSES.std()
        return np.hstack([covariates, dose, dose**2, dose * covariates])

    cox = CoxPHSurvivalAnalysis(_COX_RIDGE, tol=1e-5)
    cox.fit(design(prepared.trial.covariates, patients.treatment), patients.y)
    new = prepared.encoder.standardise(prepared.encoder.encode(X))
    return np.argmin([design(new, np.full(len(new), dose)) @ cox.coef_ for dose in DOSES], axis=0)


def _coverage(law: DoseLaw, prepared: PreparedTrial, rule: DoseRule) -> Row:
    """The truth for `learned` is the value of the bands that the rule fitted on all recommends."""
    assert prepared.trial.bands is not None
    truth, fitted = law.in_bands(prepared.trial.bands), fitted_of(rule)
    values = cross_validate(prepared, fitted.only_arm).values
    policies = [fitted.arms(fitted.encoder.encode(truth.X)), *range(truth.n_arms)]
    true = pd.DataFrame(map(truth.values, policies))
    row: Row = {}
    for name, own in values.groupby("criterion"):
        exact = np.append(true[name], true[name][0] - true[name][1:])
        holds = ((own.ci_low <= exact + 1e-9) & (exact - 1e-9 <= own.ci_high)).set_axis(own.policy)
        row |= {f"{name} {key}": holds.filter(regex=one).mean() for key, one in _POLICIES.items()}
    return row


def tables(results: Results) -> dict[str, Table]:
    settings, parts = results.settings, dict(list(results.table.groupby("part")))
    count, values, intervals = settings["replications"], parts["values"], parts["intervals"]
    rows = [
        [kind, *(mean_and_error(own[one], 1) for one in _METHODS), _percent(own["One dose"], 0)]
        for kind, own in values.groupby("kind", sort=False)
    ]
    caption = (
        f"True V¹ in % of the best rule's: means (standard errors) over {count} laws of each kind, "
        f"with n = {settings['n']:,}. The last column is the % of runs in which the default gave "
        f"everyone one dose. In all, {results.tally}."
    )
    confounded = intervals.kind.map(lambda kind: KINDS[kind][1])
    covered = [
        ["chosen by doctors" if chosen else "randomised", words, str(len(own))]
        + [_percent(own[f"{name} {key}"], 1) for key in _POLICIES]
        for chosen, own in intervals.groupby(confounded)
        for name, words in (("cvar", "V¹"), ("rmst", "V"))
    ]
    held = f"The % of 95% intervals that hold the truth, with n = {settings['n_for_intervals']}."
    return {
        "doses": Table(caption, ["Kind of law", *_METHODS, "One dose"], rows),
        "dose-intervals": Table(held, ["Doses", "On", "Trials", *_POLICIES], covered, 2),
    }


def _percent(shares: pd.Series, digits: int) -> str:
    return number(100 * shares.mean(), digits)
