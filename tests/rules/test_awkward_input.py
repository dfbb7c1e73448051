"""Awkward data work, bad data are refused by name, and doubtful settings draw a warning."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from dcprog import (
    Buffered,
    CVaR,
    DCProgWarning,
    InputError,
    SolverError,
    TreatmentRule,
    _limits,
    evaluate,
)
from dcprog.dc import DCA
from experiments.laws.scenarios import SCENARIOS, rng_for
from tests.trials import actg175, ignore_doubts, quick_rule, simulate


def awkward(kind):
    X, y, arm = simulate(200, censored=kind != "no censoring")
    if kind == "times of zero":
        y[:2] = [(True, 0.0), (False, 0.0)]
    if kind == "constant column":
        X[:, 1] = 3.0
    if kind == "duplicated column":
        X[:, 1] = X[:, 0]
    if kind == "tie at the last time":
        y[:4], arm[:4] = [(True, 50.0), (False, 50.0)] * 2, [0, 0, 1, 1]
    return X, y, arm


@ignore_doubts
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("method", "model"), [("aipw", "auto"), ("ipw", "forest"), ("ipw", "cox"), ("ipw", "km")]
)
@pytest.mark.parametrize(
    "kind",
    [
        "no censoring",
        "times of zero",
        "constant column",
        "duplicated column",
        "tie at the last time",
    ],
)
def test_awkward_data_give_the_right_rule(kind, method, model):
    X, y, arm = awkward(kind)
    rule = quick_rule(method=method, censoring_model=model, outcome_model=model)
    rule.set_params(horizon=y["time"].max()).fit(X, y, treatment=arm)
    assert np.mean(rule.predict(X) == (X[:, 0] > 0)) > 0.8


def with_time(y, value):
    y = y.copy()
    y["time"][5] = value
    return y


X, Y, ARM = simulate(100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Surv.from_arrays(np.zeros(100, bool), Y["time"])}, "no events"),
        ({"treatment": np.ones(100)}, "only one arm"),
        ({"treatment": np.arange(100) % 11}, "11 arms"),
        ({"treatment": None}, "pass treatment="),
        ({"treatment": np.where(np.arange(100) == 4, np.nan, ARM)}, "missing in row 4"),
        ({"y": with_time(Y, -1)}, "negative in row 5"),
        ({"y": with_time(Y, np.inf)}, "infinite in row 5"),
        ({"y": with_time(Y, np.nan)}, "missing in row 5"),
        ({"y": Y["time"]}, "structured array"),
        ({"y": Y[["time", "event"]]}, "must be the event indicator"),
        ({"X": X[:50]}, "X has 50 rows"),
        ({"X": X[:, 0]}, "reshape"),
        ({"propensity": 1.0}, "propensity is 0 or 1"),
        ({"censoring_survival": 0.5}, "method='ipw'"),
    ],
)
def test_bad_data_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        quick_rule().fit(**{"X": X, "y": Y, "treatment": ARM} | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": Buffered(6.0)}, "tau must be below the horizon"),
        ({"criterion": Buffered(7.0)}, "tau must be below the horizon"),
        ({"criterion": "cvar"}, "criterion must be"),
        ({"horizon": -1}, "horizon must be"),
        ({"horizon": 1e-6}, "no events before the horizon"),
        ({"method": "dr"}, "method must be"),
        ({"penalty": 0}, "penalty must be"),
        ({"outcome_model": "weibull"}, "outcome_model must be"),
        ({"optimizer": "newton"}, "optimizer must be"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        quick_rule(**options).fit(X, Y, treatment=ARM)


@pytest.mark.parametrize("gamma", [0, 1, -0.1, 25, float("nan"), "0.25"])
def test_gamma_must_lie_between_0_and_1(gamma):
    with pytest.raises(InputError, match="gamma must lie strictly between 0 and 1"):
        CVaR(gamma)


def test_an_unseen_category_is_named():
    frame = pd.DataFrame({"x": X[:, 0], "site": np.where(X[:, 1] > 0, "north", "south")})
    rule = quick_rule().fit(frame, Y, treatment=ARM)
    with pytest.raises(InputError, match="'site' has the unseen category 'east'"):
        rule.predict(frame.assign(site="east"))


@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize(
    ("criterion", "horizon", "remedy"),
    [
        (CVaR(0.9), 2.5, "smaller gamma"),
        (CVaR(0.01), 6.0, "larger gamma"),
        (Buffered(2.45), 2.5, "smaller tau"),
        (Buffered(0.05), 6.0, "larger tau"),
    ],
)
@ignore_doubts
def test_a_degenerate_level_draws_a_warning(criterion, horizon, remedy, method):
    with pytest.warns(DCProgWarning, match=f"degenerate.*Choose a {remedy}"):
        quick_rule(criterion, horizon=horizon, method=method).fit(X, Y, treatment=ARM)


@ignore_doubts
@pytest.mark.parametrize("criterion", [CVaR(0.25), Buffered(920)])
def test_the_papers_levels_are_degenerate_on_actg175(criterion):
    X, y, arm = actg175()
    with pytest.warns(DCProgWarning, match="degenerate"):
        quick_rule(criterion, horizon=1000).fit(X, y, treatment=arm)


@ignore_doubts
def test_a_gamed_weighted_objective_draws_a_warning():
    sample = SCENARIOS["3"].sample(1000, rng_for("gamed"))
    rule = quick_rule(CVaR(0.5), horizon=20, method="ipw", censoring_model="forest")
    with pytest.warns(DCProgWarning, match="gamed.*method='aipw'"):
        rule.fit(sample.X, sample.y, treatment=sample.treatment, propensity=sample.propensity)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_a_sound_fit_draws_no_warning(method):
    X, y, arm = simulate(400)
    assert len(evaluate(quick_rule(method=method), X, y, treatment=arm)) == 10


def test_a_failed_solve_gives_no_rule(monkeypatch):
    def fail(*args, **kwargs):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.raises(SolverError, match="Try another solver"):
        quick_rule(optimizer=None).fit(X, Y, treatment=ARM)


def test_the_iteration_limit_reaches_the_user():
    with pytest.warns(DCProgWarning, match="iteration limit"):
        quick_rule(optimizer=DCA(max_iter=1)).fit(X, Y, treatment=ARM)


def test_a_large_problem_is_pointed_to_newton(monkeypatch):
    monkeypatch.setattr(_limits, "CLARABEL_SUGGEST_CELLS", 100)
    with pytest.warns(DCProgWarning, match="solver='newton'"):
        quick_rule(optimizer=None).fit(X, Y, treatment=ARM)
    huge = simulate(_limits.CLARABEL_MAX_CELLS // 3 + 1)
    with pytest.raises(InputError, match="past Clarabel's limit.*solver='newton'"):
        TreatmentRule().fit(huge[0], huge[1], treatment=huge[2])
