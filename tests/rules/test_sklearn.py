"""TreatmentRule among scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from dcprog import CVaR, InputError, TreatmentRule, TreeRule
from dcprog.dc import DCA
from tests.trials import ignore_doubts, quick_rule, simulate, simulate_arms

pytestmark = ignore_doubts
X, Y, ARM = simulate(300)


def test_a_clone_is_unfitted_and_learns_the_same_rule():
    rule = quick_rule(CVaR(0.4), penalty=0.1).fit(X, Y, treatment=ARM)
    copy = clone(rule)
    with pytest.raises(NotFittedError):
        copy.predict(X)
    assert np.array_equal(copy.fit(X, Y, treatment=ARM).coef_, rule.coef_)
    assert np.array_equal(pickle.loads(pickle.dumps(rule)).predict(X), rule.predict(X))


def test_a_pipeline_routes_the_treatment():
    alone = quick_rule().fit(X, Y, treatment=ARM)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), quick_rule()).fit(X, Y, treatment=ARM)
        score = pipeline.score(X, Y, treatment=ARM)
    assert np.array_equal(pipeline.predict(X), alone.predict(X))
    assert score == pytest.approx(alone.score(X, Y, treatment=ARM))


def test_a_grid_search_scores_each_fold_on_its_own_patients():
    folds = KFold(3)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(quick_rule(), {"penalty": [0.01, 1.0]}, cv=folds, error_score="raise")
        search.fit(X, Y, treatment=ARM, propensity=np.full(300, 0.5))
    train, test = next(folds.split(X))
    rule = quick_rule(penalty=1.0).fit(X[train], Y[train], treatment=ARM[train], propensity=0.5)
    by_hand = rule.score(X[test], Y[test], treatment=ARM[test], propensity=0.5)
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(by_hand)


@pytest.mark.parametrize("labels", [("control", "drug"), (-1, 1), (False, True), (3, 1), (0.5, 2)])
def test_any_two_labels_come_back_as_they_were_given(labels):
    treatment = pd.Series(np.array(labels)[ARM], index=np.arange(300)[::-1])
    rule = quick_rule().fit(X, Y, treatment=treatment)
    assert rule.predict([[-2, 0], [2, 0]]).tolist() == list(labels)
    assert np.array_equal(rule.predict(X) == rule.classes_[1], rule.decision_function(X) > 0)


@pytest.mark.parametrize("kind", [TreatmentRule, TreeRule])
def test_the_tags_are_true(kind):
    rule = kind(horizon=6.0, censoring_model="km", outcome_model="km")
    tags, holes = get_tags(rule), np.where(X > 2, np.nan, X)
    words = np.where(X > 0, "high", "low")
    taken = {"sparse": sparse.csr_array(X), "allow_nan": holes, "string": words}
    for tag, given in (taken | {"categorical": pd.DataFrame(words, dtype="category")}).items():
        assert getattr(tags.input_tags, tag)
        assert set(rule.fit(given, Y, treatment=ARM).predict(given)) == {0, 1}
    assert tags.target_tags.required and tags.estimator_type is None
    with pytest.raises(InputError, match="y must be"):
        rule.fit(X, None, treatment=ARM)


def test_a_search_reaches_the_default_optimiser():
    grid = {"optimizer__n_starts": [1, 2], "optimizer__solver": ["newton"], "optimizer__rho": [50]}
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(quick_rule(optimizer=None), grid, cv=2, error_score="raise")
        best = search.fit(X, Y, treatment=ARM).best_estimator_
    starts = search.best_params_["optimizer__n_starts"]
    assert best.optimizer == DCA(n_starts=starts, solver="newton", rho=50)
    assert len(best.result_.starts) == starts and search.estimator.optimizer is None


def test_a_nested_setting_changes_nothing_that_is_shared_or_fitted(tmp_path):
    shared = DCA(solver="newton")
    rule = quick_rule(optimizer=shared).fit(X, Y, treatment=ARM)
    rule.save(tmp_path / "before.json")
    rule.set_params(optimizer__rho=5).save(tmp_path / "after.json")
    assert (shared.rho, rule.optimizer) == (DCA().rho, DCA(solver="newton", rho=5))
    assert (tmp_path / "before.json").read_text() == (tmp_path / "after.json").read_text()
    assert '"rho": 1000.0' in (tmp_path / "after.json").read_text()
    assert rule.set_params(optimizer=None, optimizer__tol=0.1).optimizer == DCA(tol=0.1)


@pytest.mark.parametrize("name", ["criterion__gamma", "outcome_model__alpha", "optimizer__roh"])
def test_a_setting_that_is_not_there_is_refused(name):
    with pytest.raises(InputError, match="as a whole|got 'roh'"):
        TreatmentRule().set_params(**{name: 0.3})


def test_a_search_routes_the_whole_design():
    X, y, arm = simulate_arms(300)
    rng, groups = np.random.default_rng(0), np.arange(300) // 3
    data = {
        "treatment": arm,
        "propensity": rng.dirichlet([50] * 3, 300),
        "adjust": rng.standard_normal((300, 1)),
        "groups": groups,
        "sample_weight": rng.uniform(0.5, 2, 300),
    }
    rule, folds = quick_rule(outcome_model="cox"), GroupKFold(2)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(make_pipeline(rule), {}, cv=folds, error_score="raise")
        search.fit(X, y, **data)
    train, test = next(folds.split(X, groups=groups))
    rule.fit(X[train], y[train], **{name: given[train] for name, given in data.items()})
    by_hand = rule.score(X[test], y[test], **{name: given[test] for name, given in data.items()})
    assert search.cv_results_["split0_test_score"][0] == pytest.approx(by_hand)
    found = search.best_estimator_[-1].diagnostics_
    assert (found.clusters, found.weighted, found.adjusted_for) == (100, True, ("x0",))
    assert found.models["propensity"] == "known"
