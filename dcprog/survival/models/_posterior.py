"""The hazard model's prior, and its posterior mean under a quadratic log likelihood.

The coefficients θ[interval, arm, column] are a sum of three parts:

- broad terms, which most trials have: a level for each interval, each arm's effect and its trend
  in time, and each covariate's effect. They have normal priors, and are integrated out exactly;
- a few single effects. Each is absent, or is one column's effect in some arm for some of the time,
  and is averaged over all that it could be (the sum of single effects of Wang, Sarkar, Carbonetto
  and Stephens 2020). Losses that add to an arm's hazard are one family of them, and interactions
  and changes with time are another;
- many small interactions at once, or none.
"""

from dataclasses import dataclass

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.survival import tuning
from dcprog.survival._contrasts import ArmContrasts
from dcprog.survival.models._basis import Term

_LEVEL_SD = 3.0
_MAX_SINGLES = 10  # of a family
_NEGLIGIBLE_CHANCE = 0.2
_DENSE_WIDTH = 10  # the more covariates past this, the less likely that all of them interact
_SHARED_WEIGHT = 2.0  # degrees of freedom of the Student prior on the covariates' effects


@dataclass(frozen=True, eq=False)
class _Family:
    """The prior of a single effect: where it may be, and a mixture of normals for its size."""

    chance: float  # that there is one
    places: Floats  # (patterns, columns)
    sizes: tuple[float, ...]  # the chance of each standard deviation
    lean: float = 0.0  # the mean, in standard deviations

    def posterior(self, pull: Floats, strength: Floats, chance: float) -> tuple[Floats, float]:
        """Its mean, and the chance that it is there, from each place's score and information."""
        possible, sds = self.places > 0, np.array(tuning.SINGLE_SDS)[:, None]
        variance, pull = 1 / (strength[possible] + sds**-2), pull[possible] + self.lean / sds
        exponent = (pull**2 * variance - self.lean**2) / 2
        top = exponent.max(initial=0.0)
        prior = np.outer(self.sizes, self.places[possible]) * chance / (1 - chance)
        odds = np.exp(exponent - top) * np.sqrt(variance) / sds * prior
        total, effect = odds.sum() + np.exp(-top), np.zeros_like(self.places)
        effect[possible] = np.sum(odds * variance * pull, axis=0) / total
        return effect, odds.sum() / total


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The quadratic, with the broad terms integrated out. A cell is an interval in an arm."""

    information: Floats  # (cells, columns, columns)
    cross: Floats  # (cells, columns, broad terms)
    covariance: Floats  # of the broad terms

    def times(self, part: Floats) -> Floats:
        direct = (self.information @ part[..., None])[..., 0]
        return direct - self.cross @ (self.covariance @ self.pull(part))

    def pull(self, part: Floats) -> Floats:
        return part.ravel() @ self.cross.reshape(part.size, -1)


class Posterior:
    def __init__(self, starts: Floats, arms: ArmContrasts, kind: Ints) -> None:
        """`starts` is the share of the events before each interval, and `kind` each column's."""
        n_arms = arms.main.shape[1]
        self.arms, self.shape = arms, (len(starts), n_arms)
        widths = np.diff(starts, append=1.0)
        always, fading = np.ones(len(starts)), 1.5 - 2.5 * np.sqrt(starts + widths / 2)
        early = [np.clip((until - starts) / widths, 0, 1) for until in tuning.EARLY_UNTIL]
        self.patterns = np.kron([always, *early, fading], [np.ones(n_arms), *arms.patterns])
        self.interacting = np.kron(always, arms.interacting)
        levels = np.kron(_LEVEL_SD * np.eye(len(starts)), np.ones(n_arms))
        in_time = [tuning.ARM_SD * always, tuning.ARM_TREND_SD * fading]
        self.fixed = np.vstack([levels, np.kron(in_time, arms.main)])  # each of variance 1
        self.mean = np.zeros((*self.shape, 0))
        self.parts = np.zeros((2 * _MAX_SINGLES + 1, len(starts) * n_arms, 0))  # the last is dense
        self.main_variance = np.zeros(0)
        self.extend(kind)

    def extend(self, kind: Ints) -> None:
        """Take in new columns, whose coefficients start at zero."""
        more = [(0, 0), (0, 0), (0, len(kind) - self.mean.shape[2])]
        self.mean, self.parts = np.pad(self.mean, more), np.pad(self.parts, more)
        self.main = np.flatnonzero((kind >= Term.LINEAR) & (kind <= Term.NONLINEAR))
        self.main_kind, self.linear = kind[self.main], np.flatnonzero(kind == Term.LINEAR)
        self.main_effects = np.zeros(len(kind))
        fresh = len(self.main) - len(self.main_variance)
        self.main_variance = np.append(self.main_variance, np.full(fresh, 0.03))
        self.broad = np.vstack([self.fixed, np.ones((len(self.main), self.parts.shape[1]))])
        self.broad_column = np.append(np.zeros(len(self.fixed), np.intp), self.main)
        self.families = _families(self.arms, kind)

    def update(self, score: Floats, information: Floats) -> None:
        """One sweep over the parts, given the log likelihood's derivatives at `mean`."""
        cells, width = self.parts.shape[1:]
        information = information.reshape(cells, width, width)
        linear = score.reshape(cells, width)
        linear = linear + (information @ self.mean.reshape(cells, width, 1))[..., 0]
        variance = np.append(np.ones(len(self.fixed)), self.main_variance)
        cross = information.take(self.broad_column, axis=2) * self.broad.T[:, None]
        precision = np.einsum("tc,ctu->tu", self.broad, cross[:, self.broad_column])
        covariance = np.linalg.inv(precision + np.diag(1 / variance))
        reduced = _Reduced(information, cross, covariance)
        on_broad = np.einsum("tc,ct->t", self.broad, linear[:, self.broad_column])
        left = linear - cross @ (covariance @ on_broad) - reduced.times(self.parts.sum(axis=0))

        mixed = (self.patterns @ cross.reshape(cells, -1)).reshape(-1, width, len(variance))
        strength = self.patterns**2 @ information.diagonal(axis1=1, axis2=2)
        strength = (strength - np.einsum("pcb,pcb->pc", mixed @ covariance, mixed)).clip(0)
        for family, parts in zip(self.families, np.split(self.parts[:-1], 2), strict=True):
            chance = family.chance
            for part in parts:
                if part.any():
                    left += reduced.times(part)
                    part[:] = 0.0
                if chance > _NEGLIGIBLE_CHANCE:
                    effect, present = family.posterior(self.patterns @ left, strength, chance)
                    part[:], chance = self.patterns.T @ effect, tuning.ONE_MORE * present
                    left -= reduced.times(part)
        self.parts[-1] = self._dense(left + reduced.times(self.parts[-1]), reduced)

        mean = self.parts.sum(axis=0)
        broad = covariance @ (on_broad - reduced.pull(mean))
        np.add.at(mean.T, self.broad_column, self.broad * broad[:, None])
        self.mean = mean.reshape(*self.shape, width)
        main = slice(len(self.fixed), None)
        self.main_effects[self.main] = broad[main]
        self._learn_variances(broad[main], 1 - covariance.diagonal()[main] / variance[main])

    def step_back(self, mean: Floats, parts: Floats, kept: float) -> None:
        """Keep only a share of the step that began at these."""
        self.mean, self.parts = (
            mean + kept * (self.mean - mean),
            parts + kept * (self.parts - parts),
        )

    def _dense(self, left: Floats, reduced: _Reduced) -> Floats:
        contrasts, columns = self.interacting, self.linear
        own = reduced.information[:, columns][:, :, columns]
        pairs = contrasts[:, None] * contrasts
        size = len(contrasts) * len(columns)
        information = np.tensordot(pairs, own, 1).transpose(0, 2, 1, 3).reshape(size, size)
        mixed = np.tensordot(contrasts, reduced.cross[:, columns], 1).reshape(size, -1)
        values, vectors = np.linalg.eigh(information - mixed @ reduced.covariance @ mixed.T)
        pull = (contrasts @ left[:, columns]).ravel() @ vectors
        variances = np.append(0.0, tuning.DENSE_SDS)[:, None] ** 2 / len(columns)
        inflation = 1 + variances * values.clip(0)
        evidence = np.sum(pull**2 * variances / inflation - np.log(inflation), axis=1) / 2
        odds = np.exp(evidence - evidence.max())
        odds[0] *= 1 - tuning.DENSE_CHANCE
        odds[1:] *= tuning.DENSE_CHANCE * min(_DENSE_WIDTH / len(columns), 1.0)
        odds[1:] *= tuning.DENSE_SIZES
        effect = vectors @ (pull * (odds @ (variances / inflation)) / odds.sum())
        part = np.zeros_like(left)
        part[:, columns] = contrasts.T @ effect.reshape(len(contrasts), -1)
        return part

    def _learn_variances(self, effects: Floats, determined: Floats) -> None:
        """MacKay's update for each effect, drawn toward the variance of its kind."""
        for kind in np.unique(self.main_kind):
            own = self.main_kind == kind
            shared = (np.sum(effects[own] ** 2) + 1e-3) / (determined[own].sum() + 0.1)
            self.main_variance[own] = (_SHARED_WEIGHT * shared + effects[own] ** 2) / (
                _SHARED_WEIGHT + determined[own]
            )


