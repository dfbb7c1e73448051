"""Drawn laws: their samples follow their true values, and they are as varied as they claim."""

import numpy as np
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from experiments.laws.generator import HOW, WHO, draw_law, operation_law
from experiments.laws.population import GAMMA, HORIZON, PopulationLaw
from experiments.laws.scenarios import rng_for


@pytest.mark.parametrize("how", HOW)
def test_the_true_values_are_those_of_a_large_uncensored_sample(how):
    law = draw_law("test", how, how=how)
    followed = PopulationLaw(law.truth, law.dropout * 1e-9, (HORIZON, HORIZON), law.features)
    _, y, arm = followed.sample(40_000, rng_for("test", how))
    times, true = np.sort(y["time"][arm == 1]), law.truth.values(1)
    worst = times[: round(GAMMA * len(times))]
    assert times.mean() == pytest.approx(true["rmst"], abs=3.5 * times.std() / len(times) ** 0.5)
    assert GAMMA * worst.mean() == pytest.approx(true["cvar"], rel=0.06)


@pytest.mark.parametrize("who", WHO)
def test_no_rule_beats_the_best_rule(who):
    truth = draw_law("test", who, who=who).truth
    assert np.all(np.diff(truth.failed_by) >= 0) and not truth.failed_by[..., 0].any()
    best, rng = truth.best_rules["cvar"], rng_for("rivals")
    nudged = [np.where(rng.random(len(best)) < 0.05, arm, best) for arm in range(truth.n_arms)]
    rivals = [*range(truth.n_arms), *truth.best_rules.values(), *nudged]
    assert max(map(truth.share, rivals)) == pytest.approx(100, abs=0.01)


def test_one_arm_is_best_in_about_half_and_the_mean_often_misleads():
    truths = [draw_law("test", draw).truth for draw in range(80)]
    assert 0.4 < np.mean([truth.best_arm_share > 99.5 for truth in truths]) < 0.7
    assert np.mean([truth.mean_rule_share < 97 for truth in truths]) > 0.08
    assert {truth.n_arms for truth in truths} == {2, 3, 4}


def test_the_operation_kills_one_in_ten_and_then_halves_the_hazard():
    law = operation_law()
    _, y, arm = law.sample(30_000, rng_for("test"))
    curves = [kaplan_meier_estimator(y["event"][arm == a], y["time"][arm == a]) for a in (0, 1)]
    control, operated = (np.interp([30, 120], *curve) for curve in curves)
    assert operated == pytest.approx(0.9 * np.sqrt(control), abs=0.01)
