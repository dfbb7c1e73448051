"""A kind of rule from outside the package goes through all that the package's own kinds do."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from dcprog import evaluate, load_rule
from dcprog.cli import _arguments, main
from dcprog.dc import Status
from dcprog.rules import KINDS, Decision, Rule
from dcprog.rules._fitted import Learned
from dcprog.rules._kinds import Kind
from dcprog.rules.criteria import estimate
from tests.rules.criteria.test_own_criterion import WorstQuarter
from tests.trials import ignore_doubts, simulate


@dataclass(frozen=True)
class AboveMean(Decision):
    """The second arm for those above the mean of one column."""

    column: int

    def scores(self, encoder, raw):
        return encoder.standardise(raw)[:, self.column]

    def used(self, encoder):
        return [encoder.columns[self.column]]

    def document(self, encoder):
        return {"column": self.column}

    def describe(self, encoder, arms):
        return [f"Recommend {arms[1]} above the mean of {encoder.columns[self.column]}."]


@dataclass(frozen=True)
class ColumnValues:
    values: np.ndarray
    runs, claim = (), "no column is better"
    status, message = Status.CONVERGED, "Every column was tried."
    result = property(lambda self: self)
    objective = property(lambda self: -float(self.values.max()))

    def parts(self):
        return {}, {"values": self.values}

    def faults(self, fitted):
        if fitted.decision.column != self.values.argmax():
            yield "Another column is better."


class ColumnLearner:
    least_kappa, selects_covariates = 0.0, True

    def adapted(self, encoder, trial):
        return self

    def probes(self, covariates):
        return covariates

    def learn(self, problem, trial, n_jobs):
        rules = (problem.covariates.T > 0).astype(int)
        values = np.array([estimate(problem.criterion, problem.scores, r).value for r in rules])
        return Learned(AboveMean(int(values.argmax())), ColumnValues(values), penalty=0.0)


class ColumnRule(Rule):
    _kind = "column"

    def _learner(self, seed):
        return ColumnLearner(), {}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    kind = Kind(
        ColumnRule,
        lambda document, encoder: AboveMean(document["column"]),
        lambda header, arrays, fitted: ColumnValues(arrays["values"]),
    )
    monkeypatch.setitem(KINDS, "column", kind)


@ignore_doubts
def test_it_is_fitted_evaluated_and_saved(tmp_path):
    X, y, arm = simulate(400)
    rule = ColumnRule(horizon=6.0).fit(X[:, ::-1], y, treatment=arm)
    assert np.array_equal(rule.predict(X[:, ::-1]), X[:, 0] > X[:, 0].mean())
    assert "beats" in evaluate(rule, X[:, ::-1], y, treatment=arm).attrs["verdict"]
    rule.save(tmp_path / "rule.json")
    loaded = load_rule(tmp_path / "rule.json")
    assert type(loaded) is ColumnRule and loaded.describe() == rule.describe()


def test_its_run_is_reported_and_replayed_even_for_an_own_criterion(tmp_path, monkeypatch, capsys):
    X, y, arm = simulate(400)
    table = {"marker": X[:, 0], "noise": X[:, 1], "t": y["time"], "died": y["event"], "arm": arm}
    pd.DataFrame(table).to_csv(tmp_path / "trial.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_arguments, "rule_from", lambda *_: ColumnRule(WorstQuarter()))
    flags = "--time t --event died --treatment arm --covariates noise,marker --out run"
    assert main(["fit", "trial.csv", *flags.split()]) == 0
    page = (tmp_path / "run/report.html").read_text("utf-8")
    for words in ("above the mean of marker", "marker 5 of 5", "Every column was", "worst-quarter"):
        assert words in page
    assert main(["verify", "run"]) == 0
    assert "PASSED: no column is better." in capsys.readouterr().out

    saved = tmp_path / "run/rule.json"
    saved.write_text(json.dumps(json.loads(saved.read_bytes()) | {"column": 0}))
    assert main(["verify", "run"]) == 1
    assert "Another column is better." in capsys.readouterr().out
