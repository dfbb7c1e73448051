"""Trees, and linear rules on a few covariates, through the public interface."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sksurv.util import Surv

from dcprog import (
    Buffered,
    CVaR,
    InputError,
    QuantileRMST,
    RestrictedMean,
    TreatmentRule,
    TreeRule,
    _limits,
    load_rule,
)
from dcprog.evaluation import cross_validate
from dcprog.rules import Patients, config_of, prepare_trial
from tests.trials import ignore_doubts, quick_rule

pytestmark = ignore_doubts
tree = partial(
    TreeRule, horizon=6.0, propensity_model="constant", censoring_model="km", outcome_model="km"
)
sparse = partial(quick_rule, max_covariates=1)
either_kind = pytest.mark.parametrize("kind", [tree, sparse], ids=["tree", "sparse"])


def simulate(best, n=400, n_arms=2, seed=0, benefit=1.2):
    """`best` gives each patient's best arm."""
    rng = np.random.default_rng(seed)
    columns = {"age": rng.integers(4, 9, n) * 10, "nodes": rng.integers(6, size=n)}
    X = pd.DataFrame(columns | {"site": rng.choice(list("abcd"), n), "noise": rng.normal(size=n)})
    arm = rng.integers(n_arms, size=n)
    time = np.exp(benefit * (arm == np.asarray(best(X))) + 0.3 * rng.standard_normal(n))
    censoring = rng.exponential(30, n)
    y = Surv.from_arrays(time <= censoring, np.minimum(time, censoring))
    return X, y, np.array(list("ABC"))[arm]


def fit(rule, X, y, arm, **design):
    return rule.fit(X, y, treatment=arm, **design)


def older(X):
    return (X.age > 55) * 1


def by_site(X):
    return X.site.map({"a": 0, "b": 1, "c": 2, "d": 2})


def test_a_tree_finds_a_corner_and_says_so():
    X, y, arm = simulate(lambda X: (X.age > 55) & (X.nodes > 2))
    rule = fit(tree(), X, y, arm)
    either_order = "age > 55 and nodes > 2.5", "nodes > 2.5 and age > 55"
    assert rule.describe() in [f"Recommend 'B' if {x}; and 'A' otherwise." for x in either_order]
    assert np.array_equal(rule.predict(X[["nodes", "age"]]) == "B", (X.age > 55) & (X.nodes > 2))
    assert len(fit(tree(depth=1), X, y, arm).result_.tree.leaves()) <= 2


@either_kind
@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize("n_arms", [2, 3])
@pytest.mark.parametrize(
    "criterion", [CVaR(0.5), Buffered(2.3), RestrictedMean(), QuantileRMST(0.5)], ids=repr
)
def test_every_criterion_and_method_finds_the_covariate(kind, method, n_arms, criterion):
    def best(X):
        return by_site(X).clip(upper=n_arms - 1)

    X, y, arm = simulate(best, 450, n_arms)
    rule = fit(kind(criterion, method=method), X, y, arm)
    assert np.mean(rule.predict(X[["site"]]) == np.array(list("ABC"))[best(X)]) > 0.95


@pytest.mark.parametrize("benefit", [0, 0.3])
def test_without_heterogeneity_a_tree_is_one_leaf(benefit):
    trials = (simulate(lambda X: 1, seed=seed, benefit=benefit) for seed in range(10))
    rules = [fit(tree(), *trial) for trial in trials]
    single = [rule for rule in rules if len(rule.result_.tree.leaves()) == 1]
    assert len(single) >= 9
    assert all(rule.describe().startswith("Give everyone") for rule in single)


def test_a_few_patients_get_no_leaf_of_their_own():
    def leaves(count):
        X, y, arm = simulate(lambda X: X.index >= count, benefit=1.5)
        rule = fit(tree(RestrictedMean(), shrinkage=0), X.assign(rare=X.index < count), y, arm)
        return sorted(leaf.patients for _, leaf in rule.result_.tree.leaves())

    assert leaves(40) == [40, 360]
    assert leaves(19)[0] >= 20  # √n


