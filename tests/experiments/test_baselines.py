import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from experiments.laws.scenarios import EXAMPLE, SCENARIOS, rng_for
from experiments.paper.baselines import BASELINES, Options, qul
from experiments.paper.causal_forest import fit_causal_forest
from experiments.paper.training import Training
from tests.trials import outside_file

pytest.importorskip("econml", reason="CSF needs the experiments extra")


@pytest.fixture(scope="module")
def training():
    return Training.simulate(SCENARIOS["1"], 1000, rng_for("test"))


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_comes_near_the_best_rule(name, training):
    scenario = SCENARIOS["1"]
    test = scenario.population(5000, rng_for("test", "population"))
    rule = BASELINES[name](training, Options(scenario.gamma, trees=60))
    best = test.linear_values(scenario.best_rules["rmst"])["rmst"]
    assert test.values(rule(test.X))["rmst"] > 0.88 * best  # the better arm reaches 0.69


@pytest.mark.parametrize("name", ["QuL", "EQuL"])
def test_quantile_baselines_follow_their_quantile(name):
    training = Training.simulate(EXAMPLE, 500, rng_for("test"))
    woman_and_man = np.array([[0.0], [1.0]])
    assert BASELINES[name](training, Options(0.15, 0))(woman_and_man).tolist() == [True, False]
    assert BASELINES[name](training, Options(0.85, 0))(woman_and_man).tolist() == [False, True]


def test_qul_matches_an_enumeration_of_thresholds():
    rng = rng_for("test")
    X, arm = rng.standard_normal((60, 1)), rng.random(60) < 0.5
    time = np.exp(X[:, 0] * arm + 0.3 * rng.standard_normal(60))
    training = Training(X, Surv.from_arrays(time > 0, time), arm, 100.0, 0)

    def quantile(treat):
        weights = training.weight * (treat == arm)
        return np.quantile(time, 0.25, weights=weights, method="inverted_cdf")

    best = max(quantile((X[:, 0] >= cut) == side) for cut in X[:, 0] for side in (True, False))
    assert quantile(qul(training, Options(0.25, 0))(X)) == best


def test_csf_solves_its_estimating_equation_with_honest_weights(training):
    fitted = fit_causal_forest(training, 60)
    untreated, treated, augmented = training.restricted_means
    arm_residual = training.arm - training.propensity
    time_residual = augmented - untreated - training.propensity * (treated - untreated)
    point, weights = np.array([[0.3, -0.2, 0.1]]), np.zeros(len(training.arm))
    for tree, drawn in zip(fitted.forest, fitted.forest.get_subsample_inds(), strict=True):
        _, estimating = tree.get_train_test_split_inds()
        rows = drawn[estimating]
        neighbours = rows[tree.apply(training.X[rows]) == tree.apply(point)]
        weights[neighbours] += 1 / len(neighbours)
    expected = weights @ (arm_residual * time_residual) / (weights @ arm_residual**2)
    assert fitted.effects(point)[0] == pytest.approx(expected)


def test_csf_agrees_with_grf_on_actg175(patients):
    grf = pd.read_csv(outside_file("reference/grf_actg175.csv"))
    training = Training(patients.X, patients.y, patients.arm, 1000.0, seed=0, randomised=True)
    fitted = fit_causal_forest(training, 400)
    assert np.corrcoef(fitted.scores, grf["score"])[0, 1] >= 0.98
    assert np.corrcoef(fitted.out_of_bag_effects, grf["effect"])[0, 1] >= 0.7
    assert fitted.scores.mean() == pytest.approx(grf["score"].mean(), abs=5)
