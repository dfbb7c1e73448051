"""The README of a folder of results: each figure and table, with its command and running time."""

from pathlib import Path

from dcprog import InputError
from dcprog.runs import write_atomically
from experiments.paper.catalog import COMMANDS, Command
from experiments.runner import Results

_OPENING = """\
# Figures and tables

The experiments of Cui, Liu, Shen, Qi and Chen, *Learning Robust Treatment Rules for Censored Data*
(arXiv:2408.09155), run with dcprog. `python -m experiments all` writes this folder, this page
included. `docs/reproduction.md` has the options, the verdicts and the departures from the paper.

`results/NAME.csv` holds every replication, and `results/NAME.json` the settings and package
versions. Running times are CPU time on one core, summed over the replications.
"""


def write_readme(out: Path) -> None:
    sections, seconds = [], 0.0
    for command in COMMANDS.values():
        try:
            results = [Results.load(name, out / "results") for name in command.computes]
            tables = (out / f"{command.name}.md").read_text(encoding="utf-8")
        except (InputError, OSError):
            missing = f"Not made yet. Run `python -m experiments {command.name}`.\n"
            sections.append(f"## {command.title}\n\n{missing}")
            continue
        spent = sum(one.record["cpu_seconds"] for one in results)
        sections.append(_section(command, results[0], spent, out, tables))
        seconds += spent
    total = f"Together they took {_duration(seconds)}.\n"
    write_atomically(out / "README.md", "\n".join([_OPENING + total, *sections]).encode())


def _section(command: Command, results: Results, seconds: float, out: Path, tables: str) -> str:
    name, size = command.name, results.record.get("size", "full")
    is_figure = (out / f"{name}.png").exists()
    files = [f"[{name}.{kind}]({name}.{kind})" for kind in ("pdf",) * is_figure + ("md", "tex")]
    lines = [
        f"## {command.title}",
        "",
        f"- Command: `python -m experiments {name}{'' if size == 'full' else f' --{size}'}`",
        f"- Running time: {_duration(seconds)} ({results.record['processor']}); {results.tally}",
        *(f"  - `{failure['task']}`: {failure['error']}" for failure in results.failures),
        f"- Files: {', '.join(files)}",
        "",
    ]
    shown = f"![{command.title}]({name}.png)\n\n{command.caption}\n" if is_figure else tables
    return "\n".join([*lines, shown])


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
