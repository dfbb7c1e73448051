"""How a trial was run: known chances of treatment and of follow-up, clusters and weights."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from dcprog._errors import InputError, warn
from dcprog._types import Floats, Ints
from dcprog._wording import fold
from dcprog.survival._trial import Trial, check_labels, describe_rows

_IMPLAUSIBLE = 4  # standard errors
_LIKELIER = 200  # times that another order of the chances may be, by luck
_ALIKE = 0.8  # a correlation
_SUM_TOLERANCE = 0.021  # lets 0.33, 0.33 and 0.33 pass, and six of 0.17
_MIN_CLUSTERS, _MIN_CLUSTERS_IN_ARM = 10, 3
_ENOUGH_CLUSTERS, _ENOUGH_CLUSTERS_IN_ARM = 20, 8


def with_design(
    trial: Trial,
    *,
    groups: Any = None,
    sample_weight: Any = None,
    propensity: Any = None,
    censoring_survival: Any = None,
) -> Trial:
    """Check the user's arguments of these names, and attach them."""
    if groups is not None:
        trial = replace(trial, cluster=_clusters(groups, trial))
    if sample_weight is not None:
        trial = replace(trial, weight=_weights(sample_weight, trial))
    _warn_if_lopsided(trial)
    if propensity is not None:
        trial = replace(trial, propensity=_propensity(propensity, trial))
    if censoring_survival is not None:
        followed = _probabilities("censoring_survival", censoring_survival, (len(trial),))
        trial = replace(trial, followed=followed)
    return trial


def _check_length(name: str, values: Any, trial: Trial) -> None:
    if len(values) != len(trial):
        raise InputError(
            f"{name} has {len(values)} rows, and X has {len(trial)}. Give one for each patient."
        )


def _clusters(groups: Any, trial: Trial) -> Ints | None:
    check_labels("groups", groups)
    _check_length("groups", groups, trial)
    cluster, names = pd.factorize(np.asarray(groups, dtype=object))
    if (cluster < 0).any():
        raise InputError(
            f"The cluster is missing in {describe_rows(cluster < 0)}. Fill it in: a patient who "
            "belongs to none is a cluster of one."
        )
    if len(names) == len(trial):
        return None
    in_arm = [len(np.unique(cluster[trial.arm == arm])) for arm in range(trial.n_arms)]
    counts = (
        f"{len(names)} clusters, of which {min(in_arm)} hold patients of arm "
        f"{trial.labels.tolist()[np.argmin(in_arm)]!r}"
    )
    if len(names) < _MIN_CLUSTERS or min(in_arm) < _MIN_CLUSTERS_IN_ARM:
        raise InputError(
            f"There are too few clusters: {counts}. It takes {_MIN_CLUSTERS} in all and "
            f"{_MIN_CLUSTERS_IN_ARM} in each arm. If patients were randomised one by one within "
            "sites, adjust for the site instead."
        )
    if len(names) < _ENOUGH_CLUSTERS or min(in_arm) < _ENOUGH_CLUSTERS_IN_ARM:
        warn(f"There are few clusters: {counts}. Values and intervals may be off.")
    return cluster


def checked_weights(values: Any, n_patients: int) -> Floats:
    weight = _numbers("sample_weight", values, (n_patients,), "one number for each patient")
    if (bad := ~(np.isfinite(weight) & (weight >= 0))).any():
        raise InputError(
            f"The weight is missing, infinite or negative in {describe_rows(bad)}. Weights must "
            "be finite and zero or more: correct those rows, or leave them out."
        )
    return weight


def _weights(values: Any, trial: Trial) -> Floats | None:
    weight = checked_weights(values, len(trial))
    return weight / weight.mean() if np.ptp(weight) else None


def _warn_if_lopsided(trial: Trial) -> None:
    """A variance cannot be told from an arm that a few heavy patients or clusters make up."""
    for arm, label in enumerate(trial.labels.tolist()):
        inside = (trial.arm == arm) * 1.0
        mass = trial.cluster_sums(trial.weights * inside)
        worth = mass.sum() ** 2 / (mass @ mass)  # Kish's
        if worth < min(_ENOUGH_CLUSTERS_IN_ARM, np.count_nonzero(trial.cluster_sums(inside)) / 2):
            units = "patients" if trial.cluster is None else "clusters"
            warn(
                f"A few {units} outweigh the rest: arm {label!r} is worth only {worth:.1f} of "
                "equal weight. Values and intervals may be far off. Check the largest weights "
                "and clusters."
            )
            return


def _numbers(name: str, values: Any, shape: tuple[int, ...], expected: str) -> Floats:
    given = np.asarray(values, dtype=object)
    try:
        return np.broadcast_to(np.where(pd.isna(given), np.nan, given).astype(float), shape).copy()
    except (TypeError, ValueError):
        got = repr(values) if isinstance(values, str) else f"shape {given.shape}"
        raise InputError(
            f"{name} must be {expected}; got {got}. There are {shape[0]} patients."
        ) from None


