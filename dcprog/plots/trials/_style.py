"""How arms and users' names look in a picture."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from dcprog._wording import printable

# Colours by Okabe and Ito, then by Tol, with dashes that tell the arms apart in greyscale too.
ARM_COLOURS = (
    *("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#767676"),
)
_DASHES = ("--", ":", "-.", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 2)), "-")
INK, GREY, SHADE = "#1A1A1A", "#767676", "#F0C94A"
_LINE_LENGTH = 24
_ARMS_IN_AN_INNER_LEGEND = 2


def arm_style(arm: int) -> dict[str, Any]:
    return {
        "color": ARM_COLOURS[arm % len(ARM_COLOURS)],
        "ls": _DASHES[arm % len(_DASHES)],
        "lw": 1.6,
    }


def legend(ax: Axes, n_arms: int) -> None:
    """A long legend would cover the curves, so it goes above them."""
    if n_arms <= _ARMS_IN_AN_INNER_LEGEND:
        ax.legend(frameon=False, fontsize="small")
    else:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(frameon=False, fontsize="x-small", ncols=2, handlelength=3, **place)


def legend_height(n_arms: int) -> float:
    """In inches, outside the axes."""
    return 0.0 if n_arms <= _ARMS_IN_AN_INNER_LEGEND else 0.09 * (n_arms + 3)


def name_rows(ax: Axes, names: Sequence[str], **text: Any) -> None:
    ax.set_yticks(range(len(names)), names, **text)
    ax.set_ylim(len(names) - 0.4, -0.6)


def plain(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def quoted(label: object) -> str:
    return f"'{literal(label)}'"


def literal(name: object, lines: int = 1) -> str:
    """A user's name, short enough to fit, that matplotlib will not take for mathematics."""
    text, room = printable(str(name)), lines * _LINE_LENGTH
    if len(text) > room:  # both ends are kept, since a category's level comes last
        text = f"{text[: room // 2]}…{text[1 - room // 2 :]}"
    parts = [text[at : at + _LINE_LENGTH] for at in range(0, len(text), _LINE_LENGTH)]
    return "\n".join(parts).replace("$", r"\$")
