"""What each constant of `dcprog.survival.tuning` is worth, on laws that no table reports."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

from dcprog import CVaR, TreatmentRule
from dcprog.dc import DCA
from dcprog.rules import Patients, config_of, prepare_trial
from dcprog.survival import tuning
from experiments.draw.page import results_folder
from experiments.draw.tables import Table, mean_and_error
from experiments.laws.generator import draw_law
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row, grid, run
from experiments.validation.drawn import situations

# The value that takes each constant's part away, or else a plainly different one.
ALTERNATIVES: dict[str, Any] = {
    "INTERVAL_ENDS": (0.15, 0.5, 1.0),
    "EARLY_UNTIL": (0.3,),
    "ARM_SD": 2.0,
    "ARM_TREND_SD": 0.0,
    "SINGLE_SDS": (0.2, 0.4, 0.8, 1.6),
    "ONE_MORE": 0.0,
    "ADDED_CHANCE": 0.0,
    "ADDED_LEAN": 0.0,
    "OTHER_CHANCE": 0.0,
    "EARLY_SHARE": 0.0,
    "RISK_SHARE": 0.0,
    "SIDE_ODDS": 0.0,
    "EXTREME_ODDS": 0.0,
    "BY_TIME_SHARE": 0.0,
    "DENSE_CHANCE": 0.0,
    "TEST_LEVEL": 0.0,
    "MISS_CHANCE": 0.0,
    "MODEL_ERROR": 0.0,
    "LEAST_GAIN": 0.0,
    "GAIN_BY_KAPPA": 0.0,
}
_QUICK_SOLVER = DCA(solver="newton", n_starts=1, tol=1e-2)


@dataclass(frozen=True)
class Settings:
    draws: int = 300
    n: int = 700


SIZES = {"full": Settings(), "quick": Settings(2, 150)}


def main(quick: bool, out: Path | None, jobs: int | None, scheduler: str | None) -> int:
    """The manual does not report these laws, so the results go where a quick run's do."""
    size, folder = "quick" if quick else "full", results_folder(True, out)
    tasks = grid(draw=range(SIZES[size].draws))
    results = run(
        Experiment("tuning", SIZES[size], tasks, replicate, size), folder, jobs, scheduler
    )
    print(tables(results)["tuning"].markdown())
    return int(bool(results.failures))


def replicate(settings: Settings, draw: int) -> list[Row]:
    """Only the model that the rule is shrunk toward is fitted again: Γ hardly depends on it."""
    law = draw_law("tune", draw)
    rule = TreatmentRule(CVaR(GAMMA), horizon=HORIZON, optimizer=_QUICK_SOLVER)
    patients = Patients(*law.sample(settings.n, rng_for("tune", draw)))
    prepared = prepare_trial(config_of(rule), patients)
    source: Any = prepared.scored.source

    def share() -> float:
        afresh = replace(source, outcome=replace(source.outcome))
        fit_on(replace(prepared, scored=replace(prepared.scored, source=afresh)), rule)
        return law.truth.share(rule.predict(law.truth.X))

    row = {"best_arm": law.truth.best_arm_share, "mean_rule": law.truth.mean_rule_share}
    row["default"] = share()
    for name, value in ALTERNATIVES.items():
        with patch.object(tuning, name, value):
            row[name] = share()
    return [{name: round(value, 3) for name, value in row.items()}]


def tables(results: Results) -> dict[str, Table]:
    kinds = situations(results.table)
    rows = [
        [
            f"`{name}`",
            f"{getattr(tuning, name)} for {value}",
            *(mean_and_error(own["default"] - own[name], 2, True) for own in kinds.values()),
        ]
        for name, value in ALTERNATIVES.items()
    ]
    caption = (
        "What the value gains over the alternative, in % of the best rule's V¹: means (standard "
        f"errors) over {results.settings['draws']} drawn laws at n = {results.settings['n']}; "
        f"{results.tally}."
    )
    return {"tuning": Table(caption, ["Constant", "Value", *kinds], rows, label_columns=2)}
