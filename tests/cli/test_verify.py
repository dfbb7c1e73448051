import json
from functools import partial
from unittest import mock

import numpy as np
import pytest

from dcprog.dc import DCA
from dcprog.dc.steps._subproblem import StepSubproblem
from tests.cli.conftest import edit_rule, edit_trace


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ({"solver": "clarabel"}, {}),
        ({"solver": "clarabel", "method": "ipw"}, {}),
        ({"kernel": "rbf", "covariates": "marker"}, {}),
        ({"criterion": "buffered", "tau": 250}, {}),
        ({"criterion": "quantile-rmst"}, {}),
        ({}, {"schedule": "geometric"}),
        ({"method": "ipw"}, {"schedule": "geometric"}),
    ],
    ids=["aipw", "ipw", "kernel", "buffered", "quantile", "sampled", "sampled ipw"],
)
def test_good_runs_pass(dcprog, fit, trial_file, tmp_path, flags, settings):
    with mock.patch("dcprog.cli._arguments.DCA", partial(DCA, n_starts=1, **settings)):
        assert fit(trial_file, tmp_path, **flags).status == 0
    outcome = dcprog("verify", tmp_path, "--json")
    checks = outcome.json["subproblems"]
    assert (outcome.status, outcome.json["passed"], outcome.json["failures"]) == (0, True, [])
    assert max(check["relative_gap"] for check in checks) < 1e-6
    assert max(abs(check["second_solver"]) for check in checks) < 1e-6
    assert (checks[0]["sample_size"] < 120) == bool(settings)


def test_the_table_and_the_verdict(dcprog, run):
    outcome = dcprog("verify", run)
    assert outcome.status == 0
    assert "by newton, each solved again by clarabel" in outcome.out
    assert outcome.out.splitlines()[-1].startswith("PASSED")


def test_a_nudged_iterate(dcprog, run):
    def nudge(arrays):
        first = arrays["active_counts"][:2].sum()
        arrays["candidates"][first : first + arrays["active_counts"][2], 1] += 0.01

    edit_trace(run, nudge)
    outcome = dcprog("verify", run)
    assert outcome.status == 1
    assert "Iteration 2: piece" in outcome.out and "the subproblem is not solved" in outcome.out
    assert "Iteration 3: it does not start where" in outcome.out
    assert "Iteration 1:" not in outcome.out
    assert outcome.out.splitlines()[-1].startswith("FAILED")


def test_a_wrong_active_piece(failures, run):
    def swap(arrays):
        arrays["active"][arrays["active_counts"][0]] = arrays["chosen"][1] = 1

    edit_trace(run, swap)
    assert "Iteration 1: the active set [1" in failures(run)


def test_a_solver_stopped_early(failures, fit, trial_file, tmp_path):
    solve = StepSubproblem.solve

    def halfway(subproblem, solver):
        point, stats = solve(subproblem, solver)
        return (point + subproblem.anchor) / 2, stats

    with mock.patch.object(StepSubproblem, "solve", halfway):
        assert fit(trial_file, tmp_path, max_iter=4).status == 0
    found = failures(tmp_path)
    assert "Iteration 0: piece" in found and "the subproblem is not solved" in found
    assert "not directionally stationary" in found


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (
            lambda rule: rule["coefficients"].update(weight=rule["coefficients"]["weight"] * 1.001),
            "the coefficient of 'weight'",
        ),
        (lambda rule: rule["arms"].reverse(), "differs in arms"),
    ],
)
def test_an_edited_rule(failures, run, edit, named):
    edit_rule(run, edit)
    assert named in failures(run)


def test_an_edited_kernel_rule(failures, fit, trial_file, tmp_path):
    fit(trial_file, tmp_path, kernel="rbf", covariates="marker", max_iter=2)
    edit_rule(tmp_path, lambda rule: rule["gaussian_kernel"]["weights"].reverse())
    assert "for the weights" in failures(tmp_path)


@pytest.mark.parametrize(
    ("name", "kept"), [("trace.npz", 0), ("trace.npz", 0.9), ("rule.json", 0.9)]
)
def test_a_truncated_file(failures, run, name, kept):
    content = (run / name).read_bytes()
    (run / name).write_bytes(content[: int(len(content) * kept)])
    assert f"{name} is" in (found := failures(run)) and "damaged" in found


def test_every_array_of_the_trace_is_checked(failures, run):
    whole = (run / "trace.npz").read_bytes()
    with np.load(run / "trace.npz") as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        spoilt = [np.array([None]), np.array(["text"]), np.zeros((2, 2, 2))]
        for wrong in spoilt + ([array[:-1], array[:1]] if array.ndim else []):
            np.savez(run / "trace.npz", **arrays | {name: wrong})
            assert "trace.npz is truncated or damaged" in failures(run), name
    (run / "trace.npz").write_bytes(whole[:5000] + bytes(50) + whole[5050:])
    assert "trace.npz is truncated or damaged" in failures(run)


@pytest.mark.parametrize("entry", ["ridge", "seed", "status", "solver"])
def test_a_damaged_header(failures, run, entry):
    def spoil(arrays):
        header = json.loads(arrays["header"].item())
        header["schedule"]["name"] = "geometric"
        parts = (header, header["schedule"], header["settings"])
        next(part for part in parts if entry in part)[entry] = -1
        arrays["header"] = json.dumps(header)

    edit_trace(run, spoil)
    assert "trace.npz is truncated or damaged" in failures(run)


def test_a_newer_or_absent_trace_is_bad_input(dcprog, run):
    edit_trace(run, lambda arrays: arrays.update(format_version=4))
    newer, absent = dcprog("verify", run), dcprog("verify", run / "absent")
    assert (newer.status, absent.status) == (2, 2)
    assert "format version 4" in newer.err
    assert "Cannot read" in absent.err
