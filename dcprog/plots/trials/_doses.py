"""A criterion against the dose."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dcprog.evaluation import in_plain_units
from dcprog.plots.trials._style import ARM_COLOURS, INK, legend, literal, plain
from dcprog.rules.criteria import Criterion, measure_of

_ROOM = 40  # characters that fit side by side under the axis


def draw_doses(
    ax: Axes, values: pd.DataFrame, criterion: Criterion, shorter_is_better: bool
) -> Axes:
    """Doses stand evenly spaced, since they may be labels, or double at each step."""
    own = in_plain_units(values[values.criterion == criterion.name], criterion)
    fixed, rule = own[own.policy.str.startswith("all:")], own[own.policy == "learned"].iloc[0]
    places, colour = np.arange(len(fixed)), ARM_COLOURS[1]
    ax.axhspan(rule.ci_low, rule.ci_high, color=INK, alpha=0.08, lw=0)
    ax.axhline(rule.value, color=INK, lw=1.6, label="The rule")
    ax.vlines(places, fixed.ci_low, fixed.ci_high, color=colour, lw=1.2, alpha=0.6)
    ax.plot(places, fixed.value, "o--", color=colour, lw=1.2, label="One dose for everyone")
    doses = [literal(policy.removeprefix("all:")) for policy in fixed.policy]
    crowded = len(doses) * max(map(len, doses)) > _ROOM
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    ax.set_xticks(places, doses, fontsize="small", **slant)
    ax.set_xlabel("Dose")
    ax.set_ylabel(textwrap.fill(measure_of(criterion, shorter_is_better).replace("$", r"\$"), 28))
    legend(ax, len(doses))
    return plain(ax)
