"""What a rule is learned from: the outcome model's scores m, and as much of Γ − m as is signal.

The doubly robust scores Γ are unbiased but noisy, and a rule learned from them follows the noise.
So it learns from m + κ(Γ − m), where κ is the evidence that the model has missed something.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.rules.criteria import (
    Criterion,
    deciding_functional,
    estimate,
    upper_bound,
    usable_pieces,
)
from dcprog.survival import (
    ScoredTrial,
    Scores,
    Trial,
    learning_floor,
    tuning,
)

_SLAB_VARIANCES = np.array([3.0, 10.0, 30.0, 100.0])
_HALF_TRUSTED = 50_000  # patients; κ ≥ n/(n + this), so no miss of the model lasts as n grows
_PROBED_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class LearningProblem:
    """What a learner is given."""

    criterion: Criterion
    covariates: Floats  # standardised
    scores: Scores
    kappa: float = 1.0
    least_gain: float | None = None  # over the best single arm; None asks for none
    signal_share: float = (
        0.0  # from 0 to 1: how far the differences between patients outweigh the noise
    )

    def could_pay(self) -> bool:
        """Whether it would pay to give each patient their own best arm."""
        if self.least_gain is None:
            return True
        return self._beats_one_arm(upper_bound(self.criterion, self.scores))

    def pays(self, arms: Ints) -> bool:
        """Whether these recommendations are worth more than the best arm for everyone."""
        return self._beats_one_arm(estimate(self.criterion, self.scores, arms).value)

    def _beats_one_arm(self, value: float) -> bool:
        if self.least_gain is None:
            return True
        single = (estimate(self.criterion, self.scores, arm) for arm in range(self.scores.n_arms))
        return value > max(one.value for one in single) + self.least_gain


def checked_shrinkage(shrinkage: object, method: str) -> float | None:
    """1 − κ, or None where the data choose it."""
    if isinstance(shrinkage, str) and shrinkage == "auto":
        return None if method == "aipw" else 0.0
    if (
        isinstance(shrinkage, bool)
        or not isinstance(shrinkage, Real)
        or not 0 <= float(shrinkage) <= 1
    ):
        raise InputError(f"shrinkage must be 'auto', or a number from 0 to 1; got {shrinkage!r}.")
    if shrinkage and method != "aipw":
        raise InputError(
            "method='ipw' has no outcome model to shrink toward. Leave shrinkage out, or use "
            "method='aipw'."
        )
    return float(shrinkage)


def learning_problem(
    criterion: Criterion,
    scored: ScoredTrial,
    shrinkage: float | None,
    probes: Callable[[Floats], Floats],
    least_kappa: float = 0.0,
) -> LearningProblem:
    """`probes` turns standardised covariates into the features that the rule can use."""
    trial, source = scored.trial, scored.source
    if shrinkage == 0:
        return LearningProblem(criterion, trial.covariates, scored.learning_scores)
    scores: Any = source.scores(learning_floor(len(trial)))  # our own table, to shrink in place
    problem = LearningProblem(criterion, trial.covariates, scores, 1 - (shrinkage or 0))
    if shrinkage is None:
        problem = _with_chosen_kappa(problem, scored, probes, least_kappa)
    kappa = problem.kappa
    for rows, modelled in source.modelled():
        scores.table[:, rows] = (1 - kappa) * modelled + kappa * scores.table[:, rows]
    return problem


def _with_chosen_kappa(
    plain: LearningProblem,
    scored: ScoredTrial,
    probes: Callable[[Floats], Floats],
    least_kappa: float,
) -> LearningProblem:
    trial, scores, count = scored.trial, plain.scores, len(scored.trial)
    deciding = deciding_functional(usable_pieces(plain.criterion, scores), scores)
    expected = np.empty((count, trial.n_arms))
    for rows, modelled in scored.source.modelled():
        expected[rows] = (modelled[:, :, list(deciding)] @ list(deciding.values())).T
    missed = scores.terms_by_arm(deciding).T - expected
    noise = np.sum(trial.cluster_sums(_gaps(missed)) ** 2)

    probed = np.arange(0, count, -(-count // _PROBED_ROWS))
    features = probes(trial.covariates[probed])
    features = features[:, np.ptp(features, axis=0) > 0]
    evidence = _evidence(trial.take(probed), missed[probed], features)
    # Where patients differ by far more than the noise, even a small error of m is the greater evil.
    spread = _gaps(expected) - np.outer(trial.weights, _gaps(expected).mean(axis=0))
    bias = tuning.MODEL_ERROR**2 * count * np.sum(spread**2)
    signal_share = float(bias / (bias + (features.shape[1] + 1) * noise or 1.0))
    kappa = max(evidence, signal_share, least_kappa, count / (count + _HALF_TRUSTED))
    error = np.sqrt(2 * noise / (trial.n_arms - 1)) / count
    least_gain = float(max(tuning.LEAST_GAIN, tuning.GAIN_BY_KAPPA * kappa) * error)
    return replace(plain, kappa=kappa, least_gain=least_gain, signal_share=signal_share)


def _gaps(by_arm: Floats) -> Floats:
    return by_arm - by_arm.mean(axis=1, keepdims=True)


def _evidence(trial: Trial, missed: Floats, features: Floats) -> float:
    """The posterior share of signal in the strongest trend of Γ − m between two arms."""
    features = np.insert(features - trial.weights @ features / len(trial), 0, 1.0, axis=1)
    scores = []
    for contrast in trial.contrasts.compared:
        terms = trial.cluster_sums((missed @ contrast)[:, None] * features)
        scores.append(terms.sum(axis=0) ** 2 / np.einsum("ij,ij->j", terms, terms).clip(1e-300))
    return share_of_signal(np.concatenate(scores))


def share_of_signal(squared_z: Floats) -> float:
    """Either all the z-scores are noise, or one is not. That holds however they are correlated."""
    slab = _SLAB_VARIANCES[:, None]
    log_factors = (squared_z * slab / (1 + slab) - np.log1p(slab)) / 2
    top = log_factors.max()
    odds = tuning.MISS_CHANCE * np.exp(log_factors - top).mean(axis=0) / len(squared_z)
    signal = 1 - 1 / squared_z.clip(1)
    return float(odds @ signal / (odds.sum() + (1 - tuning.MISS_CHANCE) * np.exp(-top)))
