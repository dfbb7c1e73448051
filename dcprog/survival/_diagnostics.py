"""How far the inverse-probability weights can be trusted."""

from dataclasses import dataclass

import numpy as np

from dcprog._errors import warn
from dcprog._types import Floats
from dcprog.survival._trial import Trial

_RARE_ARM = 0.2  # of its overall share: a chance under 0.1 in an even trial
_ONE_SIDED_SHARE = 0.05
_FULL_FLOOR_SHARE = 0.4  # a smaller arm's floor is smaller in proportion


def weight_floor(n_patients: int) -> float:
    """Probabilities are raised to this before they are inverted. Its bias fades as n grows."""
    return float(min(0.05, 0.05 * (1000 / n_patients) ** 0.25))


def learning_floor(n_patients: int) -> float:
    """The higher floor on G in the doubly robust scores that rules are learned from.

    The outcome model takes over where the floor bites. Its bias costs a rule less than the noise
    of large weights does, but it would spoil an interval, so values keep the lower floor.
    """
    return 6 * weight_floor(n_patients)


def propensity_floors(trial: Trial) -> Floats:
    """For each arm's estimated chance. A fair share of 1/10 is not poor overlap."""
    return weight_floor(len(trial)) * np.minimum(trial.shares / _FULL_FLOOR_SHARE, 1.0)


@dataclass(frozen=True)
class Diagnostics:
    """Counts only: nothing here is about one patient."""

    floor: float
    floored_censoring: int
    floored_propensity: int
    effective_sample_size: float  # Kish's, of the weights Δ/(πG)
    observed: int  # patients with an event or followed to the horizon
    extrapolated: float  # the share of outcomes expected where follow-up is below the floor
    models: dict[str, str]
    kappa: float = 1.0  # the plain scores' share in those that the rule was learned from
    clusters: int | None = None
    weighted: bool = False
    adjusted_for: tuple[str, ...] = ()


def inverse_weights(trial: Trial, received: Floats, followed: Floats) -> Floats:
    """Δ/(πG), with the floor on G, times the sampling weight."""
    return trial.weights * trial.event / (received * np.maximum(followed, weight_floor(len(trial))))


def diagnose(
    trial: Trial,
    unfloored: Floats,
    received: Floats,
    followed: Floats,
    models: dict[str, str],
    extrapolated: float = 0.0,
) -> Diagnostics:
    """`unfloored` and `received` are the chance of the arm received, before and after its floor."""
    floor, weight = weight_floor(len(trial)), inverse_weights(trial, received, followed)
    return Diagnostics(
        floor=floor,
        floored_censoring=int(np.sum(followed < floor)),
        floored_propensity=int(np.sum(unfloored < received)),
        effective_sample_size=float(weight.sum() ** 2 / (weight @ weight or 1.0)),
        observed=int(trial.event.sum()),
        extrapolated=extrapolated,
        models=models,
        clusters=None if trial.cluster is None else int(trial.cluster.max() + 1),
        weighted=trial.weight is not None,
    )


def warn_of_poor_overlap(trial: Trial, propensity: Floats, diagnostics: Diagnostics) -> None:
    remedy = "Keep to patients who could have had any arm"
    if trial.propensity is None:
        remedy += (
            ", and leave out covariates measured after treatment. If the chances of treatment are "
            "known, give them as the propensity"
        )
    if diagnostics.floored_propensity:
        warn(
            f"The arms overlap poorly: {diagnostics.floored_propensity} propensity weights were "
            "floored, because those patients were very unlikely to get the arm that they got. The "
            f"effective sample size is {diagnostics.effective_sample_size:.0f}, from "
            f"{diagnostics.observed} fully observed patients. Values and intervals may be off. "
            f"{remedy}."
        )
    # No weight is large when nobody of a kind got some arm, so the floor cannot show that.
    if (share := np.mean((propensity / trial.shares).min(axis=1) < _RARE_ARM)) > _ONE_SIDED_SHARE:
        warn(
            f"The arms overlap poorly: the covariates all but rule out an arm for {share:.0%} of "
            "patients, so the data say little of how they would fare on it. Values and intervals "
            f"may be off. {remedy}."
        )
