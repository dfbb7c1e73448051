"""Bias and coverage where patients are stratified, rare in one arm, clustered or weighted."""

from experiments.draw.style import MEASURES
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.scenarios import rng_for
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation import worlds
from experiments.validation.coverage import KINDS, Case, Settings, judge, pooled
from experiments.validation.seeds import REPORTED

SIZES = {"full": Settings(80), "quick": Settings(1, 0.3, 6)}
CASES = {
    "Strata, `adjust`": Case(worlds.stratified(known=False), 700),
    "Strata, `propensity`": Case(worlds.stratified(known=True), 700),
    "2% on the new drug": Case(worlds.rare_arm(), 3000),
    "20 clinics of 30": Case(worlds.clinics(), 600),
    "100 patients × 3, kernel": Case(worlds.repeated_patients(), 300, {"kernel": "rbf"}),
    "Survey weights": Case(worlds.survey(), 700),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(case=list(CASES)[:: settings.every], replication=range(settings.replications))
    return Experiment("designs", settings, tasks, replicate)


def replicate(settings: Settings, case: str, replication: int) -> list[Row]:
    return judge(settings, CASES[case], rng_for(REPORTED, "designs", case, replication))


def tables(results: Results) -> dict[str, Table]:
    rows = []
    for (case, criterion), own in results.table.groupby(["case", "criterion"], sort=False):
        biases = [mean_and_error(own[error], 1, True) for error in ("arm_error", "gap_error")]
        shares = [number(100 * own[name].mean(), 1) for name in ("warned", "beats")]
        rows.append(
            [case, MEASURES[criterion], *biases, *(pooled(own, kind) for kind in KINDS), *shares]
        )
    caption = (
        "Bias in days (standard error), and coverage in % of "
        f"{results.settings['replications']} replications each; {results.tally}."
    )
    header = ["Design", "On", "Bias: arm 1", "arm 1 − arm 0", "Rule", "Arms"]
    header += ["Differences", "Warned", "“Beats”"]
    return {"designs": Table(caption, header, rows, label_columns=2)}
