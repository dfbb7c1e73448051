"""The objective and its majorants along a line, as a still picture and as an animation."""

import io
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from PIL import Image  # matplotlib requires it

from dcprog._disk import write_atomically
from dcprog._errors import InputError
from dcprog._types import Bools, Floats
from dcprog.dc import Program, Result
from dcprog.dc.general import CompiledProgram
from dcprog.plots.dc import _style as style

_RESOLUTION = 401
_STAGE_MS, _LAST_MS = 700, 2500
_GIF_COLOURS = 64


@dataclass(frozen=True, eq=False)
class Line:
    """The points origin + t·direction, for t in `grid`, and the program seen along them."""

    origin: Floats
    direction: Floats
    grid: Floats
    program: Program | CompiledProgram
    label: str

    def place(self, point: Floats) -> float:
        return float((point - self.origin) @ self.direction / (self.direction @ self.direction))

    def points(self) -> Floats:
        return self.origin + self.grid[:, None] * self.direction

    def objective(self, point: Floats) -> float:
        return float(self.program.pieces(point).min())

    def is_feasible(self, point: Floats) -> bool:
        """Under the convex constraints. A step may fail a DC one, at a price."""
        if not isinstance(program := self.program, CompiledProgram):
            return True
        with np.errstate(all="ignore"):
            spot = program.at(point)
            return not program.view(spot).fails(spot, 1e-7)[program.hard].any()


def chosen_iterations(result: Result, iterations: Any, default: int) -> list[int]:
    count = len(result.history)
    if count == 0:
        raise InputError(
            "The run took no step, since its start was already stationary, so there is no "
            "majorant to draw. Solve again with another start."
        )
    if iterations is None:
        return list(range(min(count, default if len(result.point) == 1 else 1)))
    listed = list(iterations) if isinstance(iterations, Iterable) else [iterations]
    if not listed or not all(isinstance(k, Integral) and -count <= int(k) < count for k in listed):
        raise InputError(
            f"The run has {count} iterations, counted from 0; got iterations={iterations!r}."
        )
    return [int(k) % count for k in listed]


def line_through(result: Result, iterations: list[int], xlim: Any) -> Line:
    """The axis of a lone variable, or else the line of one iteration's step."""
    if len(result.point) == 1:
        ends = style.interval("xlim", xlim, style.iterates(result), margin=0.6)
        [name] = style.coordinate_names(result)
        return Line(np.zeros(1), np.ones(1), np.linspace(*ends, _RESOLUTION), result.program, name)
    if len(iterations) > 1:
        raise InputError(
            f"The program has {len(result.point)} variables, so its majorants lie along different "
            "lines. Choose one iteration, such as iterations=0, or use plot_path."
        )
    [k] = iterations
    record = result.history[k]
    if np.array_equal(record.point, record.anchor):
        raise InputError(f"Iteration {k} did not move, so it has no line. Choose another.")
    grid = np.linspace(*style.interval("xlim", xlim, np.array([0.0, 1.5]), margin=1), _RESOLUTION)
    label = f"Along the step of iteration {k} (it goes from 0 to 1)"
    return Line(record.anchor, record.point - record.anchor, grid, result.sample(k), label)


def draw_objective(ax: Axes, result: Result, line: Line, iterations: list[int]) -> Bools:
    """Draw the objective, fix the axes' limits, and return where the line is feasible."""
    points = line.points()
    feasible = np.array([line.is_feasible(point) for point in points])
    heights = np.where(feasible, [line.objective(point) for point in points], np.nan)
    ax.plot(line.grid, heights, color=style.INK, lw=2.4, label="Objective", zorder=3)
    if not feasible.all():
        band = {"transform": ax.get_xaxis_transform(), "lw": 0, **style.INFEASIBLE}
        ax.fill_between(line.grid, 0, 1, where=list(~feasible), label="Infeasible", **band)
    # A steep objective would flatten the part where the steps are, so they set the scale.
    top = max(line.objective(result.history[k].anchor) for k in iterations)
    finite = heights[np.isfinite(heights)]
    bottom = min(finite.min(initial=top), line.objective(result.history[iterations[-1]].point))
    span = top - bottom if top - bottom > 1e-6 * np.ptp([top, *finite]) else np.ptp([top, *finite])
    span = span or 1.0
    ax.set(xlim=line.grid[[0, -1]], ylim=(bottom - 0.18 * span, top + 0.6 * span))
    ax.set(xlabel=line.label, ylabel=style.objective_label(result))
    return feasible


