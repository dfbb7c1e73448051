"""What cross-validation adds to an interval, against rules whose errors have a closed form."""

import numpy as np
import pytest

from dcprog import evaluate
from dcprog.evaluation._folds import covariance_between_folds, gain_from_all_folds
from tests.trials import ignore_doubts, quick_rule, simulate

pytestmark = ignore_doubts
FOLDS, FEATURES = 5, 3


def tables(slope, signal=0.0, count=3000):
    """Each fold's data are a normal vector. A rule is `slope` times its four folds' mean."""
    for data in np.random.default_rng(0).normal(signal, 1, (count, FOLDS, FEATURES)):
        rules = (data.sum(axis=0) - data) / (FOLDS - 1) @ slope
        yield rules @ data.T / FOLDS


@pytest.mark.parametrize("signal", [0.0, 3.0])
@pytest.mark.parametrize(
    "slope", [np.eye(3), np.roll(np.eye(3), 1, axis=0)], ids=["follows noise", "only unsteady"]
)
def test_the_covariance_between_folds_is_estimated_without_bias(slope, signal):
    """Both rules change as much from fold to fold, but only the first's folds are correlated."""
    found = np.mean([covariance_between_folds(table) for table in tables(slope, signal)])
    assert found == pytest.approx(np.trace(slope @ slope) / FOLDS / (FOLDS - 1), abs=0.015)


def test_the_allowance_is_a_fifth_of_the_lead_on_the_rules_own_patients():
    found = np.mean([gain_from_all_folds(table) for table in tables(np.eye(3))])
    assert found == pytest.approx(FEATURES / (FOLDS - 1) / FOLDS, rel=0.03)


def test_rules_that_agree_add_nothing():
    table = np.tile([3.0, -1.0, 4.0, 1.0, 5.0], (FOLDS, 1))
    assert covariance_between_folds(table) == pytest.approx(0, abs=1e-12)
    assert gain_from_all_folds(table) == 0


def test_only_a_cross_validated_rules_intervals_reach_further_up_than_down():
    _, y, arm = simulate(200)
    noise = np.random.default_rng(1).standard_normal((200, 10))
    values = evaluate(quick_rule(shrinkage=0), noise, y, treatment=arm).head(5)
    extra = (values.ci_high + values.ci_low - 2 * values.value).tolist()
    assert extra[0] > 0.1 * values.std_error[0]
    assert extra == pytest.approx([extra[0], 0, 0, extra[0], extra[0]])
