"""The commands that write the manual's tables."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcprog import InputError
from dcprog.dc import DCA
from experiments.__main__ import main
from experiments.benchmark import rival
from experiments.benchmark.runs import PlainlyStated, cvar_program, from_zero
from experiments.draw import headlines
from experiments.draw.page import fill
from experiments.draw.tables import Table
from experiments.runner import Results
from experiments.validation import PARTS, grf
from tests.trials import ignore_doubts

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manuals_tables_follow_from_the_committed_rows():
    page = (DOCS / "accuracy.md").read_text(encoding="utf-8")
    for part in (*PARTS, grf):
        results = Results.load(part.__name__.rpartition(".")[2], DOCS / "results")
        assert results.record["size"] == "full"
        assert fill(page, part.tables(results)) == page


def test_the_benchmarks_tables_follow_from_the_committed_results():
    page = (DOCS / "performance.md").read_text(encoding="utf-8")
    saved = json.loads((DOCS / "results" / "benchmark.json").read_bytes())
    tables = {name: Table(**table) for name, table in saved.items()}
    tables |= rival.tables(pd.read_csv(DOCS / "results" / "dccp.csv"))
    assert fill(page, tables) == page
    assert page.count("<!-- table:") == len(tables)


def test_the_readmes_headlines_follow_from_the_committed_results():
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert fill(readme, headlines.tables()) == readme


@pytest.mark.parametrize(
    ("command", "page"), [("validation", "accuracy.md"), ("benchmark", "performance.md")]
)
def test_a_quick_run_makes_the_tables_that_the_manual_has(command, page, tmp_path):
    def headers(folder):
        text = (folder / page).read_text(encoding="utf-8")
        lines = re.sub("table: grf.*?<!-- end", "", text, flags=re.DOTALL).splitlines()  # needs R
        pairs = zip(lines, lines[1:], strict=False)
        return [line.split("|")[1:3] for line, below in pairs if below.startswith("| :--")]

    assert main([command, "--quick", "--out", str(tmp_path)]) == 0
    assert headers(tmp_path) == headers(DOCS) != []


def test_a_quick_run_cannot_replace_the_manuals_results(capsys):
    assert main(["benchmark", "--quick", "--out", str(DOCS / "results")]) == 2
    assert "overwrite the full-size" in capsys.readouterr().err


def test_filling_a_page_replaces_the_table_and_keeps_the_prose():
    page = "Before.\n<!-- table: a -->\nstale\n<!-- end -->\nAfter.\n"
    filled = fill(page, {"a": Table("New.", ["x"], [["1"]])})
    assert filled == page.replace("stale\n", "New.\n\n| x |\n| :-- |\n| 1 |\n\n")
    with pytest.raises(InputError, match="no place for the table b"):
        fill(page, {"b": Table("", [], [])})


@ignore_doubts
def test_the_benchmarks_runs_take_the_optimisers_own_path():
    program, optimizer = cvar_program(200), DCA(schedule="full", n_starts=1, tol=1e-3)
    path = np.array([step.point for step in optimizer.solve(program).history])
    for stated in (program, PlainlyStated(**vars(program))):
        run = from_zero(stated, optimizer)
        assert np.array([step.point for step in run.history]) == pytest.approx(path, abs=1e-3)
