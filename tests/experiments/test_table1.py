import numpy as np
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from dcprog import Buffered, CVaR, RestrictedMean
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.actg175 import Patients
from experiments.paper.compute import table1, table1_gap
from experiments.paper.methods import Sampling
from experiments.paper.training import Training

pytestmark = pytest.mark.filterwarnings("ignore::dcprog.DCProgWarning")


@pytest.fixture(scope="module")
def training():
    return Training.simulate(SCENARIOS["4"], 200, rng_for("test"))


def test_terms_and_knots_are_the_printed_formulas(training):
    treat, time = training.X[:, 0] > 0, training.trial.time
    follows = treat == training.arm
    weight = follows * training.weight
    arm_weight = follows / np.where(training.arm, training.propensity, 1 - training.propensity)

    def printed(measure):
        knot = table1.fitted_knot(measure, training, treat)
        return [x.mean() for x in table1.patient_terms(measure, knot, time, weight, arm_weight)]

    assert printed(RestrictedMean())[0] == pytest.approx(np.mean(weight * time))
    alphas = np.linspace(0, 20, 20_001)
    shortfall = np.mean(weight * np.maximum(alphas[:, None] - time, 0), axis=1)
    best = np.argmax(0.25 * alphas - shortfall)
    expected = [share * 0.25 * alphas[best] - shortfall[best] for share in (arm_weight.mean(), 1)]
    assert printed(CVaR(0.25)) == pytest.approx(expected, abs=1e-3)
    c = np.linspace(0, 10, 20_001)[:, None]
    failure = np.mean(weight * np.maximum(0, c * (1 - time) + 1), axis=1).min()
    assert printed(Buffered(1.0))[0] == pytest.approx(failure, abs=1e-3)


def test_a_test_patients_outcome_reaches_no_other_patients_term(training):
    pytest.importorskip("econml", reason="CSF needs the experiments extra")
    settings = table1.Settings(1, 2, 20.0, (0.25,), (1.0,), 30, Sampling(0.5, 3))
    sample = SCENARIOS["4"].sample(60, rng_for("test", "fold"))
    changed = sample.y.copy()
    changed["time"][:30] /= 3
    before, after = (
        table1.held_out_terms(settings, training, Patients(sample.X, y, sample.treatment == 1))
        for y in (sample.y, changed)
    )
    for key in before:
        np.testing.assert_array_equal(before[key][30:], after[key][30:])
        assert not np.array_equal(before[key][:30], after[key][:30])


def test_the_gap_against_scikit_survivals_curve(patients):
    settings = {"horizon": 1000.0, "gammas": (0.25,)}
    rows = {row["reading"]: row for row in table1_gap.replicate(settings, patients)}
    times, survival = kaplan_meier_estimator(patients.y["event"], patients.y["time"])
    drops = -np.diff(survival, prepend=1.0)
    assert rows["no horizon"]["rmst"] == pytest.approx(times @ drops)
    assert rows["events only"]["rmst"] == pytest.approx(np.average(times, weights=drops))
    area = np.diff(np.minimum(times, 1000), prepend=0) @ np.append(1, survival[:-1])
    assert rows["horizon"]["rmst"] == pytest.approx(area)
    assert rows["horizon"]["cvar 0.25"] == pytest.approx(area - 750)
