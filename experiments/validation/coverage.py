"""How often the 95% intervals hold the truth, and how often the verdict is a false alarm."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dcprog import Buffered, CVaR, DCProgWarning, RestrictedMean, TreatmentRule
from dcprog.dc import DCA
from dcprog.evaluation import cross_validate
from dcprog.rules import config_of, fitted_of, prepare_trial
from experiments.draw.style import MEASURES
from experiments.draw.tables import Table, number
from experiments.laws.ordinary import LAWS, THREE_ARM_LAWS
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.worlds import World, of_law, of_scenario

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Case:
    world: World
    n: int
    options: Mapping[str, Any] = field(default_factory=dict)
    buffered: bool = False


CASES = {
    **{f"Scenario {name}": Case(of_scenario(SCENARIOS[name]), 1000) for name in "1234"},
    "Scenario 4, buffered rule": Case(of_scenario(SCENARIOS["4"]), 1000, buffered=True),
    "No effect": Case(of_law(LAWS["no effect"]), 700),
    "Weak benefit for all": Case(of_law(LAWS["weak benefit for all"]), 700),
    "A marker reverses it": Case(of_law(LAWS["a marker reverses it"]), 700),
    "Early harm in one group": Case(of_law(LAWS["early harm in one group"]), 700),
    "A marker, `ipw`": Case(of_law(LAWS["a marker reverses it"]), 700, {"method": "ipw"}),
    "Age, kernel rule": Case(of_law(LAWS["age reverses it"]), 700, {"kernel": "rbf"}),
    "Three arms, one best": Case(of_law(THREE_ARM_LAWS["one best arm"]), 1500),
    "Three arms, each best": Case(of_law(THREE_ARM_LAWS["each arm is best for somebody"]), 1500),
}


@dataclass(frozen=True)
class Settings:
    replications: int = 150
    share_of_n: float = 1.0
    every: int = 1  # a quick run leaves out most cases
    solver: str = "newton"
    starts: int = 2


SIZES = {"full": Settings(), "quick": Settings(1, 0.3, 6)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(case=list(CASES)[:: settings.every], replication=range(settings.replications))
    return Experiment("coverage", settings, tasks, replicate)


def replicate(settings: Settings, case: str, replication: int) -> list[Row]:
    return judge(settings, CASES[case], rng_for("coverage", case, replication))


def judge(settings: Settings, case: Case, rng: np.random.Generator) -> list[Row]:
    """The truth for `learned` is the value of the rule that the user is given, fitted on all."""
    world, truth = case.world, case.world.truth
    criterion = Buffered(world.tau) if case.buffered else CVaR(world.gamma)
    optimizer = DCA(solver=settings.solver, n_starts=settings.starts)
    rule = TreatmentRule(criterion, horizon=world.horizon, optimizer=optimizer, **case.options)
    patients = world.sample(round(case.n * settings.share_of_n), rng)
    with warnings.catch_warnings(record=True, action="always", category=DCProgWarning) as caught:
        study = prepare_trial(config_of(rule), patients)
        only_arm = fitted_of(fit_on(study, rule)).only_arm
        evaluation = cross_validate(study, only_arm)
    doubts = [str(warning.message) for warning in caught if "intervals" in str(warning.message)]
    arms = range(study.trial.n_arms)
    learned, single = truth.values(rule.predict(truth.X)), [truth.values(arm) for arm in arms]
    policies = ["rule", *(f"arm{arm}" for arm in arms), *(f"gain{arm}" for arm in arms)]
    rows = []
    for measure in (criterion, RestrictedMean()):
        values = evaluation.values[evaluation.values.criterion == measure.name]
        own, others = learned[measure.name], np.array([arm[measure.name] for arm in single])
        true = np.array([own, *others, *(own - others)])
        holds = (values.ci_low - _ROUNDING <= true) & (true <= values.ci_high + _ROUNDING)
        errors = (values.value - true).to_numpy()
        row = {
            "criterion": measure.name,
            "warned": any(measure.words in one or "Follow-up" not in one for one in doubts),
            "beats": float(evaluation.beats_every_arm) if measure is criterion else np.nan,
            "one_arm": only_arm is not None,
            "arm_error": round(errors[2], 4),
            "gap_error": round(errors[2] - errors[1], 4),
        }
        rows.append(row | dict(zip(policies, holds.astype(int), strict=True)))
    return rows


def tables(results: Results) -> dict[str, Table]:
    rows = [
        [case, MEASURES[criterion], *coverages(own), _percent(own["one_arm"])]
        for (case, criterion), own in results.table.groupby(["case", "criterion"], sort=False)
    ]
    caption = f"In % of {results.settings['replications']} replications each; {results.tally}."
    return {"coverage": Table(caption, ["Trial", "On", *HEADER, "One arm"], rows, label_columns=2)}


HEADER = ["Rule", "Each arm", "Rule − each arm", "Warned", "“Beats”"]


def coverages(own: pd.DataFrame) -> list[str]:
    def each(kind: str) -> str:
        columns = own.filter(regex=rf"^{kind}\d").dropna(axis=1)
        return ", ".join(_percent(columns[name]) for name in columns)

    shares = _percent(own["warned"]), _percent(own["beats"])
    return [_percent(own["rule"]), each("arm"), each("gain"), *shares]


def _percent(happened: pd.Series) -> str:
    return number(100 * happened.mean(), 1)
