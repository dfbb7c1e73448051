"""Regimes: how good the learned one is, and whether the fixed sequences' values are right."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dcprog import CVaR, Regime, RestrictedMean, TreatmentRule
from dcprog.dc import DCA
from dcprog.evaluation import value_table
from dcprog.rules import Patients, config_of, prepare_trial
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.scenarios import rng_for
from experiments.laws.stages import GAMMA, HORIZON, STAGED_LAWS, Policy, StagedLaw, observational
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED

_WRONG: dict[str, dict[str, Any]] = {
    "none": {},
    "outcome": {"outcome_model": "km"},
    "weights": {"propensity_model": "constant", "censoring_model": "km"},
    "both": {"outcome_model": "km", "propensity_model": "constant", "censoring_model": "km"},
}
_OBSERVED = {f"{stages} {wrong}": (stages, wrong) for stages in (2, 3) for wrong in _WRONG}
_METHODS = {"separate": "Separate fits", "mean": "Regime for the mean", "regime": "Regime"}


@dataclass(frozen=True)
class Settings:
    replications: int = 12
    for_coverage: int = 40
    n: int = 1000
    test_size: int = 200_000
    every: int = 1  # of the cases


SIZES = {"full": Settings(), "quick": Settings(1, 1, 200, 2000, 8)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(
        case=list(STAGED_LAWS)[:: settings.every], replication=range(settings.replications)
    )
    tasks += grid(case=list(_OBSERVED)[:: settings.every], replication=range(settings.for_coverage))
    return Experiment("regimes", settings, tasks, replicate)


def replicate(settings: Settings, case: str, replication: int) -> list[Row]:
    if case in _OBSERVED:
        return _errors(settings, *_OBSERVED[case], replication)
    law, size = STAGED_LAWS[case], settings.test_size
    table, y = law.sample(settings.n, rng_for(REPORTED, "regimes", case, replication))
    options: dict[str, Any] = {"horizon": HORIZON, "optimizer": DCA(solver="newton")}
    policies = {
        "separate": _separate_fits(table, y, options),
        "mean": _policy(Regime(law.stages, RestrictedMean(), **options).fit(table, y)),
        "regime": _policy(Regime(law.stages, CVaR(GAMMA), **options).fit(table, y)),
    }
    fixed, best = _best(law, size)
    values = {name: law.truth(policy, size)["cvar"] for name, policy in policies.items()}
    return [{name: 100 * value / best for name, value in (values | {"fixed": fixed}).items()}]


def _policy(regime: Regime) -> Policy:
    return lambda history, k: regime.predict(history, stage=f"a{k}")


def _separate_fits(table: pd.DataFrame, y: np.ndarray, options: dict[str, Any]) -> Policy:
    """The first rule for the overall time, and the second for the time that remains."""
    reached = table.a2.notna().to_numpy()
    remaining, known = y[reached], ["z1", "risk", "noise"]
    remaining["time"] -= table.t2[reached]
    data = [(table[known], y), (table.loc[reached, [*known, "a1", "t2", "z2"]], remaining)]
    rules = [
        TreatmentRule(CVaR(GAMMA), **options).fit(X, own, treatment=table[f"a{k}"][X.index])
        for k, (X, own) in enumerate(data, start=1)
    ]
    return lambda history, k: rules[k - 1].predict(history)


@cache
def _best(law: StagedLaw, size: int) -> tuple[float, float]:
    """V¹ of the best fixed sequence, and of the best regime known."""
    fixed = max(law.truth(policy, size)["cvar"] for policy in law.sequences.values())
    return fixed, max([fixed, *(law.truth(policy, size)["cvar"] for policy in law.candidates)])


@cache
def _truths(n_stages: int, size: int) -> dict[str, dict[str, float]]:
    law = observational(n_stages)
    return {name: law.truth(policy, size) for name, policy in law.sequences.items()}


def _errors(settings: Settings, n_stages: int, wrong: str, replication: int) -> list[Row]:
    """The fixed sequences' rows of `evaluate`, which need no regime to be learned."""
    law, truths = observational(n_stages), _truths(n_stages, 2 * settings.test_size)
    sample = law.sample(settings.n, rng_for(REPORTED, "regimes", str(n_stages), replication))
    regime = Regime(law.stages, horizon=HORIZON, **_WRONG[wrong])
    compared = prepare_trial(config_of(regime), Patients(*sample)).compare([])
    fixed = {name: arm for arm, name in enumerate(compared.labels) if name in truths}
    measures, any_rule = [CVaR(GAMMA), RestrictedMean()], np.zeros(settings.n, dtype=np.intp)
    values = value_table(compared.scored, measures, any_rule, fixed)
    return [
        {
            "criterion": row["criterion"],
            "sequence": row["policy"],
            "z": (row["value"] - (truth := truths[row["policy"]][row["criterion"]]))
            / row["std_error"],
            "covered": float(row["ci_low"] <= truth <= row["ci_high"]),
        }
        for row in values[values.policy.isin(fixed)].to_dict("records")
    ]


def tables(results: Results) -> dict[str, Table]:
    settings, learned, covered = results.settings, [], []
    for case, own in results.table.groupby("case", sort=False):
        if case in STAGED_LAWS:
            cells = [mean_and_error(own[method], 1) for method in _METHODS]
            learned.append([str(case), number(own.fixed.mean(), 1), *cells])
            continue
        by_criterion = [part for _, part in own.groupby("criterion")]
        biases = [part.groupby("sequence").z.mean().abs().max() for part in by_criterion]
        shares = [100 * part.covered.mean() for part in by_criterion]
        cells = [number(one, 2) for one in biases] + [number(one, 1) for one in shares]
        covered.append([*str(case).split(), *cells])
    values = (
        "True V¹ in % of the best known regime's: means (standard errors) over "
        f"{settings['replications']} replications with n = {settings['n']}; {results.tally}."
    )
    errors = (
        "The fixed sequences of an observational study: the largest bias of any, in standard "
        f"errors, and their coverage in %, over {settings['for_coverage']} replications with "
        f"n = {settings['n']}."
    )
    header = ["Stages", "Wrong models", "Bias: V¹", "mean", "Coverage: V¹", "mean"]
    return {
        "regimes": Table(values, ["Law", "Best fixed sequence", *_METHODS.values()], learned),
        "sequences": Table(errors, header, covered, label_columns=2),
    }
