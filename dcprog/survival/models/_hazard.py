"""The "auto" model: a hazard regression that believes an effect only as far as the data show it.

    hazard_i(t) = baseline(t)·exp(θ[interval of t, arm_i]·basis(x_i))

Every interval and arm has its own coefficients. The prior in `_posterior` ties them together, and
`_basis` adds nonlinear terms where the residuals call for them. The baseline is a product limit,
and the likelihood that of grouped times (Prentice and Gloeckler, Biometrics, 1978).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.survival import tuning
from dcprog.survival._grid import Process
from dcprog.survival._trial import Trial
from dcprog.survival.models._basis import Basis, Candidates
from dcprog.survival.models._cox import risk_of
from dcprog.survival.models._kaplan_meier import baseline_steps, ending_score
from dcprog.survival.models._posterior import Posterior

_SEARCHES = 3  # for curved terms
_MAX_STEPS = 12
_LONGEST_STEP = 1.0  # root mean square change of the log hazard, where events are seen or expected
_LEAST_CURVATURE = 0.02  # at an event; one that the model thought impossible would pull without end
_SHORT_STEP = 0.1


@dataclass(frozen=True, eq=False)
class _Columns:
    first: Basis
    risk: Floats  # the risk score's weights on those
    later: Basis  # in the covariates and then the risk score

    def transform(self, covariates: Floats) -> Floats:
        first = self.first.transform(covariates)
        later = self.later.transform(np.column_stack([covariates, first @ self.risk]))
        return np.hstack([first, later])


@dataclass(frozen=True, eq=False)
class Hazard:
    columns: _Columns
    coefficients: Floats  # (intervals, arms, columns)
    baseline: Floats  # (intervals, cells): the hazard that each interval has added through a cell

    @classmethod
    def fit(cls, trial: Trial, process: Process) -> Self:
        likelihood, candidates = _Likelihood(trial, process), Candidates(trial.predictors)
        first = candidates.main_effects()
        design = first.transform(trial.predictors)
        posterior = Posterior(likelihood.starts, trial.contrasts, first.kind)
        likelihood.maximise(design, posterior, steps=1)  # enough to tell who is at high risk
        risk = posterior.main_effects.copy()
        risk[0] = -np.mean(design @ risk)  # the intercept
        columns = _Columns(first, risk, candidates.groups().joined(Basis.in_risk(design @ risk)))
        for search in range(_SEARCHES + 1):
            posterior.extend(np.append(first.kind, columns.later.kind))
            design = columns.transform(trial.predictors)
            expected = likelihood.maximise(design, posterior)
            seen = likelihood.observed.sum(axis=1)
            if search == _SEARCHES:
                break
            if (curved := candidates.nonlinear(trial.arm, seen, expected.sum(axis=1))) is None:
                break
            columns = replace(columns, later=columns.later.joined(curved))
        risk = risk_of(_log_risk(design, trial.arm, posterior.mean))
        return cls(columns, posterior.mean, likelihood.baseline(risk))

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        log_risk = _log_risk(self.columns.transform(covariates), arm, self.coefficients)
        return np.exp(-risk_of(log_risk) @ self.baseline)


class _Likelihood:
    """With the baseline held fixed, its score is that of Poisson counts in each interval."""

    def __init__(self, trial: Trial, process: Process) -> None:
        self.arm, self.process = trial.arm, process
        self.rows_of = [np.flatnonzero(trial.arm == arm) for arm in range(trial.n_arms)]
        reached = process.events().cumsum() / process.events().sum()
        ends = np.unique(np.searchsorted(reached, np.array(tuning.INTERVAL_ENDS) - 1e-9))
        self.starts = np.append(0.0, reached[ends[:-1]])
        self.interval = np.searchsorted(ends[:-1], np.arange(process.n_cells))
        self.within = self.interval == np.arange(len(ends))[:, None]
        self.weight = process.weight * _inverse_design_effect(trial, process)
        self.observed = (self.within.T[process.last].T * (process.ended * self.weight)).T

    def maximise(self, design: Floats, posterior: Posterior, steps: int = _MAX_STEPS) -> Floats:
        """Move the posterior by Newton steps. Return each patient's expected events."""
        log_risk = _log_risk(design, self.arm, posterior.mean)
        expected = self._expected(log_risk)
        by_arm = [(design[rows], rows) for rows in self.rows_of]
        for _ in range(steps):
            score = np.stack(
                [(self.observed - expected)[rows].T @ own for own, rows in by_arm], axis=1
            )
            curvature = np.maximum(expected, _LEAST_CURVATURE * self.observed)
            information = np.array(
                [[_gram(own, part[rows]) for own, rows in by_arm] for part in curvature.T]
            )
            before = posterior.mean, posterior.parts.copy()
            posterior.update(score, information)
            step = _log_risk(design, self.arm, posterior.mean) - log_risk
            mass = expected + self.observed
            length = np.sqrt(np.sum(mass * step**2) / mass.sum())
            if length > _LONGEST_STEP:
                step *= _LONGEST_STEP / length
                posterior.step_back(*before, _LONGEST_STEP / length)
            log_risk += step
            expected = self._expected(log_risk)
            if length < _SHORT_STEP:
                break
        return expected

    def baseline(self, risk: Floats) -> Floats:
        return np.cumsum(self.within * self._increments(risk), axis=1)

    def _increments(self, risk: Floats) -> Floats:
        process = self.process
        at_risk = np.choose(self.interval, [process.at_risk(column) for column in risk.T])
        own = risk[np.arange(len(risk)), self.interval[process.last]]
        return baseline_steps(process, at_risk, own)

    def _expected(self, log_risk: Floats) -> Floats:
        risk, last = risk_of(log_risk), self.process.last
        increments = self._increments(risk)
        through = np.cumsum(self.within * increments, axis=1).T
        expected = risk * through[last] * (last >= 0)[:, None]
        # One who ends in a cell was exposed for only a part of it.
        rows = np.flatnonzero(self.process.ended)
        own = rows, self.interval[last[rows]]
        before = (through[last[rows], own[1]] - increments[last[rows]]).clip(0)
        expected[own] = risk[own] * before + 1 - ending_score(risk[own] * increments[last[rows]])
        return expected * self.weight[:, None]


def _log_risk(design: Floats, arm: Ints, coefficients: Floats) -> Floats:
    """(patients, intervals)"""
    intervals, arms, width = coefficients.shape
    in_every_arm = (design @ coefficients.reshape(-1, width).T).reshape(-1, intervals, arms)
    return in_every_arm[np.arange(len(arm)), :, arm]


def _gram(design: Floats, weight: Floats) -> Floats:
    scaled = design * np.sqrt(weight)[:, None]
    return scaled.T @ scaled


def _inverse_design_effect(trial: Trial, process: Process) -> float:
    """A row's worth as evidence on the arms, under weights and clusters: one over Kish's effect."""
    if trial.cluster is None and trial.weight is None:
        return 1.0
    residual = process.ended - process.expected()
    terms = residual[:, None] * np.insert(trial.covariates, 0, 1.0, axis=1)
    weighted = process.weight[:, None] * terms
    return min(np.sum(weighted * terms) / np.sum(trial.cluster_sums(weighted) ** 2), 1.0)
