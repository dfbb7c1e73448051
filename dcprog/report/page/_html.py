"""Pieces of the page. Each takes plain text and escapes it, so a user's name is never markup."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from html import escape
from importlib.resources import files
from itertools import groupby
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcprog.plots.trials import ARM_COLOURS
from dcprog.rules import Flowchart, TextTable

_FIGURE_WIDTH = 5.0  # inches; any wider, and the labels cannot be read on a phone
_ROWS_SHOWN = 12
# Text is left to the browser, which has fonts for every script. The salt fixes the ids.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "dcprog"}


def document(title: str, parts: Iterable[str]) -> str:
    style = files("dcprog.report.page").joinpath("_page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
            element("title", title),
            f"<style>\n{style}</style>\n</head>\n<body>\n<main>",
            element("h1", title),
            *parts,
            "</main>\n</body>\n</html>\n",
        ]
    )


def element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{escape(text, quote=False)}</{tag}>"


def paragraph(*sentences: str, kind: str = "") -> str:
    return element("p", " ".join(sentences), kind)


def bullets(items: Iterable[str], kind: str = "") -> str:
    return f'<ul class="{kind}">{"".join(element("li", item) for item in items)}</ul>'


def section(title: str, parts: Iterable[str]) -> str:
    return "\n".join(["<section>", element("h2", title), *parts, "</section>"])


def table(content: TextTable, folded: bool = True) -> str:
    """A long table shows its first rows, and the others on a click."""
    cut = _ROWS_SHOWN if folded and len(content.rows) > _ROWS_SHOWN + 3 else len(content.rows)
    first, rest = content.rows[:cut], content.rows[cut:]
    shown = _table(content.title, content.header, first)
    if not rest:
        return shown
    summary = element("summary", f"{len(rest)} more")
    return f"{shown}\n<details>{summary}{_table('', content.header, rest)}</details>"


def _table(title: str, header: list[str], rows: list[list[str]]) -> str:
    caption = element("caption", title) if title else ""
    head = "".join(element("th", cell) for cell in header)
    body = "\n".join(
        f"<tr>{element('th', name)}{''.join(element('td', cell) for cell in cells)}</tr>"
        for name, *cells in rows
    )
    return (
        f'<div class="table"><table>{caption}<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )


def blocks(items: Iterable[Any]) -> Iterator[str]:
    """Sentences join into a paragraph, and indented lines into preformatted text."""
    for (form, indented), group in groupby(items, lambda one: (type(one), str(one)[0] == " ")):
        run = list(group)
        if form is str:
            yield element("pre", "\n".join(run)) if indented else paragraph(*run)
        else:
            yield from (table(one) if form is TextTable else flowchart(one) for one in run)


def flowchart(root: Flowchart) -> str:
    """Nested lists that the style sheet draws, so that long names wrap, on a phone too."""
    caption = "Start at the top. Each leaf counts the trial's patients who reach it."
    nodes = _branch("", root)
    return f'<figure><ul class="tree">{nodes}</ul>{element("figcaption", caption)}</figure>'


def _branch(answer: str, node: Flowchart) -> str:
    lead = element("span", answer, "answer") if answer else ""
    if below := "".join(_branch(*pair) for pair in node.answers):
        return f"<li>{lead}{element('div', node.text, 'question')}<ul>{below}</ul></li>"
    inside = element("strong", node.text) + element("small", node.detail)
    style = f"border-color: {ARM_COLOURS[node.arm]}"
    return f'<li>{lead}<div class="leaf" style="{style}">{inside}</div></li>'


def figure(draw: Callable[[Axes], object], height: float, alt: str, caption: str) -> str:
    picture = io.BytesIO()
    with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        canvas = Figure((_FIGURE_WIDTH, height), layout="constrained")
        draw(canvas.subplots())
        canvas.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    image = f'<img alt="{escape(alt)}" src="{source}">'
    return f"<figure>{image}{element('figcaption', caption)}</figure>"
