import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from dcprog import InputError
from experiments.runner import Experiment, Results, cluster, grid, provenance, replications, run

ROOT = Path(__file__).parents[2]
SCRIPT = """
import os, signal, sys
from pathlib import Path
import numpy as np
from experiments.runner import Experiment, grid, run

def replicate(settings, k):
    if str(k) == sys.argv[2]:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    print(k, flush=True)
    return [{"draw": np.random.default_rng(k).normal()}]

run(Experiment("toy", {}, grid(k=range(6)), replicate), Path(sys.argv[1]))
"""


def toy(calls=None, scale=1.0, broken=()):
    def replicate(settings, k):  # a closure, so that other processes need not import this file
        import numpy as np

        if calls is not None:
            calls.append(k)
        if k in broken:
            raise ZeroDivisionError("no luck")
        return [{"draw": settings["scale"] * np.random.default_rng(k).normal()}]

    return Experiment("toy", {"scale": scale}, grid(k=range(6)), replicate)


def test_a_killed_run_resumes_with_identical_numbers(tmp_path):
    def launch(folder, fatal):
        command = [sys.executable, "-c", SCRIPT, str(tmp_path / folder), fatal]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    killed = launch("resumed", "4")
    assert killed.returncode != 0
    assert not (tmp_path / "resumed/toy.csv").exists()
    resumed = launch("resumed", "none")
    assert resumed.stdout.split() == ["4", "5"]
    assert "4 of 6 already saved" in resumed.stderr
    run(toy(), tmp_path / "whole")
    assert (tmp_path / "resumed/toy.csv").read_bytes() == (tmp_path / "whole/toy.csv").read_bytes()


def test_other_settings_code_or_versions_are_never_mixed_in(tmp_path, monkeypatch):
    calls = []
    first = run(toy(calls), tmp_path)
    doubled = run(toy(calls, scale=2.0), tmp_path)
    assert doubled.table["draw"].tolist() == pytest.approx(list(2 * first.table["draw"]), 1e-6)
    assert doubled.settings == {"scale": 2.0}
    run(toy(calls), tmp_path)
    assert len(calls) == 12
    monkeypatch.setattr(replications, "package_versions", lambda: {"numpy": "99"})
    assert run(toy(calls), tmp_path).record["versions"] == {"numpy": "99"}
    monkeypatch.setattr(replications, "code_digest", lambda module: "edited")
    run(toy(calls), tmp_path)
    assert len(calls) == 24


def test_the_code_digest_follows_imports_and_ignores_comments(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "_ROOT", tmp_path)
    (tmp_path / "study.py").write_text("from helper import RATE")

    def digest(helper):
        (tmp_path / "helper.py").write_text(helper)
        return provenance.code_digest.__wrapped__("study")

    assert digest("RATE = 1") == digest("RATE = 1  # why") != digest("RATE = 2")


def test_fresh_and_damaged_checkpoints_are_computed_again(tmp_path):
    calls = []
    run(toy(calls), tmp_path)
    next(tmp_path.glob(".checkpoints/*/*.json")).write_text('{"rows": [')
    run(toy(calls), tmp_path)
    assert len(calls) == 7
    run(toy(calls), tmp_path, fresh=True)
    assert len(calls) == 13


def test_a_failure_is_counted_shown_and_tried_again(tmp_path, capsys):
    results = run(toy(broken=(2,)), tmp_path)
    assert results.tally == "1 of 6 replications failed"
    assert results.failures == [{"task": {"k": 2}, "error": "ZeroDivisionError: no luck"}]
    assert "no luck" in capsys.readouterr().err
    calls = []
    assert not run(toy(calls), tmp_path).failures
    assert calls == [2]


def test_earlier_results_outlive_a_run_in_which_everything_fails(tmp_path):
    run(toy(), tmp_path)
    with pytest.raises(InputError, match="Every replication.*no luck"):
        run(toy(scale=3.0, broken=range(6)), tmp_path)
    assert Results.load("toy", tmp_path).settings == {"scale": 1.0}


def test_a_table_from_another_run_is_refused(tmp_path):
    run(toy(), tmp_path / "a")
    run(toy(scale=2.0), tmp_path / "b")
    (tmp_path / "b/toy.csv").replace(tmp_path / "a/toy.csv")
    with pytest.raises(InputError, match="not the table"):
        Results.load("toy", tmp_path / "a")


def test_the_number_of_jobs_changes_nothing(tmp_path):
    assert run(toy(), tmp_path / "a", jobs=2).table.equals(run(toy(), tmp_path / "b").table)


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed", reason="Dask is in the cluster extra")
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, **options) as local:
        yield local.scheduler_address


def test_a_cluster_gives_the_same_table(tmp_path, scheduler):
    there = run(toy(broken=(1,)), tmp_path / "a", scheduler=scheduler)
    here = run(toy(broken=(1,)), tmp_path / "b")
    assert there.table.equals(here.table)
    assert there.failures == here.failures
    where = replace(toy(), replicate=lambda settings, k: [{"process": os.getpid()}])
    assert os.getpid() not in set(run(where, tmp_path / "c", scheduler=scheduler).table["process"])


def test_a_worker_with_other_code_is_refused(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda module: "edited")
    with pytest.raises(InputError, match="other code"):
        run(toy(), tmp_path, scheduler=scheduler)


def test_a_lost_scheduler_says_that_the_run_can_resume(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="Dask is in the cluster extra")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    options = {"dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp"}
    soon = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"})
    with soon, distributed.LocalCluster(n_workers=0, processes=False, **options) as local:

        def lose_it_first(futures, as_completed=distributed.as_completed, **options):
            local.sync(local.scheduler.close)
            return as_completed(futures, **options)

        monkeypatch.setattr(distributed, "as_completed", lose_it_first)
        with pytest.raises(InputError, match="Lost the Dask scheduler.*resume"):
            list(cluster.run_on_cluster(local.scheduler_address, abs, [1, 2], __name__))
