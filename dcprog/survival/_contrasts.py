"""The ways in which arms are expected to differ, which the models' priors follow."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import helmert

from dcprog._types import Floats

_ONE_ARM_SHARE = 0.6
# Of ordered arms: the ranges of a slope, a curve, a cubic and each higher polynomial.
_MAIN_RANGES = (1.5, 1.0, 0.4, 0.15)
_INTERACTING_RANGES = (2.0, 0.5)
_SLOPE_SHARE, _CURVE_SHARE = 0.5, 0.1
_RAMPS = ((0, 1), (0, 0.5), (0.5, 1), (0, 0.25), (0.75, 1))


@dataclass(frozen=True, eq=False)
class ArmContrasts:
    """Each row of these tables has a number for every arm."""

    main: Floats  # the arms' own effects; with a constant, they span all
    interacting: Floats  # what every covariate may interact with a little
    patterns: Floats  # what one covariate may interact with a lot
    shares: Floats  # each pattern's prior chance
    compared: Floats  # where to look for what a model has missed

    @classmethod
    def unordered(cls, n_arms: int) -> Self:
        """Any two arms are a unit apart, so that a ridge favours none."""
        main, alone = -helmert(n_arms) / np.sqrt(2), np.eye(n_arms)
        centred = (alone - 1 / n_arms)[: n_arms if n_arms > 2 else 1]
        shares = [_ONE_ARM_SHARE / n_arms, (1 - _ONE_ARM_SHARE) / len(centred)]
        return cls(
            main=main,
            interacting=main,
            patterns=np.vstack([alone, centred]),
            shares=np.repeat(shares, [n_arms, len(centred)]),
            compared=np.array([first - second for first, second in combinations(alone, 2)]),
        )

    @classmethod
    def ordered(cls, n_arms: int) -> Self:
        """Neighbours are alike: arms differ by a slope, a curve, and little of anything rougher.

        A covariate may also matter only toward either end. Only the arms' ranks count.
        """
        place = np.linspace(0, 1, n_arms)
        shapes = np.linalg.qr(np.vander(place - 0.5, increasing=True))[0].T[1:]
        shapes *= np.sign(shapes[:, -1:]) / np.ptp(shapes, axis=1, keepdims=True)
        ranges = np.take(_MAIN_RANGES, range(n_arms - 1), mode="clip")
        ramps = np.array([np.interp(place, ends, (0, 1)) for ends in _RAMPS])
        ramps = np.vstack([ramps, 1 - ramps])
        each_ramp = (1 - _SLOPE_SHARE - _CURVE_SHARE) / len(ramps)
        return cls(
            main=ranges[:, None] * shapes,
            interacting=np.array(_INTERACTING_RANGES)[:, None] * shapes[:2],
            patterns=np.vstack([2 * shapes[0], shapes[1], 1.5 * ramps]),
            shares=np.append([_SLOPE_SHARE, _CURVE_SHARE], np.full(len(ramps), each_ramp)),
            compared=shapes[:3],
        )
