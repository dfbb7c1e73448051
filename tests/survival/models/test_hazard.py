"""The hazard model against a Poisson regression, and its posterior against the normal formulas.

The prior's constants are read, never repeated, so that tuning them breaks nothing here.
"""

import numpy as np
import pytest
from numpy.linalg import slogdet
from scipy.linalg import block_diag
from scipy.special import softmax
from sklearn.linear_model import PoissonRegressor
from sksurv.util import Surv

from dcprog.survival import tuning
from dcprog.survival._contrasts import ArmContrasts
from dcprog.survival._grid import Grid
from dcprog.survival._trial import make_trial
from dcprog.survival.models import _posterior
from dcprog.survival.models._basis import Candidates, Term
from dcprog.survival.models._hazard import Hazard, _Likelihood

HORIZON = 2.0


def fitted(X, time, arm, rng):
    """Each arm's cumulative hazard at chosen covariates and time, and the outcomes."""
    end = np.minimum(rng.exponential(6, len(time)), HORIZON)
    y = Surv.from_arrays(time <= end, np.minimum(time, end))
    trial = make_trial(X, y, arm).cut(HORIZON)
    grid = Grid.of(trial, HORIZON, 100)
    model = Hazard.fit(trial, grid.failure)

    def cumulative(X, arm, t):
        curves = model.curves(X, np.full(len(X), arm))
        return -np.log(curves[:, np.searchsorted(grid.times, t, side="right") - 1])

    return cumulative, y


@pytest.mark.parametrize("arms", [2, 3])
def test_with_much_data_it_is_the_poisson_regression(arms):
    def design(X, arm):
        return np.column_stack([X, np.eye(arms)[arm, 1:], (arm == 1) * X[:, 1]])

    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((10_000, 2)), rng.integers(arms, size=10_000)
    rate = np.exp(X @ [0.6, 0.2] - 0.4 * arm - 0.7 * (arm == 1) * X[:, 1])
    cumulative, y = fitted(X, rng.exponential(1 / rate), arm, rng)
    glm = PoissonRegressor(alpha=0).fit(design(X, arm), y["event"] / y["time"], y["time"])
    for one in range(arms):
        theirs = 1.5 * glm.predict(design(X, np.full(len(X), one)))
        assert np.abs(np.log(cumulative(X, one, 1.5) / theirs)).mean() < 0.06


def test_it_sees_early_harm_in_one_group():
    rng = np.random.default_rng(0)
    X, arm = rng.choice([-1.0, 1.0], (4000, 4)), rng.integers(2, size=4000)
    early = np.where(arm == 0, 0.6, np.where(X[:, 0] > 0, 1.8, 0.3))  # the hazard until 0.2
    late, dose = np.where(arm == 0, 0.6, 0.3), rng.exponential(size=4000)
    time = np.where(dose < 0.2 * early, dose / early, 0.2 + (dose - 0.2 * early) / late)
    cumulative, _ = fitted(X, time, arm, rng)
    groups = np.array([[1.0, 1, 1, 1], [-1, 1, 1, 1]])
    at_first, in_all = (cumulative(groups, 1, t) / cumulative(groups, 0, t) for t in (0.2, 1.9))
    assert at_first[0] > 1.7 and at_first[1] < 0.9  # truly 3 and 0.5
    assert in_all[0] < 1 and in_all[1] < 0.7  # truly 0.76 and 0.5


def test_it_is_sceptical_of_interactions_with_noise():
    def spreads(seed):
        rng = np.random.default_rng(seed)
        X, arm = rng.standard_normal((600, 15)), rng.integers(2, size=600)
        cumulative, y = fitted(X, rng.exponential(np.exp(0.4 * arm - X[:, 0] / 2)), arm, rng)
        ours = np.log(cumulative(X, 1, 1.5) / cumulative(X, 0, 1.5))
        slopes = [
            PoissonRegressor(alpha=0)
            .fit(X[own], (y["event"] / y["time"])[own], y["time"][own])
            .coef_
            for own in (arm == 0, arm == 1)
        ]
        return ours.std(), np.std(X @ (slopes[1] - slopes[0])), ours.mean()

    ours, unpenalised, effect = np.mean([spreads(seed) for seed in range(6)], axis=0)
    assert ours < unpenalised / 3 and effect == pytest.approx(-0.4, abs=0.12)


def test_it_sees_a_loss_that_adds_to_the_hazard():
    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((1500, 6)), rng.integers(2, size=1500)
    time = rng.exponential(np.exp(1 - X.sum(axis=1) / 3 + 0.7 * arm))
    killed = (arm == 1) & (rng.random(1500) < 0.1)
    cumulative, _ = fitted(X, np.where(killed, rng.uniform(0, 0.03, 1500), time), arm, rng)
    fit_and_frail = np.outer([-0.5, 0.5], np.ones(6))
    added = cumulative(fit_and_frail, 1, 0.04) - cumulative(fit_and_frail, 0, 0.04)
    assert added == pytest.approx(0.1, abs=0.045)  # a harm that multiplied would be 0.03 and 0.2


