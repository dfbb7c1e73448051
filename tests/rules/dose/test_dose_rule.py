"""What a dose rule learns, says and saves."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sksurv.util import Surv

from dcprog import (
    Buffered,
    DCProgWarning,
    DoseRule,
    InputError,
    QuantileRMST,
    RestrictedMean,
    TreatmentRule,
    effect_modifiers,
    evaluate,
    frontier,
    load_rule,
)
from dcprog.dc import DCA
from dcprog.rules.covariates import Encoder
from dcprog.rules.dose._bands import banded_trial
from dcprog.rules.dose._overlap import warn_of_withheld_doses
from tests.trials import ignore_doubts, simulate

QUICK = {"horizon": 6.0, "censoring_model": "km", "optimizer": DCA(solver="newton", n_starts=1)}


def dose_trial(n=500, seed=0, levels=None, best=lambda X: 50 + 25 * X.marker, dose=None):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((n, 2)), columns=["marker", "noise"])
    given = rng.uniform(0, 100, n) if levels is None else rng.choice(levels, n)
    given = given if dose is None else dose(X, given)
    time = np.exp(1.5 - ((given - best(X)) / 50) ** 2 + 0.4 * rng.standard_normal(n))
    censoring = rng.exponential(20, n)
    return X, Surv.from_arrays(time <= censoring, np.minimum(time, censoring)), given


def fit(X, y, dose, criterion=None, **options):
    return DoseRule(criterion, **QUICK | options).fit(X, y, treatment=dose)


@pytest.fixture(scope="module")
def learned():
    X, y, dose = dose_trial()
    return fit(X, y, dose), X, y, dose


def test_it_finds_the_best_dose_and_says_who_gets_more(learned):
    rule, X, _, dose = learned
    given = rule.predict(X)
    assert np.isin(given, dose).all()
    assert np.mean(np.abs(given - (50 + 25 * X.marker).clip(6, 94))) < 6
    assert "patients get more with: higher marker." in rule.describe()
    band = np.sum(rule.intercept_ + X.to_numpy() @ rule.coef_ > rule.thresholds_[:, None], axis=0)
    assert np.array_equal(given, rule.classes_[band])


def test_the_unit_changes_nothing(learned):
    rule, X, y, dose = learned
    other = clone(rule).fit(X, y, treatment=dose / 2.2)
    assert np.array_equal(other.predict(X), rule.predict(X) / 2.2)


@ignore_doubts
@pytest.mark.parametrize(
    ("criterion", "options"),
    [
        (Buffered(1.5), {}),
        (RestrictedMean(), {"delta": 0.2}),
        (QuantileRMST(0.5), {}),
        (None, {"method": "ipw"}),
        (None, {"kernel": "rbf"}),
        (None, {"max_covariates": 1, "outcome_model": "cox"}),
    ],
)
def test_every_criterion_and_setting(criterion, options, tmp_path):
    X, y, dose = dose_trial(250, levels=[0, 50, 100])
    rule = fit(X, y, dose, criterion, **options)
    new = pd.DataFrame({"marker": [-1.8, 0, 1.8], "noise": 0.0})
    assert rule.predict(new).tolist() == [0, 50, 100]
    rule.save(tmp_path / "rule.json")
    loaded = load_rule(tmp_path / "rule.json")
    assert loaded.predict(X).tolist() == rule.predict(X).tolist()
    assert type(loaded) is DoseRule and loaded.describe() == rule.describe()


@ignore_doubts
def test_where_shorter_is_better_it_avoids_the_dose_that_lengthens():
    X, y, dose = dose_trial(250, levels=[0, 50, 100])
    rule = fit(X, y, dose, shorter_is_better=True)
    assert rule.predict(pd.DataFrame({"marker": [-1.8, 1.8], "noise": 0.0})).tolist() == [100, 0]


@ignore_doubts
@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_with_two_doses_it_is_the_treatment_rule(method):
    X, y, arm = simulate()
    ours = fit(X, y, 5 + 5 * arm, method=method)
    theirs = TreatmentRule(method=method, **QUICK).fit(X, y, treatment=5 + 5 * arm)
    assert ours.result_.objective == theirs.result_.objective
    assert np.array_equal(ours.coef_, theirs.coef_)
    assert np.array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize("best", [0, 50, 100])
def test_one_best_dose_goes_to_everyone(best):
    X, y, dose = dose_trial(300, levels=[0, 50, 100], best=lambda X: best)
    rule = fit(X, y, dose)
    assert set(rule.predict(X)) == {best}
    assert rule.describe().startswith(f"Give everyone '{best}'") and not rule.coef_.any()


def test_on_one_covariate_the_words_are_the_rule():
    X, y, dose = dose_trial(300, levels=[0, 50, 100])
    labels = pd.Categorical.from_codes(dose // 50, ["placebo", "low", "high"], ordered=True)
    rule = fit(X[["marker"]], y, labels)
    words = rule.describe().splitlines()[1].replace(";", "").split()
    low, high = (float(words[at + 1]) for at, word in enumerate(words) if word == "<=")
    new = pd.DataFrame({"marker": [low - 0.02, low + 0.02, high - 0.02, high + 0.02]})
    assert rule.predict(new).tolist() == ["placebo", "low", "low", "high"]


def test_values_on_new_patients_are_of_the_rules_own_bands(learned):
    rule, *_ = learned
    X, y, dose = dose_trial(600, seed=1)
    values = evaluate(rule, X, y, treatment=dose)
    assert not values.attrs["cross_validated"] and "rule beats" in values.attrs["verdict"]
    names = values.policy[values.policy.str.startswith("all:")].unique()
    assert [float(name[4:]) for name in names] == pytest.approx(rule.classes_, rel=1e-3)
    assert rule.score(X, y, treatment=dose) == values.value[0]


@ignore_doubts
def test_the_frontier_is_cross_validated():
    X, y, dose = dose_trial(250, levels=[0, 50, 100])
    table = frontier(
        DoseRule(outcome_model="km", **QUICK), X, y, treatment=dose, mean_weights=[0.5]
    )
    assert table.policy.tolist() == ["learned", "all:0", "all:50", "all:100"]
    assert table["tail"].idxmax() == 0


def test_the_marker_modifies_the_effect_of_higher_doses(learned):
    rule, X, y, dose = learned
    table = effect_modifiers(rule, X, y, treatment=dose)
    top = table.loc[table.p_value.idxmin()]
    assert top.covariate == "marker" and top.estimate > 0 and top.p_value < 0.01


@ignore_doubts
def test_a_fitted_rule_knows_the_order_of_plain_labels():
    X, y, dose = dose_trial(150, levels=[0, 50, 100])
    labels = pd.Categorical.from_codes(dose // 50, ["none", "low", "high"], ordered=True)
    values = evaluate(fit(X, y, labels, outcome_model="km"), X, y, treatment=list(labels))
    assert values.attrs["cross_validated"]
    assert values.policy[1:4].tolist() == ["all:none", "all:low", "all:high"]


@pytest.mark.parametrize(
    ("barred", "top", "who"),
    [
        (lambda X: X.noise > 1, 80, "noise above"),
        (lambda X: X.noise < -1.5, 50, "noise below"),
        (lambda X: X.kind == "b", 80, "kind=b"),
    ],
)
@pytest.mark.filterwarnings("ignore:The arms overlap poorly. the covariates")
def test_a_band_that_some_never_get_draws_the_warning(barred, top, who):
    def with_kind(X):
        return X.assign(kind=np.where(np.arange(len(X)) % 5, "a", "b"))

    def chosen(X, dose):
        return np.where(barred(with_kind(X)), dose * top / 100, dose)

    X, y, dose = dose_trial(800, dose=chosen)
    with pytest.warns(DCProgWarning, match=f"overlap poorly: none of the .* patients with {who}"):
        fit(with_kind(X), y, dose, outcome_model="km")


@pytest.mark.parametrize("cluster_size", [1, 20])
def test_randomised_doses_are_not_said_to_be_withheld(cluster_size):
    _, y, _ = dose_trial(600)
    for seed in range(20):
        rng, cluster = np.random.default_rng(seed), np.arange(600) // cluster_size
        encoder, raw = Encoder.fit(rng.standard_normal((600, 10))[cluster])
        trial = banded_trial(raw, y, rng.uniform(size=600)[cluster])
        with warnings.catch_warnings(action="error"):
            warn_of_withheld_doses(encoder, raw, replace(trial, cluster=cluster))


def test_known_chances_go_by_band_and_draw_no_warning(learned):
    rule, X, y, dose = learned
    with warnings.catch_warnings(action="error"):
        known = clone(rule).fit(X, y, treatment=dose, propensity=[1 / 8] * 8)
    assert known.diagnostics_.models["propensity"] == "known"


@pytest.mark.parametrize("entry", ["thresholds", "bands"])
def test_a_damaged_file_is_refused(learned, entry, tmp_path):
    learned[0].save(path := tmp_path / "rule.json")
    document = json.loads(path.read_bytes())
    path.write_text(json.dumps(document | {entry: document[entry][::-1]}))
    with pytest.raises(InputError, match=f"'{entry}' must rise"):
        load_rule(path)
