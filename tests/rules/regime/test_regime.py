"""Regimes against a single rule, against enumeration, and against simulated truths."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sksurv.util import Surv

import dcprog
from dcprog import Buffered, CVaR, Regime, RestrictedMean, Stage, TreatmentRule, datasets
from dcprog.dc import DCA
from dcprog.rules import Patients, config_of, prepare_trial
from dcprog.rules.criteria import estimate
from experiments.laws.stages import HORIZON, observational
from tests.trials import ignore_doubts

pytestmark = ignore_doubts
QUICK = {"optimizer": DCA(solver="newton", n_starts=1)}
PLAIN = {"outcome_model": "km", "censoring_model": "km", "propensity_model": "constant"}
STAGES = [Stage("induction", ["marker"]), Stage("salvage", ["fitness"], "relapse")]
TABLE, Y = datasets.simulate_two_stages(500)


def sequence_values(regime, table, y, **design):
    compared = prepare_trial(config_of(regime), Patients(table, y, **design)).compare([])
    criterion, scores = config_of(regime).criterion, compared.scored.scores
    return {name: estimate(criterion, scores, k).value for k, name in enumerate(compared.labels)}


@pytest.fixture(scope="module")
def regime():
    return Regime(STAGES, horizon=1095, **QUICK).fit(TABLE, Y)


def test_one_stage_is_a_treatment_rule(tmp_path):
    options, X, arm = QUICK | PLAIN, TABLE[["marker"]], TABLE.induction
    one, rule = Regime(STAGES[:1], **options), TreatmentRule(**options)
    values = dcprog.evaluate(rule, X, Y, treatment=arm)
    pd.testing.assert_frame_equal(dcprog.evaluate(one, TABLE, Y), values)
    one.fit(TABLE, Y).save(tmp_path / "rule.json")
    scores = dcprog.load_rule(tmp_path / "rule.json").decision_function(TABLE, "induction")
    assert np.array_equal(scores, rule.fit(X, Y, treatment=arm).decision_function(X))


def tiny_trial(seed):
    """Every history of four coins comes equally often. The second decision is at time 1 or 3."""
    rng = np.random.default_rng(seed)
    lives = rng.integers(1, 12, (2, 2, 2, 2, 4))
    table = pd.DataFrame(
        product(*[(0, 1)] * 4, range(4), range(3)), columns=["x", "a", "z", "b", "luck", "copy"]
    )
    lives[1], lives[:, 1] = lives[0], lives[:, 0] + rng.integers(-1, 2, (2, 1, 1, 1))
    table["t"] = np.where(table.x == table.a, 3, 1)
    return table, table.t + lives.clip(1)[table.x, 0, table.z, table.b, table.luck]


@pytest.mark.parametrize(
    ("criterion", "seed"), [(CVaR(0.25), 0), (CVaR(0.5, 0.3), 1), (RestrictedMean(), 2)]
)
def test_it_finds_the_best_regime_by_enumeration(criterion, seed):
    table, time = tiny_trial(seed)
    knots = np.arange(15.0)

    def value(first, second):
        times = time[(table.a == first) & (table.b == second)].to_numpy()
        return criterion.pieces(knots).values((knots - times[:, None]).clip(0).mean(axis=0)).max()

    best = max(
        value(np.take(first, table.x), np.take(second, 2 * table.x + table.z))
        for first in product((0, 1), repeat=2)
        for second in product((0, 1), repeat=4)
    )
    stages = [Stage("a", ["x"], propensity=0.5), Stage("b", ["z"], "t", 0.5)]
    found = Regime(stages, criterion, horizon=14, shrinkage=0, penalty=1e-3, outcome_model="km")
    found.set_params(optimizer=DCA(solver="newton"), censoring_model="km")
    found.fit(table, Surv.from_arrays(time > 0, time))
    assert value(found.predict(table), found.predict(table, "b")) == pytest.approx(best)


@pytest.mark.parametrize("shorter", [False, True])
def test_without_censoring_a_sequence_has_the_weighted_mean_of_its_followers(shorter):
    time = np.ceil(Y["time"] / 30).clip(0, 30)
    table, weight = TABLE.assign(relapse=TABLE.relapse // 30), 1.0 + TABLE.marker.to_numpy()
    table, time = table.loc[table.index.repeat(4)], time.repeat(4)
    # Everyone is given every sequence, so that any outcome model cancels.
    table["induction"], moved = np.tile(["A", "A", "B", "B"], 500), table.salvage.notna()
    table["salvage"] = np.where(moved, np.tile(["C", "D", "C", "D"], 500), None)
    time = time + 2 * (table.salvage == "D") + (table.induction == "B")
    stages = [Stage("induction", ["marker"], None, 0.5), Stage("salvage", [], "relapse", 0.5)]
    regime = Regime(stages, RestrictedMean(), horizon=25, shorter_is_better=shorter, **PLAIN)
    y = Surv.from_arrays(time > 0, time)
    values = sequence_values(regime, table, y, sample_weight=weight.repeat(4))
    for k, name in enumerate(["A then C", "A then D", "B then C", "B then D"]):
        mean = np.average(time.to_numpy()[k::4].clip(0, 25), weights=weight)
        assert values[name] == pytest.approx(25 - mean if shorter else mean)


def test_values_stay_right_if_either_the_outcome_models_or_the_weights_are():
    law = observational(2)
    table, y = law.sample(2500, np.random.default_rng(0))
    truth = law.truth(law.sequences["0 then 0"], 50_000)["rmst"]

    def error(*wrong):
        models = {name: PLAIN[name] for name in wrong}
        regime = Regime(law.stages, RestrictedMean(), horizon=HORIZON, **models)
        return abs(sequence_values(regime, table, y)["0 then 0"] - truth)

    assert max(error("outcome_model"), error("censoring_model", "propensity_model")) < 35
    assert error(*PLAIN) > 60


def test_each_stage_is_tailored_and_described(regime):
    patients = TABLE.head(2).assign(marker=[1, 9], relapse=60, fitness=[1, 9])
    assert regime.predict(patients).tolist() == ["standard", "targeted"]
    assert regime.predict(patients, stage="salvage").tolist() == ["gentle", "intensive"]
    assert "Stage 'induction'" in regime.describe() and "Stage 'salvage'" in regime.describe()
    assert all(run.certify().passed for run in regime.result_.stages.values())


def test_whoever_has_not_reached_a_stage_gets_no_advice(regime, tmp_path):
    advice = regime.predict(TABLE, stage="salvage")
    assert np.array_equal(pd.isna(advice), TABLE.salvage.isna())
    regime.save(tmp_path / "rule.json")
    for copy in (dcprog.load_rule(tmp_path / "rule.json"), pickle.loads(pickle.dumps(regime))):
        assert np.array_equal(copy.predict(TABLE, stage="salvage"), advice)
        assert clone(copy).stages == STAGES


def test_new_patients_value_the_regime_as_it_stands(regime):
    table, y = datasets.simulate_two_stages(1500, seed=1)
    values = dcprog.evaluate(regime, table, y)
    assert not values.attrs["cross_validated"]
    assert values.attrs["verdict"].endswith("beats the best fixed sequence.")
    assert "learned - all:targeted then gentle" in set(values.policy)


class Quarter(dcprog.Criterion):
    def pieces(self, knots):
        return dcprog.Pieces(0.25 * knots, -np.eye(len(knots)))


def test_a_criterion_of_ones_own_and_the_buffered_one(regime):
    own = Regime(STAGES, Quarter(), horizon=1095, **QUICK).fit(TABLE, Y)
    assert np.array_equal(own.predict(TABLE, "salvage"), regime.predict(TABLE, "salvage"))
    buffered = Regime(STAGES, Buffered(150), horizon=1095, **QUICK).fit(TABLE, Y)
    patients = TABLE.head(2).assign(relapse=60, fitness=[1, 9])
    assert buffered.predict(patients, "salvage").tolist() == ["gentle", "intensive"]


def test_it_gives_only_the_arms_that_the_trial_gave_after_each_first_arm():
    second = TABLE.salvage.astype(object) + "-" + TABLE.induction.astype(object).str[0]
    table = TABLE.assign(salvage=second)
    regime = Regime(STAGES, horizon=1095, **QUICK).fit(table, Y)
    patients = pd.DataFrame(product(["standard", "targeted"], [0, 10]), columns=["a", "fitness"])
    patients = patients.assign(induction=patients.a, marker=5, relapse=60)
    expected = ["gentle-s", "intensive-s", "gentle-t", "intensive-t"]
    assert regime.predict(patients, "salvage").tolist() == expected
    assert list(sequence_values(regime, table, Y))[1:3] == [
        "standard then intensive-s",
        "targeted then gentle-t",
    ]
