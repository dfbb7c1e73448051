"""The tail against the mean."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dcprog.plots.trials._style import ARM_COLOURS, INK, legend, plain, quoted
from dcprog.rules.criteria import CVaR, RestrictedMean, measure_of

_APART = 0.06  # of the picture's size; weights whose points lie closer share a label


def draw_frontier(ax: Axes, table: pd.DataFrame, shorter_is_better: bool) -> Axes:
    learned = table[table.policy == "learned"].sort_values("mean_weight")
    single = table[table.policy != "learned"]

    def draw(rows: pd.DataFrame, form: str, colour: str, label: str, size: float) -> None:
        reach = 1.96 * rows.tail_std_error, 1.96 * rows.mean_std_error
        ax.errorbar(
            rows["mean"], rows["tail"], *reach, fmt="none", color=colour, lw=0.9, alpha=0.35
        )
        ax.plot(rows["mean"], rows["tail"], form, color=colour, lw=1.2, ms=size, label=label)

    for arm, policy in enumerate(single.policy):
        label = f"Everyone {quoted(policy.removeprefix('all:'))}"
        draw(single.iloc[[arm]], "s", ARM_COLOURS[arm % len(ARM_COLOURS)], label, 9)
    draw(learned, "o-", INK, "Rules, by the mean's weight", 4.5)

    size = [high - low for low, high in (ax.get_xlim(), ax.get_ylim())]
    steps = (learned[["mean", "tail"]].diff().abs() / size).max(axis=1)
    for _, near in learned.groupby((steps > _APART).cumsum()):
        ends = dict.fromkeys(f"{weight:g}" for weight in near.mean_weight.iloc[[0, -1]])
        place = near["mean"].mean(), near["tail"].mean()
        ax.annotate("–".join(ends), place, (6, 6), textcoords="offset points", fontsize="small")
    tail = f"Mean time {'gained by the slowest' if shorter_is_better else 'of the worst-off'}"
    if gamma := table.attrs.get("gamma"):  # a table that was read from a file has none
        tail = measure_of(CVaR(gamma), shorter_is_better)
    ax.set_ylabel(textwrap.fill(tail, 40))
    ax.set_xlabel(f"{measure_of(RestrictedMean(), shorter_is_better)}\nBars are 95% intervals")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    legend(ax, len(single) + 1)  # always outside, clear of the bars
    return plain(ax)
