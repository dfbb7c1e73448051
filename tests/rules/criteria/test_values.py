"""The criteria, against dense searches and closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from dcprog import Buffered, CVaR, QuantileRMST, RestrictedMean
from dcprog.dc.steps._surrogate import step
from dcprog.rules.criteria import estimate, usable_pieces
from dcprog.rules.linear._learner import build_program
from dcprog.survival._scores import AugmentedScores, WeightedScores

HORIZON = 3.0


def weighted(seed, n=60):
    rng = np.random.default_rng(seed)
    time = np.minimum(np.round(rng.exponential(size=n), 1), HORIZON)
    weight = rng.uniform(1, 4, n) * (rng.random(n) < 0.75)
    return rng, WeightedScores(np.union1d(time, HORIZON), time, rng.random(n) < 0.5, weight)


def dense_search(criterion, mass, time):
    if isinstance(criterion, CVaR):
        alpha = np.linspace(0, HORIZON, 30_001)
        return np.max(criterion.gamma * alpha - np.maximum(alpha[:, None] - time, 0) @ mass)
    c = np.geomspace(1 / (HORIZON - criterion.tau), 1e3, 100_000)
    failed = np.maximum(c[:, None] * (criterion.tau - time) + 1, 0) @ mass
    return 1 - min(failed.min(), 1.0)


@pytest.mark.parametrize("criterion", [CVaR(0.2), CVaR(0.7), Buffered(0.25), Buffered(1.45)])
@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_over_knots_is_that_of_a_dense_search(criterion, seed):
    rng, scores = weighted(seed)
    treat = rng.random(60) < 0.5
    dense = dense_search(criterion, scores.weight * (scores.arm == treat) / 60, scores.time)
    assert estimate(criterion, scores, treat).value == pytest.approx(dense, abs=2e-5)


@pytest.mark.parametrize("criterion", [CVaR(0.3), Buffered(0.25)])
def test_the_program_is_the_smoothed_criterion_up_to_a_scale(criterion):
    rng, scores = weighted(4)
    features = rng.standard_normal((60, 2))
    program = build_program(features, scores, usable_pieces(criterion, scores), 0.0)

    def ratio(beta):
        follows = step(np.where(scores.arm, 1, -1) * (features @ beta))
        dense = dense_search(criterion, scores.weight * follows / 60, scores.time)
        return program.pieces(beta).min() / dense

    ratios = [ratio(beta) for beta in rng.standard_normal((4, 2))]
    assert ratios[0] < 0 and ratios == pytest.approx([ratios[0]] * 4, rel=1e-3)


def exponential_quantiles(n=20_000):
    time = -np.log(1 - (np.arange(n) + 0.5) / n)
    return WeightedScores(time, time, np.ones(n, bool), np.ones(n)), np.ones(n, bool)


def test_closed_forms_for_an_exponential_time():
    scores, everyone = exponential_quantiles()
    tail = 0.25 + 0.75 * np.log(0.75)  # E[T; T ≤ Q], for the first quartile Q
    truths = {RestrictedMean(): 1, CVaR(0.25): tail, QuantileRMST(0.25): 0.25}
    for criterion, truth in (truths | {Buffered(tail / 0.25): 0.75}).items():
        assert estimate(criterion, scores, everyone).value == pytest.approx(truth, rel=1e-3)


def test_the_quantile_restricted_means_influence_has_the_closed_form_variance():
    # For an exponential time 1/f(Q) = 1/(1 − γ), so the influence is −(Q − T)₊ − 1{T ≤ Q}.
    scores, everyone = exponential_quantiles()
    quartile = -np.log(0.75)
    truth = np.std(np.maximum(quartile - scores.time, 0) + (scores.time <= quartile))
    influence = estimate(QuantileRMST(0.25), scores, everyone).influence(scores)
    assert influence.std() == pytest.approx(truth, rel=0.01)


def test_noise_just_above_tau_cannot_pass_for_a_perfect_value():
    knots, time = np.array([0, 1.0001, 1.5, 2, 3]), np.linspace(0.8, 3, 400)
    table = np.maximum(knots - time[:, None], 0)
    table[:, 1] += 0.5 * norm.ppf(np.linspace(0.01, 0.99, 400)) - 0.02
    scores = AugmentedScores(knots, np.array([table, table]))
    value = estimate(Buffered(1.0), scores, np.ones(400, bool))
    assert value.knot == 2 and value.value == pytest.approx(1 - table[:, 2].mean() / 0.5)