def test_a_category_counts_once_and_the_others_are_exactly_zero():
    X, y, arm = simulate(by_site, n_arms=3)
    rule = fit(sparse(), X, y, arm)
    weighed = [name for name, own in zip(rule.coef_names_, rule.coef_.T, strict=True) if own.any()]
    assert weighed == ["site=b", "site=c", "site=d"]
    assert rule.describe() == "Recommend 'A' if site is 'a'; 'B' if site is 'b'; and 'C' otherwise."
    assert rule.result_.certify().passed
    two = fit(sparse(max_covariates=2), *simulate(lambda X: X.age / 10 + X.nodes > 8))
    assert np.flatnonzero(two.coef_).tolist() == [0, 1]


@pytest.mark.parametrize(("n_arms", "sign"), [(2, 1), (2, -1), (3, 1), (3, -1)])
def test_the_words_of_a_rule_on_one_number_agree_with_its_predictions(n_arms, sign):
    X, y, arm = simulate(
        lambda X: np.digitize(sign * X.noise, [-0.5, 0.5][: n_arms - 1]), 600, n_arms
    )
    rule = fit(sparse(), X, y, arm)
    *cases, rest = rule.describe().removeprefix("Recommend ").split("; ")
    grid = pd.DataFrame({"noise": np.arange(-300, 300) / 100})
    said = np.full(len(grid), rest[5])
    for case in cases:
        said[grid.eval(case.partition(" if ")[2])] = case[1]
    assert len(cases) == n_arms - 1
    assert np.array_equal(said, rule.predict(grid))


@either_kind
def test_it_is_saved_loaded_and_cloned(kind, tmp_path):
    X, y, arm = simulate(older)
    rule = fit(kind(), X, y, arm)
    rule.save(tmp_path / "rule.json")
    loaded = load_rule(tmp_path / "rule.json")
    for other in (loaded, fit(clone(rule), X, y, arm), fit(clone(loaded), X, y, arm)):
        assert type(other) is type(rule) and other.describe() == rule.describe()
        assert np.array_equal(other.decision_function(X[["age"]]), rule.decision_function(X))
    with pytest.raises(InputError, match=r"lacks the covariates \['age'\]"):
        loaded.predict(X[["nodes"]])


@either_kind
def test_sampling_weights_decide_whom_it_serves(kind):
    X, y, arm = simulate(lambda X: np.where(X.index % 2, older(X), X.nodes > 2), 600)
    for half, name in enumerate(["nodes", "age"]):
        weights = np.where(X.index % 2 == half, 50, 1)
        assert name in fit(kind(RestrictedMean()), X, y, arm, sample_weight=weights).describe()


@either_kind
def test_each_fold_chooses_its_covariates_without_its_own_patients(kind):
    X, y, arm = simulate(older)
    plan = config_of(kind(RestrictedMean()))
    fold = prepare_trial(plan, Patients(X, y, arm)).scored.fold
    # A marker that tells the best arm in fold 0 alone, whose patients outweigh all the others.
    time = np.where(fold == 0, np.where((arm == "B") == (X.nodes > 2), 5.5, 0.5), y["time"])
    y, weights = Surv.from_arrays(y["event"], time), np.where(fold == 0, 30, 1)
    study = prepare_trial(plan, Patients(X, y, arm, sample_weight=weights))
    assert np.array_equal(study.scored.fold, fold)
    first, *others = (rule.used(study.encoder) for rule in cross_validate(study).fold_rules)
    assert first == ["age"] and all("nodes" in used for used in others)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (TreeRule(depth=3), "must be 1 or 2; got 3.*kernel='rbf'"),
        (TreeRule(depth=0), "depth"),
        (TreeRule(depth=1.5), "depth"),
        (TreatmentRule(max_covariates=0), "max_covariates"),
        (TreatmentRule(max_covariates=1, kernel="rbf"), "Leave one of them out"),
        (TreeRule(), r"too long with 400 patients and 4 covariates. Use depth=1 \(--tree 1\)"),
    ],
)
def test_refusals_come_before_any_model_is_fitted(rule, message, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_TREE_WORK", 5000)
    monkeypatch.delattr("dcprog.rules._preparation.score_trial")
    with pytest.raises(InputError, match=message):
        fit(rule, *simulate(older))
