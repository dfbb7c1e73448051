"""The learned rules' true values against γ, τ, δ and λ."""

import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import t

from experiments.draw.style import ESTIMATORS, new_figure, shared_legend
from experiments.draw.tables import Table, mean_and_error, number
from experiments.runner import Results

_KNOBS = {"gamma": "γ", "tau": "τ", "delta": "δ", "lambda": "λ"}


def figure(results: Results) -> Figure:
    scenarios = results.table.groupby("scenario")
    page = new_figure(0.6 + 1.6 * len(scenarios))
    axes = page.subplots(len(scenarios), len(_KNOBS), sharey="row", squeeze=False)
    for row, (scenario, rows) in zip(axes, scenarios, strict=True):
        row[0].set_title(f"Scenario {scenario}", loc="left", fontweight="bold")
        row[0].set_ylabel("% of the best linear rule")
        for ax, knob in zip(row, _KNOBS, strict=True):
            for method, look in ESTIMATORS.items():
                own = rows[(rows["knob"] == knob) & (rows["method"] == method)]
                share = (100 * own["share_of_best"]).groupby(own["level"])
                reach = t.ppf(0.975, share.size() - 1) * share.sem()
                ax.errorbar(share.mean().index, share.mean(), reach, elinewidth=0.7, **look)
            levels = results.settings["levels"][knob]
            ax.set(xscale="linear" if knob == "gamma" else "log", xlabel=rf"$\{knob}$")
            ax.set_xticks(levels, [f"{level:g}" for level in levels])
            ax.minorticks_off()
            ax.margins(x=0.1)
            ax.grid(axis="y")
    shared_legend(page, axes[0, 0])
    return page


def tables(results: Results) -> list[Table]:
    table, settings = results.table, results.settings
    groups, scenarios = table.groupby(["knob", "level", "scenario"]), table["scenario"].unique()

    def cells(own: pd.DataFrame) -> list[str]:
        shares = (own["share_of_best"][own["method"] == method] for method in ESTIMATORS)
        arm = number(100 * own["arm_share"].mean(), 1)
        return [arm, *(mean_and_error(100 * share, 1) for share in shares)]

    rows = [
        [
            f"{_KNOBS[knob]} = {level:g}",
            *(cell for one in scenarios for cell in cells(groups.get_group((knob, level, one)))),
        ]
        for knob, levels in settings["levels"].items()
        for level in levels
    ]
    status = table.query("method == 'aipw'")["status"]
    caption = (
        "True value in % of the best linear rule's: means (standard errors) over "
        f"{settings['replications']} replications with n = {settings['n']}. The τ rows are V² of "
        "the buffered rule, and the others V¹ of the CVaR rule. The δ rows hold λ at "
        f"{settings['penalty_with_delta']:g}. ipw is the paper's method and aipw the "
        f"default, of whose fits {(status == 'converged').sum()} of {len(status)} converged."
    )
    header = [name for one in scenarios for name in (f"Scenario {one}: best arm", *ESTIMATORS)]
    return [Table(caption, ["Setting", *header], rows)]
