"""Sharing nuisance fits must change nothing about a method."""

import numpy as np
import pytest
from sksurv.util import Surv

from dcprog import Buffered, CVaR, TreatmentRule
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.methods import Sampling, default_rule, weighted_rule
from experiments.paper.training import Training

pytestmark = pytest.mark.filterwarnings("ignore::dcprog.DCProgWarning")


@pytest.fixture(scope="module")
def training():
    simulated = Training.simulate(SCENARIOS["4"], 200, rng_for("test"))
    # dcprog's models see the first patient's arm as untreated.
    return Training(simulated.X, simulated.y, simulated.arm != simulated.arm[0], 20.0, seed=3)


def test_shared_weights_give_the_packages_own_forest_rule(training):
    optimizer = Sampling(iterations=5).optimizer(200)
    shared = weighted_rule(training, CVaR(0.25), optimizer)
    alone = TreatmentRule(
        CVaR(0.25),
        horizon=20,
        method="ipw",
        censoring_model="forest",
        optimizer=optimizer,
        random_state=3,
    ).fit(training.X, training.y, treatment=training.arm, propensity=training.propensity)
    np.testing.assert_allclose(shared.coef_, alone.coef_, atol=1e-6)
    assert [step.sample_size for step in shared.result_.history] == [50, 100, 150, 200, 250]


def test_shared_scores_give_the_default_rule(training):
    alone = TreatmentRule(Buffered(1.0), horizon=20, random_state=3)
    alone.fit(training.X, training.y, treatment=training.arm)
    np.testing.assert_array_equal(default_rule(training, Buffered(1.0)).coef_, alone.coef_)


def test_weights_of_new_patients_undo_known_censoring():
    rng = rng_for("test")

    def draw(n):
        time, censoring = rng.exponential(1, n), rng.exponential(2, n)
        y = Surv.from_arrays(time <= censoring, np.minimum(time, censoring))
        return rng.standard_normal((n, 1)), y, rng.random(n) < 0.5

    X, y, arm = draw(5000)
    weight = Training(*draw(1000), horizon=1.5, seed=0, randomised=True).weight_of(X, y, arm)
    seen = y["event"] | (y["time"] >= 1.5)
    true = 2 * np.exp(np.minimum(y["time"], 1.5) / 2)
    assert not weight[~seen].any()
    assert np.mean(weight[seen] / true[seen]) == pytest.approx(1, abs=0.05)
    assert np.corrcoef(weight[seen], true[seen])[0, 1] > 0.8
