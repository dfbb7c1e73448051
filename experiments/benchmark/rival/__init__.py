"""dcprog against the dccp package, on DC programs with known minima."""

from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from dcprog.runs import write_atomically
from experiments.benchmark.rival import large
from experiments.benchmark.rival.contest import Contest
from experiments.benchmark.rival.natural import NATURAL
from experiments.benchmark.rival.programs import PUBLISHED, RESCALED
from experiments.draw.tables import Table, number
from experiments.runner.provenance import processor

_QUICK = [("Joki 6", 0, 0), ("Joki 6", 0, -6), ("Linear complementarity", 0, 0)]
_SIZES = (1000, 3000, 10_000)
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

_NATURAL = ["Program", "Minimum", "dcprog", "by hand", "dccp", "Seconds: dcprog", "by hand", "dccp"]
_LARGE = ["Variables", "Solver", "Objective", "Subproblems", "Seconds", "Memory added (MB)"]


def measure(quick: bool, folder: Path) -> dict[str, Table]:
    """Run the contest, store its rows in `folder`, and return its tables."""
    if find_spec("dccp") is None:
        caption = 'dccp was not run. Install it: pip install ".[experiments]"'
        return {
            name: Table(caption, _TOTALS, []) for name in ("dccp", "programs", "natural", "large")
        }
    cases = _QUICK if quick else [*((name, 0, 0) for name in PUBLISHED | NATURAL), *RESCALED]
    warm_up, rows = Contest("Joki 6", 1, 1), list[dict[str, Any]]()
    warm_up.ours(), warm_up.theirs()  # so that neither pays for first imports
    for name, units, worth in cases:
        contest = Contest(name, 10.0**units, 10.0**worth, by_hand=True)
        outcomes = {"dcprog": contest.ours(), "dccp": contest.theirs()}
        if name in NATURAL:
            outcomes |= {"by hand": outcomes["dcprog"], "dcprog": Contest(name, 1, 1).ours()}
        place = {"program": name, "units": units, "worth": worth}
        for solver, outcome in outcomes.items():
            known = {"minimum": contest.program.minimum, "solver": solver}
            known["version"] = version("dccp" if solver == "dccp" else "dcprog")
            rows.append(place | known | asdict(outcome))
    for n, solver in product((50,) if quick else _SIZES, ("dcprog", *large.LOOPS)):
        rows.append({"program": "MCP", "variables": n, "solver": solver} | large.measure(n, solver))
    frame = pd.DataFrame(rows).assign(processor=processor())
    write_atomically(folder / "dccp.csv", frame.to_csv(index=False, float_format="%.8g").encode())
    return tables(pd.read_csv(folder / "dccp.csv"))


def tables(frame: pd.DataFrame) -> dict[str, Table]:
    sized, frame = frame[frame.variables.notna()], frame[frame.variables.isna()].reset_index()
    frame = frame.astype({"units": int, "worth": int, "reached": bool, "false_claims": int})
    natural, split = frame[frame.program.isin(NATURAL)], frame[~frame.program.isin(NATURAL)]
    ours, theirs = (split[split.solver == solver].reset_index() for solver in _SOLVERS)
    forms = [natural[natural.solver == s].reset_index() for s in ("dcprog", "by hand", "dccp")]
    scaled, ratio = (ours.units != 0) | (ours.worth != 0), ours.seconds / theirs.seconds
    parts = [
        (label, solver, part[chosen])
        for label, chosen in (("As published", ~scaled), ("Rescaled", scaled))
        for solver, part in zip(_SOLVERS, (ours, theirs), strict=True)
    ]
    parts += zip(
        ["Natural form", *["Rewritten by hand"] * 2], ["dcprog", *_SOLVERS], forms, strict=True
    )
    totals = [
        [
            label,
            solver,
            f"{part.reached.sum()} of {len(part)}",
            str(part.false_claims.sum()),
            f"{part.subproblems.median():g}",
            number(part.seconds.median(), 3),
        ]
        for label, solver, part in parts
    ]
    caption = (
        f"dccp {theirs.version[0]}; CPU seconds on one core ({frame.processor[0]}). On the "
        f"{len(ours)} published and rescaled programs, dcprog's time over dccp's has a median of "
        f"{ratio.median():.2f}, and of {ratio[ours.reached & theirs.reached].median():.2f} where "
        f"both reach the minimum. dccp is faster on {(ratio > 1).sum()} of them."
    )
    each = [
        [
            a.program
            + (f" (1e{a.units}, 1e{a.worth})".replace("-", "−") if a.units or a.worth else ""),
            number(a.minimum, 3),
            *map(_mark, (a, b)),
            *(str(row.subproblems) for row in (a, b)),
            *(number(row.seconds, 2) for row in (a, b)),
        ]
        for a, b in zip(ours.itertuples(), theirs.itertuples(), strict=True)
    ]
    key = (
        "✓: the minimum was reached. A dash: no feasible point came back. †: a false claim. In "
        "brackets, the factors on the variables and on the objective."
    )
    rewritten = [
        [
            row[0].program,
            number(row[0].minimum, 3),
            *map(_mark, row),
            *(number(one.seconds, 2) for one in row),
        ]
        for row in zip(*(form.itertuples() for form in forms), strict=True)
    ]
    slower = forms[0].seconds / forms[1].seconds
    cost = (
        "The natural form's time over that of the form by hand has a median of "
        f"{slower.median():.2f}, and is at most {slower.max():.2f}."
    )
    by_size = [
        [
            f"{row.variables:,.0f}",
            row.solver,
            number(row.objective, 4),
            str(row.subproblems),
            number(row.seconds, 2),
            number(row.megabytes, 0),
        ]
        for row in sized.itertuples()
    ]
    return {
        "dccp": Table(caption, _TOTALS, totals, label_columns=2),
        "programs": Table(key, _EACH, each),
        "natural": Table(cost, _NATURAL, rewritten),
        "large": Table("One start, from zero.", _LARGE, by_size, label_columns=2),
    }


def _mark(row: Any) -> str:
    return ("✓" if row.reached else number(row.objective, 3)) + " †" * bool(row.false_claims)
