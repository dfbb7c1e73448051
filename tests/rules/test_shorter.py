"""Where shorter times are better."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from dcprog import (
    Buffered,
    CVaR,
    DCProgWarning,
    InputError,
    QuantileRMST,
    RestrictedMean,
    TreeRule,
    evaluate,
    load_rule,
    plots,
)
from tests.trials import ignore_doubts, quick_rule, simulate, simulate_arms

HORIZON = 9.0
SHORTER = {"horizon": HORIZON, "shorter_is_better": True}


@ignore_doubts
@pytest.mark.parametrize(
    "criterion", [CVaR(0.3), CVaR(0.3, 0.5), Buffered(3), RestrictedMean(), QuantileRMST(0.3)]
)
def test_without_censoring_it_is_the_usual_fit_on_the_time_gained(criterion):
    X, y, arm = simulate(200, censored=False)
    gained = Surv.from_arrays(y["event"], HORIZON - np.minimum(y["time"], HORIZON))
    shorter = quick_rule(criterion, method="ipw", **SHORTER).fit(X, y, treatment=arm)
    usual = quick_rule(criterion, method="ipw", horizon=HORIZON).fit(X, gained, treatment=arm)
    assert shorter.decision_function(X) == pytest.approx(usual.decision_function(X), abs=1e-6)
    values = evaluate(shorter, X, y, treatment=arm, refit=False).iloc[:, 3:].to_numpy()
    expected = evaluate(usual, X, gained, treatment=arm, refit=False).iloc[:, 3:].to_numpy()
    assert values == pytest.approx(expected)


@ignore_doubts
@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_with_censoring_each_arm_has_its_kaplan_meier_value(method):
    X, y, arm = simulate(300)
    rule = quick_rule(CVaR(0.3), method=method, **SHORTER).fit(X, y, treatment=arm)
    values = evaluate(rule, X, y, treatment=arm, refit=False).set_index(["criterion", "policy"])
    grid = (np.arange(90_000) + 0.5) / 10_000
    for side in (0, 1):
        times, survival = kaplan_meier_estimator(y["event"][arm == side], y["time"][arm == side])
        waiting = np.append(1.0, survival)[np.searchsorted(times, grid, side="right")]
        expected = {"rmst": 1 - waiting, "cvar": (0.3 - waiting).clip(0)}
        for name, height in expected.items():
            area = HORIZON * height.mean()
            assert values.value[name, f"all:{side}"] == pytest.approx(area, rel=2e-3)


@ignore_doubts
@pytest.mark.parametrize("make", [quick_rule, TreeRule])
def test_each_patient_gets_the_quicker_arm_also_from_a_saved_rule(make, tmp_path):
    X, y, arm = simulate(500)
    weights = np.random.default_rng(0).uniform(0.5, 2, 500)
    rule = make(outcome_model="auto", **SHORTER).fit(X, y, treatment=arm, sample_weight=weights)
    assert np.mean(rule.predict(X) == (X[:, 0] < 0)) > 0.85
    rule.save(tmp_path / "rule.json")
    X, y, arm = simulate(500, seed=1)
    assert (
        "beats" in evaluate(load_rule(tmp_path / "rule.json"), X, y, treatment=arm).attrs["verdict"]
    )


@ignore_doubts
def test_a_rule_is_found_where_only_it_leaves_under_gamma_waiting():
    X, y, arm = simulate(600, censored=False)
    assert np.mean(y["time"] > 3.5) > 0.3 and np.mean(y["time"][arm == (X[:, 0] < 0)] > 3.5) < 0.15
    with warnings.catch_warnings(action="error", category=DCProgWarning):
        rule = quick_rule(horizon=3.5, shorter_is_better=True, shrinkage=0).fit(X, y, treatment=arm)
    assert rule.score(X, y, treatment=arm) > 0


def test_too_few_recoveries_are_named_with_a_gamma_that_would_do():
    X, y, arm = simulate_arms(600)
    with pytest.warns(DCProgWarning) as caught:
        quick_rule(CVaR(0.1), horizon=1.5, shorter_is_better=True).fit(X, y, treatment=arm)
    said = " ".join(str(one.message) for one in caught)
    gamma = float(re.search(r"have no event by the horizon 1.5.*Choose gamma=([\d.]+),", said)[1])
    with warnings.catch_warnings(action="error", category=DCProgWarning):
        quick_rule(CVaR(gamma), horizon=1.5, shorter_is_better=True).fit(X, y, treatment=arm)


@ignore_doubts
def test_the_pictures_show_recovery():
    X, y, arm = simulate(200, censored=False)
    rule, (left, right) = quick_rule(**SHORTER).fit(X, y, treatment=arm), Figure().subplots(1, 2)
    ax = plots.plot_survival(rule, X, y, treatment=arm, refit=False, ax=left)
    heights, edges, _ = ax.patches[1].get_data()
    assert heights[66] == pytest.approx(np.mean(y["time"][arm == 0] <= edges[66]), abs=0.02)
    assert ax.get_ylabel() == "Patients who have had the event"
    values = evaluate(rule, X, y, treatment=arm, refit=False)
    assert "slowest" in plots.plot_values(values, ax=right).get_xlabel()


def test_it_must_be_a_boolean():
    X, y, arm = simulate(60)
    with pytest.raises(InputError, match="True or False"):
        quick_rule(shorter_is_better="no").fit(X, y, treatment=arm)
