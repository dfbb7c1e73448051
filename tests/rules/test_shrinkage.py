"""What a rule is learned from, and that its held-out value never sees it."""

from pathlib import Path

import numpy as np
import pytest
from sksurv.util import Surv

from dcprog import Buffered, CVaR, InputError, QuantileRMST, evaluate, load_rule
from dcprog.dc import DCA
from dcprog.evaluation._held_out import assess
from dcprog.rules import Patients, config_of, prepare_trial
from dcprog.rules._shrinkage import LearningProblem
from dcprog.survival import learning_floor
from tests.trials import ignore_doubts, quick_rule, simulate, simulate_arms

pytestmark = ignore_doubts
X, Y, ARM = simulate(300)
ONE_START = DCA(solver="newton", n_starts=1)


@pytest.mark.parametrize(
    ("arms", "options"),
    [
        (2, dict.fromkeys(["propensity_model", "censoring_model", "outcome_model"], "auto")),
        (2, {"method": "ipw"}),
        (2, {"kernel": "rbf", "outcome_model": "cox"}),
        (3, {"outcome_model": "cox"}),
    ],
)
def test_a_folds_outcomes_do_not_sway_its_rule(arms, options):
    X, y, arm = simulate_arms(300, arms=arms)
    rule = quick_rule(optimizer=ONE_START, **options)
    before = assess(rule, Patients(X, y, arm))
    inside = before.scored.fold == 2
    changed = y.copy()
    changed["time"][inside], changed["event"][inside] = 8 / y["time"][inside], True
    after = assess(rule, Patients(X, changed, arm))
    encoder = prepare_trial(config_of(rule), Patients(X, y, arm)).encoder
    for k, pair in enumerate(zip(before.fold_rules, after.fold_rules, strict=True)):
        assert np.array_equal(*(one.scores(encoder, X) for one in pair)) == (k == 2)
    assert np.array_equal(before.arms[inside], after.arms[inside]) and np.ptp(after.arms[inside])


@pytest.mark.parametrize("shrinkage", [0, 0.3, 1])
def test_the_rule_is_learned_from_the_stated_mixture(shrinkage):
    rule = quick_rule(shrinkage=shrinkage, outcome_model="cox").fit(X, Y, treatment=ARM)
    study = prepare_trial(config_of(rule), Patients(X, Y, ARM))
    scores = study.scored.source.scores(learning_floor(300))
    for rows, modelled in study.scored.source.modelled():
        scores.table[:, rows] += shrinkage * (modelled - scores.table[:, rows])
    lesson = LearningProblem(CVaR(), study.trial.covariates, scores)
    by_hand = study.config.learner.learn(lesson, study.scored.trial, None)
    assert rule.result_.point == pytest.approx(by_hand.trace.result.point, abs=1e-5)
    assert rule.diagnostics_.kappa == 1 - shrinkage


def test_values_keep_the_plain_scores():
    plain, shrunk = (evaluate(quick_rule(shrinkage=s), X, Y, treatment=ARM) for s in (0, 1))
    single = plain.policy.str.startswith("all:")
    assert plain[single].equals(shrunk[single]) and plain.value[0] != shrunk.value[0]


def test_ipw_is_not_shrunk():
    auto, plain = (
        quick_rule(method="ipw", shrinkage=s).fit(X, Y, treatment=ARM) for s in ("auto", 0)
    )
    assert np.array_equal(auto.coef_, plain.coef_) and auto.diagnostics_.kappa == 1
    with pytest.raises(InputError, match="no outcome model to shrink toward"):
        quick_rule(method="ipw", shrinkage=0.5).fit(X, Y, treatment=ARM)


@pytest.mark.parametrize("shrinkage", [-0.1, 1.1, np.nan, True, None, "0.5", "none", [0.5]])
def test_a_bad_shrinkage_is_refused(shrinkage):
    with pytest.raises(InputError, match="shrinkage must be 'auto', or a number from 0 to 1"):
        quick_rule(shrinkage=shrinkage).fit(X, Y, treatment=ARM)


