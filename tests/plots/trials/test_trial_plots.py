import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError
from sksurv.nonparametric import kaplan_meier_estimator

from dcprog import Buffered, CVaR, InputError, TreatmentRule, evaluate, plots
from dcprog.dc import DCA

RNG = np.random.default_rng(0)
N, HORIZON = 150, 200  # so that each step of a plot is one day
MARKER = r"$\oops$ per $"
X = pd.DataFrame({MARKER: RNG.normal(size=N), "noise": RNG.normal(size=N), "constant": 0.1})
ARMS = ("$5^ or $6", "_drug")
SECOND = RNG.random(N) < 0.4
LIFE = np.ceil(np.exp(4 + 0.6 * np.where(SECOND, 1, -1) * X[MARKER] + RNG.normal(0, 0.6, N)))
FOLLOWED = RNG.integers(20, 600, N)
Y = np.rec.fromarrays([LIFE <= FOLLOWED, np.minimum(LIFE, FOLLOWED)], names="event,time")
TREATMENT = np.where(SECOND, ARMS[1], ARMS[0])


def new_rule(criterion=None, **options):
    models = {"propensity_model": "constant", "censoring_model": "km", "outcome_model": "km"}
    optimizer = DCA(solver="newton", n_starts=1)
    return TreatmentRule(criterion, horizon=HORIZON, optimizer=optimizer, **models, **options)


@pytest.fixture(scope="module")
def rule():
    return new_rule(CVaR(0.3)).fit(X, Y, treatment=TREATMENT)


@pytest.fixture(scope="module")
def values(rule):
    return evaluate(rule, X, Y, treatment=TREATMENT)


@pytest.fixture
def ax():
    return Figure().subplots()


def steps(ax):
    """The heights of each labelled step curve, in the order drawn."""
    return [p.get_data().values for p in ax.patches if hasattr(p, "get_data") and p.get_label()]


def each_day(times, curve):
    return np.append(1.0, curve)[np.searchsorted(times, np.arange(HORIZON), "right")]


def test_the_areas_are_the_held_out_values(rule, values, ax):
    assert plots.plot_survival(rule, X, Y, treatment=TREATMENT, ax=ax) is ax
    *curves, shaded = steps(ax)
    means = values.query("criterion == 'rmst'").value[:3]
    assert [curve.sum() for curve in curves] == pytest.approx(means.tolist(), rel=2e-3)
    assert (shaded - 0.7).sum() == pytest.approx(values.value[0], rel=1e-6)
    assert all((np.diff(curve) <= 0).all() for curve in curves)
    assert rule.score(X, Y, treatment=TREATMENT) != pytest.approx(values.value[0], rel=1e-3)


def test_the_buffered_share_has_mean_time_tau(ax):
    plots.plot_survival(new_rule(Buffered(30)), X, Y, treatment=TREATMENT, ax=ax)
    shaded = steps(ax)[-1]
    assert (shaded - shaded.min()).sum() / (1 - shaded.min()) == pytest.approx(30)


def test_weighted_curves_of_the_arms_are_kaplan_meier(ax):
    plots.plot_survival(new_rule(method="ipw"), X, Y, treatment=TREATMENT, ax=ax)
    for curve, arm in zip(steps(ax)[1:3], (~SECOND, SECOND), strict=True):
        expected = each_day(*kaplan_meier_estimator(Y.event[arm], Y.time[arm]))
        np.testing.assert_allclose(curve, expected, atol=1e-9)


def test_censoring_is_the_reverse_kaplan_meier(rule, ax):
    plots.plot_censoring(rule, X, Y, treatment=TREATMENT, ax=ax)
    for curve, arm in zip(steps(ax), (~SECOND, SECOND), strict=True):
        expected = each_day(*kaplan_meier_estimator(Y.event[arm], Y.time[arm], reverse=True))
        np.testing.assert_allclose(curve, expected)


def test_overlap_counts_each_arm_at_its_propensity(rule, ax):
    plots.plot_overlap(rule, X, Y, treatment=TREATMENT, propensity=np.full(N, 0.31), ax=ax)
    assert [counts[12] for counts in steps(ax)] == [N - SECOND.sum(), SECOND.sum()]


def test_groups_show_the_widest_gap_first(rule, ax):
    plots.plot_groups(rule, X, ax=ax)
    marker, second = X[MARKER], rule.predict(X) == ARMS[1]
    gap = (marker[second].mean() - marker[~second].mean()) / marker.std(ddof=0)
    assert [bar.get_width() for bar in ax.patches[::2]] == pytest.approx([gap, 0])


def test_a_few_patients_are_not_described(rule, ax):
    plots.plot_groups(rule, X[:9], ax=ax)
    assert not ax.patches
    assert "Fewer than 5" in ax.texts[0].get_text()


def test_values_are_gains_in_units_of_time(values):
    for criterion, rows, divisor in ((None, slice(3, 5), 0.3), ("rmst", slice(8, 10), 1)):
        ax = plots.plot_values(values, criterion=criterion, ax=Figure().subplots())
        intervals = [segment[:, 0] for segment in ax.collections[0].get_segments()]
        np.testing.assert_allclose(intervals, values[rows][["ci_low", "ci_high"]] / divisor)
        np.testing.assert_allclose(ax.lines[-1].get_xdata(), values.value[rows] / divisor)


@pytest.mark.parametrize("name", ["values", "survival", "overlap", "censoring", "groups"])
def test_dollars_stay_dollars_on_axes_of_its_own(rule, values, name):
    pyplot.switch_backend("agg")
    arguments = {"values": (values,), "groups": (rule, X)}.get(name, (rule, X, Y))
    options = {"treatment": TREATMENT} if len(arguments) == 3 else {}
    ax, picture = getattr(plots, f"plot_{name}")(*arguments, **options), io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    pyplot.close(ax.figure)
    assert ("$5^" in picture.getvalue()) == (name != "groups")
    assert (MARKER in picture.getvalue()) == (name == "groups")


def test_wrong_arguments(values):
    with pytest.raises(InputError, match="DataFrame that evaluate returns"):
        plots.plot_values(X)
    with pytest.raises(InputError, match="'cvar', 'rmst'"):
        plots.plot_values(values, criterion="buffered")
    with pytest.raises(InputError, match="takes a rule"):
        plots.plot_survival(values, X, Y)
    with pytest.raises(NotFittedError):
        plots.plot_groups(new_rule(), X)
