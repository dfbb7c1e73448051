"""Which covariates change the effect of an arm against the first.

A patient's effect C_i is the contrast of their plain scores on the criterion's deciding piece. A
row is the least-squares slope of C on one covariate, Σ d_i C_i with weights d that sum to zero,
and has the jackknife form (HC3) of the sandwich error.

Its p-value is that of a score test, whose terms d_i (C_i − mean C) have no slope taken out. The
largest |z| of the table is compared with the same under random signs on the clusters' terms
(Westfall and Young's max-T), which holds however the covariates are correlated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student

from dcprog._parallel import one_thread
from dcprog._pieces import one_piece
from dcprog._types import Bools, Floats
from dcprog.rules import PreparedTrial
from dcprog.rules.covariates import Covariate
from dcprog.rules.criteria import Criterion, RestrictedMean, deciding_functional, usable_pieces
from dcprog.survival import Scores, Trial

_NAMES = ["covariate", "level", "arm", "criterion"]
_NUMBERS = ["estimate", "std_error", "ci_low", "ci_high"]
MODIFIER_COLUMNS = [*_NAMES, *_NUMBERS, "p_value"]
_FEWEST_PATIENTS, _FEWEST_CLUSTERS = 10, 4  # in each arm, on each side of a slope
_SIGNS = 2000  # draws, and the most groups of clusters that get a sign each


@dataclass(frozen=True, eq=False)
class Modifiers:
    criteria: Sequence[Criterion]
    labels: list[Any]
    shorter_is_better: bool
    table: pd.DataFrame
    subgroups: pd.DataFrame  # the effect within each `level`, in the table's other columns
    p_value: float  # of the strongest row, adjusted for the rows of all the criteria

    @property
    def found(self) -> bool:
        return self.p_value < 0.05

    @property
    def ranked(self) -> pd.DataFrame:
        """The table, strongest row first."""
        weakness = self.table.std_error / self.table.estimate.abs()
        return self.table.iloc[np.lexsort([weakness, self.table.p_value])]

    def __deepcopy__(self, memo: Any) -> "Modifiers":
        return self  # it rides in a DataFrame's attrs, which pandas copies at every step


def find_modifiers(prepared: PreparedTrial) -> Modifiers:
    """On the rule's criterion, and on the restricted mean."""
    trial, encoder, own = prepared.scored.trial, prepared.encoder, prepared.config.criterion
    criteria = [own] if own.name == RestrictedMean.name else [own, RestrictedMean()]
    labels, weights = trial.labels.tolist(), trial.weights
    effects = np.hstack([_effects(one, prepared.scored.scores) for one in criteria])
    names = [(label, one.name) for one in criteria for label in labels[1:]]
    arm_of = np.tile(np.arange(1, trial.n_arms), len(criteria))
    slopes, means, null_terms = [], [], []

    def supported(*sides: Floats) -> Bools:
        enough = np.all([_has_enough(side, trial) for side in sides], axis=0)
        return enough[arm_of] & enough[0] & effects.any(axis=0)

    with one_thread():
        for place, covariate in enumerate(encoder.covariates):
            columns = prepared.raw[:, encoder.owner == place]
            groups = dict(_subgroups(covariate, columns))
            for level, inside in groups.items():
                kept = np.flatnonzero(supported(inside * weights))
                numbers = _fit(trial, effects[:, kept], inside)[0] if len(kept) else []
                means += [
                    (covariate.name, level, *names[k], *row)
                    for k, row in zip(kept, numbers, strict=True)
                ]
            for level, x, inside in _regressors(covariate, columns, groups, trial):
                kept = np.flatnonzero(supported(*(weights * (s * x).clip(0) for s in (1, -1))))
                if len(kept):
                    numbers, terms = _fit(trial, effects[:, kept], inside, x)
                    slopes += [
                        (covariate.name, level, *names[k], *row)
                        for k, row in zip(kept, numbers, strict=True)
                    ]
                    null_terms.append(terms)
        table = pd.DataFrame(slopes, columns=_NAMES + _NUMBERS)
        table["p_value"], overall = _adjusted(null_terms, table.criterion, prepared.config.seed)
    order = table.criterion.map({one.name: at for at, one in enumerate(criteria)})
    table = table.iloc[order.argsort(kind="stable")].reset_index(drop=True)
    subgroups = pd.DataFrame(means, columns=_NAMES + _NUMBERS)
    return Modifiers(criteria, labels, trial.shorter_is_better, table, subgroups, overall)


def _effects(criterion: Criterion, scores: Scores) -> Floats:
    """Times the sampling weight: (patients, arms but the first)."""
    deciding = deciding_functional(usable_pieces(criterion, scores), scores)
    scores, piece = scores.for_learning(one_piece(deciding, len(scores.knots)))
    by_arm = scores.terms_by_arm(deciding_functional(piece, scores)) / criterion.unit
    return (by_arm[1:] - by_arm[0]).T


