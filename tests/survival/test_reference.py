"""Constant rules against the Kaplan–Meier curves of R's survival package."""

import numpy as np
import pandas as pd
import pytest
from sksurv import datasets
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from dcprog import Buffered, CVaR, RestrictedMean, evaluate
from dcprog.datasets import fetch_actg175
from dcprog.dc import DCA
from dcprog.rules._estimator import config_of
from dcprog.rules._preparation import Patients, prepare_trial
from dcprog.rules.criteria import estimate, named_criterion
from tests.trials import actg175, ignore_doubts, outside_file, quick_rule

pytestmark = ignore_doubts
# A table that scikit-survival ships, the column of its two groups, the horizon, γ and τ.
SHIPPED = {
    "gbsg2": (datasets.load_gbsg2, "horTh", 1825, 0.25, 400),
    "veterans": (datasets.load_veterans_lung_cancer, "Treatment", 365, 0.25, 30),
    "whas500": (datasets.load_whas500, "chf", 1000, 0.1, 200),
    "actg320": (datasets.load_aids, "tx", 300, 0.03, 150),
}
# From survival 3.8.12: summary(survfit(...), rmean=) gives V and its standard error, and at each
# event time the shortfall, whose best piece is V¹ or V².
FROM_R = {
    "gbsg2": [
        (1264.1181, 30.674, 100.7106053, 0.7531630765),
        (1413.422085, 37.9068, 130.0741369, 0.8496370444),
    ],
    "veterans": [
        (118.9715416, 13.0204, 3.184782609, 0.545962471),
        (112.4041332, 14.8748, 3.264705882, 0.4464705882),
    ],
    "whas500": [
        (814.4241161, 19.1926, 2.173913043, 0.7688955983),
        (484.8246642, 33.8732, 0.3580645161, 0.3616123945),
    ],
    "actg320": [
        (277.1991139, 2.84096, 0.6057506558, 0.8479940923),
        (287.4570958, 2.23248, 0.9970450137, 0.9163806385),
    ],
}
either_method = pytest.mark.parametrize(("method", "tolerance"), [("ipw", 1e-8), ("aipw", 5e-3)])


def shipped(name):
    X, y = SHIPPED[name][0]()
    return X.select_dtypes("number").iloc[:, :1], y, X[SHIPPED[name][1]].astype(str)


def scores_of(trial, horizon, method):
    config = config_of(quick_rule(horizon=horizon, method=method))
    return prepare_trial(config, Patients(*trial)).scored.scores


def standard_errors(trial, horizon):
    X, y, arm = trial
    values = evaluate(quick_rule(RestrictedMean(), horizon=horizon), X, y, treatment=arm)
    return values.std_error[values.policy.str.startswith("all:")].tolist()


def reference():
    """Of ACTG 175's arms 1 and 3, from survival 3.5.3."""
    return pd.read_csv(outside_file("reference/kaplan_meier.csv")).query("data == 'actg175'")


@pytest.mark.parametrize("name", SHIPPED)
@either_method
def test_each_group_of_a_shipped_trial_gets_rs_values(name, method, tolerance):
    *_, horizon, gamma, tau = SHIPPED[name]
    scores = scores_of(shipped(name), horizon, method)
    for arm, (mean, _, tail, buffered) in enumerate(FROM_R[name]):
        criteria = RestrictedMean(), CVaR(gamma), Buffered(tau)
        found = [estimate(one, scores, arm).value for one in criteria]
        assert found == pytest.approx([mean, tail, buffered], rel=tolerance)


@pytest.mark.parametrize("name", SHIPPED)
def test_the_restricted_means_standard_error_is_rs(name):
    found = standard_errors(shipped(name), SHIPPED[name][2])
    assert found == pytest.approx([row[1] for row in FROM_R[name]], rel=0.05)  # a small arm widens


@either_method
def test_actg175_gets_rs_values(method, tolerance):
    rows, scores = reference(), scores_of(actg175(), 1000, method)
    assert len(rows) == 12
    for row in rows.itertuples():
        value = estimate(named_criterion(row.criterion, row.level), scores, int(row.arm == "3"))
        assert value.value == pytest.approx(row.value, rel=tolerance, abs=1e-12), row


def test_actg175_gets_rs_standard_errors():
    expected = reference().query("criterion == 'rmst'").std_error.tolist()
    assert standard_errors(actg175(), 1000) == pytest.approx(expected, rel=0.03)


@either_method
def test_each_of_actg175s_four_arms_gets_its_kaplan_meier_value(method, tolerance):
    table = fetch_actg175(outside_file("data"))
    assert table.arms.value_counts(sort=False).to_dict() == {0: 532, 1: 522, 2: 524, 3: 561}
    y = Surv.from_arrays(table.cens == 1, table.days)
    rule = quick_rule(
        CVaR(0.1), horizon=1000, method=method, optimizer=DCA(solver="newton", n_starts=1)
    )
    values = evaluate(rule, table[["age", "cd40"]], y, treatment=table.arms)
    values = values.set_index(["policy", "criterion"]).value
    for arm in range(4):
        times, curve = kaplan_meier_estimator(
            y["event"][table.arms == arm], y["time"][table.arms == arm]
        )
        widths, curve = np.diff(np.minimum([0, *times, 1000], 1000)), np.append(1, curve)
        assert values[f"all:{arm}", "rmst"] == pytest.approx(widths @ curve, rel=tolerance)
        tail = widths @ (curve - 0.9).clip(0)
        assert values[f"all:{arm}", "cvar"] == pytest.approx(tail, rel=tolerance)
    for row in reference().query("criterion == 'rmst'").itertuples():  # R has two arms
        assert values[f"all:{row.arm}", "rmst"] == pytest.approx(row.value, rel=tolerance)
