"""Extrapolation between iterations, which skips the long run of short steps at the end.

With steps r_k = x_{k+1} − x_k, Anderson's point is Σ a_k x_{k+1}, for the weights that sum to one
and minimise ‖Σ a_k r_k‖ (Anderson 1965; Walker and Ni 2011). It is taken if the objective falls.
"""

from collections.abc import Sequence

import numpy as np

from dcprog._types import Floats
from dcprog.dc._interfaces import Program
from dcprog.dc._run import Iteration
from dcprog.dc._settings import Settings

_PLAIN_ITERATIONS = 4  # these choose the basin
_MEMORY = 5
_LENGTHS = (0.5, 1, 2, 4, 8, 16)


def may_extrapolate(program: Program, settings: Settings, history: Sequence[Iteration]) -> bool:
    """After two steps on the full sample. The paper's split keeps the paper's steps."""
    return (
        getattr(program, "extrapolates", False)  # a program with constraints could leave them
        and settings.split == "tight"
        and len(history) >= _PLAIN_ITERATIONS
        and history[-2].sample_size == program.n_rows
    )


def extrapolate(
    program: Program, history: Sequence[Iteration], values: Floats
) -> tuple[Floats, Floats]:
    """A point at least as low as the last, whose pieces are `values`, and its own pieces."""
    recent = [record for record in history[-_MEMORY:] if record.sample_size == program.n_rows]
    points = np.array([record.point for record in recent])
    steps, last = points - [record.anchor for record in recent], points[-1]

    # Anderson's extrapolation: mix the last points in the way that best cancels their steps.
    mix = np.linalg.lstsq((steps[:-1] - steps[-1]).T, -steps[-1], rcond=1e-8)[0]
    trial = last + mix @ (points[:-1] - last)
    if (reached := program.pieces(trial)).min() < values.min():
        return trial, reached

    # That fails where the steps are growing. Then keep on in the direction of the last two.
    point = last
    for length in _LENGTHS:
        trial = last + length * (last - recent[-2].anchor)
        if not (reached := program.pieces(trial)).min() < values.min():
            break
        point, values = trial, reached
    return point, values
