import io
import json
from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dcprog import InputError
from dcprog.cli._arguments import columns_for_saved
from dcprog.cli._parser import parse
from dcprog.tables import ColumnRoles
from tests.cli.conftest import simulate


def as_typed(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def test_predict_keeps_the_rows_and_applies_the_printed_rule(dcprog, clean_fit, run, trial, save):
    path = save(trial[trial.columns[::-1]].rename(columns={"marker": "MARKER "}))
    outcome = dcprog("predict", run / "rule.json", path)
    table, weights = as_typed(outcome.out), clean_fit.json["coefficients"]
    columns = pd.get_dummies(trial, prefix_sep="=")[list(weights)].astype(float)
    score = clean_fit.json["intercept"] + columns @ pd.Series(weights)
    assert (outcome.status, outcome.err) == (0, "")
    assert table.iloc[:, :-2].equals(as_typed(path.read_text("utf-8")))
    assert table.id[7] == "00007"
    assert table.score.astype(float).tolist() == pytest.approx(score.tolist())
    assert table.recommended.tolist() == np.where(score > 0, "drug", "control").tolist()

    written = dcprog("predict", run / "rule.json", path, "--out", path.with_name("new.csv"))
    assert written.out == ""
    assert path.with_name("new.csv").read_bytes().decode() == outcome.out


def test_predict_imputes_from_the_training_data(dcprog, run, trial, save):
    usual = {"weight": trial.weight.median(), "site": trial.site.mode()[0]}
    new = pd.DataFrame([{"marker": 1, "weight": "NA", "site": ""}, {"marker": 1, **usual}])
    new.loc[2] = [1, 10, "Bern"]
    outcome = dcprog("predict", run / "rule.json", save(new))
    table = as_typed(outcome.out)
    assert float(table.score[0]) == pytest.approx(float(table.score[1]))
    assert table.weight[0] == "NA"
    assert "1 in 'weight'" in outcome.err and "1 in 'site'" in outcome.err


def test_a_covariate_may_be_called_score(dcprog, fit, trial, save, tmp_path):
    path = save(trial.rename(columns={"marker": "score"}))
    fit(path, tmp_path / "out", covariates="score")
    outcome = dcprog("predict", tmp_path / "out/rule.json", path)
    assert as_typed(outcome.out).input_score.astype(float).tolist() == trial.marker.tolist()
    assert "named 'input_score'" in outcome.err


def test_no_written_cell_is_a_formula(dcprog, fit, trial, save, tmp_path):
    arm = trial.arm.map({"drug": "=1+1", "control": "@A1"})
    path = save(trial.assign(arm=arm, **{"+note": "-2+3"}))
    fit(path, tmp_path / "out", no_evaluate=None, criterion="rmst")
    table = as_typed(dcprog("predict", tmp_path / "out/rule.json", path).out)
    assert set(table.recommended) == set(table.arm) == {"'=1+1", "'@A1"}
    assert set(table["'+note"]) == {"'-2+3"}
    assert pd.read_csv(tmp_path / "out/values.csv").policy[1:3].tolist() == ["all:=1+1", "all:@A1"]


@pytest.mark.parametrize("command", ["predict", "evaluate"])
def test_refusals(dcprog, run, other_trial, save, command):
    def refusal(frame, *flags, rule=run / "rule.json"):
        outcome = dcprog(command, rule, save(frame), *flags)
        assert (outcome.status, outcome.out) == (2, "")
        return outcome.err

    basel = other_trial.assign(site=other_trial.site.mask(other_trial.index == 3, "Basel"))
    assert "not seen: 'Basel' in row 5" in refusal(basel)
    assert "no column 'weight'" in refusal(other_trial.drop(columns="weight"))
    assert "overwrite an input" in refusal(other_trial, "--out", run.with_name("trial.csv"))
    assert "writes a CSV" in refusal(other_trial, "--out", run / "new.xlsx")
    assert "writes a CSV" in refusal(other_trial, "--out", run)
    assert "Cannot write" in refusal(other_trial, "--out", run / "absent/new.csv")
    assert "Give the path of a rule.json" in refusal(other_trial, rule=run)
    assert "is not JSON" in refusal(other_trial, rule=run / "values.csv")


def test_evaluate_on_another_trial(dcprog, run, other_trial, save):
    other_trial["died"] = 1
    path = save(other_trial)
    outcome = dcprog("evaluate", run / "rule.json", path, "--json", "--out", run / "other.csv")
    means = pd.read_csv(run / "other.csv").query("criterion == 'rmst'").set_index("policy").value
    assert outcome.status == 0
    assert not outcome.json["cross_validated"]
    assert outcome.json["beats_best_arm"]
    # With no censoring, an arm's value is the mean of its times, cut at the rule's horizon.
    for arm, days in other_trial.groupby("arm").days:
        assert means[f"all:{arm}"] == pytest.approx(days.clip(upper=900).mean(), rel=0.01)


def test_evaluate_takes_other_names_and_labels(dcprog, run, other_trial, save):
    def value(frame, *flags):
        return dcprog("evaluate", run / "rule.json", save(frame), "--json", *flags)

    expected = value(other_trial).json["values"]
    assert value(other_trial, "--arms", "Drug,Control").json["values"] == expected
    cdisc = other_trial.rename(columns={"days": "AVAL"}).assign(
        CNSR=1 - other_trial.died, TRTP=other_trial.arm.map({"control": "Z", "drug": "A"})
    )
    flags = ["--time", "AVAL", "--censored", "CNSR", "--treatment", "TRTP"]
    assert "Name yours with --arms" in value(cdisc, *flags).err
    renamed = value(cdisc, *flags, "--arms", "Z,A")
    assert renamed.json["values"] == expected
    assert "arm 'Z' stands for the rule's 'control'" in renamed.err


def test_a_harmful_rule_is_called_so(dcprog, run, other_trial, save):
    both = pd.concat([other_trial, simulate(seed=2).assign(id="9" + other_trial.id)])
    path = save(both.assign(marker=-both.marker))
    lines = dcprog("evaluate", run / "rule.json", path).out.splitlines()
    assert lines[lines.index("") - 1].startswith("The rule did worse than giving everyone")
    assert "no evidence" in lines[-1]


def test_evaluate_never_values_a_rule_on_its_own_patients(dcprog, clean_fit, run, trial_file):
    outcome = dcprog("evaluate", run / "rule.json", trial_file, "--json")
    assert outcome.json["values"] == clean_fit.json["values"]
    assert "cross-validated instead" in outcome.err
    forced = dcprog("evaluate", run / "rule.json", trial_file, "--new-patients")
    assert forced.out.endswith("the rule beats the best single arm.\n")
    assert "did worse" not in forced.out
    assert "in-sample and too high" in forced.err


def test_a_rule_from_python_needs_the_columns(dcprog, run, other_trial, save):
    rule, path = run / "rule.json", save(other_trial)
    rule.write_text(json.dumps(json.loads(rule.read_bytes()) | {"source": None}))
    assert "Give --time, --event and --treatment" in dcprog("evaluate", rule, path).err
    columns = ["--time", "days", "--event", "died", "--treatment", "arm"]
    assert dcprog("evaluate", rule, path, *columns).status == 0


def test_a_saved_rule_knows_its_flags_and_codes(dcprog, fit, trial, save, tmp_path):
    coded = trial.assign(flag=["Y", "", ""] * 40, site=[701 + at % 12 for at in range(120)])
    outcome = fit(
        save(coded), tmp_path / "out", covariates="flag,site", categorical="site", json=True
    )
    weights = outcome.json["coefficients"]
    assert list(weights)[:2] == ["flag=Y", "site=702"] and not outcome.json["warnings"]
    new = pd.DataFrame({"flag": ["", "N", "Y"], "site": 701})
    predicted = dcprog("predict", tmp_path / "out/rule.json", save(new))
    expected = outcome.json["intercept"] + np.array([0, 0, weights["flag=Y"]])
    np.testing.assert_allclose(pd.read_csv(io.StringIO(predicted.out))["score"], expected)
    assert "warning" not in predicted.err


def test_evaluate_takes_the_saved_design_unless_told_otherwise():
    source = ColumnRoles(
        "t", "a", ("x",), "e", adjust=("z",), categorical=("x", "z"), cluster="site"
    )
    encoder = SimpleNamespace(covariates=[SimpleNamespace(name="x", levels=None)])

    def columns(flags, *propensity):
        saved = json.loads(json.dumps(asdict(replace(source, propensity=propensity))))
        fitted = SimpleNamespace(
            decision=SimpleNamespace(takes_amounts=False),
            options={},
            source=saved,
            labels=np.array(list("BCA")),
            encoder=encoder,
        )
        return columns_for_saved(parse(["evaluate", "r", "f", *flags]), fitted)

    expected = replace(source, arms=("B", "C", "A"), categorical=("z",))
    assert columns(["--arms", "A,B,C"], "1/3", "1/3", "1/3") == expected
    assert columns([], "p", "q", "r").propensity == ("p", "q", "r")
    plain = columns(["--cluster", "", "--adjust", "", "--weights", "w"])
    assert plain == replace(expected, cluster=None, adjust=(), categorical=(), weights="w")
    for flags in ("--arms A,B", "--arms A,B,X"):
        with pytest.raises(InputError, match="in the order 'B', 'C', 'A'"):
            columns(flags.split())
