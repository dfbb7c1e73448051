"""--dose, from a file to the report. Later releases must open the stored run: never regenerate."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from tests.cli.conftest import edit_rule, simulate

STORED = Path(__file__).parent / "data" / "format_3" / "dose"
LABELS = ["placebo", "0.5 mg", "10 mg"]


def simulate_doses(n=240, seed=0, levels=None):
    """The best dose rises with the marker. `levels` name the low, middle and high doses."""
    rng, trial = np.random.default_rng(seed + 200), simulate(n, seed)
    dose = rng.uniform(0, 90, n).round(1) if levels is None else rng.choice([0, 45, 90], n)
    time = np.ceil(
        np.exp(6.5 - ((dose - 45 - 25 * trial.marker) / 45) ** 2 + rng.normal(0, 0.3, n))
    )
    followed = rng.integers(500, 5000, n)
    outcome = {"days": np.minimum(time, followed).astype(int), "died": (time <= followed) * 1}
    return trial.assign(arm=dose if levels is None else np.take(levels, dose // 45), **outcome)


def new_patients(save, **options):
    return save(pd.DataFrame({"marker": [-2, 0, 2.0], "weight": 3000.5, "site": "Bern"}), **options)


def test_amounts_are_fitted_drawn_verified_and_valued(dcprog, fit, save, tmp_path):
    trial, run = simulate_doses(), tmp_path / "run"
    flags = {"dose": True, "covariates": "marker", "no_evaluate": None, "json": True}
    found = fit(save(trial), run, page=True, **flags).json
    assert found["kind"] == "dose" and "get more with: higher marker" in found["description"]
    assert len(found["arms"]) == 8 and set(found["arms"]) < set(trial.arm)
    assert (run / "report.html").read_text(encoding="utf-8").count(", by dose. Higher is") == 2
    assert dcprog("verify", run).status == 0
    other = dcprog("evaluate", run / "rule.json", save(simulate_doses(seed=1)), "--json").json
    assert (other["n"], other["cross_validated"]) == (240, False)


@pytest.mark.parametrize(
    ("levels", "arms"),
    [(LABELS, ",".join(LABELS)), ([0, 5, 10], None), ([0, 0.5, 10], "0,0.5,10")],
)
def test_levels_come_back_as_they_were_written(dcprog, fit, save, tmp_path, levels, arms):
    run, german = tmp_path / "run", {"sep": ";", "decimal": ","}
    path = save(simulate_doses(150, levels=levels), **german)
    assert fit(path, run, dose=True, arms=arms, propensity="1/3,1/3,1/3").status == 0
    written = dcprog("predict", run / "rule.json", new_patients(save, **german)).out
    table = pd.read_csv(io.StringIO(written), **german)
    assert table.recommended.tolist() == levels and table.score.is_monotonic_increasing
    path = save(simulate_doses(150, seed=1, levels=levels), **german)
    assert dcprog("evaluate", run / "rule.json", path, "--out", tmp_path / "v.csv").status == 0
    means = pd.read_csv(tmp_path / "v.csv").query("criterion == 'rmst'").set_index("policy").value
    assert means.filter(regex="^all").idxmax() == f"all:{levels[1]}"


@pytest.mark.parametrize(
    ("levels", "flags", "said"),
    [
        (LABELS, {}, "--arms 'placebo,0.5 mg,10 mg'"),
        (["placebo", "500 mcg", "1 mg"], {"arms": "placebo,500 mcg,1 mg"}, "mix the units"),
        ([0, 5, 10], {"arms": "0,10,5"}, "puts '10' below '5'"),
        (None, {"dose": None}, "add --dose"),
        (None, {"tree": 1}, "does not go with"),
        (None, {"propensity": "0.5"}, "--propensity-model constant"),
    ],
)
def test_refusals_say_how(fit, save, tmp_path, levels, flags, said):
    outcome = fit(save(simulate_doses(levels=levels)), tmp_path / "run", **{"dose": True} | flags)
    assert outcome.status == 2 and said in outcome.err


@pytest.mark.parametrize(("cell", "said"), [("5 mg", "'5 mg' in row 5"), ("", "missing in row 5")])
def test_a_cell_that_is_no_amount_is_named(fit, save, tmp_path, cell, said):
    trial = simulate_doses().astype({"arm": object})
    trial.loc[3, "arm"] = cell
    assert said in fit(save(trial), tmp_path / "run", dose=True).err


def test_the_stored_run_predicts_verifies_and_is_valued(dcprog, save):
    written = dcprog("predict", STORED / "rule.json", new_patients(save)).out
    table = pd.read_csv(io.StringIO(written))
    assert table.recommended.tolist() == [10.5, 36.8, 77.2]
    assert table.score.tolist() == pytest.approx([-3.4418165, -0.91415466, 1.61350717])
    assert dcprog("verify", STORED, "--json").json["failures"] == []
    found = dcprog("evaluate", STORED / "rule.json", save(simulate_doses(seed=2)), "--json").json
    assert (found["n"], found["cross_validated"]) == (240, False)


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda rule: rule["thresholds"].__setitem__(0, -9.0), "differs in thresholds"),
        (lambda rule: rule["bands"][0].__setitem__(1, 9.0), "differs in bands"),
        (lambda rule: rule["coefficients"].update(marker=1.0), "coefficient of 'marker'"),
    ],
)
def test_an_edited_rule(failures, tmp_path, edit, said):
    edit_rule(run := shutil.copytree(STORED, tmp_path / "run"), edit)
    assert said in failures(run)


def test_each_dose_of_the_prostate_trial_has_its_kaplan_meier_mean(fit, tmp_path):
    path = Path(os.environ.get("DCPROG_TEST_DATA", "")) / "data" / "byar_prostate.csv"
    if not path.exists():
        pytest.skip("DCPROG_TEST_DATA does not name a folder with data/byar_prostate.csv")
    doses = ["placebo", *(f"{mg} mg estrogen" for mg in (0.2, 1.0, 5.0))]
    columns = {"time": "dtime", "event": "status", "treatment": "rx", "covariates": "age,hx,hg"}
    flags = {"censored_value": "alive", "arms": ",".join(doses), "horizon": 60, "no_evaluate": None}
    assert fit(path, tmp_path / "run", dose=True, **columns, **flags).status == 0
    values = pd.read_csv(tmp_path / "run" / "values.csv").set_index(["criterion", "policy"])
    for dose, own in pd.read_csv(path).groupby("rx"):
        times, survival = kaplan_meier_estimator(own.status != "alive", own.dtime)
        mean = np.diff([0, *times.clip(max=60), 60]) @ [1, *survival]
        assert values.value["rmst", f"all:{dose}"] == pytest.approx(mean, abs=0.1)
