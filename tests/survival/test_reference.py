"""Constant rules against the Kaplan–Meier curves of R's survival 3.5.3."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from dcprog import CVaR, evaluate
from dcprog.datasets import fetch_actg175
from dcprog.dc import DCA
from dcprog.rules._estimator import config_of
from dcprog.rules._preparation import Patients, prepare_trial
from dcprog.rules.criteria import estimate, named_criterion
from tests.trials import actg175, gbsg2, ignore_doubts, outside_file, quick_rule

pytestmark = ignore_doubts
TRIALS = {"gbsg2": (gbsg2, 1825), "actg175": (actg175, 1000)}


@cache
def study(name, method):
    load, horizon = TRIALS[name]
    return prepare_trial(config_of(quick_rule(horizon=horizon, method=method)), Patients(*load()))


def reference(name):
    table = pd.read_csv(outside_file("reference/kaplan_meier.csv"), dtype={"arm": str})
    return table[table.data == name]


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.parametrize(("method", "tolerance"), [("ipw", 1e-8), ("aipw", 5e-3)])
def test_constant_rules_give_the_reference_values(name, method, tolerance):
    rows, prepared = reference(name), study(name, method)
    assert len(rows) == 12
    for row in rows.itertuples():
        treat = np.full(len(prepared.trial), row.arm == str(prepared.trial.labels[1]))
        value = estimate(named_criterion(row.criterion, row.level), prepared.scored.scores, treat)
        assert value.value == pytest.approx(row.value, rel=tolerance, abs=1e-12), row


@pytest.mark.parametrize("name", TRIALS)
def test_the_restricted_means_standard_error_is_rs(name):
    (load, horizon), rows = TRIALS[name], reference(name).query("criterion == 'rmst'")
    X, y, arm = load()
    values = evaluate(quick_rule(horizon=horizon), X, y, treatment=arm)
    ours = values[values.criterion == "rmst"].set_index("policy").std_error
    assert ours["all:" + rows.arm].to_numpy() == pytest.approx(rows.std_error.to_numpy(), rel=0.03)


def test_gbsg2_without_the_reference_file():
    # R's survival 3.5.3: the restricted means of the two arms at 1825 days.
    scores = study("gbsg2", "ipw").scored.scores
    means = [1825 - scores.shortfall(np.full(686, side))[-1] for side in (False, True)]
    assert means == pytest.approx([1264.1180997951, 1413.42208547345], rel=1e-8)


@pytest.mark.parametrize(("method", "tolerance"), [("ipw", 1e-8), ("aipw", 5e-3)])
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
    for row in reference("actg175").query("criterion == 'rmst'").itertuples():  # R has two arms
        assert values[f"all:{row.arm}", "rmst"] == pytest.approx(row.value, rel=tolerance)