def _subgroups(covariate: Covariate, columns: Floats) -> Iterator[tuple[str, Bools]]:
    """Each category, each of up to three values, or the thirds of a number."""
    if covariate.levels is not None:
        first = [] if len(covariate.levels) == columns.shape[1] else [~columns.any(axis=1)]
        yield from zip(covariate.levels, [*first, *(columns.T > 0)], strict=True)
    elif len(values := np.unique(x := columns[:, 0])) <= 3:
        yield from ((f"{value:g}", x == value) for value in values)
    else:
        digits = 1 - int(np.floor(np.log10(np.subtract(*np.quantile(values, [0.75, 0.25])))))
        thirds = np.quantile(x, [1 / 3, 2 / 3], method="lower").clip(max=values[-2])
        for low, high in pairwise([-np.inf, *np.unique(thirds.round(digits)).tolist(), np.inf]):
            bounds = [f"> {low:.10g}"] * (low > -np.inf) + [f"<= {high:.10g}"] * (high < np.inf)
            yield ", ".join(bounds), (low < x) & (x <= high)


def _regressors(
    covariate: Covariate, columns: Floats, groups: dict[str, Bools], trial: Trial
) -> Iterator[tuple[Any, Floats, Bools]]:
    """A level, its centred regressor, and the patients compared.

    Levels are compared with the first that has enough patients.
    """
    weights = trial.weights
    if covariate.levels is None:
        x = columns[:, 0] - np.average(columns[:, 0], weights=weights)
        if np.ptp(x):
            yield None, x / np.sqrt(np.average(x**2, weights=weights)), np.ones(len(x), bool)
        return
    common = [level for level, own in groups.items() if _has_enough(own * weights, trial)[0]]
    for level in common[1:]:
        inside = groups[level] | groups[common[0]]
        yield (
            level,
            inside * (groups[level] - np.average(groups[level], weights=inside * weights)),
            inside,
        )


def _has_enough(mass: Floats, trial: Trial) -> Bools:
    """For each arm, by Kish's effective numbers, so that an outlier counts as one patient."""
    by_arm = np.eye(trial.n_arms)[trial.arm] * mass[:, None]
    patients, clusters = (
        one.sum(axis=0) ** 2 / np.sum(one**2, axis=0).clip(1e-300) + 1e-9
        for one in (by_arm, trial.cluster_sums(by_arm))
    )
    return (patients >= _FEWEST_PATIENTS) & (clusters >= _FEWEST_CLUSTERS)


def _fit(
    trial: Trial, effects: Floats, inside: Bools, x: Floats | None = None
) -> tuple[Any, Floats]:
    """The mean of each column inside, or its slope on `x`. Also the terms of the score test."""
    weights = trial.weights * inside
    mean = inside @ effects / weights.sum()
    centred = inside[:, None] * effects - np.outer(weights, mean)
    estimate, d, residuals, leverage = (
        mean,
        inside / weights.sum(),
        centred,
        weights / weights.sum(),
    )
    if x is not None:
        d = x / (weights @ x**2)
        estimate, leverage = d @ effects, leverage + weights * x * d
        residuals = centred - np.outer(weights * x, estimate)
    terms = trial.cluster_sums(d[:, None] * residuals)
    room = (1 - trial.cluster_sums(leverage)).clip(0.25)
    error = np.linalg.norm(terms / room[:, None], axis=0)
    reach = error * student.ppf(0.975, np.count_nonzero(trial.cluster_sums(weights)) - 1)
    null = trial.cluster_sums(d[:, None] * centred)
    null = np.add.reduceat(null, np.unique(np.arange(_SIGNS) * len(null) // _SIGNS))
    return np.column_stack([estimate, error, estimate - reach, estimate + reach]), null


def _adjusted(null_terms: list[Floats], criterion: pd.Series, seed: int) -> tuple[Floats, float]:
    """Each row's p-value within its criterion, and the strongest row's among all."""
    if not null_terms:
        return np.zeros(0), 1.0
    terms = np.hstack(null_terms)
    terms /= np.linalg.norm(terms, axis=0).clip(1e-300)
    signs = 2.0 * np.random.default_rng(seed).integers(2, size=(_SIGNS, len(terms)), dtype=bool) - 1
    signs[0] = 1  # the data themselves
    z, p_values = np.abs(signs @ terms), np.empty(len(criterion))
    for rows in criterion.groupby(criterion).indices.values():
        p_values[rows] = np.mean(z[:, rows].max(axis=1)[:, None] >= z[0, rows], axis=0)
    return p_values, float(np.mean(z.max(axis=1) >= z[0].max()))
