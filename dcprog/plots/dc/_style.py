"""What the plots of DC programming share: colours, axes and checks of their arguments."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc import Result
from dcprog.dc.general import CompiledProgram

# Okabe and Ito's colours. Line styles and markers tell things apart in greyscale too.
INK, GREY, BLUE, ORANGE = "#1A1A1A", "#767676", "#0072B2", "#D55E00"
SERIES = ((BLUE, "o", "-"), (ORANGE, "s", "--"), (INK, "^", ":"), ("#009E73", "D", "-."))
INFEASIBLE: dict[str, Any] = {"facecolor": "#EDEDED", "edgecolor": "#B5B5B5", "hatch": "//"}
SMALL_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.4}


def subplots(count: int, size: tuple[float, float]) -> Any:
    import matplotlib.pyplot as plt  # chooses a backend, so only when it is needed

    return plt.subplots(count, sharex=True, figsize=size, layout="constrained")[1]


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is None:
        ax = subplots(1, size)
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def whole_ticks(most: int) -> MaxNLocator:
    return MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(
            "The plot takes what DCA.solve returns, or a fitted TreatmentRule's result_; "
            f"got {type(result).__name__}."
        )


def iterates(result: Result) -> Floats:
    """The start and every point after it, one a row."""
    return np.array([*(record.anchor for record in result.history), result.point])


def coordinate_names(result: Result) -> list[str]:
    if isinstance(result.program, CompiledProgram):
        return result.program.variables.names()
    return [rf"$\beta_{{{k}}}$" for k in range(len(result.point))]


def objective_label(result: Result) -> str:
    """The plots draw what is minimised."""
    maximised = isinstance(result.program, CompiledProgram) and result.program.sense < 0
    return "Minus the objective" if maximised else "Objective"


def interval(name: str, given: Any, shown: Floats, margin: float) -> tuple[float, float]:
    """The user's (low, high), or else the range of `shown` with a margin on each side."""
    if given is None:
        low, high = float(shown.min()), float(shown.max())
        width = high - low if high - low > 1e-9 * abs(high) else abs(high) or 2.0
        return low - margin * width, high + margin * width
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{name} must be (low, high), two rising finite numbers; got {given!r}.")
    return low, high
