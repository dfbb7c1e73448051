"""--missing, --where and --censored-value, from the fit to the commands that use its rule."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, load_rule

FLAGS = {"missing": "-9,days=99999,site=Unknown", "where": "PARAMCD=OS", "censored_value": "alive"}


def exported(trial):
    """The trial as a registry would hold it, and what that stands for."""
    some = trial.index % 15 == 0
    clean = trial.assign(weight=trial.weight.mask(some), site=trial.site.mask(trial.index == 3))
    coded = clean.fillna({"weight": -9, "site": "Unknown"})
    coded["died"] = np.where(trial.died, np.where(some, "stroke", "cancer"), "alive")
    endpoints = [coded.assign(PARAMCD="PFS", days=trial.days // 2), coded.assign(PARAMCD="OS")]
    return pd.concat(endpoints), clean


@pytest.fixture
def rule(fit, trial, save, tmp_path):
    outcome = fit(save(exported(trial)[0]), tmp_path / "out", **FLAGS)
    assert outcome.status == 0, outcome.err
    return tmp_path / "out/rule.json"


def test_the_fit_is_that_of_the_clean_table(rule, fit, trial, save, tmp_path):
    fit(save(exported(trial)[1]), tmp_path / "clean")
    found, expected = (json.loads(p.read_bytes()) for p in (rule, tmp_path / "clean/rule.json"))
    assert found | {"source": None} == expected | {"source": None}


def test_predict_uses_the_stored_codes_and_keeps_the_cells(dcprog, rule, other_trial, save):
    coded, clean = exported(other_trial)
    path = save(coded.drop(columns="days"))
    found = pd.read_csv(io.StringIO(dcprog("predict", rule, path, "--where", "PARAMCD=OS").out))
    with pytest.warns(DCProgWarning, match="imputed"):
        expected = load_rule(rule).decision_function(clean)
    np.testing.assert_allclose(found["score"], expected)
    assert found["weight"][0] == -9


def test_evaluate_reads_the_file_as_the_fit_did(dcprog, rule, other_trial, save):
    coded, clean = exported(other_trial)

    def value(frame, *flags):
        return dcprog("evaluate", rule, save(frame), "--json", *flags).json

    expected = value(clean, "--event-value", "1")["values"]
    assert value(coded)["values"] == expected
    assert value(coded, "--where", "PARAMCD=PFS")["values"] != expected
    assert "this file has none" in value(coded.query("PARAMCD == 'PFS'"))["warnings"][0]


def test_new_chances_follow_the_order_that_is_stated(dcprog, run, other_trial, tmp_path):
    arm = pd.Categorical(other_trial.arm, ["drug", "control"])
    other_trial.assign(arm=arm).to_stata(tmp_path / "t.dta", version=118)

    def value(*flags):
        return dcprog("evaluate", run / "rule.json", tmp_path / "t.dta", "--json", *flags)

    assert "--arms drug,control" in value("--propensity", "0.4").err
    found = value("--propensity", "1/4", "--arms", "drug,control").json
    assert found["values"] == value("--propensity", "3/4", "--arms", "control,drug").json["values"]
    assert "'1/4' is the chance of arm 'control'" in found["notes"][-1]
