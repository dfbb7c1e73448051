"""From saved tables to figures and typeset tables. Nothing here fits or simulates."""

import io
from importlib import import_module
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from dcprog.runs import write_atomically
from experiments.draw.style import STYLE
from experiments.draw.tables import Table
from experiments.paper.catalog import Command
from experiments.runner import Results


def draw(command: Command, out: Path) -> list[Results]:
    """Write NAME.md and NAME.tex, and for a figure NAME.pdf and NAME.png. Return what was read.

    The command's module has `tables(*results)`, and may have `figure(*results)`.
    """
    results = [Results.load(name, out / "results") for name in command.computes]
    module, stem = import_module(f"experiments.paper.draw.{command.name}"), out / command.name
    failures = "; ".join(one.tally for one in results if one.failures)
    note = f" Not shown: {failures}." if failures else ""
    tables: list[Table] = module.tables(*results)
    for suffix, render in {".md": Table.markdown, ".tex": Table.latex}.items():
        text = "\n".join(render(table, note) for table in tables)
        write_atomically(stem.with_suffix(suffix), text.encode())
    if hasattr(module, "figure"):
        with mpl.rc_context(STYLE):
            figure = module.figure(*results)
            if note:
                figure.supxlabel(note, fontweight="bold")
            _save(figure, stem)
    return results


def _save(figure: Figure, stem: Path) -> None:
    # Without a date in them, the same tables give the same files.
    for kind, metadata in {"pdf": {"CreationDate": None}, "png": {}}.items():
        content = io.BytesIO()
        figure.savefig(content, format=kind, metadata=metadata)
        write_atomically(stem.with_suffix(f".{kind}"), content.getvalue())
