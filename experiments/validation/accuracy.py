"""The default rule's true value in Scenarios 1 to 4."""

from dataclasses import dataclass

from dcprog import Buffered, CVaR
from dcprog.dc import DCA
from experiments.draw.style import MEASURES
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.laws.truth import best_arm_share, share_of_best
from experiments.paper.methods import default_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED


@dataclass(frozen=True)
class Settings:
    replications: int = 60
    n: int = 1000
    test_size: int = 500_000


SIZES = {"full": Settings(), "quick": Settings(2, 200, 5000)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(scenario=("1", "2", "3", "4"), replication=range(settings.replications))
    return Experiment("accuracy", settings, tasks, replicate)


def replicate(settings: Settings, scenario: str, replication: int) -> list[Row]:
    world = SCENARIOS[scenario]
    training = Training.simulate(
        world, settings.n, rng_for(REPORTED, "accuracy", scenario, replication)
    )
    criteria: tuple[CVaR, Buffered] = (CVaR(world.gamma), Buffered(world.tau))
    rows = []
    for criterion in criteria:
        rule, size = default_rule(training, criterion), settings.test_size
        plain = default_rule(training, criterion, shrinkage=0, optimizer=DCA(solver="newton"))
        shares = {
            "share": share_of_best(scenario, criterion, rule.predict, size),
            "plain": share_of_best(scenario, criterion, plain.predict, size),
            "arm": best_arm_share(scenario, criterion, size),
        }
        rows.append({"criterion": criterion.name, **shares, "status": rule.result_.status})
    return rows


def tables(results: Results) -> dict[str, Table]:
    table, settings = results.table, results.settings
    rows = []
    for criterion, own in table.groupby("criterion", sort=False):
        runs = [100 * one[["share", "plain", "arm"]] for _, one in own.groupby("scenario")]
        name = MEASURES[str(criterion)]
        rows += [
            [f"{name}, default", *(mean_and_error(one["share"], 2) for one in runs)],
            [f"{name}, its worst run", *(number(one["share"].min(), 1) for one in runs)],
            [f"{name}, plain scores", *(mean_and_error(one["plain"], 2) for one in runs)],
            [f"{name}, best arm", *(number(one["arm"].mean(), 1) for one in runs)],
        ]
    caption = (
        "True value in % of the best linear rule's, with the standard error of the mean; "
        f"n = {settings['n']}, {settings['replications']} replications a scenario. "
        f"{(table['status'] == 'converged').sum()} of {len(table)} fits converged, and "
        f"{results.tally}."
    )
    header = ["", *(f"Scenario {name}" for name in table["scenario"].unique())]
    return {"accuracy": Table(caption, header, rows)}
