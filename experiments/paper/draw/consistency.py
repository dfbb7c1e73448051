"""Regret against n."""

import numpy as np
from matplotlib.figure import Figure

from experiments.draw.style import ESTIMATORS, MEASURES, new_figure, shared_legend
from experiments.draw.tables import Table, mean_and_error, number, with_spread
from experiments.runner import Results

_CRITERIA = {"cvar": "CVaR rule,\n$V^1$ regret (%)", "buffered": "Buffered rule,\n$V^2$ regret (%)"}


def figure(results: Results) -> Figure:
    scenarios, sizes = results.table.groupby("scenario"), results.settings["sizes"]
    page = new_figure(3.8)
    axes = page.subplots(len(_CRITERIA), len(scenarios), sharex=True, squeeze=False)
    for column, (scenario, rows) in zip(axes.T, scenarios, strict=True):
        column[0].set_title(f"Scenario {scenario}", loc="left", fontweight="bold")
        column[-1].set_xlabel("Patients, $n$")
        for ax, criterion in zip(column, _CRITERIA, strict=True):
            for method, look in ESTIMATORS.items():
                own = rows[(rows["criterion"] == criterion) & (rows["method"] == method)]
                regret = (100 * own["regret"]).groupby(own["n"])
                ax.errorbar(
                    regret.mean().index, regret.mean(), regret.sem(), elinewidth=0.7, **look
                )
            ax.set_xscale("log")
            ax.set_xticks(sizes, map(str, sizes))
            ax.minorticks_off()
            ax.margins(x=0.1)
            ax.set_ylim(bottom=0)
            ax.grid(axis="y")
    for ax, label in zip(axes[:, 0], _CRITERIA.values(), strict=True):
        ax.set_ylabel(label)
    shared_legend(page, axes[0, 0])
    return page


def tables(results: Results) -> list[Table]:
    sizes, rows = results.settings["sizes"], []
    groups = results.table.groupby(["scenario", "criterion", "method"], sort=False)
    for (scenario, criterion, method), own in groups:
        regrets = [100 * own.loc[own["n"] == n, "regret"] for n in sizes]
        first, last = regrets[0], regrets[-1]
        change = with_spread(last.mean() - first.mean(), np.hypot(first.sem(), last.sem()), 2, True)
        cells = [mean_and_error(regret, 2) for regret in regrets]
        arm = number(100 * own["arm_regret"].mean(), 1)
        rows.append([scenario, MEASURES[criterion], method, arm, *cells, change])
    caption = (
        "Regret in % of the best linear rule's value: means (standard errors) over "
        f"{results.settings['replications']} independent replications at each size. ipw is the "
        "paper's method and aipw the default."
    )
    header = ["Scenario", "On", "Method", "Best arm", *(f"n = {n}" for n in sizes), "Last − first"]
    return [Table(caption, header, rows, label_columns=3)]
