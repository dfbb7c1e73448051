"""The descent of the printed algorithm, against the default's."""

from typing import Any

from matplotlib.figure import Figure

from experiments.draw.style import BLUE, VERMILION, new_figure, shared_legend
from experiments.draw.tables import Table, number
from experiments.runner import Results

_CRITERIA = {"cvar": "CVaR", "buffered": "Buffered"}
_LINES: dict[str, dict[str, Any]] = {
    "one start": {"label": "Tight split, full sample", "color": "black", "linestyle": ":"},
    "printed schedule": {"label": "Tight split, printed schedule", "color": VERMILION, "ls": "--"},
    "printed split and schedule": {"label": "Printed split and schedule", "color": BLUE},
}


def figure(results: Results) -> Figure:
    scenarios = results.table.groupby("scenario")
    page = new_figure(3.8)
    axes = page.subplots(len(_CRITERIA), len(scenarios), sharex=True, sharey=True, squeeze=False)
    for column, (scenario, rows) in zip(axes.T, scenarios, strict=True):
        column[0].set_title(f"Scenario {scenario}", loc="left", fontweight="bold")
        column[-1].set_xlabel("Iteration")
        for ax, criterion in zip(column, _CRITERIA, strict=True):
            for optimizer, look in _LINES.items():
                own = rows[(rows["criterion"] == criterion) & (rows["optimizer"] == optimizer)]
                ax.plot(own["iteration"], 100 * own["remaining"], **look)
            ax.set_xscale("log")
            ax.minorticks_off()
            ax.grid(axis="y")
    for ax, name in zip(axes[:, 0], _CRITERIA.values(), strict=True):
        ax.set_ylabel(f"{name},\ndescent remaining (%)")
    shared_legend(page, axes[0, 0])
    return page


def tables(results: Results) -> list[Table]:
    rows = []
    for (scenario, criterion), runs in results.table.groupby(["scenario", "criterion"], sort=False):
        for optimizer, look in _LINES.items():
            own = runs[runs["optimizer"] == optimizer]
            last, near = own.iloc[-1], own.loc[own["remaining"] <= 0.05, "iteration"].min()
            cells = [
                number(near, 0),
                str(last["iteration"]),
                number(100 * last["remaining"], 3),
                number(100 * last["agreement"], 1),
            ]
            rows.append([scenario, _CRITERIA[criterion], look["label"], *cells])
    caption = (
        f"One start at β = 0 against the default optimiser, with n = {results.settings['n']}: the "
        "first saved iteration with 95% of the default's descent made, the iterations run, the "
        "descent that then remained, and the patients who got the default's recommendation."
    )
    header = ["Scenario", "Criterion", "Optimiser", "To 95%", "Run", "Remaining %", "Agree %"]
    return [Table(caption, header, rows, label_columns=3)]
