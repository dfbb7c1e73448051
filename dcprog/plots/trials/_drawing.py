"""Drawing on given axes. The page and the public plot functions share it."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dcprog._wording import percent
from dcprog.dc import Result
from dcprog.evaluation import SMALLEST_GROUP, Profile, in_plain_units
from dcprog.plots.trials._curves import SurvivalCurves, follow_up_curves
from dcprog.plots.trials._style import (
    ARM_COLOURS,
    GREY,
    INK,
    SHADE,
    arm_style,
    legend,
    literal,
    name_rows,
    plain,
    quoted,
)
from dcprog.rules.criteria import Criterion, measure_of
from dcprog.survival import ScoredTrial, Trial, weight_floor

GROUPS_SHOWN = 12
_FLOORED: dict[str, Any] = {"color": GREY, "alpha": 0.25, "lw": 0}


def draw_survival(ax: Axes, curves: SurvivalCurves, labels: Sequence[object], time: str) -> Axes:
    edges, cut = curves.edges, 1 - curves.worst_share
    shown = [*curves.arms] if curves.rule is None else [curves.rule, *curves.arms]
    if curves.rule is not None:
        ax.stairs(curves.rule, edges, baseline=None, color=INK, lw=1.8, label="The rule", zorder=3)
    for arm, curve in enumerate(curves.arms):
        label, style = f"Everyone {quoted(labels[arm])}", arm_style(arm)
        if curves.rule is not None and np.array_equal(curve, curves.rule):
            label, style = f"{label} (the same)", style | {"lw": 4}  # or the rule's would hide it
        ax.stairs(curve, edges, baseline=None, label=label, **style)
    worst = (
        f"{'Slowest' if curves.shorter_is_better else 'Worst-off'} {percent(curves.worst_share)}"
    )
    if curves.rule is None:
        ax.axhspan(cut, 1, color=SHADE, alpha=0.3, lw=0, label=worst)
    else:
        top, label = np.maximum(curves.rule, cut), f"{worst}, under the rule"
        ax.stairs(top, edges, baseline=cut, fill=True, color=SHADE, alpha=0.5, label=label)
    ax.axhline(cut, color=GREY, lw=0.6)
    lowest = min(cut, *(curve.min() for curve in shown))
    ax.set_ylim(max(0.0, lowest - 0.15 * (1 - lowest) - 0.01), 1 + 0.02 * (1 - lowest))
    legend(ax, len(curves.arms))
    state = "who have had" if curves.shorter_is_better else "free of"
    return _over_time(ax, edges[-1], time, f"Patients {state} the event")


def draw_values(
    ax: Axes, values: pd.DataFrame, criterion: Criterion, shorter_is_better: bool
) -> Axes:
    """The rule's gain over each single arm, on one criterion."""
    rows = (values.criterion == criterion.name) & values.policy.str.startswith("learned - all:")
    gains = in_plain_units(values[rows], criterion)
    places = np.arange(len(gains))
    ax.axvline(0, color=GREY, lw=0.8)
    ax.hlines(places, gains.ci_low, gains.ci_high, color=INK, lw=1.8)
    ax.plot(gains.value, places, "o", color=INK)
    arms = [quoted(policy.removeprefix("learned - all:")) for policy in gains.policy]
    name_rows(ax, [f"Rule minus everyone\n{arm}" for arm in arms], fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    measure = measure_of(criterion, shorter_is_better).replace("$", r"\$")
    ax.set_xlabel(f"{textwrap.fill(measure, 32)}:\ngain, with 95% interval")
    return plain(ax)


def draw_groups(ax: Axes, profile: Profile | None, labels: Sequence[object]) -> Axes:
    """Two groups are compared with each other, and more with the mean of them all."""
    if profile is None:
        note = f"Fewer than {SMALLEST_GROUP} patients are recommended any arm but one."
        ax.text(0.5, 0.5, note, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    excess = profile.excess.head(GROUPS_SHOWN)
    name_rows(ax, [literal(name, lines=2) for name in excess.index], fontsize="small")
    if excess.shape[1] > 2:
        return _draw_grid(ax, excess.to_numpy(), [quoted(labels[arm]) for arm in excess.columns])
    first, second = excess.columns
    gap = excess[second] - excess[first]
    colours = [ARM_COLOURS[second if one > 0 else first] for one in gap]
    ax.barh(range(len(gap)), gap, height=0.6, color=colours)
    ax.axvline(0, color=GREY, lw=0.8)
    xlabel = f"Excess among those recommended {quoted(labels[second])}, in standard deviations"
    ax.set_xlabel(textwrap.fill(xlabel, 32, break_long_words=False))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return plain(ax)


def _draw_grid(ax: Axes, excess: np.ndarray, arms: list[str]) -> Axes:
    reach = 1.8 * max(np.abs(excess).max(), 1.0)  # pale enough for black figures
    edges = (np.arange(size + 1) - 0.5 for size in excess.shape[::-1])
    ax.pcolormesh(*edges, excess, cmap="RdBu", vmin=-reach, vmax=reach, edgecolors="white")
    size = "small" if len(arms) < 7 else "x-small"
    for (row, column), value in np.ndenumerate(excess):
        ax.text(column, row, f"{value:z.1f}", ha="center", va="center", fontsize=size)
    crowded = len(arms) * max(map(len, arms)) > 36
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if crowded else {}
    ax.set_xticks(range(len(arms)), arms, fontsize="small", **slant)
    ax.set_xlabel("Arm recommended: its group's excess,\nin standard deviations")
    ax.spines[:].set_visible(False)
    return ax


def draw_overlap(ax: Axes, scored: ScoredTrial) -> Axes:
    draw = _draw_histograms if scored.trial.n_arms == 2 else _draw_ranges
    draw(ax, scored, scored.propensity_floors)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return plain(ax)


def _draw_histograms(ax: Axes, scored: ScoredTrial, floors: np.ndarray | None) -> None:
    labels, edges = scored.trial.labels.tolist(), np.linspace(0, 1, 41)
    for arm, label in enumerate(labels):
        counts, _ = np.histogram(scored.propensity[scored.trial.arm == arm, 1], edges)
        ax.stairs(counts, edges, label=f"Given {quoted(label)}", **arm_style(arm))
    ax.set_ylim(0, 1.4 * ax.get_ylim()[1])  # room for the legend
    if floors is not None:
        ax.axvspan(0, floors[1], label="Weights floored", **_FLOORED)
        ax.axvspan(1 - floors[0], 1, **_FLOORED)
    ax.set(xlim=(0, 1), xlabel=f"Chance of being given {quoted(labels[1])}", ylabel="Patients")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(frameon=False, fontsize="small", loc="upper center")


def _draw_ranges(ax: Axes, scored: ScoredTrial, floors: np.ndarray | None) -> None:
    trial, places = scored.trial, np.arange(scored.trial.n_arms)
    for given, shift, colour, label in (
        (True, -0.15, INK, "Given it"),
        (False, 0.15, ARM_COLOURS[0], "Given another"),
    ):
        chances = [scored.propensity[(trial.arm == arm) == given, arm] for arm in places]
        low, middle, high = np.transpose([np.quantile(c, (0.025, 0.5, 0.975)) for c in chances])
        ax.hlines(places + shift, low, high, color=colour, lw=1.8)
        ax.plot(middle, places + shift, "o" if given else "s", ms=4, color=colour, label=label)
    if floors is not None:
        ax.barh(places, floors, height=0.8, label="Weights floored", **_FLOORED)
    name_rows(ax, [quoted(label) for label in trial.labels.tolist()], fontsize="small")
    ax.set_xlim(0, min(1.0, 1.3 * ax.get_xlim()[1]))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Chance of being given the arm:\nmedian and middle 95%")
    legend(ax, trial.n_arms)


def draw_censoring(ax: Axes, trial: Trial, horizon: float, time: str) -> Axes:
    edges, curves = follow_up_curves(trial, horizon)
    for arm, label in enumerate(trial.labels.tolist()):
        name = f"Given {quoted(label)}"
        ax.stairs(curves[arm], edges, baseline=None, label=name, **arm_style(arm))
    ax.axhspan(0, weight_floor(len(trial)), label="Weights floored", **_FLOORED)
    legend(ax, trial.n_arms)
    ax.set_ylim(0, 1.02)
    return _over_time(ax, horizon, time, "Chance of still being followed")


def draw_convergence(ax: Axes, result: Result, n_patients: int) -> Axes:
    objective = np.array([record.objective for record in result.history])
    sampled = np.array([record.sample_size != n_patients for record in result.history], bool)
    iteration = np.arange(len(objective))
    for rows, colour, label in ((sampled, GREY, "On a sample"), (~sampled, INK, "All patients")):
        if rows.any():
            ax.plot(iteration[rows], objective[rows], ".-", color=colour, lw=1, label=label)
    if sampled.any():
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="Iteration", ylabel="Objective (lower is better)")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return plain(ax)


def _over_time(ax: Axes, horizon: float, time: str, ylabel: str) -> Axes:
    ax.set(xlim=(0, horizon), xlabel=f"Time ({literal(time)})" if time else "Time", ylabel=ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    return plain(ax)
