"""The default against its alternatives, where a Cox model is wrong."""

from dataclasses import dataclass
from typing import Any

from dcprog import Buffered, CVaR, TreatmentRule
from dcprog.dc import DCA
from dcprog.rules import Patients, config_of, prepare_trial
from experiments.draw.style import MEASURES
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.laws.truth import best_arm_share, share_of_best
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED

_VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "plain": {"shrinkage": 0},
    "cox": {"censoring_model": "cox", "outcome_model": "cox"},
    "ipw": {"method": "ipw"},
}


@dataclass(frozen=True)
class Settings:
    replications: int = 30
    n: int = 1000
    test_size: int = 200_000
    solver: str = "newton"


SIZES = {"full": Settings(), "quick": Settings(2, 150, 5000)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(scenario=("waves", "steps"), replication=range(settings.replications))
    return Experiment("nonlinear", settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, replication: int) -> list[Row]:
    world, optimizer = SCENARIOS[scenario], DCA(solver=settings.solver)
    sample = world.sample(settings.n, rng_for(REPORTED, "nonlinear", scenario, replication))
    criteria: list[CVaR | Buffered] = [CVaR(world.gamma), Buffered(world.tau)]
    rows: list[Row] = [
        {"criterion": one.name, "arm": best_arm_share(scenario, one, settings.test_size)}
        for one in criteria
    ]
    for variant, options in _VARIANTS.items():
        rule = TreatmentRule(horizon=world.horizon, optimizer=optimizer, **options)
        study = prepare_trial(config_of(rule), Patients(sample.X, sample.y, sample.treatment))
        for row, criterion in zip(rows, criteria, strict=True):
            fit_on(study, rule.set_params(criterion=criterion))
            row[variant] = share_of_best(scenario, criterion, rule.predict, settings.test_size)
    return rows


def tables(results: Results) -> dict[str, Table]:
    rows = []
    for (scenario, criterion), own in results.table.groupby(["scenario", "criterion"], sort=False):
        cells = [mean_and_error(100 * own[variant], 1) for variant in _VARIANTS]
        rows.append([scenario, MEASURES[criterion], number(100 * own["arm"].mean(), 1), *cells])
    caption = (
        "True value in % of the best linear rule's: means (standard errors) over "
        f"{results.settings['replications']} replications with n = {results.settings['n']}; "
        f"{results.tally}."
    )
    header = ["Scenario", "On", "Best arm", "Default", "Plain scores", "Cox models", "`ipw`"]
    return {"nonlinear": Table(caption, header, rows, label_columns=2)}
