"""The ways in which arms are expected to differ, which the models' priors follow."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import helmert

from dcprog._types import Floats

_ONE_ARM_SHARE = 0.6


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
