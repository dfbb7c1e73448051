"""The README's headline figures, from the committed results."""

import json
from pathlib import Path

import pandas as pd

from dcprog.runs import write_atomically
from experiments.draw.page import fill
from experiments.draw.tables import Table, number
from experiments.runner import Results

_ROOT = Path(__file__).resolve().parents[2]
_RESULTS = _ROOT / "docs" / "results"
_ONE_BEST_ARM = "benefit for all|benefit that varies"
_NOTHING_TO_BEAT = "No effect|Weak benefit|one best"


def publish_headlines() -> None:
    path = _ROOT / "README.md"
    write_atomically(path, fill(path.read_text(encoding="utf-8"), tables()).encode())


def tables() -> dict[str, Table]:
    return {"values": _values(), "trust": _trust()}


def _table(name: str) -> pd.DataFrame:
    return Results.load(name, _RESULTS).table


def _values() -> Table:
    laws = _table("ordinary")
    two = laws.query("group == 'ordinary' and n == 700 and law != 'no effect'")
    one_best = two["law"].str.contains(_ONE_BEST_ARM)
    early = two["law"].str.contains("early harm")
    kinds = {
        "The drug helps everyone, n = 700": two[one_best],
        "A covariate reverses its effect, n = 700": two[~one_best & ~early],
        "It harms one group early, n = 700": two[early],
        "Three arms, each best for somebody, n = 1,500": laws[laws["law"].str.contains("each arm")],
    }
    columns = ["Best arm", "Plain scores", "Default"]
    rows = [[kind, *(number(own[one].mean(), 1) for one in columns)] for kind, own in kinds.items()]
    scenarios = _table("accuracy").query("criterion == 'cvar' and scenario != '4'")
    means = 100 * scenarios[["arm", "plain", "share"]].mean()
    rows.append(["The paper's three scenarios, n = 1,000", *(number(one, 1) for one in means)])
    caption = "The true CVaR value in simulated trials, in % of the best rule's:"
    return Table(caption, ["Trial", "Best single arm", "Without shrinkage", "Default"], rows)


def _trust() -> Table:
    coverage, designs = _table("coverage"), _table("designs")
    runs = pd.concat([coverage, designs])
    of_rule = 100 * runs.groupby(["case", "criterion"])["rule"].mean()
    futile = coverage[coverage["case"].str.contains(_NOTHING_TO_BEAT)]
    beats = pd.concat([futile, designs])["beats"].dropna()
    fits = json.loads((_RESULTS / "benchmark.json").read_bytes())["fits"]["rows"]
    cost = {tuple(row[:3]): row[3:] for row in fits}
    sizes = [("1,000", "9"), ("10,000", "9"), ("2,000", "200")]
    small, large, wide = (cost["Default", *size][0] for size in sizes)
    seconds, megabytes = cost["Cox models, Newton", "1,000,000", "9"]
    rows = [
        [
            f"Coverage of the rule's 95% interval, over {runs['case'].nunique()} kinds of trial",
            f"{of_rule.min():.0f} to {of_rule.max():.0f}%, median {of_rule.median():.0f}%",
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
