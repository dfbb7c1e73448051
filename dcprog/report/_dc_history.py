"""A run by iteration: one function for each panel."""

import numpy as np
from matplotlib.axes import Axes

from dcprog.dc import Result
from dcprog.report import _dc_style as style


def draw_objective(ax: Axes, result: Result) -> None:
    """At the start of each iteration and at the end, always on the full sample."""
    values = [result._program.pieces(point).min() for point in style.iterates(result)]
    ax.plot(values, "o-", color=style.INK, ms=3.5, lw=1.4)
    ax.set_ylabel("Objective")


def draw_sample_size(ax: Axes, result: Result) -> None:
    sizes = [record.sample_size for record in result.history]
    ax.plot(sizes, "s-", color=style.BLUE, ms=3.5, lw=1.4, drawstyle="steps-mid")
    ax.set_ylim(0, 1.15 * max(sizes, default=1))
    ax.yaxis.set_major_locator(style.whole_ticks(4))
    ax.set_ylabel("Sample size")


def draw_active_set(ax: Axes, result: Result) -> None:
    pairs = [(k, piece) for k, record in enumerate(result.history) for piece in record.active]
    iterations, pieces = np.reshape(pairs, (-1, 2)).T
    ax.plot(iterations, pieces, "o", color=style.GREY, mfc="none", ms=7, label="ε-active")
    chosen = [record.chosen for record in result.history]
    ax.plot(chosen, "o", color=style.ORANGE, ms=4, label="Chosen")
    low, high = min(pieces, default=0), max(pieces, default=0)
    room = max(0.5, 0.15 * (high - low))
    ax.set_ylim(low - room, high + room)
    ax.yaxis.set_major_locator(style.whole_ticks(5))
    ax.set_ylabel("Piece")
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=0.1,
        handletextpad=0.1,
    )


PANELS = {"objective": draw_objective, "sample_size": draw_sample_size, "active": draw_active_set}
