import os
import subprocess
import sys
from unittest import mock

import pandas as pd
import pytest

from dcprog import SolverError

HEAVY = {"numpy", "pandas", "scipy", "sklearn", "cvxpy", "matplotlib", "joblib"}


@pytest.mark.parametrize("words", [["--help"], ["fit", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "dcprog", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "dcprog" in done.stdout
    assert "dcprog.cli" in imported
    assert not imported & HEAVY


def test_demo(dcprog, tmp_path):
    outcome = dcprog("demo", "--out", tmp_path)
    assert outcome.status == 0
    real, simulated = outcome.out.split("A SIMULATED TRIAL")
    assert real.startswith("Give everyone 'yes': no group was found that does better on 'no'.\n")
    assert "686 patients: 299 had the event (44%) and 387 were censored" in real
    assert "score" not in real
    tail, mean = simulated.split("For comparison")
    assert "* frailty" in tail and "the rule beats the best single arm." in tail
    assert "Give everyone 'surgery'" in mean
    files = {"rule.json", "values.csv", "modifiers.csv", "report.html", "trace.npz"}
    assert {path.name for path in tmp_path.iterdir()} == {*files, "simulated"}
    assert {path.name for path in (tmp_path / "simulated").iterdir()} == {*files, "frontier.csv"}
    assert "patients are simulated" in (tmp_path / "simulated/report.html").read_text("utf-8")
    means = pd.read_csv(tmp_path / "values.csv").query("criterion == 'rmst'").set_index("policy")
    assert means.value["all:yes"] > means.value["all:no"] + 50  # hormone therapy works


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (SolverError("No luck."), 1, "error: No luck."),
        (MemoryError(), 1, "Out of memory"),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (ZeroDivisionError("oops"), 1, "Unexpected ZeroDivisionError: oops"),
    ],
)
def test_failures_end_in_one_line(dcprog, fault, status, message):
    with mock.patch("dcprog.cli._commands.verify", side_effect=fault):
        outcome = dcprog("verify", "anywhere")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err


def test_a_closed_pipe_is_no_error(run, trial_file):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "dcprog", "predict", run / "rule.json", trial_file]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
