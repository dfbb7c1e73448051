"""The smooth step L = L₁ − L₂ that stands in for 1{u > 0}, as functions of z = u/δ."""

import numpy as np

from dcprog._types import Floats


def step(z: Floats) -> Floats:
    """L: 0 below −1, 1 above 1, two parabolas between. L(−z) = 1 − L(z)."""
    inside = np.clip(z, -1.0, 1.0)
    return 0.5 + inside - 0.5 * inside * np.abs(inside)


def step_slope(z: Floats) -> Floats:
    return np.maximum(1.0 - np.abs(z), 0.0)


def l2(z: Floats) -> Floats:
    """L₂: 0 below 0, z²/2 up to 1, then linear."""
    slope = l2_slope(z)
    return slope * (z - 0.5 * slope)


def l2_slope(z: Floats) -> Floats:
    return np.clip(z, 0.0, 1.0)


def l1(z: Floats) -> Floats:
    """L₁: L₂ moved left by 1."""
    return l2(z + 1.0)


def thresholds(count: int) -> Floats:
    """Centred on 0 and a unit apart, so that the slopes of their steps sum to 1 between them."""
    return np.arange(count, dtype=np.float64) - (count - 1) / 2


def past_thresholds(z: Floats, count: int) -> Floats:
    """z − t_k: (thresholds, rows)."""
    return z - thresholds(count)[:, None]
