"""Drawn laws of randomised trials: the ground on which the defaults are chosen and judged.

A law has real covariates, a Weibull baseline with proportional hazards in the control arm, and
for each other arm a benefit and a harm. `WHO` says which patients get more of the one than of the
other, and `HOW` says what they do to the hazard.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

from experiments.arrays import Floats
from experiments.laws.patients import TABLES, draw_population, standardised
from experiments.laws.population import HORIZON, TIMES, PopulationLaw, Truth
from experiments.laws.scenarios import Rng, rng_for

Option = TypeVar("Option")


@dataclass(frozen=True, eq=False)
class Control:
    """The control arm, whose cumulative hazard is exp(risk)·baseline."""

    signals: Floats  # (covariates, patients)
    risk: Floats
    baseline: Floats  # at TIMES

    @classmethod
    def of(cls, signals: Floats, risk: Floats, shape: float, event_share: float) -> "Control":
        def excess(scale: float) -> float:
            return 1 - np.exp(-scale * np.exp(risk)).mean() - event_share

        return cls(signals, risk, brentq(excess, 1e-3, 1e2) * (TIMES / HORIZON) ** shape)

    @property
    def hazard(self) -> Floats:
        """Cumulative: (patients, TIMES)."""
        return np.outer(np.exp(self.risk), self.baseline)

    def in_two_periods(self, early: Floats | float, late: Floats | float, turn: float) -> Floats:
        """With one log hazard ratio for the first share `turn` of the baseline, then another."""
        first = np.minimum(self.baseline, turn * self.baseline[-1])
        before, after = np.exp(self.risk + early), np.exp(self.risk + late)
        return np.outer(before, first) + np.outer(after, self.baseline - first)


def _ramp(index: Floats, rng: Rng) -> Floats:
    """From 0 to 1 as the index rises, gently or in a step."""
    width = rng.choice([0.1, 1.5, 3.0])
    return np.clip(0.5 + (standardised(index) - rng.uniform(-0.5, 0.5)) / width, 0, 1)


def _by_two(control: Control, rng: Rng) -> Floats:
    first, second = rng.permutation(control.signals)[:2]
    return _ramp(first + second if rng.random() < 0.6 else np.minimum(first, second), rng)


def _by_many(control: Control, rng: Rng) -> Floats:
    return _ramp(rng.standard_normal(len(control.signals)) @ control.signals, rng)


def _u_shape(control: Control, rng: Rng) -> Floats:
    numbers = [one for one in control.signals if len(np.unique(one)) > 2]
    return _ramp(rng.choice([-1, 1]) * np.abs(rng.choice(numbers)), rng)


def _all_but_a_few(control: Control, rng: Rng) -> Floats:
    """The few are harmed twice as much as a large group would be."""
    signal = rng.choice([one for one in control.signals if len(np.unique(one)) > 2])
    return np.where(signal >= np.quantile(signal, rng.uniform(0.85, 0.92)), -1.0, 1.0)


# Each patient's response: 1 for those whom the arm suits best, and 0 for those whom it does not.
WHO: dict[str, Callable[[Control, Rng], Floats]] = {
    "all": lambda control, rng: np.ones_like(control.risk),
    "none": lambda control, rng: np.zeros_like(control.risk),
    "one covariate": lambda control, rng: _ramp(rng.choice(control.signals), rng),
    "two covariates": _by_two,
    "many covariates": _by_many,
    "baseline risk": lambda control, rng: _ramp(rng.choice([1, 1, -1]) * control.risk, rng),
    "U shape": _u_shape,
    "all but a rare group": _all_but_a_few,
}


def _proportional(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    ratio = rng.uniform(0.2, 0.6) * harm - rng.uniform(0.25, 0.7) * benefit
    return control.in_two_periods(ratio, ratio, 0.0)


def _early_harm(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    late = -rng.uniform(0.4, 0.9) * benefit
    early = rng.uniform(0.4, 1.0) * harm + late * (1 - harm).clip(0)
    return control.in_two_periods(early, late, rng.uniform(0.05, 0.25))


def _late_harm(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    early = -rng.uniform(0.4, 0.9) * benefit
    late = rng.uniform(0.3, 0.7) * harm + early * (1 - harm).clip(0)
    return control.in_two_periods(early, late, rng.uniform(0.15, 0.4))


def _delayed_benefit(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    early = rng.uniform(0, 0.5) * harm
    late = early - rng.uniform(0.5, 1.0) * benefit
    return control.in_two_periods(early, late, rng.uniform(0.05, 0.25))


def _added_hazard(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    """A loss that does not grow with the baseline risk, over a month, half a year or all along."""
    days = rng.choice([30, 30, 180, HORIZON])
    added = rng.uniform(0.04, 0.12) * (3 if days == HORIZON else 1) * np.minimum(TIMES / days, 1)
    ratio = -rng.uniform(0.4, 0.9) * benefit
    return control.in_two_periods(ratio, ratio, 0.0) + np.outer(harm, added)


def _cured_share(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    cured, ratio = rng.uniform(0.15, 0.4) * benefit[:, None], rng.uniform(0.2, 0.7) * harm
    return -np.log(cured + (1 - cured) * np.exp(-control.in_two_periods(ratio, ratio, 0.0)))


def _wider_spread(control: Control, benefit: Floats, harm: Floats, rng: Rng) -> Floats:
    """Log times spread out around a patient's own quantile, which the benefit moves later."""
    power, pivot = np.exp(-rng.uniform(0.2, 0.6) * harm[:, None]), rng.uniform(0.3, 0.7)
    ratio = np.exp(-rng.uniform(0.2, 0.6) * benefit[:, None])
    return ratio * pivot * (control.hazard / pivot) ** power


