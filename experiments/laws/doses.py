"""Drawn laws of trials in which the treatment is an amount, with every rule's exact value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sksurv.util import Surv

from experiments.arrays import Floats, Ints
from experiments.laws.generator import Control
from experiments.laws.patients import TABLES, draw_population, standardised
from experiments.laws.population import HORIZON, TIMES, Truth
from experiments.laws.scenarios import Rng, rng_for

DOSES = np.linspace(0, 100, 41)
_SHARE = DOSES[:, None] / DOSES[-1]


@dataclass(frozen=True, eq=False)
class DoseLaw:
    truth: Truth  # each of DOSES is an arm
    chances: Floats  # of each dose: (doses, patients)

    def sample(self, n: int, rng: Rng) -> tuple[pd.DataFrame, np.ndarray, Floats]:
        """Covariates, outcomes and doses."""
        rows = rng.integers(len(self.truth.X), size=n)
        arm = np.sum(self.chances[:-1, rows].cumsum(axis=0) < rng.random(n), axis=0)
        curves = zip(rng.random(n), self.truth.failed_by[arm, rows], strict=True)
        time = np.ceil([np.interp(chance, curve, TIMES, right=np.inf) for chance, curve in curves])
        leaves = rng.exponential(4 * HORIZON, n), rng.uniform(0.6, 1.6, n) * HORIZON
        censoring = np.minimum(np.ceil(np.minimum(*leaves)), HORIZON)
        y = Surv.from_arrays(time <= censoring, np.minimum(time, censoring))
        return self.truth.X.iloc[rows].reset_index(drop=True), y, DOSES[arm]

    def in_bands(self, bands: Floats) -> Truth:
        """Each arm is a dose from one band, as the trial gave them."""
        inside = [(low <= DOSES) & (high >= DOSES) for low, _, high in bands]
        shares = [self.chances[one] / self.chances[one].sum(axis=0) for one in inside]
        mixed = zip(shares, (self.truth.failed_by[one] for one in inside), strict=True)
        return Truth(self.truth.X, np.array([np.einsum("di,dit->it", *pair) for pair in mixed]))


def arms_of(doses: Floats) -> Ints:
    return np.rint(np.interp(doses, DOSES, np.arange(len(DOSES)))).astype(np.intp)


def _times(control: Control, log_ratio: Floats) -> Floats:
    return np.exp(log_ratio)[..., None] * control.hazard


def _moving(control: Control, marker: Floats, rng: Rng) -> Floats:
    best = rng.uniform(0.4, 0.6) + rng.uniform(0.18, 0.28) * marker
    return _times(control, rng.uniform(2.5, 4) * (_SHARE - best.clip(0, 1)) ** 2 - 0.3)


def _peak(control: Control, marker: Floats, rng: Rng) -> Floats:
    return _times(control, rng.uniform(2, 4) * (_SHARE - rng.uniform(0.3, 0.7)) ** 2 - 0.3)


def _more(control: Control, marker: Floats, rng: Rng) -> Floats:
    return _times(control, -rng.uniform(0.5, 0.9) * _SHARE ** rng.uniform(0.6, 1.2))


def _frail(control: Control, marker: Floats, rng: Rng) -> Floats:
    """The loss comes within three months, and does not grow with the baseline risk."""
    frail = expit(rng.choice([3, 20]) * (marker - np.quantile(marker, rng.uniform(0.6, 0.8))))
    loss = rng.uniform(0.25, 0.5) * frail * _SHARE ** rng.uniform(1.5, 3)
    early = np.minimum(TIMES / rng.choice([30, 90]), 1)
    return _more(control, marker, rng) + loss[..., None] * early


# Each kind's cumulative hazards, (doses, patients, TIMES), and whether doctors chose the dose.
KINDS: dict[str, tuple[Callable[[Control, Floats, Rng], Floats], bool]] = {
    "the best dose moves with a covariate": (_moving, False),
    "one best dose": (_peak, False),
    "more is better": (_more, False),
    "high doses kill the frail": (_frail, False),
    "the best dose moves, and the sick got more": (_moving, True),
}


def draw_dose_law(kind: str, *names: object) -> DoseLaw:
    """The law of this kind that these names seed."""
    rng, (hazards, confounded) = rng_for("dose law", kind, *names), KINDS[kind]
    X, signals = draw_population(str(rng.choice(list(TABLES))), 0, rng)
    used = rng.permutation(signals)[:4]
    risk = standardised(rng.uniform(0.2, 1, len(used)) @ used).clip(-3, 3)
    shape, event_share = rng.uniform(0.8, 1.5), rng.uniform(0.5, 0.8)
    control = Control.of(signals, rng.uniform(0.4, 0.8) * risk, shape, event_share)
    marker = rng.choice([one for one in signals if len(np.unique(one)) > 10])
    truth = Truth(X, -np.expm1(-hazards(control, marker, rng)))
    return DoseLaw(truth, softmax(1.5 * confounded * _SHARE * risk, axis=0))
