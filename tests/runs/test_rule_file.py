import copy
import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from dcprog import Buffered, InputError, RestrictedMean, TreatmentRule, load_rule
from dcprog.dc import DCA

RNG = np.random.default_rng(0)
N = 80
X = pd.DataFrame(
    {
        "âge": RNG.normal(60, 10, N),
        "grade": RNG.choice(["I", "II", "III"], N),
        "smoker": RNG.random(N) < 0.5,
    }
)
SECOND = RNG.random(N) < 0.5
TIME = RNG.exponential(np.where((X["âge"] > 60) == SECOND, 9.0, 1.0))
Y = np.rec.fromarrays([RNG.random(N) < 0.9, TIME])
QUICK = {
    "criterion": RestrictedMean(),
    "horizon": 5,
    "censoring_model": "km",
    "outcome_model": "km",
    "propensity_model": "constant",
    "optimizer": DCA(solver="newton", n_starts=1, rho=500),
}


def fitted(labels=("A", "B"), covariates=X, **options):
    treatment = [labels[side] for side in SECOND.tolist()]
    return TreatmentRule(**QUICK | options).fit(covariates, Y, treatment=treatment)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rule.json"


@pytest.fixture
def document(path):
    fitted().save(path)
    return json.loads(path.read_bytes())


@pytest.mark.filterwarnings("ignore:Missing covariates")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "rbf"},
        {"criterion": Buffered(np.float64(1)), "method": "ipw", "penalty": np.float32(0.1)},
        {"covariates": X[["âge"]].to_numpy()},
        *(
            {"labels": pair}
            for pair in [(-1, 1), (False, True), (0.5, 2.0), ("01", "1"), ("", "薬")]
        ),
    ],
)
def test_a_loaded_rule_is_the_saved_one(path, options):
    rule = fitted(**options)
    rule.save(path)
    loaded = load_rule(path)
    new = options.get("covariates", X.mask(RNG.random(X.shape) < 0.1))
    np.testing.assert_array_equal(loaded.decision_function(new), rule.decision_function(new))
    assert repr(loaded.predict(new)) == repr(rule.predict(new))
    assert len(set(loaded.predict(new))) == 2
    assert loaded.get_params() == rule.get_params()
    loaded.save(path.with_name("again.json"))
    assert path.with_name("again.json").read_bytes() == path.read_bytes()


def test_an_own_model_is_named_and_not_pickled(path):
    fitted(propensity_model=LogisticRegression()).save(path)
    saved = json.loads(path.read_bytes())["options"]["propensity_model"]
    assert saved == {"estimator": "LogisticRegression"}
    assert load_rule(path).propensity_model == "auto"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_reorder_and_reencode_it(path, document, encoding):
    expected = load_rule(path).decision_function(X)
    path.write_text(json.dumps(document, sort_keys=True, ensure_ascii=False), encoding)
    np.testing.assert_array_equal(load_rule(path).decision_function(X), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 4}, "format version 4.*newer dcprog"),
        ({"format": "other"}, "not a dcprog rule"),
        ({"intercept": float("nan")}, "damaged: 'intercept' must be a finite number"),
        ({"coefficients": {"âge": 1.0}}, "damaged: the coefficients must be those of"),
        ({"arms": ["A", "A"]}, "damaged: 'arms'"),
        ({"scale": [1.0]}, "damaged: 'scale' must be 5 finite numbers"),
        ({"source": "trial.csv"}, "damaged: 'source'"),
        ({"criterion": {}}, "damaged: it lacks the entry 'name'"),
    ],
)
def test_faults_are_named(path, document, changes, message):
    path.write_text(json.dumps(document | changes))
    with pytest.raises(InputError, match=message):
        load_rule(path)


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_any_spoilt_entry_is_refused_or_harmless(path, kernel):
    fitted(kernel=kernel).save(path)
    document = json.loads(path.read_bytes())
    for *parents, key in places(document):
        for wrong in (None, [[]], {"a": 1}, float("nan")):
            spoilt = node = copy.deepcopy(document)
            for parent in parents:
                node = node[parent]
            node[key] = wrong
            path.write_text(json.dumps(spoilt))
            with suppress(InputError):
                rule = load_rule(path)
                assert np.isfinite(rule.decision_function(X[:3])).all(), (parents, key)
                assert rule.classes_.tolist() == ["A", "B"]
