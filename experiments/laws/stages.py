"""Trials with several decisions, whose true values come from simulating a regime.

Stage k has a covariate `z{k}`, an arm `a{k}` of 0 or 1, and after the first a time `t{k}`. It ends
at death or, but for the last, at the next decision. `risk` and `noise` are known at entry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sksurv.util import Surv

from dcprog import Stage

HORIZON, GAMMA = 1000.0, 0.25
Policy = Callable[[pd.DataFrame, int], Any]  # the arms at stage k, from the history
Effect = Callable[[pd.DataFrame, int], Any]  # likewise, with the stage's arm in the history


def _none(history: pd.DataFrame, k: int) -> float:
    return 0.0


def _sign(history: pd.DataFrame, k: int) -> pd.Series:
    return 2 * history[f"a{k}"] - 1


def fixed(arms: Sequence[int], history: pd.DataFrame, k: int) -> int:
    return arms[k - 1]


@dataclass(frozen=True)
class StagedLaw:
    log_hazard: Effect  # of death, beside that of `risk`
    kills: Effect = _none  # the chance of dying of the treatment, within days
    candidates: tuple[Policy, ...] = ()  # beside the fixed sequences: the best known is among them
    n_stages: int = 2
    confounded: bool = False  # the arms and the censoring then depend on the history

    @property
    def stages(self) -> list[Stage]:
        later = [Stage(f"a{k}", [f"z{k}"], f"t{k}") for k in range(2, self.n_stages + 1)]
        return [Stage("a1", ["z1", "risk", "noise"]), *later]

    @property
    def sequences(self) -> dict[str, Policy]:
        every = product((0, 1), repeat=self.n_stages)
        return {" then ".join(map(str, arms)): partial(fixed, arms) for arms in every}

    def sample(
        self, n: int, rng: np.random.Generator, policy: Policy | None = None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Under a policy nobody is censored. One seed gives every policy the same luck."""
        history = pd.DataFrame({"risk": rng.normal(size=n), "noise": rng.normal(size=n)})
        now, going, event = np.zeros(n), np.ones(n, bool), np.zeros(n, bool)
        for k in range(1, self.n_stages + 1):
            z, (coin, luck), waits = rng.normal(size=n), rng.random((2, n)), rng.gamma(1, 1, (3, n))
            history[f"z{k}"] = np.where(going, z, np.nan)
            if k > 1:
                history[f"t{k}"] = np.where(going, now, np.nan)
            frailty = 0.5 * (history.risk + z * self.confounded).to_numpy()
            arms = policy(history, k) if policy else coin < expit(frailty * self.confounded)
            history[f"a{k}"] = np.where(going, np.array(arms, float), np.nan)
            last = k == self.n_stages
            death = (
                waits[0] * (700 if last else 1200) / np.exp(frailty + self.log_hazard(history, k))
            )
            death = np.where(luck < self.kills(history, k), 10 * waits[0], death)
            onward = np.inf if last else 20 + 150 * waits[1]
            lost = np.inf if policy else 2000 * waits[2] / np.exp(frailty * self.confounded)
            length = np.minimum(np.minimum(death, lost), onward)
            now, event = np.where(going, now + length, now), event | going & (length == death)
            going &= length == onward
        return history.astype({"a1": int}), Surv.from_arrays(event, now)

    def truth(self, policy: Policy, size: int) -> dict[str, float]:
        """V¹ and the restricted mean."""
        times = np.sort(self.sample(size, np.random.default_rng(0), policy)[1]["time"]).clip(
            0, HORIZON
        )
        return {"cvar": times[: int(GAMMA * size)].sum() / size, "rmst": times.mean()}


def _if_above(history: pd.DataFrame, k: int) -> pd.Series:
    return history[f"z{k}"] > 0


def _if_fit(start: float, slope: float, history: pd.DataFrame, k: int) -> Any:
    return 1 if k == 1 else history.z2 + slope * history.risk > start


STAGED_LAWS = {
    "Each stage has its own modifier": StagedLaw(
        lambda h, k: -0.3 * _sign(h, k) * h[f"z{k}"], candidates=(_if_above,)
    ),
    "The first arm pays only with the right second": StagedLaw(
        lambda h, k: 0.0 if k == 1 else h.a1 * np.where(h.a2, -0.9, 1.5) + 0.2 * (1 - h.a1) * h.a2
    ),
    "Salvage lengthens life, and kills some of the unfit": StagedLaw(
        lambda h, k: -0.3 * h.a1 if k == 1 else -1.2 * h.a2,
        kills=lambda h, k: 0.0 if k == 1 else 0.4 * h.a2 * expit(-4 * h.z2),
        candidates=tuple(
            partial(_if_fit, *line) for line in product((0, 0.15, 0.3, 0.45), (0, 0.1, 0.2))
        ),
    ),
    "One sequence is best for all": StagedLaw(lambda h, k: -0.25 * _sign(h, k)),
}


def observational(n_stages: int) -> StagedLaw:
    """The frail more often get arm 1, and are more often lost."""
    return StagedLaw(lambda h, k: -0.15 * _sign(h, k), n_stages=n_stages, confounded=True)
