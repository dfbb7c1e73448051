"""The nuisance models, against scikit-survival and against known truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from dcprog.survival._grid import Grid
from dcprog.survival._trial import make_trial
from dcprog.survival.models._cox import ProfileLikelihood
from dcprog.survival.models._cross_fit import assign_folds, fit_model
from dcprog.survival.models._kaplan_meier import KaplanMeier, baseline_steps, supported_horizon
from dcprog.survival.models._propensity import estimate_propensity
from tests.trials import gbsg2, simulate


def exponential_trial(log_rate, n=1500):
    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((n, 3)), rng.random(n) < 0.5
    time, censoring = rng.exponential(np.exp(-log_rate(X, arm))), rng.exponential(4, n)
    trial = make_trial(X, Surv.from_arrays(time <= censoring, np.minimum(time, censoring)), arm)
    return trial.cut(2.0), Grid.of(trial.cut(2.0), 2.0, 100)


def linear(X, arm):
    return 0.7 * X[:, 0] - 0.6 * arm * X[:, 1]


def stepped(X, arm):
    return np.where(np.abs(X[:, 0]) > 0.7, 1.0, -1.0)


def test_kaplan_meier_is_scikit_survivals_on_tied_times():
    _, y, arm = gbsg2()
    trial = make_trial(np.zeros((686, 1)), y, arm).cut(1825)
    grid = Grid.of(trial, 1825, None)
    times, theirs = kaplan_meier_estimator(y["cens"][arm == "yes"], y["time"][arm == "yes"])
    expected = np.append(1, theirs)[np.searchsorted(times, grid.times[:-1], side="right")]
    assert KaplanMeier.fit(trial, grid.failure).table[1, :-1] == pytest.approx(expected)


def test_without_ties_cox_is_all_but_scikit_survivals():
    X, y, arm = simulate(200, width=3)
    trial = make_trial(X, y, arm)
    likelihood = ProfileLikelihood(X, Grid.of(trial, 1e3, None).failure)
    ours, _ = likelihood.maximise(np.full(3, 2.0), np.zeros(3))
    assert ours == pytest.approx(CoxPHSurvivalAnalysis(alpha=2).fit(X, y).coef_, abs=0.02)


def test_with_ties_cox_is_the_complementary_log_log_regression():
    rng = np.random.default_rng(0)
    X, weight = rng.standard_normal((300, 2)), rng.uniform(0.5, 2, 300)
    time, event = np.ceil(rng.exponential(np.exp(X[:, 0]))), rng.random(300) < 0.8
    trial = replace(make_trial(X, Surv.from_arrays(event, time), X[:, 1] > 0), weight=weight)
    likelihood = ProfileLikelihood(X, Grid.of(trial.cut(4), 4, None).failure)
    ours, information = likelihood.maximise(np.zeros(2), np.zeros(2))
    years = np.arange(1, 4)
    died = event[:, None] & (time[:, None] == years)

    def loss(point):
        hazard = np.exp((X @ point[:2])[:, None] + point[2:])
        terms = np.where(died, -np.log(-np.expm1(-hazard)), hazard * (time[:, None] >= years))
        return weight @ terms.sum(axis=1)

    assert ours == pytest.approx(minimize(loss, np.zeros(5)).x[:2], abs=1e-3)
    scores = [likelihood.derivatives(ours + step)[0] for step in 0.01 * np.eye(2)]
    assert information == pytest.approx(-np.array(scores) / 0.01, rel=0.03, abs=2)


@pytest.mark.parametrize(
    ("model", "log_rate", "tolerance"),
    [
        ("cox", linear, 0.025),
        ("auto", linear, 0.03),
        (CoxPHSurvivalAnalysis(), lambda X, arm: X[:, 0] - arm, 0.025),
        ("forest", stepped, 0.07),
        ("auto", stepped, 0.07),
    ],
)
def test_a_model_recovers_the_true_curves(model, log_rate, tolerance):
    trial, grid = exponential_trial(log_rate, n=4000)
    curves = fit_model(model, trial, grid.failure, grid.times, 0).curves(
        trial.covariates, trial.arm
    )
    truth = np.exp(-np.outer(np.exp(log_rate(trial.covariates, trial.arm)), grid.times))
    assert np.abs(curves - truth).mean() < tolerance


def test_binning_keeps_the_mean_and_bounds_the_grid():
    X, y, arm = simulate(5000, censored=False)
    trial = make_trial(X, y, arm).cut(6.0)
    grid = Grid.of(trial, 6.0, 64)
    assert len(grid.times) == 66
    assert grid.times[grid.cell].mean() == pytest.approx(trial.time.mean())


@pytest.mark.parametrize("model", ["logistic", "auto"])
def test_the_propensity_is_recovered(model):
    X, y, _ = simulate(4000)
    truth = expit(0.5 + X[:, 0])
    trial = make_trial(X, y, np.random.default_rng(1).random(4000) < truth)
    fitted, _ = estimate_propensity(model, trial, assign_folds(trial, 0), 0)
    assert np.abs(fitted[:, 1] - truth).mean() < 0.025


def test_the_default_horizon_is_where_follow_up_falls_below_a_fifth():
    # Arm 0 is censored at 1, 2, …, 20, so G(t−) = (21 − t)/20.
    time = np.concatenate([np.arange(1.0, 21), np.linspace(0.5, 40, 20)])
    y = Surv.from_arrays(np.arange(40) >= 20, time)
    assert supported_horizon(make_trial(np.zeros((40, 1)), y, np.arange(40) >= 20)) == 17


@pytest.mark.parametrize("model", ["auto", "cox", "forest"])
def test_when_nine_in_ten_leave_on_one_day_a_tenth_are_followed(model):
    rng = np.random.default_rng(0)
    X, time = rng.standard_normal((2000, 2)), rng.exponential(6, 2000)
    end = np.where(rng.random(2000) < 0.9, 2.0, 9.0)
    trial = make_trial(X, Surv.from_arrays(time <= end, np.minimum(time, end)), X[:, 0] > 0).cut(8)
    grid = Grid.of(trial, 8, 100)
    curves = fit_model(model, trial, grid.censoring, grid.times, 0).curves(X, trial.arm)
    assert curves[:, -2].mean() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("model", ["auto", "cox"])
def test_times_in_whole_years_give_the_true_curves(model):
    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((4000, 2)), rng.integers(2, size=4000)
    rate = np.exp(0.8 * X[:, 0] - 0.5 * arm)
    time, end = np.ceil(rng.exponential(1 / rate)), rng.integers(1, 8, 4000)
    trial = make_trial(X, Surv.from_arrays(time <= end, np.minimum(time, end)), arm).cut(5)
    grid = Grid.of(trial, 5, 100)
    curves = fit_model(model, trial, grid.failure, grid.times, 0).curves(X, arm)
    assert np.abs(curves - np.exp(-np.outer(rate, grid.times)))[:, 1:-1].mean() < 0.012


def test_without_covariates_the_baseline_is_kaplan_meiers():
    time = np.repeat([1.0, 2, 2, 3, 4], [30, 5, 8, 1, 6])  # all who are left end together
    y = Surv.from_arrays(np.repeat([True, True, False, True, True], [30, 5, 8, 1, 6]), time)
    process = Grid.of(make_trial(np.zeros((50, 1)), y, np.arange(50) % 2), 5, None).failure
    steps = baseline_steps(process, process.at_risk(), np.ones(50))
    theirs = kaplan_meier_estimator(y["event"], time)[1]
    assert np.exp(-steps.cumsum())[1:-1] == pytest.approx(theirs, abs=1e-4)
