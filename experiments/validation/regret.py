"""Shrinkage toward a wrong outcome model: the regret must still fade as n grows."""

from dataclasses import dataclass
from typing import Any

from dcprog import CVaR, TreatmentRule
from dcprog.dc import DCA
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.ordinary import LAWS, truth_of
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED

# Kaplan–Meier sees no covariate, and Cox no change of an effect with time.
_WRONG = {"a marker reverses it": "km", "early harm in one group": "cox"}


@dataclass(frozen=True)
class Settings:
    replications: int = 20
    sizes: tuple[int, ...] = (250, 1000, 4000, 16_000)
    solver: str = "newton"


SIZES = {"full": Settings(), "quick": Settings(1, (200, 400))}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(law=list(_WRONG), n=settings.sizes, replication=range(settings.replications))
    return Experiment("regret", settings, tasks, replicate)


def replicate(settings: Settings, law: str, n: int, replication: int) -> list[Row]:
    X, y, arm = LAWS[law].sample(n, rng_for(REPORTED, "regret", law, n, replication))
    rule = TreatmentRule(
        CVaR(GAMMA),
        horizon=HORIZON,
        outcome_model=_WRONG[law],
        censoring_model="km",
        propensity_model="constant",
        optimizer=DCA(solver=settings.solver),
    ).fit(X, y, treatment=arm)
    truth = truth_of(LAWS[law])

    def regret(arms: Any) -> float:
        return 100 * (1 - truth.values(arms)["cvar"] / truth.best["cvar"])

    regrets = {"regret": regret(rule.predict(truth.X)), "arm_regret": min(map(regret, (0, 1)))}
    return [{**regrets, "kappa": rule.diagnostics_.kappa}]


def tables(results: Results) -> dict[str, Table]:
    rows = []
    for law, own in results.table.groupby("law", sort=False):
        cells = [
            f"{mean_and_error(sized['regret'], 1)}, κ = {sized['kappa'].mean():.2f}"
            for _, sized in own.groupby("n")
        ]
        rows.append([law, f"`{_WRONG[law]}`", number(own["arm_regret"].mean(), 1), *cells])
    caption = (
        "V¹ lost, in % of the best rule's: means (standard errors) over "
        f"{results.settings['replications']} replications, and the mean κ; {results.tally}."
    )
    sizes = [f"n = {n:,}" for n in results.settings["sizes"]]
    header = ["Law", "Outcome model", "Best arm", *sizes]
    return {"regret": Table(caption, header, rows, label_columns=2)}
