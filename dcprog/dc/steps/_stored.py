"""A run on a step program as plain arrays and a JSON header, and back."""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from scipy import sparse

from dcprog._errors import check_positive
from dcprog._stored import Parts, check_arrays, from_arrays, pop_matrix, to_arrays
from dcprog.dc._result import Result, Start
from dcprog.dc._run import Iteration, SolverStats, Status
from dcprog.dc._schedules import Schedule
from dcprog.dc._settings import Settings
from dcprog.dc.steps._costs import DenseCosts, HingeCosts
from dcprog.dc.steps._ordered import OrderedDenseCosts, OrderedHingeCosts
from dcprog.dc.steps._program import StepProgram
from dcprog.dc.steps.arms import ArmDenseCosts, ArmHingeCosts, ArmProgram

_FORMS: dict[str, tuple[Any, type[StepProgram]]] = {
    "dense": (DenseCosts, StepProgram),
    "hinge": (HingeCosts, StepProgram),
    "dense by arm": (ArmDenseCosts, ArmProgram),
    "hinge by arm": (ArmHingeCosts, ArmProgram),
    "dense in order": (OrderedDenseCosts, StepProgram),
    "hinge in order": (OrderedHingeCosts, StepProgram),
}
_AXES = {
    "features": "rows features",
    "costs_contrast": "rows pieces",
    **dict.fromkeys(["costs_offset", "costs_slope"], "pieces"),
    **dict.fromkeys(["costs_slope_row", "costs_slope_column", "costs_slope_value"], "entries"),
    "costs_knot": "knots",
    **dict.fromkeys(["costs_position", "costs_weight", "costs_arm"], "rows"),
    "costs_n_arms": "",
    "point": "variables",
    "anchors": "iterations variables",
    **dict.fromkeys(["sample_sizes", "active_counts", "chosen"], "iterations"),
    **dict.fromkeys(["objectives", "seconds"], "iterations"),
    "active": "subproblems",
    "candidates": "subproblems variables",
}


def run_parts(result: Result) -> Parts:
    program, history, width = result.program, result.history, len(result.point)
    assert isinstance(program, StepProgram)
    costs = {field.name: getattr(program.costs, field.name) for field in fields(program.costs)}
    header = {
        "costs": next(name for name, (form, _) in _FORMS.items() if type(program.costs) is form),
        "ridge": program.ridge,
        "settings": asdict(result.settings),
        "schedule": asdict(result.schedule),
        **{name: getattr(result, name) for name in ("status", "objective", "residual", "message")},
        "starts": [asdict(start) for start in result.starts],
        "solves": [asdict(stats) for record in history for stats in record.solves],
    }
    return header, {
        "features": program.features,
        **to_arrays("costs_", costs),
        "point": result.point,
        "anchors": np.reshape([record.anchor for record in history], (-1, width)),
        "sample_sizes": [record.sample_size for record in history],
        "active_counts": [len(record.active) for record in history],
        "active": [piece for record in history for piece in record.active],
        "candidates": np.reshape([c for record in history for c in record.candidates], (-1, width)),
        "chosen": [record.chosen for record in history],
        "objectives": [record.objective for record in history],
        "seconds": [record.seconds for record in history],
    }


def run_from(header: dict[str, Any], arrays: dict[str, Any]) -> Result:
    form, kind = _FORMS[header["costs"]]
    check_arrays(
        arrays, _AXES | {"costs_contrast": "arms " * (form is not DenseCosts) + "rows pieces"}
    )
    parts = from_arrays("costs_", arrays)
    if "knot" in parts:
        shape = len(parts["offset"]), len(parts["knot"])
        if "slope" in parts:  # before format 3, each piece had one slope and its own knot
            parts |= to_arrays("", {"slope": sparse.diags_array(parts.pop("slope"))})
        parts["slope"] = pop_matrix(parts, "slope", shape)
    costs = form(**parts)
    check_positive("ridge", header["ridge"])
    program = kind.of(arrays["features"], costs, header["ridge"])
    if math.prod(program.shape) != len(arrays["point"]):
        raise ValueError("the point does not match the features")
    if "arm" in parts and not np.isin(costs.arm, range(costs.n_arms)).all():
        raise ValueError("a patient has an unknown arm")
    schedule = Schedule(**header["schedule"])
    if schedule.n_rows != program.n_rows:
        raise ValueError("the schedule is for another number of rows")
    next(iter(schedule))  # fails now on a damaged seed or increment
    return Result(
        point=arrays["point"],
        objective=float(header["objective"]),
        status=Status(header["status"]),
        residual=header["residual"],
        message=header["message"],
        history=_history(arrays, header["solves"], len(program.pieces(arrays["point"]))),
        starts=tuple(Start(**s | {"status": Status(s["status"])}) for s in header["starts"]),
        program=program,
        settings=Settings(**header["settings"]),
        schedule=schedule,
    )


def _history(
    arrays: dict[str, Any], solves: list[dict[str, Any]], n_pieces: int
) -> tuple[Iteration, ...]:
    counts, anchors, candidates = arrays["active_counts"], arrays["anchors"], arrays["candidates"]
    if counts.sum() != len(candidates):
        raise ValueError("the active sets do not match the candidates")
    history = []
    for k, end in enumerate(np.cumsum(counts)):
        part = slice(end - counts[k], end)
        active = tuple(map(int, arrays["active"][part]))
        if not active or not all(0 <= piece < n_pieces for piece in active):
            raise ValueError(f"iteration {k} has the active set {list(active)}")
        history.append(
            Iteration(
                sample_size=int(arrays["sample_sizes"][k]),
                anchor=anchors[k],
                active=active,
                candidates=candidates[part],
                solves=tuple(SolverStats(**stats) for stats in solves[part]),
                chosen=int(arrays["chosen"][k]),
                objective=float(arrays["objectives"][k]),
                seconds=float(arrays["seconds"][k]),
            )
        )
    return tuple(history)
