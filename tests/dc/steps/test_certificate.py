"""Default fits pass their certificate, and each kind of fault fails it."""

from dataclasses import replace

import numpy as np
import pytest

from dcprog import CVaR, TreatmentRule
from dcprog.dc import DCA
from dcprog.dc.steps._splits import Decomposition
from experiments.laws.scenarios import SCENARIOS, rng_for
from tests.trials import actg175, gbsg2, ignore_doubts, random_program


def default_fit(name):
    if name in SCENARIOS:
        scenario = SCENARIOS[name]
        sample = scenario.sample(1000, rng_for("certificate", name))
        rule = TreatmentRule(CVaR(scenario.gamma), horizon=scenario.horizon)
        return rule.fit(sample.X, sample.y, treatment=sample.treatment)
    (X, y, arm), horizon = (gbsg2(), 1825) if name == "gbsg2" else (actg175(), 1000)
    return TreatmentRule(horizon=horizon).fit(X, y, treatment=arm)


@ignore_doubts
@pytest.mark.parametrize("name", ["gbsg2", "actg175", "1", "2", "3", "4"])
def test_every_subproblem_of_a_default_fit_is_certified(name):
    result = default_fit(name).result_
    certificate = result.certify("newton")
    assert certificate.failures == ()
    table = certificate.table()
    assert len(table) == sum(len(record.active) for record in result.history) > 0
    assert table.relative_gap.max() < 1e-6


@pytest.fixture(scope="module")
def result():
    return DCA(epsilon=1.0, n_starts=1, solver="newton").solve(random_program(4))


def edited(result, k, **changes):
    history = list(result.history)
    history[k] = replace(history[k], **changes)
    return " ".join(replace(result, history=tuple(history)).certify().failures)


def test_an_untouched_run_passes(result):
    assert result.certify("clarabel").passed


def test_a_nudged_iterate_fails(result):
    failures = edited(result, 2, candidates=result.history[2].candidates + 0.01)
    assert "Iteration 2: piece" in failures and "not solved" in failures
    assert "Iteration 3: it does not start where" in failures


def test_a_wrong_active_set_fails(result):
    record = result.history[1]
    outsider = next(j for j in range(5) if j not in record.active)
    failures = edited(result, 1, active=(*record.active[:2], outsider))
    assert "Iteration 1: the active set" in failures


def test_a_wrong_choice_of_candidate_fails(result):
    record = result.history[0]
    other = next(j for j in record.active if j != record.chosen)
    assert f"piece {record.chosen}'s is better" in edited(result, 0, chosen=other)


def test_a_function_that_does_not_majorise_fails(result, monkeypatch):
    subtracted = Decomposition.subtracted

    def tilted(split, point):
        value, gradient = subtracted(split, point)
        return value, gradient + 1.0

    monkeypatch.setattr(Decomposition, "subtracted", tilted)
    failures = " ".join(result.certify().failures)
    assert "dips below" in failures and "does not touch" in failures


@ignore_doubts
def test_a_run_that_stopped_short_is_not_stationary():
    certificate = DCA(max_iter=2, n_starts=1).solve(random_program(4)).certify()
    [failure] = certificate.failures
    assert "not directionally stationary" in failure and np.all(certificate.table().passed)