def draw_iteration(
    ax: Axes, result: Result, line: Line, feasible: Bools, k: int
) -> Iterator[list[Artist]]:
    """Draw iteration k in three stages: its point, its majorant, and the step to the minimum."""
    record, subproblem = result.history[k], result.majorant(k)
    found = record.candidates[record.active.index(record.chosen)]  # a search may go further
    end = line.place(found)
    yield draw_iterate(ax, line, record.anchor, k)

    heights = np.where(feasible, [subproblem.value(point) for point in line.points()], np.nan)
    yield [*ax.plot(line.grid, heights, "--", color=style.BLUE, lw=1.5, label="Majorant")]

    lowest = subproblem.value(found)
    drop = ax.plot([end, end], [lowest, line.objective(found)], ":", color=style.BLUE)
    mark = ax.plot(end, lowest, "v", color=style.BLUE, mfc="white", label="Its minimum", zorder=4)
    yield [*drop, *mark]


def draw_iterate(ax: Axes, line: Line, point: Floats, k: int) -> list[Artist]:
    spot = (line.place(point), line.objective(point))
    drawn: list[Artist] = [
        *ax.plot(*spot, "o", color=style.ORANGE, mec="white", ms=8, label="Iterate", zorder=5)
    ]
    size = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    numbered = [getattr(text, "xy", (np.inf, np.inf)) for text in ax.texts]
    if all(np.hypot(*((np.array(spot) - other) / size)) > 0.04 for other in numbered):
        # The number goes under the curve, along its normal, where no majorant can be.
        nudge = 0.01 * size[0] * line.direction
        rise = np.nan_to_num(line.objective(point + nudge) - line.objective(point - nudge))
        angle = np.arctan2(rise / size[1], 0.03)
        offset = (12 * np.sin(angle), -12 * np.cos(angle))
        drawn.append(
            ax.annotate(str(k), spot, offset, textcoords="offset points", ha="center", va="center")
        )
    return drawn


def add_legend(ax: Axes) -> None:
    """One entry for each kind of line, under the axes, where it hides no curve."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), **style.SMALL_LEGEND}
    ax.legend(entries.values(), entries.keys(), ncols=len(entries), columnspacing=1, **below)


def write_animation(
    ax: Axes, result: Result, line: Line, iterations: list[int], path: str | os.PathLike[str]
) -> None:
    feasible = draw_objective(ax, result, line, iterations)
    drawn = [list(draw_iteration(ax, result, line, feasible, k)) for k in iterations]
    last = draw_iterate(ax, line, result.history[iterations[-1]].point, iterations[-1] + 1)
    add_legend(ax)
    for artist in [*last, *(a for stages in drawn for stage in stages for a in stage)]:
        artist.set_visible(False)

    frames = []
    for k, stages in zip(iterations, drawn, strict=True):
        captions = ("the current point", "build a convex majorant", "move to its minimum")
        for stage, caption in zip(stages, captions, strict=True):
            for artist in stage:
                artist.set_visible(True)
            frames.append(_frame(ax, f"Iteration {k}: {caption}"))
        for artist in (*stages[1], *stages[2]):
            artist.set_alpha(0.25)
    for artist in last:
        artist.set_visible(True)
    frames.append(_frame(ax, f"After {iterations[-1] + 1} iteration{'s' * (iterations[-1] > 0)}"))
    write_atomically(Path(path), _gif(frames))


def _frame(ax: Axes, title: str) -> Image.Image:
    ax.set_title(title, loc="left")
    figure, content = ax.figure.figure, io.BytesIO()
    figure.savefig(content, format="png", dpi="figure", facecolor="white")
    return Image.open(content).convert("RGB")


def _gif(frames: list[Image.Image]) -> bytes:
    # With one palette for all frames, only the pixels that change are stored.
    palette = frames[-2].quantize(_GIF_COLOURS, method=Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_STAGE_MS] * len(rest) + [_LAST_MS]
    content = io.BytesIO()
    first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return content.getvalue()
