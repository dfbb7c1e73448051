"""The doubly robust formulas, for all knots at once.

(α − T)₊ is the integral of 1{T ≤ t} up to α. So the scores are worked out for those indicators
and then integrated, which costs patients × knots and not patients × knots².
"""

import numpy as np

from dcprog._types import Bools, Floats, Ints

_TINY = 1e-12


def censoring_augmented(cell: Ints, event: Bools, survival: Floats, uncensored: Floats) -> Floats:
    """U_i for the loss 1{T ≤ t_j}, for every grid time t_j.

    `survival` and `uncensored` are S_i(t_k) and the floored G_i(t_k), in the patient's own arm.
    """
    grid, rows = np.arange(survival.shape[1]), np.arange(len(cell))
    before = np.insert(uncensored[:, :-1], 0, 1.0, axis=1)  # G(t_k−)
    # dM/G: the censoring itself, less its compensator over the time at risk.
    increments = (1 / before - 1 / uncensored) * (grid <= (cell - event)[:, None])
    increments[rows, cell] += ~event / uncensored[rows, cell]
    # P(T ≤ t_j | T > t_k) = 1 − S_j/S_k for k ≤ j, and 0 after.
    survival = np.maximum(survival, _TINY)
    imputed = increments.cumsum(axis=1) - survival * (increments / survival).cumsum(axis=1)
    return (event / before[rows, cell])[:, None] * (grid >= cell[:, None]) + imputed


def settled_variance(survival: Floats, loss: Floats) -> Floats:
    """The part of Var ℓ(T) that is settled by seeing whether T = t_k, for each patient and k."""
    reached = np.insert(survival[:, :-1], 0, 1.0, axis=1)  # P(T ≥ t_k)
    mass = -np.diff(reached, axis=1, append=0.0)  # the horizon takes what is left

    def from_each_time_on(values: Floats) -> Floats:
        return (mass * values)[:, ::-1].cumsum(axis=1)[:, ::-1]

    unsettled = from_each_time_on(loss**2) - from_each_time_on(loss) ** 2 / reached.clip(_TINY)
    return -np.diff(unsettled, axis=1, append=0.0)


def integrate(failed_by: Floats, times: Floats) -> Floats:
    """From P(T ≤ t_k) to E(t_k − T)₊, along the last axis."""
    shortfall = np.zeros_like(failed_by)
    np.cumsum(failed_by[..., :-1] * np.diff(times), axis=-1, out=shortfall[..., 1:])
    return shortfall
