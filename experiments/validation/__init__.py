"""How good the default rule is, and how honest its intervals are: docs/accuracy.md."""

from dataclasses import replace
from pathlib import Path

from experiments.draw.page import publish, results_folder
from experiments.draw.tables import Table
from experiments.runner import run
from experiments.validation import (
    accuracy,
    coverage,
    designs,
    doses,
    drawn,
    modifiers,
    nonlinear,
    ordinary,
    regimes,
    regret,
    robustness,
    trade_off,
)

# In the order of the manual's page.
PARTS = (
    drawn,
    ordinary,
    accuracy,
    nonlinear,
    trade_off,
    doses,
    regimes,
    regret,
    robustness,
    coverage,
    designs,
    modifiers,
)


def main(quick: bool, out: Path | None, jobs: int | None, scheduler: str | None) -> int:
    folder, size = results_folder(quick, out), "quick" if quick else "full"
    tables: dict[str, Table] = {}
    failed = False
    for part in PARTS:
        results = run(replace(part.experiment(size), size=size), folder, jobs, scheduler)
        print(f"{results.name}: {results.tally}", flush=True)
        tables |= part.tables(results)
        failed |= bool(results.failures)
    print(f"The tables are in {publish('accuracy.md', tables, folder)}")
    return int(failed)
