"""Plots for teaching DC programming. Each draws on `ax`, or on a new figure, and returns it."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dcprog._errors import InputError, check_choice, check_positive
from dcprog.dc import Result
from dcprog.dc.steps import l1, l2, step
from dcprog.plots.dc import _contours as contours
from dcprog.plots.dc import _majorants as majorants
from dcprog.plots.dc import _style as style

Limits = tuple[float, float]


def plot_surrogate(*, delta: float = 1.0, ax: Axes | None = None) -> Axes:
    """The smooth step L = L₁ − L₂ of half-width `delta`, its convex parts, and 1{u > 0}.

    Parameters
    ----------
    delta : float, default 1
        L rises from 0 at −delta to 1 at delta.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> plot_surrogate(delta=0.5).get_xlabel()
    '$u$'
    """
    check_positive("delta", delta)
    ax = style.new_axes(ax)
    z = np.linspace(-2, 2, 401)
    u = delta * z
    ax.plot(u[[0, 200, 200, -1]], [0, 0, 1, 1], color=style.GREY, lw=1, label="Step, 1 if $u > 0$")
    ax.plot(u, step(z), color=style.INK, lw=2.6, label="Surrogate, $L = L_1 - L_2$")
    ax.plot(u, l1(z), "--", color=style.BLUE, lw=1.8, label="Convex part $L_1$")
    ax.plot(u, l2(z), "-.", color=style.ORANGE, lw=1.8, label="Convex part $L_2$")
    ax.set(xlabel="$u$", xlim=(u[0], u[-1]), xticks=u[::100])
    ax.legend(loc="upper left", frameon=False)
    return ax


def plot_majorants(
    result: Result,
    *,
    iterations: int | Iterable[int] | None = None,
    xlim: Limits | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The objective, and what each of these iterations minimised in its place.

    A majorant is drawn with its proximal term, so its minimum is the next iterate. With several
    variables, one iteration is drawn along the line of its step, over its own sample's objective.

    Parameters
    ----------
    result : dcprog.dc.Result
        What `DCA.solve` returns, or a fitted `TreatmentRule`'s `result_`.
    iterations : int or iterable of int, optional
        By default the first three with one variable, and the first with more.
    xlim : (float, float), optional
        The range of the lone variable, or of multiples of the step; by default around the iterates.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable(name="x")
    >>> result = DCA(rho=10).solve(DCProgram(x**4 / 4, x**2 / 2), start=0.1)
    >>> plot_majorants(result, xlim=(-1.5, 1.5)).get_xlabel()
    'x'
    """
    style.check_result(result)
    shown = majorants.chosen_iterations(result, iterations, default=3)
    line = majorants.line_through(result, shown, xlim)
    ax = style.new_axes(ax)
    feasible = majorants.draw_objective(ax, result, line, shown)
    for k in shown:
        list(majorants.draw_iteration(ax, result, line, feasible, k))
    majorants.draw_iterate(ax, line, result.history[shown[-1]].point, shown[-1] + 1)
    majorants.add_legend(ax)
    return ax


