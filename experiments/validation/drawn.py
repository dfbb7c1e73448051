"""The default rule's true value over drawn laws, one trial from each."""

from dataclasses import dataclass

import pandas as pd

from dcprog import CVaR, TreatmentRule
from dcprog.dc import DCA
from dcprog.rules import Patients, config_of, prepare_trial
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.generator import draw_law
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row
from experiments.validation.seeds import REPORTED

_ONE_ARM_KEEPS, _MEAN_RULE_KEEPS = 99.5, 97.0  # % of the best rule's V¹


@dataclass(frozen=True)
class Settings:
    runs: tuple[tuple[int, int], ...] = ((700, 400), (3000, 100))  # a size, and its draws
    solver: str = "newton"


SIZES = {"full": Settings(), "quick": Settings(((150, 2),))}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = [{"n": n, "draw": draw} for n, count in settings.runs for draw in range(count)]
    return Experiment("drawn", settings, tasks, replicate)


def replicate(settings: Settings, n: int, draw: int) -> list[Row]:
    law = draw_law(REPORTED, "drawn", draw)
    rule = TreatmentRule(CVaR(GAMMA), horizon=HORIZON, optimizer=DCA(solver=settings.solver))
    prepared = prepare_trial(
        config_of(rule), Patients(*law.sample(n, rng_for(REPORTED, "drawn", n, draw)))
    )
    default, plain = (
        fit_on(prepared, rule.set_params(shrinkage=one)).predict(law.truth.X) for one in ("auto", 0)
    )
    shares = {
        "best_arm": law.truth.best_arm_share,
        "mean_rule": law.truth.mean_rule_share,
        "default": law.truth.share(default),
        "plain": law.truth.share(plain),
    }
    rounded = {name: round(share, 3) for name, share in shares.items()}
    return [
        {**law.features, "arms": law.truth.n_arms, **rounded, "one_arm": len(set(default)) == 1}
    ]


def situations(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each kind of truth. The last overlaps the two before it."""
    one_arm = table["best_arm"] >= _ONE_ARM_KEEPS
    return {
        "All drawn laws": table,
        "One arm is best for all": table[one_arm],
        "Patients need different arms": table[~one_arm],
        "The mean misleads": table[table["mean_rule"] <= _MEAN_RULE_KEEPS],
    }


def tables(results: Results) -> dict[str, Table]:
    sizes = {f"{n:,}": own for n, own in results.table.groupby("n")}
    rows = [
        [
            *(n, kind, str(len(own)), number(own["best_arm"].mean(), 1)),
            *(mean_and_error(own[method], 1) for method in ("default", "plain")),
            number(100 * own["one_arm"].mean(), 0),
        ]
        for n, sized in sizes.items()
        for kind, own in situations(sized).items()
    ]
    caption = (
        "True V¹ in % of the best rule's: means (standard errors). The last column is the % of "
        f"trials in which the default gave everyone one arm; {results.tally}."
    )
    header = ["n", "Laws", "Draws", "Best arm", "Default", "Plain scores", "One arm"]
    return {"drawn": Table(caption, header, rows, label_columns=2), "kinds": _by_kind(sizes)}


def _by_kind(sizes: dict[str, pd.DataFrame]) -> Table:
    rows = []
    for feature in ("who", "how"):
        for kind in sorted({kind for sized in sizes.values() for kind in sized[feature]}):
            row = [feature.capitalize(), kind]
            for sized in sizes.values():
                own = sized[sized[feature] == kind]
                gains = (own["default"] - own[rival] for rival in ("best_arm", "plain"))
                row += [str(len(own)), *(mean_and_error(gain, 1, True) for gain in gains)]
            rows.append(row)
    columns = [cell for n in sizes for cell in (f"Draws, n = {n}", "Best arm", "Plain scores")]
    caption = "What the default gains over each rival, in the same trials and units."
    return Table(caption, ["", "Kind of law", *columns], rows, label_columns=2)