def _families(arms: ArmContrasts, kind: Ints) -> tuple[_Family, _Family]:
    """Added losses, and all other single effects. A place is a time, some arms and a column."""

    def places(time: Floats, arm: Floats, column: Floats | Bools) -> Floats:
        table = np.outer(np.outer(time, arm), column)
        return table / (table.sum() or 1.0)

    any_time = np.ones(len(tuning.EARLY_UNTIL) + 2)
    early = np.append(0.0, any_time[1:]) / (len(any_time) - 1)
    usual_time = np.append(1 - tuning.EARLY_SHARE, tuning.EARLY_SHARE * early[1:])
    some_arms, all_arms = np.append(0.0, arms.shares), np.append(1.0, 0 * arms.shares)
    harmed = some_arms * np.append(False, arms.patterns.min(axis=1) >= 0)
    covariate = (
        (kind == Term.LINEAR)
        + tuning.SIDE_ODDS * np.isin(kind, [Term.INDICATOR, Term.RAMP])
        + tuning.EXTREME_ODDS * np.isin(kind, [Term.EXTREME, Term.NONLINEAR])
    )
    column = (1 - tuning.RISK_SHARE) * covariate / covariate.sum()
    column += tuning.RISK_SHARE * (kind == Term.RISK)
    interactions = places(usual_time, some_arms, column)
    by_time = places(early, all_arms, column) + places(early, some_arms, kind == Term.INTERCEPT)
    others = (1 - tuning.BY_TIME_SHARE) * interactions + tuning.BY_TIME_SHARE * by_time / 2
    added = places(any_time, harmed, kind == Term.ADDED)
    return (
        _Family(tuning.ADDED_CHANCE, added, tuning.ADDED_SIZES, tuning.ADDED_LEAN),
        _Family(tuning.OTHER_CHANCE, others, tuning.OTHER_SIZES),
    )
