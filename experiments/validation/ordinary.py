"""The rules' true values under a few named laws, beside the best single arm and other rivals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis

from dcprog import CVaR, RestrictedMean, TreatmentRule, TreeRule
from dcprog.dc import DCA
from dcprog.rules import Patients, PreparedTrial, config_of, prepare_trial
from experiments.arrays import Ints
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.generator import operation_law
from experiments.laws.ordinary import LAWS, SHORT_RULE_LAWS, THREE_ARM_LAWS, Law, truth_of
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row
from experiments.validation.seeds import REPORTED

_ARM, _DEFAULT, _PLAIN, _COX = "Best arm", "Default", "Plain scores", "Cox"
_MEAN, _TREE, _SPARSE = "Mean rule", "Tree, depth 2", "One covariate"
_OPERATION = "an operation"
_NAMED = (
    _OPERATION,
    "weak benefit for all",
    "age reverses it",
    "early harm in one group",
    "a marker among 30 noise columns",
)
_LAWS = LAWS | THREE_ARM_LAWS | SHORT_RULE_LAWS
_GROUPS = {
    "ordinary": (_NAMED, (_DEFAULT, _PLAIN, _COX)),
    "arms": (tuple(THREE_ARM_LAWS), (_DEFAULT, _PLAIN, _COX, _MEAN)),
    "short": (tuple(SHORT_RULE_LAWS), (_DEFAULT, _TREE, _SPARSE)),
}
_COX_RIDGE = 0.1  # only so that a rare category cannot make the fit diverge


@dataclass(frozen=True)
class Settings:
    # Each is a group of laws, a size, and its replications.
    runs: tuple[tuple[str, int, int], ...] = (
        ("ordinary", 700, 40),
        ("arms", 1500, 30),
        ("short", 1500, 20),
    )
    every: int = 1  # a quick run leaves out most laws
    solver: str = "newton"


SIZES = {
    "full": Settings(),
    "quick": Settings((("ordinary", 150, 1), ("arms", 150, 1), ("short", 150, 1)), 9),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = [
        {"group": group, "law": law, "n": n, "replication": replication}
        for group, n, count in settings.runs
        for law in _GROUPS[group][0][:: settings.every]
        for replication in range(count)
    ]
    return Experiment("ordinary", settings, tasks, replicate)


def replicate(settings: Settings, group: str, law: str, n: int, replication: int) -> list[Row]:
    source = operation_law() if law == _OPERATION else _LAWS[law]
    truth = truth_of(source) if isinstance(source, Law) else source.truth
    patients = Patients(*source.sample(n, rng_for(REPORTED, group, law, n, replication)))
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
    }
    arms = {method: rules[method]() for method in _GROUPS[group][1]}
    shares = {method: round(truth.share(chosen), 3) for method, chosen in arms.items()}
    shares[_ARM] = round(truth.best_arm_share, 3)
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


def tables(results: Results) -> dict[str, Table]:
    made = {}
    for group, (_, methods) in _GROUPS.items():
        table, rows = results.table[results.table["group"] == group], []
        for law, own in table.groupby("law", sort=False):
            cells = [mean_and_error(own[method], 1) for method in methods]
            one_arm = number(100 * own["one_arm"].mean(), 0)
            rows.append([law, number(own[_ARM].mean(), 1), *cells, one_arm])
        n, count = next(run[1:] for run in results.settings["runs"] if run[0] == group)
        caption = f"Over {count} replications with n = {n:,}. In all, {results.tally}."
        made[group] = Table(caption, ["Law", _ARM, *methods, "One arm"], rows)
    return made