def test_kappa_is_the_evidence_that_the_model_missed_something(tmp_path):
    X, y, arm = simulate(1000)  # Kaplan–Meier curves miss that x0 decides
    missed = quick_rule().fit(X, y, treatment=arm)
    noises = np.random.default_rng(5).standard_normal((5, *X.shape))
    kappas = [quick_rule().fit(noise, y, treatment=arm).diagnostics_.kappa for noise in noises]
    assert 0 <= np.median(kappas) < 0.5 < missed.diagnostics_.kappa <= 1
    missed.save(tmp_path / "rule.json")
    loaded = load_rule(tmp_path / "rule.json")
    assert (loaded.shrinkage, loaded.diagnostics_.kappa) == ("auto", missed.diagnostics_.kappa)


def test_a_drug_that_helps_everyone_is_given_to_everyone():
    rng = np.random.default_rng(0)
    X, arm = rng.standard_normal((600, 20)), rng.integers(2, size=600)
    y = Surv.from_arrays(np.ones(600, bool), rng.exponential(4 * np.exp(0.7 * arm + X[:, 0] / 2)))
    treatment = np.array(["placebo", "drug"])[arm]
    rule = quick_rule(outcome_model="auto").fit(X, y, treatment=treatment)
    assert set(rule.predict(X)) == {"drug"} and rule.describe().startswith("Give everyone")
    assert len(set(rule.set_params(shrinkage=0).fit(X, y, treatment=treatment).predict(X))) == 2


def test_a_stored_rule_without_the_setting_was_not_shrunk():
    rule = load_rule(Path(__file__).parents[1] / "cli/data/format_1/rule.json")
    assert (rule.shrinkage, rule.diagnostics_.kappa) == (0, 1)


@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize(
    ("criterion", "most"), [(CVaR(0.5), 1.0), (QuantileRMST(0.5), 2.0), (Buffered(1.8), 1.0)]
)
def test_no_interval_passes_the_horizon(criterion, most, method):
    early = np.isin(np.arange(60), [0, 1, 2])  # so that plain intervals would
    y = Surv.from_arrays(early, np.where(early, 0.5, 5.0))
    rule = quick_rule(criterion, horizon=2.0, method=method, optimizer=ONE_START)
    values = evaluate(rule, X[:60], y, treatment=np.arange(60) % 2)
    limit = np.where(values.criterion == "rmst", 2.0, most)
    assert (values.ci_high <= limit).all() and (values.value <= values.ci_high).all()
    assert (values.value + 1.96 * values.std_error > limit).any()


def test_a_far_worse_arm_does_not_hide_what_the_model_missed_about_the_others():
    rng = np.random.default_rng(0)
    X, arm = rng.normal(size=(450, 2)), rng.integers(3, size=450)
    log_time = np.where(arm == 2, -2, 1.5 * (arm == (X[:, 0] > 0))) + rng.normal(0, 0.3, 450)
    y = Surv.from_arrays(np.ones(450, bool), np.exp(log_time))
    rule = quick_rule(optimizer=ONE_START, outcome_model="km").fit(X, y, treatment=arm)
    assert rule.diagnostics_.kappa > 0.8
    assert np.mean(rule.predict(X) == (X[:, 0] > 0)) > 0.9


@pytest.mark.parametrize("criterion", [CVaR(0.25), Buffered(1.0)])
def test_a_large_trials_single_precision_scores_give_the_same_rule(criterion, monkeypatch):
    def learn():
        rule = quick_rule(criterion, outcome_model="cox", optimizer=ONE_START)
        return rule.fit(X, Y, treatment=ARM).decision_function(X), assess(rule, Patients(X, Y, ARM))

    decisions, exact = learn()
    monkeypatch.setattr("dcprog.survival._scores._LARGE_TABLE", 0)
    monkeypatch.setattr("dcprog.survival._scores._BATCH_ROWS", 64)
    rounded_decisions, rounded = learn()
    assert rounded.scored.scores.table.dtype == np.float32 and np.ptp(decisions)
    assert rounded_decisions == pytest.approx(decisions, abs=1e-4)
    numbers = [one.values[["value", "ci_low", "ci_high"]].to_numpy() for one in (rounded, exact)]
    assert numbers[0] == pytest.approx(numbers[1], abs=1e-6)