def _probabilities(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    expected = "one number, or one number for each patient"
    if len(shape) > 1:
        expected = f"one number for each of the {shape[1]} arms, or a row of them for each patient"
    known = _numbers(name, values, shape, expected)
    if (bad := ~((known >= 0) & (known <= 1)).all(axis=tuple(range(1, known.ndim)))).any():
        raise InputError(
            f"{name} must lie between 0 and 1, but does not in {describe_rows(np.asarray(bad))}."
        )
    return known


def _propensity(values: Any, trial: Trial) -> Floats:
    labels = trial.labels.tolist()
    values = _in_order_of_arms(values, labels)
    by_arm = trial.n_arms > 2 or np.shape(np.asarray(values, dtype=object))[-1:] == (2,)
    if by_arm:
        known = _probabilities("propensity", values, (len(trial), trial.n_arms))
        meaning = f"the chances of the arms {labels}, in that order"
    else:
        second = _probabilities("propensity", values, (len(trial),))
        known = np.column_stack([1 - second, second])
        meaning = f"the chance of the second arm, {labels[1]!r}"
    if (bad := np.abs(known.sum(axis=1) - 1) > _SUM_TOLERANCE).any():
        raise InputError(
            f"propensity gives {meaning}, which must sum to 1, but do not in {describe_rows(bad)}."
        )
    if (certain := (known == 0).any(axis=1)).any():
        raise InputError(
            f"propensity is 0 or 1 in {describe_rows(certain)}, so some arm cannot be judged "
            "there. Leave those patients out."
        )
    known /= known.sum(axis=1, keepdims=True)
    _warn_if_corrected_twice(known, trial)
    if _disagrees(known, trial) or _fits_another_order(known, trial):
        remedy = "Check their order." if by_arm else "If it is the other's, give 1 - propensity."
        got = ", ".join(f"{share:.0%}" for share in np.bincount(trial.arm) / len(trial))
        expected = ", ".join(f"{share:.0%}" for share in known.mean(axis=0))
        warn(
            f"propensity is {meaning}, and it disagrees with the arms that patients received "
            f"(overall {got}, where it expects {expected}). {remedy}"
        )
    return known


def _in_order_of_arms(values: Any, labels: list[Any]) -> Any:
    """Chances that bear the arms' names are matched by them, and others by position."""
    named = isinstance(values, Mapping)
    if named:
        by_patient = any(np.ndim(one) for one in values.values())
        columns = (np.asarray(one, dtype=object) for one in values.values())
        try:
            table = np.column_stack(np.broadcast_arrays(*columns))
        except ValueError:
            raise _misnamed(list(values), labels) from None
        values = pd.DataFrame(table, columns=list(values)) if by_patient else pd.Series(values)
    elif not isinstance(values, pd.Series | pd.DataFrame) or values.shape[-1] != len(labels):
        return values
    given = values.axes[-1].tolist()
    for key in (str, _meaning):
        names, arms = list(map(key, given)), list(map(key, labels))
        if len(names) == len(arms) == len(set(arms)) and set(names) == set(arms):
            return values.take(list(map(names.index, arms)), axis=values.ndim - 1)
    if named or (set(names) & set(arms) and given != list(range(len(labels)))):
        raise _misnamed(given, labels)
    return values


def _meaning(label: Any) -> Any:
    """Equal for 1, 1.0, "1" and True, and for words in either case."""
    text = fold(str(label))
    try:
        return float({"true": "1", "false": "0"}.get(text, text))
    except ValueError:
        return text


def _misnamed(names: list[Any], labels: list[Any]) -> InputError:
    return InputError(
        f"propensity names {names[:12]}, but the arms are {labels}. Name each once, with one "
        "number or one for each patient."
    )


def _fits_another_order(known: Floats, trial: Trial) -> bool:
    """By the likelihood ratio, which true chances let pass r with probability at most 1/r."""
    sizes = trial.cluster_sums(np.ones(len(trial)))
    share = np.ones(len(trial)) if trial.cluster is None else 1 / sizes[trial.cluster]
    fits = (share[:, None] * np.eye(trial.n_arms)[trial.arm]).T @ np.log(known)
    best = fits[linear_sum_assignment(fits, maximize=True)].sum()
    other_orders = math.factorial(trial.n_arms) - 1
    return bool(best - np.trace(fits) > np.log(_LIKELIER * other_orders))


def _warn_if_corrected_twice(known: Floats, trial: Trial) -> None:
    """Inverse-propensity weights may be plain, or stabilised by the arms' shares."""
    if trial.weight is None:
        return
    inverse = -np.log(known[np.arange(len(trial)), trial.arm])
    weight = np.log(trial.weight)
    for form in (inverse, inverse + np.log(np.bincount(trial.arm))[trial.arm]):
        varies = min(inverse.std(), form.std()) > 0.05
        if varies and np.corrcoef(form, weight)[0, 1] > _ALIKE:
            warn(
                "The weights look like inverse propensities. The scores already divide by the "
                "propensity, so the values are corrected twice, and biased. Leave the weights "
                "out, unless they are sampling weights."
            )
            return


def _disagrees(known: Floats, trial: Trial) -> bool:
    """In the arms' counts, or among the patients whose chance of an arm is said to be high."""
    surprise = np.eye(trial.n_arms)[trial.arm] - known
    sizes = trial.cluster_sums(np.ones(len(trial)))
    shared = (1 if trial.cluster is None else sizes[trial.cluster, None]) * known * (1 - known)
    return any(
        np.any(np.sum(probe * surprise, 0) ** 2 > _IMPLAUSIBLE**2 * np.sum(probe**2 * shared, 0))
        for probe in (1.0, (known - known.mean(axis=0)).round(9))
    )
