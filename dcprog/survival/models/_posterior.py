"""The hazard model's prior, and its posterior mean under a quadratic log likelihood.

The coefficients θ[interval, arm, column] are a sum of three parts:

- broad terms, which most trials have: a level for each interval and arm, and each covariate's
  effect. They have normal priors, and are integrated out exactly;
- a few single effects. Each is absent, or is one column's effect in some arm for some of the time,
  and is averaged over all that it could be (the sum of single effects of Wang, Sarkar, Carbonetto
  and Stephens 2020);
- many small interactions at once, or more probably none.
"""

from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats
from dcprog.survival._contrasts import ArmContrasts
from dcprog.survival.models._basis import Basis, Term

_LEVEL_SD, _ARM_SD = 3.0, 0.6
_EARLY_UNTIL = (0.15, 0.3, 0.5)  # shares of the events
_EARLY_SHARE = 0.4  # of the prior on interactions
_SIDE_SHARE = 0.6
_SINGLE_SDS = np.array([0.2, 0.4, 0.8, 1.6])
_SINGLE_SHARES = np.array([0.3, 0.4, 0.25, 0.05])
_MAX_SINGLES, _FIRST_SINGLE, _ONE_MORE = 12, 0.8, 0.7  # the chances that there is one, and another
# A single effect is an interaction, or a change with time in a covariate's or an arm's effect.
_INTERACTION, _PROGNOSTIC, _ARM_BY_TIME = 0.68, 0.27, 0.05
_NEGLIGIBLE_CHANCE = 0.05
_DENSE_SDS = np.array([0.0, 0.2, 0.4, 0.8, 1.6])  # of the interactions' sum
_DENSE_SHARES = np.array([0.55, 0.13, 0.18, 0.11, 0.03])
_DENSE_WIDTH = 10  # the more covariates past this, the less likely that all of them interact
_SHARED_WEIGHT = 2.0  # degrees of freedom of the Student prior on the covariates' effects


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
    def __init__(self, starts: Floats, arms: ArmContrasts, columns: Basis) -> None:
        """`starts` is the share of the events that come before each interval."""
        n_arms = arms.main.shape[1]
        self.shape = len(starts), n_arms
        widths = np.diff(starts, append=1.0)
        middles = starts + widths / 2
        early = [np.clip((until - starts) / widths, 0, 1) for until in _EARLY_UNTIL]
        times = np.array([np.ones(len(starts)), *early, 1.5 - 2.5 * np.sqrt(middles)])
        self.contrasts = np.kron(times[0], arms.main)
        self.interacting = np.kron(times[0], arms.interacting)
        self.patterns = np.kron(times, np.vstack([np.ones(n_arms), arms.patterns]))
        self.time_prior = np.append(1 - _EARLY_SHARE, np.full(4, _EARLY_SHARE / 4))
        self.arm_prior = np.append(0, arms.shares)
        self.mean = np.zeros((*self.shape, 0))
        self.parts = np.zeros((_MAX_SINGLES + 1, len(starts) * n_arms, 0))  # the dense one is last
        self.main_variance = np.zeros(0)
        self.extend(columns)

    def extend(self, columns: Basis) -> None:
        """Take in new columns, whose coefficients start at zero."""
        kind, more = columns.kind, [(0, 0), (0, 0), (0, len(columns.kind) - self.mean.shape[2])]
        self.mean, self.parts = np.pad(self.mean, more), np.pad(self.parts, more)
        self.main = np.flatnonzero(kind >= Term.LINEAR)
        self.main_kind, self.linear = kind[self.main], np.flatnonzero(kind == Term.LINEAR)
        fresh = len(self.main) - len(self.main_variance)
        self.main_variance = np.append(self.main_variance, np.full(fresh, 0.03))
        (intervals, n_arms), cells = self.shape, self.parts.shape[1]
        levels = np.kron(np.eye(intervals), np.ones(n_arms))
        self.broad = np.vstack([levels, self.contrasts, np.ones((len(self.main), cells))])
        self.broad_column = np.append(np.zeros(intervals + n_arms - 1, np.intp), self.main)
        self.fixed_variance = np.repeat([_LEVEL_SD**2, _ARM_SD**2], [intervals, n_arms - 1])

        share = np.array([0, _SIDE_SHARE / 2, 1 - _SIDE_SHARE, _SIDE_SHARE / 2, _SIDE_SHARE / 8])
        by_column = share[kind]
        varying = np.append(0, self.time_prior[1:])
        common = np.arange(len(self.arm_prior)) == 0

        def prior(time: Floats, arm: Floats, column: Floats) -> Floats:
            table = np.outer(np.outer(time, arm), column).ravel()
            return table / table.sum()

        self.prior = (
            _INTERACTION * prior(self.time_prior, self.arm_prior, by_column)
            + _PROGNOSTIC * prior(varying, common * 1.0, by_column)
            + _ARM_BY_TIME * prior(varying, self.arm_prior, (kind == Term.INTERCEPT) * 1.0)
        )

    def update(self, score: Floats, information: Floats) -> None:
        """One sweep over the parts, given the log likelihood's derivatives at `mean`."""
        cells, width = self.parts.shape[1:]
        information = information.reshape(cells, width, width)
        linear = score.reshape(cells, width)
        linear = linear + (information @ self.mean.reshape(cells, width, 1))[..., 0]
        variance = np.append(self.fixed_variance, self.main_variance)
        cross = information[:, :, self.broad_column] * self.broad.T[:, None]
        precision = np.einsum("tc,ctu->tu", self.broad, cross[:, self.broad_column])
        covariance = np.linalg.inv(precision + np.diag(1 / variance))
        reduced = _Reduced(information, cross, covariance)
        on_broad = np.einsum("tc,ct->t", self.broad, linear[:, self.broad_column])
        left = linear - cross @ (covariance @ on_broad) - reduced.times(self.parts.sum(axis=0))

        mixed = (self.patterns @ cross.reshape(cells, -1)).reshape(-1, len(variance))
        strength = (self.patterns**2 @ information.diagonal(axis1=1, axis2=2)).ravel()
        strength = (strength - np.einsum("tb,tb->t", mixed @ covariance, mixed)).clip(0)
        spread = 1 / (strength + 1 / _SINGLE_SDS[:, None] ** 2)
        prior = np.sqrt(spread) * self.prior * (_SINGLE_SHARES / _SINGLE_SDS)[:, None]
        chance = _FIRST_SINGLE
        for part in self.parts[:-1]:
            if part.any():
                left += reduced.times(part)
                part[:] = 0.0
            if chance > _NEGLIGIBLE_CHANCE:
                part[:], present = self._single(left, spread, prior * chance / (1 - chance))
                left -= reduced.times(part)
                chance = _ONE_MORE * present
        self.parts[-1] = self._dense(left + reduced.times(self.parts[-1]), reduced)

        mean = self.parts.sum(axis=0)
        broad = covariance @ (on_broad - reduced.pull(mean))
        np.add.at(mean.T, self.broad_column, self.broad * broad[:, None])
        self.mean = mean.reshape(*self.shape, width)
        main = slice(len(self.fixed_variance), None)
        self._learn_variances(broad[main], 1 - covariance.diagonal()[main] / variance[main])

    def step_back(self, mean: Floats, parts: Floats, kept: float) -> None:
        """Keep only a share of the step that began at these."""
        self.mean, self.parts = (
            mean + kept * (self.mean - mean),
            parts + kept * (self.parts - parts),
        )

    def _single(self, left: Floats, spread: Floats, prior: Floats) -> tuple[Floats, float]:
        """Its posterior mean, and the posterior chance that it is there."""
        pull = (self.patterns @ left).ravel()
        exponent = np.where(prior > 0, pull**2 / 2 * spread, 0.0)
        top = exponent.max()
        odds = np.exp(exponent - top) * prior
        total = odds.sum() + np.exp(-top)
        effect = pull * (odds * spread).sum(axis=0) / total
        return self.patterns.T @ effect.reshape(len(self.patterns), -1), odds.sum() / total

    def _dense(self, left: Floats, reduced: _Reduced) -> Floats:
        contrasts, columns = self.interacting, self.linear
        own = reduced.information[:, columns][:, :, columns]
        pairs = contrasts[:, None] * contrasts
        size = len(contrasts) * len(columns)
        information = np.tensordot(pairs, own, 1).transpose(0, 2, 1, 3).reshape(size, size)
        mixed = np.tensordot(contrasts, reduced.cross[:, columns], 1).reshape(size, -1)
        values, vectors = np.linalg.eigh(information - mixed @ reduced.covariance @ mixed.T)
        pull = (contrasts @ left[:, columns]).ravel() @ vectors
        variances = _DENSE_SDS[:, None] ** 2 / len(columns)
        inflation = 1 + variances * values.clip(0)
        evidence = np.sum(pull**2 * variances / inflation - np.log(inflation), axis=1) / 2
        odds = _DENSE_SHARES * np.exp(evidence - evidence.max())
        odds[1:] *= min(_DENSE_WIDTH / len(columns), 1.0)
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
