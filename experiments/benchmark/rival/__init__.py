"""dcprog against the dccp package, on DC programs with known minima."""

from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from dcprog.runs import write_atomically
from experiments.benchmark.rival.contest import Contest
from experiments.benchmark.rival.programs import PUBLISHED, RESCALED
from experiments.draw.tables import Table, number
from experiments.runner.provenance import processor

_QUICK = [("Joki 6", 0, 0), ("Joki 6", 0, -6)]
_SOLVERS = ("dcprog", "dccp")
_TOTALS = [
    "Programs",
    "Solver",
    "Minima reached",
    "False claims",
    "Median subproblems",
    "Median seconds",
]
_EACH = [
    "Program",
    "Minimum",
    "dcprog",
    "dccp",
    "Subproblems: dcprog",
    "dccp",
    "Seconds: dcprog",
    "dccp",
]


def measure(quick: bool, folder: Path) -> dict[str, Table]:
    """Run the contest, store its rows in `folder`, and return its tables."""
    if find_spec("dccp") is None:
        caption = 'dccp was not run. Install it: pip install ".[experiments]"'
        return {"dccp": Table(caption, _TOTALS, []), "programs": Table(caption, _EACH, [])}
    cases = _QUICK if quick else [*((name, 0, 0) for name in PUBLISHED), *RESCALED]
    warm_up, rows = Contest("Joki 6", 1, 1), []  # so that neither pays for first imports
    warm_up.ours(), warm_up.theirs()
    for name, units, worth in cases:
        contest = Contest(name, 10.0**units, 10.0**worth)
        place = {
            "program": name,
            "units": units,
            "worth": worth,
            "minimum": contest.program.minimum,
        }
        for solver, outcome in zip(_SOLVERS, (contest.ours(), contest.theirs()), strict=True):
            rows.append({**place, "solver": solver, "version": version(solver), **asdict(outcome)})
    frame = pd.DataFrame(rows).assign(processor=processor())
    write_atomically(folder / "dccp.csv", frame.to_csv(index=False, float_format="%.8g").encode())
    return tables(pd.read_csv(folder / "dccp.csv"))


def tables(frame: pd.DataFrame) -> dict[str, Table]:
    ours, theirs = (frame[frame.solver == solver].reset_index() for solver in _SOLVERS)
    scaled, ratio = (ours.units != 0) | (ours.worth != 0), ours.seconds / theirs.seconds
    totals = [
        [
            label,
            solver,
            f"{part.reached.sum()} of {len(part)}",
            str(part.false_claims.sum()),
            f"{part.subproblems.median():g}",
            number(part.seconds.median(), 3),
        ]
        for label, chosen in (("As published", ~scaled), ("Rescaled", scaled))
        for solver, part in zip(_SOLVERS, (ours[chosen], theirs[chosen]), strict=True)
    ]
    caption = (
        f"dccp {theirs.version[0]}; CPU seconds on one core ({frame.processor[0]}). dcprog's "
        f"time over dccp's has a median of {ratio.median():.2f}, and of "
        f"{ratio[ours.reached & theirs.reached].median():.2f} where both reach the minimum. dccp "
        f"is faster on {(ratio > 1).sum()} of the {len(ours)} programs."
    )
    each = [
        [
            a.program
            + (f" (1e{a.units}, 1e{a.worth})".replace("-", "−") if a.units or a.worth else ""),
            number(a.minimum, 3),
            *(
                ("✓" if row.reached else number(row.objective, 3)) + " †" * bool(row.false_claims)
                for row in (a, b)
            ),
            *(str(row.subproblems) for row in (a, b)),
            *(number(row.seconds, 2) for row in (a, b)),
        ]
        for a, b in zip(ours.itertuples(), theirs.itertuples(), strict=True)
    ]
    key = (
        "✓: the minimum was reached. A dash: no feasible point came back. †: a false claim. In "
        "brackets, the factors on the variables and on the objective."
    )
    return {
        "dccp": Table(caption, _TOTALS, totals, label_columns=2),
        "programs": Table(key, _EACH, each),
    }
