"""Regimes from the command line."""

import io
import json
import os
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from dcprog import Regime, Stage, datasets, load_rule
from dcprog.dc import DCA
from tests.trials import ignore_doubts

STORED = Path(__file__).parent / "data" / "format_3" / "regime"
FIRST = ["--time", "days", "--event", "died", "--treatment", "induction", "--covariates", "marker"]
SECOND = ["--stage", "salvage", "relapse", "fitness"]
QUICK = ["--horizon", 1095, "--solver", "newton", "--outcome-model", "km"]
QUICK += ["--censoring-model", "km", "--propensity-model", "constant"]


def trial(n=300, seed=0):
    table, y = datasets.simulate_two_stages(n, seed)
    return table.astype({"salvage": object}).assign(days=y["time"], died=1 * y["event"])


def saved(table, folder):
    table.to_csv(path := folder / "trial.csv", index=False)
    return path


def test_a_run_with_codes_for_no_second_stage(dcprog, tmp_path):
    table, out = trial(), tmp_path / "run"
    file, shouted = saved(table.fillna(-1), tmp_path), ["--stage", "Salvage", "RELAPSE", "fitness"]
    done = dcprog("fit", file, *FIRST, *shouted, *QUICK, "--missing", -1, "--out", out, "--json")
    assert done.status == 0 and done.json["n"] == 300 and done.json["modifiers"] is None
    assert done.json["verdict"].endswith("the best fixed sequence.")
    page = (out / "report.html").read_text()
    followers = ((table.induction == "targeted") & (table.salvage == "gentle")).sum()
    assert "The flow of patients" in page and page.count("targeted then gentle") > 3
    assert f">{followers}<" in page.partition("targeted then gentle<")[2][:60]

    advice = dcprog("predict", out / "rule.json", file, "--stage", "salvage").out
    advice = pd.read_csv(io.StringIO(advice)).recommended
    expected = load_rule(out / "rule.json").predict(table, stage="salvage")
    assert advice.fillna("").tolist() == pd.Series(expected).fillna("").tolist()
    assert np.array_equal(advice.isna(), table.salvage.isna())
    assert (
        "['induction', 'salvage']" in dcprog("predict", out / "rule.json", file, "--stage", "x").err
    )


@ignore_doubts
def test_a_regime_from_python_is_valued_on_a_file(dcprog, tmp_path):
    table, y = datasets.simulate_two_stages(300)
    coded = {"salvage": lambda t: t.salvage.map({"gentle": 0, "intensive": 1}).astype(float)}
    stages = [Stage("induction", ["marker"]), Stage("salvage", ["fitness"], "relapse", "chance")]
    regime = Regime(stages, horizon=1095, optimizer=DCA(solver="newton"), outcome_model="km")
    regime.fit(table.assign(**coded, chance=0.5), y).save(tmp_path / "rule.json")
    file = saved(trial(seed=1).assign(**coded, chance=0.5), tmp_path)
    found = dcprog("evaluate", tmp_path / "rule.json", file, *FIRST[:6], "--json").json
    table, y = datasets.simulate_two_stages(300, seed=1)
    value = regime.score(table.assign(**coded, chance=0.5), y)
    assert found["values"][0]["value"] == pytest.approx(value) and not found["cross_validated"]


def test_the_stored_run_opens_and_every_stage_is_verified(dcprog, tmp_path):
    patients = pd.DataFrame(
        {"marker": 5, "induction": "standard", "relapse": 60, "fitness": [0, 9]}
    )
    advice = load_rule(STORED / "rule.json").predict(patients, stage="salvage")
    assert advice.tolist() == ["gentle", "intensive"]
    found = dcprog("verify", STORED, "--json").json
    assert found["passed"]
    assert {row["stage"] for row in found["subproblems"]} == {"induction", "salvage"}

    copy = shutil.copytree(STORED, tmp_path / "run")
    document = json.loads((copy / "rule.json").read_text())
    document["later_rules"][0]["coefficients"]["fitness"] *= 2
    (copy / "rule.json").write_text(json.dumps(document))
    failed = dcprog("verify", copy)
    assert failed.status == 1 and "At the stage 'salvage'" in failed.out


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda t: t.fillna(-1), SECOND, "--missing"),
        (lambda t: t.assign(relapse=t.relapse + 1e4 * (t.index == 0)), SECOND, "in row 2, with a"),
        (lambda t: t.assign(id=t.index // 2, start=t.index % 2), SECOND, "start-stop rows"),
        (lambda t: t, [*SECOND, "--covariates", "fitness"], "a later covariate"),
        (lambda t: t, [*SECOND, "days"], "is the outcome"),
        (lambda t: t, SECOND[:2], "--stage takes"),
        (lambda t: t, [*SECOND, "--tree", 1], "does not go with"),
        (lambda t: t, [*SECOND, "--frontier"], "--frontier is for a single decision"),
    ],
)
def test_what_is_refused(dcprog, tmp_path, change, flags, message):
    table = trial().dropna().reset_index(drop=True).head(1)
    file = saved(change(pd.concat([table, trial()], ignore_index=True)), tmp_path)
    done = dcprog("fit", file, *FIRST, *flags, "--out", tmp_path / "run")
    assert done.status == 2 and message in done.err


@pytest.mark.skipif("DCPROG_TEST_DATA" not in os.environ, reason="DCPROG_TEST_DATA is not set")
def test_calgb_8923_agrees_with_the_r_package_dtr(dcprog, tmp_path):
    folder = Path(os.environ["DCPROG_TEST_DATA"])
    words = "--time survtime --event death --treatment trt1 --covariates age,wbc,sex --missing -1"
    words += " --stage trt2 sec_rand_time --gamma 0.75 --horizon 730 --solver newton --json"
    with mock.patch("dcprog.report.page.report_html", return_value="page"):
        done = dcprog(
            "fit", folder / "data/calgb8923.csv", *words.split(), "--out", tmp_path / "run"
        )
    values = pd.DataFrame(done.json["values"]).set_index(["policy", "criterion"])
    for row in pd.read_csv(folder / "reference/calgb8923_sequences.csv").itertuples():
        for criterion, reference in (("rmst", row.rmst_730), ("cvar", row.cvar_075_730)):
            own = values.loc[f"all:{row.trt1} then {row.trt2}", criterion]
            assert abs(own.value - reference) < own.std_error
