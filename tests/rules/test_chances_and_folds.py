"""Known chances reach the right arms, and a cluster stays in one fold."""

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.rules.linear._learner import LinearLearner
from dcprog.survival import make_trial, with_design
from tests.trials import ignore_doubts, quick_rule, simulate

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")
X, Y, _ = simulate(400)
RARE = np.arange(400) % 4 == 0
CHANCE = 1 / (1 + np.exp(-0.5 - X[:, 0]))
ARM = np.random.default_rng(1).random(400) < CHANCE
RECEIVED = np.where(ARM, CHANCE, 1 - CHANCE)


def designed(arm, **design):
    return with_design(make_trial(X, Y, arm), **design)


@pytest.mark.parametrize("arm", [RARE, RARE * 1, RARE * 1.0, np.where(RARE, "1", "0")])
@pytest.mark.parametrize("names", [(1, 0), (1.0, 0.0), (True, False), ("1", "0"), ("1.0", "0.0")])
def test_chances_are_matched_by_what_their_names_mean(arm, names):
    chances = dict(zip(names, (0.25, 0.75), strict=True))
    columns = {name: np.full(400, chance) for name, chance in chances.items()}
    for given in (chances, pd.Series(chances), columns, pd.DataFrame(columns)):
        assert (designed(arm, propensity=given).propensity == [0.75, 0.25]).all()


def test_names_match_in_either_case_and_never_in_part():
    arm = np.where(RARE, "drug", "control")
    given = pd.Series({"Drug": 0.25, "Control": 0.75})
    assert (designed(arm, propensity=given).propensity == [0.75, 0.25]).all()
    for given in (pd.Series({1: 0.75, 2: 0.25}), {1: 0.25}, {0: [0.5] * 3, 1: [0.5] * 400}, {}):
        with pytest.raises(InputError, match="but the arms are"):
            designed(RARE * 1.0, propensity=given)


def test_chances_that_are_only_a_little_the_wrong_way_round_draw_a_warning():
    arm = np.arange(400) % 20 < 11
    designed(arm, propensity=0.55)
    with pytest.warns(DCProgWarning, match="second arm, True, and it disagrees"):
        designed(arm, propensity=0.455)


@pytest.mark.parametrize(
    "weight",
    [1 / RECEIVED, np.where(ARM, 0.6, 0.4) / RECEIVED, (1 / RECEIVED).clip(0, 4).round(1)],
    ids=["plain", "stabilised", "capped"],
)
def test_inverse_propensities_as_weights_draw_a_warning_beside_the_propensity(weight):
    with pytest.warns(DCProgWarning, match="corrected twice"):
        designed(ARM, propensity=CHANCE, sample_weight=weight)
    designed(ARM, sample_weight=weight)


def test_sampling_weights_draw_none():
    for weight in (1 + (X[:, 0] > 0), 1 / CHANCE, 1 + Y["event"]):
        designed(ARM, propensity=CHANCE, sample_weight=weight)


@ignore_doubts
def test_the_penalty_is_chosen_on_folds_of_whole_clusters(monkeypatch):
    folds = []

    def record(self, problem, penalty, fold, k):
        folds.append(fold)
        return np.zeros(400, int)

    monkeypatch.setattr(LinearLearner, "_arms_without", record)
    quick_rule(penalty="cv").fit(X, Y, treatment=ARM, groups=np.arange(400) // 10)
    assert len(set(folds[0])) == 5 and not np.ptp(folds[0].reshape(40, 10), axis=1).any()
