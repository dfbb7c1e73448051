import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sksurv.util import Surv

from dcprog import Buffered, CVaR, InputError, RestrictedMean, effect_modifiers, plots
from tests.trials import actg175, ignore_doubts, outside_file, quick_rule, simulate, simulate_arms

pytestmark = ignore_doubts
COLUMNS = "covariate level arm criterion estimate std_error ci_low ci_high p_value".split()  # noqa: SIM905


def uncensored(n=400, seed=0):
    X, y, arm = simulate(n, seed, censored=False)
    frame = pd.DataFrame({"x": 10 * X[:, 0], "site": np.array(list("abc"))[np.arange(n) % 3]})
    return frame, y, arm


def plain_contrasts(time, arm):
    """Doubly robust, with each arm's mean as the model and a chance of a half."""
    means = np.array([time[arm == a].mean() for a in (0, 1)])
    return means[1] - means[0] + (4 * arm - 2) * (time - means[arm])


def hc3(regressor, response):
    design = np.column_stack([np.ones(len(response)), regressor])
    solver = np.linalg.pinv(design)
    residuals = (response - design @ solver @ response) / (1 - np.diag(design @ solver))
    return solver[1] @ response, np.linalg.norm(solver[1] * residuals)


def test_a_row_is_the_regression_of_the_plain_contrasts():
    X, y, arm = uncensored()
    table = effect_modifiers(quick_rule(RestrictedMean()), X, y, treatment=arm, propensity=0.5)
    contrasts, two = plain_contrasts(y["time"].clip(max=6), arm), X.site != "b"
    assert table.columns.tolist() == COLUMNS
    assert table.level.fillna("").tolist() == ["", "b", "c"]
    found = table[["estimate", "std_error"]].to_numpy()
    assert found[0] == pytest.approx(hc3(X.x / X.x.std(ddof=0), contrasts), rel=0.01)
    assert found[2] == pytest.approx(hc3(X.site[two] == "c", contrasts[two]), abs=0.01)


def test_the_tails_slope_is_a_time_and_no_shrinkage_reaches_it():
    X, y, arm = uncensored()
    tables = [
        effect_modifiers(quick_rule(CVaR(0.25), shrinkage=s), X, y, treatment=arm, propensity=0.5)
        for s in (0, 1)
    ]
    pd.testing.assert_frame_equal(*tables)
    cut = y["time"].clip(max=np.quantile(y["time"], 0.25))
    slope, _ = hc3(X.x / X.x.std(ddof=0), plain_contrasts(cut, arm) / 0.25)
    assert tables[0].criterion.tolist() == ["cvar"] * 3 + ["rmst"] * 3
    assert tables[0].estimate[0] == pytest.approx(slope, rel=0.05)


@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_a_share_has_no_unit_of_time(method):
    X, y, arm = simulate(400)
    tables = []
    for unit in (1, 30):
        rule = quick_rule(Buffered(1.5 * unit), horizon=6 * unit, method=method)
        scaled = Surv.from_arrays(y["event"], y["time"] * unit)
        tables.append(effect_modifiers(rule, X, scaled, treatment=arm))
    assert (tables[1].estimate / tables[0].estimate).tolist() == pytest.approx([1, 1, 30, 30])
    assert (tables[0].p_value < 0.01).tolist() == [True, False, True, False]


def test_each_arm_is_set_against_the_first():
    X, y, arm = simulate_arms(900)
    table = effect_modifiers(quick_rule(RestrictedMean()), X, y, treatment=arm)
    assert table.arm.tolist() == [1, 2, 1, 2]
    assert np.sign(table.estimate).tolist() == [-1, -1, 1, -1]


def test_copies_in_a_cluster_add_no_evidence_and_weights_count_as_copies():
    X, y, arm = uncensored()
    rule, rows = quick_rule(RestrictedMean()), np.repeat(np.arange(400), 1 + 3 * (X.x > 5))
    weighted = effect_modifiers(
        rule, X, y, treatment=arm, propensity=0.5, sample_weight=np.bincount(rows)
    )
    copied = effect_modifiers(
        rule, X.iloc[rows], y[rows], treatment=arm[rows], propensity=0.5, groups=rows
    )
    numbers = ["estimate", "std_error"]
    assert copied[numbers].to_numpy() == pytest.approx(weighted[numbers].to_numpy(), rel=0.02)


def test_no_slope_rests_on_a_handful_of_patients():
    X, y, arm = uncensored()
    X.loc[:7, "site"] = "rare"
    X["flag"], X["outlier"] = np.arange(400) < 6, np.append(1e6, np.arange(399))
    table = effect_modifiers(quick_rule(RestrictedMean()), X, y, treatment=arm)
    assert table.covariate.tolist() == ["x", "site", "site"]
    assert "rare" not in set(table.level)


def test_adjusted_p_values_are_uniform_where_the_arm_does_nothing():
    least = []
    for seed in range(60):
        X, y, _ = simulate(150, seed, width=10)
        arm = np.random.default_rng([seed, 1]).integers(2, size=150)
        least.append(
            effect_modifiers(quick_rule(RestrictedMean()), X, y, treatment=arm).p_value.min()
        )
    assert 0.38 < np.mean(least) < 0.62  # unadjusted, it would be 0.09


def test_actg175s_slopes_agree_with_those_of_grfs_scores():
    X, y, arm = actg175()
    scores = pd.read_csv(outside_file("reference/grf_actg175.csv")).score.to_numpy()
    rule = quick_rule(RestrictedMean(), horizon=1000, censoring_model="auto", outcome_model="auto")
    table = effect_modifiers(rule, X, y, treatment=1 * (arm == 1)).set_index("covariate")
    assert len(table) == 12
    for name, row in table.iterrows():
        slope, error = hc3(X[name] / X[name].std(ddof=0), scores)
        assert abs(row.estimate - slope) < row.std_error == pytest.approx(error, rel=0.15)


def test_the_forest_plot_has_each_subgroups_own_effect():
    X, y, arm = uncensored()
    rule = quick_rule(CVaR(0.25))
    table = effect_modifiers(rule, X, y, treatment=arm, propensity=0.5)
    ax = plots.plot_modifiers(rule, X, y, treatment=arm, propensity=0.5, ax=Figure().subplots())
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[0] == "x" and names[4:] == ["site", "a", "b", "c"]
    tail, mean = ax.child_axes
    contrasts = pd.Series(plain_contrasts(y["time"].clip(max=6), arm))
    assert mean.lines[1].get_xdata()[5:] == pytest.approx(
        contrasts.groupby(X.site).mean(), abs=0.01
    )
    assert tail.texts[0].get_text() == "p < 0.001"

    some = plots.plot_modifiers(table[table.covariate == "site"], ax=Figure().subplots())
    assert len(some.get_yticklabels()) == 4
    with pytest.raises(InputError, match="read from a file"):
        plots.plot_modifiers(pd.DataFrame(table.to_dict()))
