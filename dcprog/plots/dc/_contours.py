"""The objective of two variables as contours, with the feasible set and the path on top."""

import numpy as np
from matplotlib.axes import Axes

from dcprog._types import Floats
from dcprog.dc import Result
from dcprog.dc.general import CompiledProgram
from dcprog.plots.dc import _style as style

_RESOLUTION = 101
_LEVELS = 11


def draw_landscape(
    ax: Axes, result: Result, xlim: tuple[float, float], ylim: tuple[float, float]
) -> None:
    program = result.program
    x, y = np.meshgrid(np.linspace(*xlim, _RESOLUTION), np.linspace(*ylim, _RESOLUTION))
    points = np.column_stack([x.ravel(), y.ravel()])
    heights = np.ma.masked_invalid([program.pieces(p).min() for p in points]).reshape(x.shape)
    # Quantiles keep detail in the valleys, where even steps would spend all lines on the walls.
    shares = np.linspace(0, 1, _LEVELS + 1) ** 1.6
    levels = np.unique(np.quantile(heights.compressed() if heights.count() else 0, shares))
    if len(levels) > 2:
        tints = np.linspace([0.62, 0.76, 0.87], [1.0, 1.0, 1.0], len(levels) - 1)
        ax.contourf(x, y, heights, levels, colors=list(map(tuple, tints)), zorder=0)
        ax.contour(
            x, y, heights, levels[1:-1], colors=style.GREY, linewidths=0.5, linestyles="-", zorder=1
        )
    if isinstance(program, CompiledProgram):
        _draw_region(ax, program, x, y, points)
    names = style.coordinate_names(result)
    ax.set(xlim=xlim, ylim=ylim, xlabel=names[0], ylabel=names[1])


def draw_path(ax: Axes, result: Result, label: str | None) -> None:
    earlier = sum(line.get_gid() == "path" for line in ax.lines)
    colour, marker, dashes = style.SERIES[(earlier + 1) % len(style.SERIES)]
    path = style.iterates(result)
    ax.plot(*path.T, marker=marker, ls=dashes, color=colour, ms=4, lw=1.6, label=label, gid="path")
    ends = {"Start": (path[0], "o", 9, "white"), "End": (path[-1], "*", 16, colour)}
    for name, (point, shape, size, face) in ends.items():
        ax.plot(*point, shape, ms=size, mfc=face, mec=style.INK, zorder=5)
        if not earlier:  # a key without colour serves every later path too
            ax.plot([], [], shape, ms=0.8 * size, mfc="white", mec=style.INK, label=name)


def add_legend(ax: Axes) -> None:
    """The paths first, then the key to the marks, beside the axes."""
    handles, _ = ax.get_legend_handles_labels()
    handles.sort(key=lambda handle: handle.get_gid() != "path")
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_region(ax: Axes, program: CompiledProgram, x: Floats, y: Floats, points: Floats) -> None:
    with np.errstate(all="ignore"):
        rows = np.nan_to_num([program.at(point).values for point in points], nan=1, posinf=1)
    limits, equal = rows[:, program.hard.start :], program.is_equality[program.hard.start :]
    excess = limits[:, ~equal].max(axis=1, initial=-1).reshape(x.shape)
    if excess.max() > 0:
        outside = ax.contourf(
            x, y, excess, [1e-9 * excess.max(), np.inf], colors="white", hatches=["//"], zorder=1.5
        )
        outside.set(lw=0, **style.INFEASIBLE)
        ax.fill([], [], label="Infeasible", **style.INFEASIBLE)
        _draw_zero_level(ax, x, y, excess - 1e-9 * excess.max())
    for imbalance in limits[:, equal].T:
        _draw_zero_level(ax, x, y, imbalance.reshape(x.shape))


def _draw_zero_level(ax: Axes, x: Floats, y: Floats, heights: Floats) -> None:
    if heights.min() < 0 < heights.max():
        ax.contour(x, y, heights, [0], colors=style.INK, linewidths=1.2, zorder=1.6)
