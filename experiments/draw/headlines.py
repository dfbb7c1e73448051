"""The README's headline figures, from the committed results."""

import json
from pathlib import Path

import pandas as pd

from dcprog.runs import write_atomically
from experiments.draw.page import fill
from experiments.draw.tables import Table, number
from experiments.runner import Results
from experiments.validation.drawn import situations

_ROOT = Path(__file__).resolve().parents[2]
_RESULTS = _ROOT / "docs" / "results"


def publish_headlines() -> None:
    path = _ROOT / "README.md"
    write_atomically(path, fill(path.read_text(encoding="utf-8"), tables()).encode())


def tables() -> dict[str, Table]:
    return {"values": _values(), "trust": _trust()}


def _table(name: str) -> pd.DataFrame:
    return Results.load(name, _RESULTS).table


def _values() -> Table:
    rows = [
        [
            f"{kind}, n = 700",
            *(number(own[one].mean(), 1) for one in ("best_arm", "plain", "default")),
        ]
        for kind, own in situations(_table("drawn").query("n == 700")).items()
    ]
    operation = _table("ordinary").query("law == 'an operation'")
    means = operation[["Best arm", "Plain scores", "Default"]].mean()
    rows.append(["An operation kills one in ten, n = 700", *(number(one, 1) for one in means)])
    scenarios = _table("accuracy").query("criterion == 'cvar' and scenario != '4'")
    means = 100 * scenarios[["arm", "plain", "share"]].mean()
    rows.append(["The paper's three scenarios, n = 1,000", *(number(one, 1) for one in means)])
    caption = "The true CVaR value in simulated trials, in % of the best rule's:"
    return Table(caption, ["Trial", "Best single arm", "Without shrinkage", "Default"], rows)


def _trust() -> Table:
    runs = pd.concat([_table("coverage"), _table("designs")], ignore_index=True)
    beats = runs.loc[runs["true_gain"] <= 0, "beats"].dropna()
    fits = json.loads((_RESULTS / "benchmark.json").read_bytes())["fits"]["rows"]
    cost = {tuple(row[:3]): row[3:] for row in fits}
    sizes = [("1,000", "9"), ("10,000", "9"), ("2,000", "200")]
    small, large, wide = (cost["Default", *size][0] for size in sizes)
    seconds, megabytes = cost["Cox models, Newton", "1,000,000", "9"]
    rows = [
        [
            f"Coverage of the rule's 95% interval, over {runs['beats'].count():,} trials",
            f"{100 * runs['rule'].mean():.1f}%",
        ],
        ["False “beats the best single arm”", f"{beats.sum():.0f} of {len(beats):,} trials"],
        [
            "A default fit, on one core",
            f"{small} s for 1,000 patients, {large} s for 10,000, and {wide} s for 2,000 with 200 "
            "covariates",
        ],
        [
            "A million patients, with Cox models and Newton's method",
            f"{float(seconds):.0f} s and {float(megabytes) / 1000:.1f} GB",
        ],
    ]
    return Table("Intervals and speed:", ["What", "Figure"], rows, label_columns=2)
