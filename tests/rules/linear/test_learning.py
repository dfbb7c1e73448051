"""What TreatmentRule learns, where the answer is known."""

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from dcprog import Buffered, CVaR, QuantileRMST, RestrictedMean, TreatmentRule
from dcprog.dc import DCA
from experiments.laws.scenarios import EXAMPLE, rng_for
from tests.trials import ignore_doubts, quick_rule, simulate

pytestmark = ignore_doubts
METHODS = pytest.mark.parametrize("method", ["aipw", "ipw"])
CRITERIA = [CVaR(0.25), Buffered(1.5), RestrictedMean(), QuantileRMST(0.4)]


@METHODS
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda criterion: criterion.name)
def test_every_criterion_finds_who_gains(criterion, kernel, method):
    X, y, arm = simulate(600)
    optimizer = DCA(solver="newton", n_starts=1)
    rule = quick_rule(criterion, kernel=kernel, method=method, optimizer=optimizer)
    rule.fit(X, y, treatment=arm)
    assert rule.result_.status == "converged"
    assert np.mean(rule.predict(X) == (X[:, 0] > 0)) > 0.85


@METHODS
def test_on_the_papers_example_the_mean_and_the_robust_rules_treat_opposite_groups(method):
    sample, women_and_men = EXAMPLE.sample(10_000, rng_for("example")), [[0.0], [1.0]]

    def treated(criterion):
        rule = quick_rule(criterion, horizon=EXAMPLE.horizon, method=method)
        return rule.fit(sample.X, sample.y, treatment=sample.treatment).predict(women_and_men)

    assert treated(RestrictedMean()).tolist() == [0, 1]
    assert treated(CVaR(0.5)).tolist() == treated(Buffered(0.4)).tolist() == [1, 0]


@METHODS
@pytest.mark.parametrize("criterion", CRITERIA[:3], ids=lambda criterion: criterion.name)
def test_with_one_covariate_a_brute_force_search_finds_nothing_better(criterion, method):
    X, y, arm = simulate(150, seed=3, width=1)
    rule = quick_rule(criterion, method=method, optimizer=None)
    result = rule.fit(X, y, treatment=arm).result_
    axis = np.linspace(-2.5, 2.5, 51)
    points = np.array([(first, second) for first in axis for second in axis])
    objectives = np.array([result.program.pieces(point).min() for point in points])
    assert objectives.min() - 5e-3 < result.objective <= objectives.min() + 1e-9
    assert result.point == pytest.approx(points[objectives.argmin()], abs=0.15)


def test_a_kernel_rule_finds_a_circle_that_a_linear_one_cannot():
    rng = np.random.default_rng(0)
    X, arm = rng.uniform(-1, 1, (800, 2)), rng.integers(2, size=800)
    inside = np.sum(X**2, axis=1) < 2 / np.pi
    time = np.exp(1.0 * (arm == inside) + 0.4 * rng.standard_normal(800))
    y = Surv.from_arrays(np.ones(800, bool), time)

    def agreement(kernel):
        rule = quick_rule(kernel=kernel, optimizer=DCA(n_starts=1)).fit(X, y, treatment=arm)
        return np.mean(rule.predict(X) == inside)

    assert agreement("rbf") > 0.9 and agreement("linear") < 0.65


@METHODS
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_units_and_the_arms_names_change_nothing(method, kernel):
    X, y, arm = simulate(150)

    def scores(X, unit, labels):
        rule = TreatmentRule(Buffered(1.5 * unit), method=method, kernel=kernel)
        rule.set_params(optimizer=DCA(solver="newton"))
        rule.fit(X, Surv.from_arrays(y["event"], y["time"] * unit), treatment=labels[arm])
        return rule.predict(X) == labels[1], np.abs(rule.decision_function(X))

    treated, margin = scores(X, 1, np.array([0, 1]))
    also, other_margin = scores(X * [1e4, 1e-3] + 70, 86_400, np.array(["placebo", "drug"]))
    assert np.array_equal(treated, also)
    assert other_margin == pytest.approx(margin, abs=1e-4)


def test_coefficients_are_in_the_covariates_own_units():
    X, y, arm = simulate(300)
    stage = np.random.default_rng(0).choice(["I", "II", "III"], 300)
    frame = pd.DataFrame({"age": 50 + 10 * X[:, 0], "stage": stage, "smoker": X[:, 1] > 0})
    rule = quick_rule().fit(frame, y, treatment=arm)
    assert rule.coef_names_ == ["age", "stage=II", "stage=III", "smoker"]
    by_hand = np.column_stack([frame.age, stage == "II", stage == "III", frame.smoker]) @ rule.coef_
    optimised = rule.result_.program.features @ rule.result_.point
    assert rule.intercept_ + by_hand == pytest.approx(optimised)
    assert rule.decision_function(frame[frame.columns[::-1]]) == pytest.approx(optimised)


def test_only_the_penalty_times_delta_squared_matters():
    X, y, arm = simulate()
    first, second = (
        quick_rule(penalty=penalty, delta=delta).fit(X, y, treatment=arm)
        for penalty, delta in [(0.04, 1.0), (0.01, 2.0)]
    )
    assert second.coef_ == pytest.approx(2 * first.coef_, abs=1e-4)


def test_the_default_penalty_shrinks_with_n_and_cv_picks_among_its_multiples():
    def penalty(n, choice):
        X, y, arm = simulate(n, width=8)
        return quick_rule(penalty=choice).fit(X, y, treatment=arm).penalty_

    assert penalty(400, "auto") == pytest.approx(penalty(100, "auto") / 2)
    assert round(penalty(400, "cv") / penalty(400, "auto"), 2) in (0.1, 0.33, 1, 3, 10)


def test_the_same_seed_gives_the_same_rule_for_any_number_of_jobs(eager_workers):
    X, y, arm = simulate(150)
    one, two = (TreatmentRule(n_jobs=jobs).fit(X, y, treatment=arm) for jobs in (1, 2))
    assert np.array_equal(one.coef_, two.coef_)
    assert "hazard regression" in one.diagnostics_.models["outcome"]
