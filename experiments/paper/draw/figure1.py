"""Figure 1: the three criteria's rules on the illustrative example."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.draw.style import MEASURES, boxplots, measure_labels, new_figure
from experiments.draw.tables import Table, mean_and_error
from experiments.runner import Results

_KINDS = {"Mean": "baseline", "CVaR": "paper", "Buffered": "paper"}


def figure(results: Results) -> Figure:
    wide = results.table.pivot(index="replication", columns="method")
    labels = measure_labels(results.settings["gamma"], results.settings["tau"])
    names = {
        method: f"{method} rule\n(treats {_usually_treated(wide, method)})" for method in _KINDS
    }
    page = new_figure(1.9)
    for ax, measure in zip(page.subplots(1, 3, sharey=True), MEASURES, strict=True):
        boxplots(ax, wide[measure][list(_KINDS)].rename(columns=names), list(_KINDS.values()))
        ax.set_xlabel(labels[measure])
    return page


def tables(results: Results) -> list[Table]:
    wide = results.table.pivot(index="replication", columns="method")
    rows = [
        [
            method,
            *(mean_and_error(wide[measure][method], 4) for measure in MEASURES),
            *(f"{wide[sex][method].mean():.0%}" for sex in ("treats_men", "treats_women")),
        ]
        for method in _KINDS
    ]
    for method in ("CVaR", "Buffered"):
        gains = (wide[measure][method] - wide[measure]["Mean"] for measure in MEASURES)
        rows.append([f"{method} − Mean", *(mean_and_error(g, 4, True) for g in gains), "", ""])
    caption = (
        f"Mean true values (standard errors) over {len(wide)} replications with n = "
        f"{results.settings['n']}, paired differences, and how often each sex was treated."
    )
    return [Table(caption, ["Rule", *MEASURES.values(), "Treats men", "Treats women"], rows)]


def _usually_treated(wide: pd.DataFrame, method: str) -> str:
    sexes = [sex for sex in ("men", "women") if wide[f"treats_{sex}"][method].mean() > 0.5]
    return " and ".join(sexes) or "no one"
