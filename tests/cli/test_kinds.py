"""Short rules, three arms and a trial's design, from the file to the summary and back."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from dcprog import CVaR, evaluate
from tests.cli.conftest import simulate, simulate_three_arms
from tests.trials import ignore_doubts, quick_rule

KINDS = {"tree": {"tree": 2, "solver": None}, "sparse": {"max_covariates": 1}}
CRITERIA = [
    {},
    {"criterion": "buffered", "tau": 250},
    {"criterion": "rmst"},
    {"criterion": "quantile-rmst"},
]
DESIGN = {"propensity": "chance", "adjust": "weight", "cluster": "clinic", "weights": "w"}


def with_design(trial):
    rows = np.arange(len(trial))
    return trial.assign(chance=0.45 + rows % 2 / 10, clinic=rows // 3, w=1 + rows % 5 / 4)


def one_line(text):
    return " ".join(text.split())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize("criterion", range(4))
def test_a_short_rule_is_fitted_verified_and_applied(dcprog, fit, save, kind, method, criterion):
    trial = simulate_three_arms() if (criterion + (method == "ipw")) % 2 else simulate()
    path = save(trial)
    run = path.with_name("run")
    found = fit(path, run, method=method, json=True, **KINDS[kind], **CRITERIA[criterion]).json
    assert found["description"].startswith("Recommend arm = ")
    assert 0 < len(found["used"]) <= (1 if kind == "sparse" else 3)
    assert (found["tree"] is None) == (kind == "sparse")
    assert dcprog("verify", run).out.splitlines()[-1].startswith("PASSED")
    predicted = dcprog("predict", run / "rule.json", save(trial[found["used"]]))
    counts = pd.read_csv(io.StringIO(predicted.out)).recommended.value_counts()
    assert all(counts.get(arm, 0) == own["recommended"] for arm, own in found["by_arm"].items())


@pytest.mark.parametrize("kind", KINDS)
def test_a_short_rule_is_evaluated_with_a_design(dcprog, fit, save, tmp_path, kind):
    flags = {"covariates": "marker,site", "no_evaluate": None, **DESIGN, **KINDS[kind]}
    said = one_line(fit(save(with_design(simulate(240))), tmp_path / "run", **flags).out)
    assert "chose a covariate: marker 5 of 5" in said and "unsteady" not in said
    assert re.search(r"Recommend arm = '(control' if marker <=|drug' if marker >) -?0", said)
    assert dcprog("verify", tmp_path / "run").status == 0
    new = save(with_design(simulate(240, seed=1)))
    found = dcprog("evaluate", tmp_path / "run/rule.json", new, "--json").json
    assert found["beats_best_arm"] and not found["cross_validated"]


def test_an_unsteady_choice_is_called_so(fit, save, trial, tmp_path):
    wrong = np.arange(len(trial)) % 12  # each proxy misleads for other patients
    proxies = {f"proxy{k}": np.sign(trial.marker) * np.where(wrong == k, -1, 1) for k in range(12)}
    flags = {"covariates": ",".join(proxies), "no_evaluate": None, "tree": 1, "solver": None}
    path = save(trial.assign(**proxies))
    found = fit(path, tmp_path / "run", json=True, **flags).json
    (name,), counts = found["used"], found["chosen_by_folds"]
    assert sum(counts.values()) == 5 and counts[name] <= 3
    said = one_line(fit(path, tmp_path / "run", **flags).out)
    assert f"{name} {counts[name]} of 5" in said and f"might well not choose {name!r}" in said


def test_a_single_leaf_needs_no_column(dcprog, fit, save, trial, tmp_path):
    trial["days"] = np.where(trial.arm == "drug", 600, 100) + np.arange(120)
    outcome = fit(save(trial), tmp_path / "run", page=True, **KINDS["tree"])
    assert outcome.out.startswith("Give everyone 'drug'")
    assert dcprog("verify", tmp_path / "run").status == 0
    predicted = dcprog("predict", tmp_path / "run/rule.json", save(trial[["id"]]))
    assert pd.read_csv(io.StringIO(predicted.out)).recommended.tolist() == ["drug"] * 120


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"tree": 3, "solver": None}, "--kernel rbf without --tree"),
        ({"tree": 2, "max_covariates": 1}, "--max-covariates is for linear"),
        ({"max_covariates": 1, "kernel": "rbf"}, "--max-covariates is for linear rules"),
        ({"mean_weight": 1.5}, "must lie from 0 to 1"),
        ({"mean_weight": 0.5, "criterion": "rmst"}, "--mean-weight belongs to --criterion cvar"),
        ({"frontier": True, "criterion": "rmst"}, "Choose the CVaR criterion"),
        ({"max_covariates": 0}, "--max-covariates must"),
    ],
)
def test_refusals(fit, trial_file, tmp_path, flags, message):
    outcome = fit(trial_file, tmp_path / "run", **flags)
    assert outcome.status == 2 and message in outcome.err
    assert not (tmp_path / "run").exists()


def test_every_arm_is_counted_and_valued_and_an_unused_one_is_named(fit, save, tmp_path):
    trial = simulate_three_arms(450).query("site != 'Bern'")
    trial.loc[trial.arm == "low", "days"] //= 3
    flags = {"arms": "none,low,high", "outcome_model": "auto", "no_evaluate": None, "page": True}
    said = fit(save(trial), tmp_path / "run", **flags).out
    for arm, count in trial.arm.value_counts().items():
        assert f"Arm {arm!r}: {count} patients" in said
    assert "It never recommends 'low'" in said
    assert "It never recommends 'low'" in (tmp_path / "run/report.html").read_text("utf-8")
    arms = ["all:none", "all:low", "all:high"]
    policies = ["learned", *arms, *(f"learned - {arm}" for arm in arms)]
    assert pd.read_csv(tmp_path / "run/values.csv").policy.tolist() == policies * 2


@ignore_doubts
def test_the_design_reaches_fit_and_evaluate_as_in_python(dcprog, fit, save, tmp_path):
    def arguments(trial):
        design = {"propensity": trial.chance, "adjust": trial[["weight"]], "groups": trial.clinic}
        y = np.rec.fromarrays([trial.died == 1, trial.days])
        return (
            {"X": trial[["marker"]], "y": y, "treatment": trial.arm}
            | design
            | {"sample_weight": trial.w}
        )

    def assert_same(found, expected):
        for column in ("value", "std_error"):
            assert [row[column] for row in found["values"]] == pytest.approx(list(expected[column]))

    old, new = (with_design(simulate(seed=seed)) for seed in (0, 1))
    run, flags = tmp_path / "run", {"covariates": "marker", "outcome_model": "cox", **DESIGN}
    found = fit(save(old), run, page=True, json=True, no_evaluate=None, **flags).json
    rule = quick_rule(CVaR(), horizon=900, outcome_model="cox").fit(**arguments(old))
    assert_same(found, evaluate(rule, **arguments(old)))
    again = dcprog("evaluate", run / "rule.json", save(new), "--json").json
    assert_same(again, evaluate(rule, **arguments(new)))

    source = json.loads((run / "rule.json").read_bytes())["source"]
    assert [source[name] for name in DESIGN] == [["chance"], ["weight"], "clinic", "w"]
    page = (run / "report.html").read_text("utf-8")
    for words in ("as they were given", "the same 'weight'", "40 clusters", "Sampling weights"):
        assert words in page and words in " ".join(again["assumptions"])
    assert dcprog("predict", run / "rule.json", save(new[["marker"]])).status == 0


@pytest.mark.parametrize("flags", [{}, {"method": "ipw"}, {"method": "ipw", **KINDS["tree"]}])
def test_a_blend_is_described_listed_and_verified(dcprog, fit, trial_file, tmp_path, flags):
    said = one_line(fit(trial_file, tmp_path, mean_weight=0.4, no_evaluate=None, **flags).out)
    assert "60% of the mean time of the worst-off 25% of patients, plus 40% of that of all" in said
    listed = pd.read_csv(tmp_path / "values.csv").criterion.unique().tolist()
    assert listed == ["cvar-blend", "cvar", "rmst"]
    assert dcprog("verify", tmp_path).status == 0


def test_the_frontier_of_shorter_times_has_its_own_words(dcprog, fit, trial_file, tmp_path):
    flags = {"shorter_is_better": True, "frontier": True, "no_evaluate": None, "page": True}
    said = one_line(fit(trial_file, tmp_path, gamma=0.5, **flags).out)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (said, page):
        assert "slowest 50%" in text and "flatters" in text
        assert not re.search("worst-off|Longer times|Survival", text)
    assert "died first the horizon" in page
    assert pd.read_csv(tmp_path / "frontier.csv").mean_weight.count() == 5
    assert dcprog("verify", tmp_path).status == 0
    assert fit(trial_file, tmp_path).status == 0 and not (tmp_path / "frontier.csv").exists()
