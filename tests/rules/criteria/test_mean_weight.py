"""The blend of the tail and the mean, and the frontier that it traces."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from dcprog import (
    Buffered,
    CVaR,
    InputError,
    RestrictedMean,
    TreeRule,
    datasets,
    evaluate,
    frontier,
    load_rule,
    plots,
)
from dcprog.rules.criteria import estimate
from dcprog.survival import WeightedScores
from tests.trials import ignore_doubts, quick_rule, simulate, simulate_arms

pytestmark = ignore_doubts
MODELS = {"horizon": 6.0, "censoring_model": "km", "outcome_model": "cox"}


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_over_gamma_it_is_a_weighted_mean_of_two_times(weight):
    time = np.sort(np.random.default_rng(0).exponential(size=40))
    scores = WeightedScores(time, time, np.zeros(40, int), np.ones(40))
    expected = (1 - weight) * time[:10].mean() + weight * time.mean()
    assert estimate(CVaR(0.25, weight), scores, 0).value / 0.25 == pytest.approx(expected)


@pytest.mark.parametrize("make", [quick_rule, TreeRule])
@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize("trial", [simulate, simulate_arms])
def test_the_whole_weight_gives_the_restricted_means_rule(make, method, trial):
    X, y, arm = trial(200)
    blend, mean = (
        make(criterion, method=method, **MODELS).fit(X, y, treatment=arm).predict(X)
        for criterion in (CVaR(0.25, mean_weight=1), RestrictedMean())
    )
    assert np.array_equal(blend, mean) and len(set(mean)) > 1


@pytest.mark.parametrize("make", [quick_rule, TreeRule])
def test_with_weighted_scores_a_distant_horizon_does_not_drown_the_blend(make):
    X, y, arm = simulate(400, censored=False)
    rule = make(CVaR(0.25, 0.5), method="ipw", **MODELS | {"horizon": 2000.0})
    assert np.mean(rule.fit(X, y, treatment=arm).predict(X) == (X[:, 0] > 0)) > 0.85


@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_it_is_certified_saved_and_valued_beside_its_parts(method, tmp_path):
    X, y, arm = simulate_arms(200)
    rule = quick_rule(CVaR(0.25, 0.4), method=method).fit(X, y, treatment=arm)
    assert rule.result_.certify().passed
    rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_bytes())["criterion"]["mean_weight"] == 0.4
    assert load_rule(tmp_path / "rule.json").criterion == CVaR(0.25, 0.4)
    values = evaluate(rule, X, y, treatment=arm, refit=False)
    wide = values.pivot(index="policy", columns="criterion", values="value")
    assert wide["cvar-blend"].tolist() == pytest.approx(list(0.6 * wide.cvar + 0.1 * wide.rmst))
    assert "Blend" in plots.plot_values(values, ax=Figure().subplots()).get_xlabel()


@pytest.mark.parametrize("weight", [-0.1, 1.5, np.nan, "half", None, True])
def test_a_weight_outside_the_range_is_refused(weight):
    with pytest.raises(InputError, match="must lie from 0 to 1"):
        CVaR(mean_weight=weight)


def test_the_frontier_is_what_evaluate_gives_at_each_weight_and_shows_the_trade():
    X, y = datasets.simulate_surgery(1500)
    arm, settings = X.pop("arm"), MODELS | {"horizon": 1825, "shrinkage": 0}
    table = frontier(quick_rule(**settings), X, y, treatment=arm, mean_weights=[0, 0.5, 1])
    assert table.policy.tolist() == ["learned"] * 3 + ["all:medicine", "all:surgery"]
    assert table["tail"][0] > table["tail"][2] + 20 and table["mean"][2] > table["mean"][0] + 20
    assert table["share:surgery"].tolist()[3:] == [0, 1]

    values = evaluate(quick_rule(CVaR(0.25, 0.5), **settings), X, y, treatment=arm)
    for criterion, column, unit in (("cvar", "tail", 0.25), ("rmst", "mean", 1)):
        own = values[values.criterion == criterion].head(3)[["value", "std_error"]] / unit
        found = table.loc[[1, 3, 4], [column, f"{column}_std_error"]]
        assert found.to_numpy() == pytest.approx(own.to_numpy())

    ax = plots.plot_frontier(table, ax=Figure().subplots())
    assert ax.lines[-1].get_xydata() == pytest.approx(table[["mean", "tail"]][:3].to_numpy())
    assert ax.get_ylabel() == "Mean time of the worst-off 25%"


def test_what_the_frontier_refuses():
    X, y, arm = simulate(60)
    with pytest.raises(InputError, match="Choose the CVaR criterion"):
        frontier(quick_rule(Buffered(1)), X, y, treatment=arm)
    for weights in ([], 0.5, [0, 2]):
        with pytest.raises(InputError, match="mean.weight"):
            frontier(quick_rule(), X, y, treatment=arm, mean_weights=weights)
    with pytest.raises(InputError, match="that frontier returns"):
        plots.plot_frontier(pd.DataFrame({"policy": ["learned"]}))