# From each patient's share of the benefit and of the harm to their cumulative hazard.
HOW: dict[str, Callable[[Control, Floats, Floats, Rng], Floats]] = {
    "proportional hazards": _proportional,
    "early harm": _early_harm,
    "late harm": _late_harm,
    "delayed benefit": _delayed_benefit,
    "added hazard": _added_hazard,
    "cured share": _cured_share,
    "wider spread": _wider_spread,
}
_WHO_SHARES = dict.fromkeys(WHO, 1.0) | {
    "all": 1.5,
    "none": 0.6,
    "one covariate": 2.0,
    "U shape": 0.5,
}
_HOW_SHARES = dict.fromkeys(HOW, 1.0) | {"proportional hazards": 1.5, "added hazard": 1.5}


def draw_law(*names: object, who: str | None = None, how: str | None = None) -> PopulationLaw:
    """The law that these names seed. `who` and `how` fix what would otherwise be drawn."""
    rng = rng_for("law", *names)
    table, noise = str(rng.choice(list(TABLES))), _pick({0: 6, 5: 2, 20: 2}, rng)
    X, signals = draw_population(table, noise, rng)
    who, how = who or _pick(_WHO_SHARES, rng), how or _pick(_HOW_SHARES, rng)
    risk = rng.uniform(0.4, 1.0) * _prognosis(signals, rng)
    control = Control.of(signals, risk, rng.uniform(0.8, 1.5), rng.uniform(0.35, 0.8))
    hazards = [control.hazard, _treated(control, who, how, rng)]
    for _ in range(_pick({0: 7, 1: 2, 2: 1}, rng)):
        plain = rng.random() < 0.5
        like = ("all", "proportional hazards") if plain else (who, how)
        hazards.append(_treated(control, *like, rng))

    censoring = _pick({"light": 1, "heavy": 1, "by risk and arm": 1}, rng)
    dropout = np.full((len(hazards), len(X)), (0.1 if censoring == "light" else 0.4) / HORIZON)
    if censoring == "by risk and arm":
        by_risk = rng.normal(0, 0.4) * standardised(risk)
        dropout *= np.exp(by_risk + rng.normal(0, 0.3, (len(hazards), 1)))
    study_ends = (1.0 if censoring == "light" else 0.5) * HORIZON, 1.6 * HORIZON
    features = {"table": table, "who": who, "how": how, "censoring": censoring}
    return PopulationLaw(Truth(X, -np.expm1(-np.array(hazards))), dropout, study_ends, features)


@cache
def operation_law() -> PopulationLaw:
    """An operation kills one patient in ten within a month, and halves the hazard of the rest."""
    X, signals = draw_population("ACTG 320", 0, rng_for("operation"))
    control = Control.of(signals, 0.8 * standardised([0.6, 1, 0.5] @ signals[:3]), 1.0, 0.47)
    operated = control.hazard / 2 - np.log(0.9) * np.minimum(TIMES / 30, 1)
    truth = Truth(X, -np.expm1(-np.array([control.hazard, operated])))
    features = {"table": "ACTG 320", "who": "all", "how": "added hazard", "censoring": "usual"}
    return PopulationLaw(truth, np.full((2, len(X)), 1 / 8000), (900, 2900), features)


def _prognosis(signals: Floats, rng: Rng) -> Floats:
    """A few covariates' effects, and sometimes a product of two."""
    used = rng.permutation(signals)[: rng.integers(2, 7)]
    product = _pick({0.0: 3, 0.4: 1}, rng) * used[0] * used[1]
    return standardised(rng.uniform(0.2, 1, len(used)) @ used + product).clip(-3, 3)


def _treated(control: Control, who: str, how: str, rng: Rng) -> Floats:
    response, everyone = WHO[who](control, rng), np.ones_like(control.risk)
    benefit, harm = response.clip(0), 1 - response
    if who == "none":  # half of these arms do nothing at all
        harm = harm * rng.integers(2)
    elif who == "all":  # a benefit for all may have a price for all
        harm = everyone * (how != "proportional hazards" and rng.random() < 0.7)
    else:  # patients differ in both, or in one alone
        varies = _pick({"both": 4, "harm": 3, "benefit, with no harm": 1, "benefit": 2}, rng)
        benefit = everyone if varies == "harm" else benefit
        harm = {"benefit": everyone, "benefit, with no harm": 0 * harm}.get(varies, harm)
    return HOW[how](control, benefit, harm, rng)


def _pick(shares: Mapping[Option, float], rng: Rng) -> Option:
    weights = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(weights), p=weights / weights.sum())]
