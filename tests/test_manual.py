"""The manual's examples run and print what their comments say, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from dcprog.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def read(page):
    return page.read_text(encoding="utf-8")


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", read(page), flags=re.DOTALL))


@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda page: page.name)
def test_examples_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    code = code_of(page)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    exec(code, {})
    plt.close("all")

    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)\s+# (.*)", code)
    for picture in re.findall(r'"(\w+\.(?:png|gif))"', code):
        assert (tmp_path / picture).stat().st_size > 1000


def test_the_tutorials_commands_print_what_it_shows(tmp_path, monkeypatch, capsys):
    text = read(ROOT / "docs" / "tutorial.md")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, flags=re.DOTALL)[1], {})
    for command in re.findall(r"^\$ dcprog (.*)", text, flags=re.MULTILINE):
        assert main(shlex.split(command)) == 0
    printed, warned = capsys.readouterr()
    assert "warning" not in warned

    number = r"[-+]?\d+(?:\.\d+)?(?:e-\d+)?"
    for shown in re.findall(r"```text\n(.*?)```", text, flags=re.DOTALL):
        words = [
            r"\s+".join(map(re.escape, re.split(r"\s+", part))) for part in re.split(number, shown)
        ]
        found = re.search(f"({number})".join(words), printed)
        assert found, shown
        expected = list(map(float, re.findall(number, shown)))
        assert list(map(float, found.groups())) == pytest.approx(expected, rel=0.03, abs=0.01)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r'(?:\]\(|src=")([^\s")]+)', read(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link