def test_it_sees_harm_to_a_rare_group():
    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((1000, 6)), rng.integers(2, size=1000)
    ratio = np.where(X[:, 0] > 1.15, 2.0, 0.6)
    cumulative, _ = fitted(X, rng.exponential(1 / ratio**arm), arm, rng)
    harmed = cumulative(X, 1, 1.0) > cumulative(X, 0, 1.0)
    assert harmed[ratio > 1].mean() > 0.8 and harmed[ratio < 1].mean() < 0.08


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("part", ["broad", "added", "other", "dense"])
def test_each_part_of_the_posterior_is_the_normal_mixtures(part, arms, monkeypatch):
    for name in {"added", "other", "dense"} - {part}:
        monkeypatch.setattr(tuning, f"{name.upper()}_CHANCE", 0.0)
    monkeypatch.setattr(tuning, "ONE_MORE", 0.0)
    rng, kind = np.random.default_rng(0), np.append(list(Term), Term.LINEAR)
    posterior = _posterior.Posterior(np.array([0, 0.3]), ArmContrasts.unordered(arms), kind)
    roots = rng.standard_normal((2, arms, len(kind), 30))
    information = roots @ roots.swapaxes(2, 3)
    estimate = 0.2 * rng.standard_normal((2, arms, len(kind)))
    estimate[:, 1, [Term.LINEAR, Term.ADDED]] += 0.6

    def directions(patterns, at):
        return np.array(
            [np.kron(p, np.eye(len(kind))[c]) for p, c in zip(patterns, at, strict=True)]
        )

    broad = directions(posterior.broad, posterior.broad_column)
    broad = broad.T * np.append(np.ones(len(posterior.fixed)), posterior.main_variance) @ broad
    worlds = [(1.0, np.zeros(estimate.size), broad)]  # each one's prior odds, mean and covariance
    if part in ("added", "other"):
        family = posterior.families[part == "other"]
        for p, c in np.argwhere(family.places):
            (one,) = directions([posterior.patterns[p]], [c])
            odds = family.chance / (1 - family.chance) * family.places[p, c]
            worlds += [
                (odds * share, family.lean * sd * one, broad + sd**2 * np.outer(one, one))
                for sd, share in zip(tuning.SINGLE_SDS, family.sizes, strict=True)
            ]
    if part == "dense":
        pairs = [(row, c) for row in posterior.interacting for c in posterior.linear]
        many = directions(*zip(*pairs, strict=True))
        odds = tuning.DENSE_CHANCE / (1 - tuning.DENSE_CHANCE)
        worlds += [
            (odds * share, worlds[0][1], broad + sd**2 * many.T @ many / len(posterior.linear))
            for sd, share in zip(tuning.DENSE_SDS, tuning.DENSE_SIZES, strict=True)
        ]

    noise = np.linalg.inv(block_diag(*information.reshape(-1, len(kind), len(kind))))
    seen, evidence, means = estimate.ravel(), [], []
    for odds, mean, prior in worlds:
        pull = np.linalg.solve(prior + noise, seen - mean)
        evidence.append(np.log(odds) - (pull @ (seen - mean) + slogdet(prior + noise)[1]) / 2)
        means.append(mean + prior @ pull)
    posterior.update((information @ estimate[..., None])[..., 0], information)
    assert posterior.mean.ravel() == pytest.approx(softmax(evidence) @ means, abs=1e-8)


def test_endings_that_the_model_thinks_impossible_do_not_run_it_away():
    rng = np.random.default_rng(0)
    X, arm = rng.normal(size=(600, 2)), rng.integers(2, size=600)
    y = Surv.from_arrays(np.ones(600, bool), rng.exponential(np.exp(X[:, 0] * arm)))
    trial = make_trial(X, y, arm).cut(HORIZON)
    likelihood = _Likelihood(trial, Grid.of(trial, HORIZON, 100).failure)
    columns = Candidates(X).main_effects()
    design, fits = columns.transform(X), []
    for start in (0.0, -12.0):
        posterior = _posterior.Posterior(likelihood.starts, ArmContrasts.unordered(2), columns.kind)
        posterior.mean[-1, 1, 0] = start  # one arm's level in the last interval
        likelihood.maximise(design, posterior)
        fits.append(likelihood.maximise(design, posterior))
    assert fits[1] == pytest.approx(fits[0], rel=0.1, abs=0.01)
