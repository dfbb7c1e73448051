"""TreatmentRule among scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from dcprog import CVaR
from tests.trials import ignore_doubts, quick_rule, simulate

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
