"""The forest plot: the effect in each subgroup, for the rule's criterion beside the mean."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from dcprog._wording import p_text
from dcprog.evaluation import Modifiers
from dcprog.plots.trials._style import ARM_COLOURS, GREY, INK, literal, name_rows, quoted
from dcprog.rules.criteria import measure_of

_MOST_MARKS, _MOST_LEVELS = 36, 10


def forest_rows(modifiers: Modifiers) -> list[tuple[str, str | None]]:
    """Covariates by their strongest row, each above its subgroups, while there is room."""
    rows: list[tuple[str, str | None]] = []
    for name in modifiers.ranked.covariate.unique():
        levels = modifiers.subgroups.level[modifiers.subgroups.covariate == name].unique()
        own = [(name, level) for level in (None, *levels[:_MOST_LEVELS])]
        if rows and (len(rows) + len(own)) * _row_height(modifiers) > _MOST_MARKS:
            break
        rows += own
    return rows


def forest_height(modifiers: Modifiers) -> float:
    """In inches."""
    return 1.5 + 0.17 * len(forest_rows(modifiers)) * _row_height(modifiers)


def _row_height(modifiers: Modifiers) -> float:
    return max(1.0, 0.3 + 0.55 * (len(modifiers.labels) - 1))


def draw_forest(ax: Axes, modifiers: Modifiers) -> Axes:
    rows, (first, *others) = forest_rows(modifiers), modifiers.labels
    ax.spines[:].set_visible(False)
    ax.set_xticks([])
    if not rows:
        ax.text(0.5, 0.5, "No covariate has enough patients on both sides.", ha="center")
        ax.set_axis_off()
        return ax
    names = [literal(name if level is None else level) for name, level in rows]
    name_rows(ax, [name.replace("<=", "≤") for name in names], fontsize="small")
    ax.tick_params(length=0)
    for label, (_, level) in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if level is None else "normal")
    width, count = 1 / len(modifiers.criteria), len(others)
    for column, criterion in enumerate(modifiers.criteria):
        panel = ax.inset_axes((column * width + 0.03, 0, width - 0.05, 1))
        panel.set(ylim=ax.get_ylim(), yticks=[])
        panel.spines[["top", "left", "right"]].set_visible(False)
        panel.axvline(0, color=GREY, lw=0.8)
        own = modifiers.subgroups[modifiers.subgroups.criterion == criterion.name]
        for at, label in enumerate(others):
            marks = own[own.arm == label].set_index(["covariate", "level"]).reindex(rows)
            places = np.arange(len(rows)) + 0.8 * (at - (count - 1) / 2) / count
            colour = INK if count == 1 else ARM_COLOURS[at + 1]
            panel.hlines(places, marks.ci_low, marks.ci_high, color=colour, lw=1.1)
            panel.plot(marks.estimate, places, "s", ms=3.2, color=colour, label=quoted(label))
        _write_p_values(panel, modifiers.table[modifiers.table.criterion == criterion.name], rows)
        title = measure_of(criterion, modifiers.shorter_is_better).replace("$", r"\$")
        panel.set_title(
            textwrap.fill(title, int(50 * width), break_on_hyphens=False), fontsize="small"
        )
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        panel.tick_params(labelsize="small")
    arm = quoted(others[0]) if count == 1 else "each arm"
    ax.set_xlabel(f"Gain from {arm} over {quoted(first)},\nwith 95% interval", labelpad=22)
    if count > 1:
        place = ax.transAxes + ScaledTranslation(0, -0.75, ax.figure.dpi_scale_trans)
        handles, ncols = panel.lines[1:], 3 if max(map(len, map(str, others))) < 12 else 2
        style: dict[str, Any] = {"frameon": False, "fontsize": "x-small", "ncols": ncols}
        ax.legend(
            handles=handles, loc="upper right", bbox_to_anchor=(1, 0), bbox_transform=place, **style
        )
    return ax


def _write_p_values(panel: Axes, table: pd.DataFrame, rows: list[tuple[str, str | None]]) -> None:
    least, across = table.groupby("covariate").p_value.min(), panel.get_yaxis_transform()
    for place, (name, level) in enumerate(rows):
        if level is None and name in least:
            panel.axhspan(place - 0.45, place + 0.45, color="#F0F0F0", lw=0, zorder=3)
            weight = "bold" if least[name] < 0.05 else "normal"
            style: dict[str, Any] = {"ha": "right", "va": "center", "size": "small", "zorder": 4}
            panel.text(0.98, place, p_text(least[name]), transform=across, weight=weight, **style)
