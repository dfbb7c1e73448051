import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from experiments import __main__ as command_line
from experiments.__main__ import main
from experiments.draw.tables import Table
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.actg175 import Patients
from experiments.paper.catalog import COMMANDS
from experiments.paper.compute import figure1, four_arms, table1, table1_gap
from experiments.runner import Results

COMMITTED = Path(__file__).parents[2] / "paper_figures"


def test_the_tiny_run_makes_all_that_needs_no_real_data_and_then_resumes(
    tmp_path, monkeypatch, capsys
):
    pytest.importorskip("econml", reason="CSF needs the experiments extra")
    monkeypatch.setenv("DCPROG_DATA", str(tmp_path / "empty"))
    assert main(["all", "--tiny", "--out", str(tmp_path)]) == 2
    complaint = capsys.readouterr().err
    assert str(tmp_path / "empty/ACTG175.txt") in complaint
    assert "Not made: table1, four_arms." in complaint
    for name in set(COMMANDS) - {"table1", "four_arms"}:
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert r"\toprule" in (tmp_path / f"{name}.tex").read_text(encoding="utf-8")
        assert not Results.load(name, tmp_path / "results").failures
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert "`python -m experiments figure2 --tiny`" in readme
    assert readme.count("Not made yet") == 2

    sample = SCENARIOS["waves"].sample(200, rng_for("test"))
    for module in (table1, table1_gap):
        stand_in = Patients(sample.X, sample.y, sample.treatment == 1)
        monkeypatch.setattr(module, "load_patients", lambda stand_in=stand_in: stand_in)
    four = Patients(sample.X[:, :2], sample.y, np.array(list("ABCD") * 50))
    monkeypatch.setattr(four_arms, "load_all_arms", lambda: four)
    for name in ("table1", "four_arms"):
        assert main([name, "--tiny", "--out", str(tmp_path)]) == 0
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert "Not made yet" not in readme
    assert "**Published**" in readme


def test_a_failed_replication_shows_everywhere(tmp_path, monkeypatch):
    sound = figure1.replicate

    def unlucky(settings, replication):
        return sound(settings, replication) if replication else 1 / 0

    monkeypatch.setattr(figure1, "replicate", unlucky)
    assert main(["figure1", "--tiny", "--out", str(tmp_path)]) == 1
    for name in ("README.md", "figure1.md", "figure1.tex"):
        assert "1 of 2 replications failed" in (tmp_path / name).read_text(encoding="utf-8")


def test_the_committed_tables_follow_from_the_committed_rows(tmp_path):
    shutil.copytree(COMMITTED / "results", tmp_path / "results", ignore=lambda *_: [".checkpoints"])
    assert main(["all", "--draw-only", "--out", str(tmp_path)]) == 0
    for name in ("README.md", *(f"{name}.{kind}" for name in COMMANDS for kind in ("md", "tex"))):
        drawn, committed = ((f / name).read_text(encoding="utf-8") for f in (tmp_path, COMMITTED))
        assert drawn == committed, name
    for record in (tmp_path / "results").glob("*.json"):
        assert json.loads(record.read_text())["size"] == "full"


def test_committed_csf_is_within_two_points_of_grf():
    # grf 2.6.1's causal survival forest: mean V in % of the best linear rule's, at n = 1000.
    grf = {"1": 96.6, "2": 94.0, "3": 94.7, "4": 98.7}
    shares = {}
    for name in ("figure2", "scenario4"):
        table = Results.load(name, COMMITTED / "results").table
        means = table.pivot_table("rmst", "scenario", "method")
        shares |= (100 * means["CSF"] / means["Best linear"]).to_dict()
    assert shares == pytest.approx(grf, abs=2)


def test_bad_requests_get_a_remedy(tmp_path, monkeypatch, capsys):
    def complaint(*arguments):
        assert main(arguments) == 2
        return capsys.readouterr().err

    monkeypatch.setattr(command_line, "_FULL_FOLDER", tmp_path.resolve())
    assert "overwrite the full-size" in complaint("figure1", "--quick", "--out", str(tmp_path))
    assert "without --draw-only" in complaint("figure1", "--draw-only")
    (tmp_path / "file").touch()
    assert "another folder" in complaint("figure1", "--tiny", "--out", str(tmp_path / "file"))
    monkeypatch.setattr(command_line, "find_spec", lambda name: None)
    assert '".[experiments]"' in complaint("figure2")


@pytest.mark.parametrize(
    "arguments", [["figure9"], ["all", "--jobs", "0"], ["benchmark", "--draw-only"]]
)
def test_bad_options_exit_with_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_latex_is_plain_ascii():
    latex = Table("**V¹** ≤ γV, in %", ["a_b", "τ†"], [["−1", "–"]]).latex()
    assert r"\caption{\textbf{V$^1$} $\le$ $\gamma$V, in \%}" in latex
    for table in COMMITTED.glob("*.tex"):
        assert table.read_text(encoding="utf-8").isascii(), table


def test_help_survives_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert rb"\u03" in sys.stdout.buffer.getvalue()
