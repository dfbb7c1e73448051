"""The lessons run, and give what they are stored with."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

DOCS = Path(__file__).parents[1] / "docs"
LESSONS = sorted((DOCS / "lessons").glob("*.ipynb"), key=lambda path: int(path.stem.split("-")[0]))
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def printed(notebook, stream):
    return "".join(output.text for output in outputs(notebook) if output.get("name") == stream)


def words_and_numbers(text):
    """Counts of iterations and rounding errors differ between machines, so they are left out."""
    steady = re.sub(r"\d+ (iterations|subproblems)|\d[\d.]*e[-+]\d+", "", text)
    number = r"-?\d+\.?\d*"
    return re.sub(number, " ", steady).split(), list(map(float, re.findall(number, steady)))


def test_the_index_lists_the_lessons():
    index = (DOCS / "lessons" / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\((\S+\.ipynb)\)", index) == [path.name for path in LESSONS]
    assert len(LESSONS) == 10


@each_lesson
def test_a_lesson_runs_and_gives_what_is_stored(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws into the notebook
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    NotebookClient(fresh, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    assert "DCProgWarning" not in printed(fresh, "stderr")
    assert pictures(fresh) == pictures(stored) > 0
    words, numbers = words_and_numbers(printed(fresh, "stdout"))
    stored_words, stored_numbers = words_and_numbers(printed(stored, "stdout"))
    assert words == stored_words
    assert numbers == pytest.approx(stored_numbers, rel=0.03, abs=2e-3)


@each_lesson
def test_a_lesson_is_stored_clean_with_its_exercises(path):
    notebook = nbformat.read(path, as_version=4)
    source = "\n".join(cell.source for cell in notebook.cells)
    headings = re.findall(r"\*\*((?:Exercise|Solution) \d)", source)
    assert headings == ["Exercise 1", "Exercise 2", "Solution 1", "Solution 2"]
    assert not re.search(r"\._[a-z]", source), "a lesson uses the public API only"
    assert not printed(notebook, "stderr")
