"""The rules' true values on ordinary trials, beside the best single arm and other rivals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis

from dcprog import CVaR, RestrictedMean, TreatmentRule, TreeRule
from dcprog.dc import DCA
from dcprog.rules import Patients, PreparedTrial, config_of, prepare_trial
from experiments.arrays import Ints
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.ordinary import LAWS, SHORT_RULE_LAWS, THREE_ARM_LAWS, truth_of
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.paper.causal_forest import fit_causal_forest
from experiments.paper.methods import fit_on
from experiments.paper.training import Training
from experiments.runner import Experiment, Results, Row

_ARM, _DEFAULT, _PLAIN, _COX, _FOREST = (
    "Best arm",
    "Default",
    "Plain scores",
    "Cox",
    "Causal forest",
)
_MEAN, _TREE, _SPARSE = "Mean rule", "Tree, depth 2", "One covariate"
_GROUPS = {
    "ordinary": (LAWS, (_DEFAULT, _PLAIN, _COX, _FOREST)),
    "arms": (THREE_ARM_LAWS, (_DEFAULT, _PLAIN, _COX, _MEAN)),
    "short": (SHORT_RULE_LAWS, (_DEFAULT, _TREE, _SPARSE)),
}
_COX_RIDGE = 0.1  # only so that a rare category cannot make the fit diverge


@dataclass(frozen=True)
class Settings:
    # Each is a group of laws, a size, and its replications.
    runs: tuple[tuple[str, int, int], ...] = (
        ("ordinary", 300, 30),
        ("ordinary", 700, 80),
        ("ordinary", 3000, 10),
        ("arms", 1500, 30),
        ("short", 1500, 60),
    )
    forest_replications: int = 10
    trees: int = 200
    every: int = 1  # a quick run leaves out most laws
    solver: str = "newton"


SIZES = {
    "full": Settings(),
    "quick": Settings((("ordinary", 150, 1), ("arms", 150, 1), ("short", 150, 1)), 1, 20, 9),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = [
        {"group": group, "law": law, "n": n, "replication": replication}
        for group, n, count in settings.runs
        for law in list(_GROUPS[group][0])[:: settings.every]
        for replication in range(count)
    ]
    return Experiment("ordinary", settings, tasks, replicate)


def replicate(settings: Settings, group: str, law: str, n: int, replication: int) -> list[Row]:
    laws, methods = _GROUPS[group]
    truth = truth_of(laws[law])
    patients = Patients(*laws[law].sample(n, rng_for(group, law, n, replication)))
    default = TreatmentRule(CVaR(GAMMA), optimizer=DCA(solver=settings.solver), horizon=HORIZON)
    study = prepare_trial(config_of(default), patients)

    def ours(**options: Any) -> Callable[[], Ints]:
        rule = TreatmentRule(**default.get_params(deep=False) | options)
        return lambda: fit_on(study, rule).predict(truth.X)

    rules: dict[str, Callable[[], Ints]] = {
        _DEFAULT: ours(),
        _PLAIN: ours(shrinkage=0),
        _MEAN: ours(criterion=RestrictedMean()),
        _SPARSE: ours(max_covariates=1),
        _TREE: lambda: fit_on(study, TreeRule(CVaR(GAMMA), horizon=HORIZON)).predict(truth.X),
        _COX: lambda: _cox_rule(study, patients, truth.X),
        _FOREST: lambda: _forest_rule(study, patients, truth.X, settings.trees),
    }
    if replication >= settings.forest_replications:
        del rules[_FOREST]
    arms = {method: rules[method]() for method in methods if method in rules}
    values = {method: truth.values(chosen)["cvar"] for method, chosen in arms.items()}
    values[_ARM] = max(truth.values(arm)["cvar"] for arm in range(study.trial.n_arms))
    shares = {
        method: round(100 * value / truth.best["cvar"], 3) for method, value in values.items()
    }
    return [{**shares, "one_arm": not np.ptp(arms[_DEFAULT])}]


def _cox_rule(study: PreparedTrial, patients: Patients, X: pd.DataFrame) -> Ints:
    """The arm of lowest hazard, by a Cox model with every arm × covariate interaction."""
    trial, encoder = study.trial, study.encoder

    def design(covariates: np.ndarray, arm: Ints | int) -> np.ndarray:
        own = np.insert(covariates, 0, 1.0, axis=1)
        chosen = np.broadcast_to(arm, len(own))[:, None]
        return np.hstack([covariates, *(own * (chosen == one) for one in range(1, trial.n_arms))])

    cox = CoxPHSurvivalAnalysis(_COX_RIDGE, tol=1e-5)
    cox.fit(design(trial.covariates, trial.arm), patients.y)
    new = encoder.standardise(encoder.encode(X))
    return np.argmin([cox.predict(design(new, arm)) for arm in range(trial.n_arms)], axis=0)


def _forest_rule(study: PreparedTrial, patients: Patients, X: pd.DataFrame, trees: int) -> Ints:
    training = Training(study.raw, patients.y, study.trial.arm == 1, HORIZON, 0, randomised=True)
    forest = fit_causal_forest(replace(training, survival_model="auto"), trees)
    return (forest.effects(study.encoder.encode(X)) > 0).astype(np.intp)


def tables(results: Results) -> dict[str, Table]:
    made = {}
    for group, (_, methods) in _GROUPS.items():
        table, rows = results.table[results.table["group"] == group], []
        for n, sized in table.groupby("n"):
            for law, own in sized.groupby("law", sort=False):
                cells = [mean_and_error(own[method], 1) for method in methods]
                one_arm = number(100 * own["one_arm"].mean(), 0)
                rows.append([f"{n:,}", law, number(own[_ARM].mean(), 1), *cells, one_arm])
            if group == "ordinary":
                means = [f"**{number(sized[method].mean(), 1)}**" for method in (_ARM, *methods)]
                rows.append([f"{n:,}", "**mean over the laws**", *means, ""])
        runs = [run for run in results.settings["runs"] if run[0] == group]
        counts = ", ".join(f"{count} at n = {n:,}" for _, n, count in runs)
        if _FOREST in methods:
            counts += f"; the forest has the first {results.settings['forest_replications']}"
        caption = (
            "True V¹ in % of the best rule's: means (standard errors). The last column is the % "
            f"of runs in which the default gave everyone one arm. Replications: {counts}. In all, "
            f"{results.tally}."
        )
        made[group] = Table(caption, ["n", "Law", _ARM, *methods, "One arm"], rows, label_columns=2)
    return made