def animate_majorants(
    result: Result,
    path: str | os.PathLike[str],
    *,
    iterations: int | Iterable[int] | None = None,
    xlim: Limits | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Save `plot_majorants` as a GIF that builds up step by step.

    The GIF has the size of the whole figure. The axes are left showing its last frame.

    Parameters
    ----------
    result : dcprog.dc.Result
        What `DCA.solve` returns, or a fitted `TreatmentRule`'s `result_`.
    path : str or path
        The file to write. Its name must end in .gif.
    iterations : int or iterable of int, optional
        By default the first six with one variable, and the first with more.
    xlim : (float, float), optional
        The range of the lone variable, or of multiples of the step; by default around the iterates.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    style.check_result(result)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".gif":
        raise InputError(f"path must be the name of a file that ends in .gif; got {path!r}.")
    shown = majorants.chosen_iterations(result, iterations, default=6)
    line = majorants.line_through(result, shown, xlim)
    ax = style.new_axes(ax)
    majorants.write_animation(ax, result, line, shown, path)
    return ax


def plot_path(
    result: Result,
    *,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The iterates over the objective's contours, for two variables. Darker is lower.

    On axes that already hold a path, only the new path is added. A linear treatment rule has two
    variables if it has one covariate: the intercept, and the standardised covariate's weight.

    Parameters
    ----------
    result : dcprog.dc.Result
        What `DCA.solve` returns, or a fitted `TreatmentRule`'s `result_`.
    xlim, ylim : (float, float), optional
        The window; by default around the path.
    label : str, optional
        The path's name in the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> w = cp.Variable(2, name="w")
    >>> result = DCA(rho=1).solve(DCProgram(cp.sum_squares(w), cp.norm1(w)), start=[2, -1])
    >>> plot_path(result).get_ylabel()
    'w[1]'
    """
    style.check_result(result)
    if len(result.point) != 2:
        raise InputError(
            f"plot_path draws two variables, and this program has {len(result.point)}. "
            "plot_majorants and plot_history take any number."
        )
    path = style.iterates(result)
    xlim = style.interval("xlim", xlim, path[:, 0], margin=0.5)
    ylim = style.interval("ylim", ylim, path[:, 1], margin=0.5)
    ax = style.new_axes(ax, size=(6.4, 4.8))
    if not any(line.get_gid() == "path" for line in ax.lines):
        contours.draw_landscape(ax, result, xlim, ylim)
    contours.draw_path(ax, result, label)
    contours.add_legend(ax)
    return ax


def plot_history(
    result: Result,
    *,
    show: str | Sequence[str] = ("objective", "sample_size", "active"),
    ax: Axes | Sequence[Axes] | None = None,
) -> Any:
    """The objective, the sample size and the active set by iteration, one panel each.

    The objective is that of the full sample, so it can rise while an iteration sees only a part.

    Parameters
    ----------
    result : dcprog.dc.Result
        What `DCA.solve` returns, or a fitted `TreatmentRule`'s `result_`.
    show : str or list of str, default ("objective", "sample_size", "active")
        The panels to draw.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each name in `show`; by default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes, or one Axes if `show` is a single name

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable(name="x")
    >>> result = DCA(rho=10).solve(DCProgram(x**4 / 4, x**2 / 2), start=0.1)
    >>> plot_history(result, show="objective").get_ylabel()
    'Objective'
    """
    style.check_result(result)
    names = list(show) if isinstance(show, list | tuple) and show else [show]
    for name in names:
        check_choice("show", name, tuple(_PANELS), "a list of them")
    panels = _panels(ax, len(names))
    for name, panel in zip(names, panels, strict=True):
        _PANELS[str(name)](style.new_axes(panel), result)
        panel.xaxis.set_major_locator(style.whole_ticks(8))
        if ax is not None or panel is panels[-1]:
            panel.set_xlabel("Iteration")
    return panels[0] if isinstance(show, str) else panels


def _panels(ax: Any, count: int) -> np.ndarray:
    if ax is None:
        ax = style.subplots(count, (6.4, 1.2 + 1.4 * count))
    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) != count:
        raise InputError(
            f"ax must hold {count} Axes, one for each name in show; got {len(panels)}. For one "
            "panel, pass show='objective'."
        )
    return panels


def _draw_objective(ax: Axes, result: Result) -> None:
    """At the start of each iteration and at the end, always on the full sample."""
    values = [result.program.pieces(point).min() for point in style.iterates(result)]
    ax.plot(values, "o-", color=style.INK, ms=3.5, lw=1.4)
    ax.set_ylabel(style.objective_label(result))


def _draw_sample_size(ax: Axes, result: Result) -> None:
    sizes = [record.sample_size for record in result.history]
    ax.plot(sizes, "s-", color=style.BLUE, ms=3.5, lw=1.4, drawstyle="steps-mid")
    ax.set_ylim(0, 1.15 * max(sizes, default=1))
    ax.yaxis.set_major_locator(style.whole_ticks(4))
    ax.set_ylabel("Sample size")


def _draw_active_set(ax: Axes, result: Result) -> None:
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
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, **style.SMALL_LEGEND)


_PANELS = {
    "objective": _draw_objective,
    "sample_size": _draw_sample_size,
    "active": _draw_active_set,
}
