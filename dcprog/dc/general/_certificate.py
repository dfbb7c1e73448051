"""Checking a run of a user's program, trusting neither Clarabel nor the loop.

The true functions' values come from CVXPY here, and not from the arrays that the run used.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from dcprog._errors import check_choice
from dcprog._types import Floats
from dcprog.dc._certificate import Certificate
from dcprog.dc._result import Result
from dcprog.dc._run import Status
from dcprog.dc.general._majorant import Majorant, Step
from dcprog.dc.general._program import CompiledProgram

# Each measure is a share of the objective's size, or of a row's: the least or most allowed.
_FAULTS = {
    "second_solver": (1e-5, "the second solver fails, or finds a value lower by {:.1e}"),
    "infeasibility": (1e-6, "the solution fails a convex constraint by {:.1e}"),
    "dip": (1e-9, "the convexified function dips below the true one by {:.1e}"),
    "tangency": (1e-6, "the convexified function misses the true one at its base by {:.1e}"),
    "rise": (1e-7, "the step goes uphill by {:.1e}"),
}


def certify(result: Result, history: tuple[Step, ...], second_solver: str | None) -> Certificate:
    program = result.program
    assert isinstance(program, CompiledProgram)
    solver = second_solver.lower() if isinstance(second_solver, str) else second_solver or "scs"
    check_choice("second_solver", solver, tuple(name.lower() for name in cp.installed_solvers()))
    rows, failures = [], []
    with np.errstate(all="ignore"):
        for k, step in enumerate(history):
            faults = list(_record_faults(program, step, history[k - 1].point if k else step.anchor))
            for piece, candidate in zip(step.active, step.candidates, strict=True):
                measures = _measure(
                    Majorant.of(program, step, piece), step, candidate, solver.upper()
                )
                own = [
                    f"piece {piece}: {words.format(measures[name])}"
                    for name, (most, words) in _FAULTS.items()
                    if not measures[name] <= most  # a NaN fails too
                ]
                place = {"iteration": k, "piece": piece, "chosen": piece == step.chosen}
                rows.append({**place, "sample_size": 1, **measures, "passed": not own})
                faults += own
            failures += [f"Iteration {k}: {fault}." for fault in faults]
        failures += [f"Last point: {fault}." for fault in _end_faults(program, result)]
    return Certificate(tuple(failures), result.residual, tuple(rows), tuple(_FAULTS))


def _measure(majorant: Majorant, step: Step, solution: Floats, solver: str) -> dict[str, float]:
    program, view, prices = majorant.program, majorant.view, step.data.prices
    at, soft = program.at, program.soft
    size = _size(program, solution) + view.unit + float(prices @ view.sizes[soft])

    def outside(x: Floats) -> float:
        point = at(x)
        sizes = (1 + np.max(np.abs(x - step.anchor) / view.radius)) * view.sizes + point.magnitudes
        return float(np.max((point.excess / sizes)[program.hard], initial=0))

    def gap(x: Floats) -> Floats:
        """Stand-in less truth, for the piece and then each soft row."""
        rows, truth = majorant.rows(at(x)), _true_pieces(program, x)[majorant.piece]
        own = rows[0] + rows[1 + majorant.piece] + program.offset - truth
        scales = (view.sizes + at(x).magnitudes)[soft]
        return np.r_[own / (size + _size(program, x)), (rows - at(x).values)[soft] / scales]

    def is_inside(x: Floats, margin: float = 0.0) -> bool:
        point = at(x)
        rows, room = point.values + margin * view.sizes, point.rows - margin * view.frame.spread
        # A domain that a variable's attribute implies has no row of its own.
        signs = all(room[node.rows].min() >= 0 for node in program.graph.nodes if node.needs_nonneg)
        return bool(signs and np.isfinite(rows).all() and np.all(rows[program.is_domain] <= 0))

    way, base = solution - step.anchor, step.data.base
    offsets = view.radius * np.random.default_rng(0).standard_normal((4, len(way)))
    probes = [solution, step.anchor, step.anchor - way, solution + way]
    probes += [*(base + offsets), *(base - 1e-3 * offsets)]
    found, status = majorant.cone_program.solve_by_cvxpy(solver)
    other = found if status in cp.settings.SOLUTION_PRESENT else None
    lower = np.inf if other is None else majorant.level(at(solution)) - majorant.level(at(other))
    before, after = (
        _true_pieces(program, x).min() + prices @ at(x).excess[soft]
        for x in (step.anchor, step.point)
    )
    return {
        "second_solver": lower / size if other is None or outside(other) <= 1e-6 else 0.0,
        "infeasibility": max(outside(solution), outside(step.point)),
        "dip": max((-gap(x).min() for x in probes if is_inside(x)), default=0.0),
        # On the edge of a domain there may be no tangent that touches.
        "tangency": float(np.abs(gap(base)).max()) if is_inside(base, 1e-9) else 0.0,
        "rise": 0.0 if view.fails(view.point)[program.hard].any() else (after - before) / size,
    }


def _record_faults(program: CompiledProgram, step: Step, previous: Floats) -> Iterator[str]:
    if not np.array_equal(step.anchor, previous):
        yield "it does not start where the iteration before it ended"
    yield from _wrong_objective(program, step.point, step.objective)


def _end_faults(program: CompiledProgram, result: Result) -> Iterator[str]:
    if result.history:
        first, last = result.history[0].anchor, result.history[-1].point
        if np.any(np.abs(result.point - last) > 2e-8 * np.abs(first - last)):
            yield "it is not where the last iteration ended"
    yield from _wrong_objective(program, result.point, result.objective)
    point = program.at(result.point)
    if program.view(point).fails(point, 1e-7).any():
        yield f"it fails a constraint by {point.excess.max():.1e}"
    if result.status is not Status.CONVERGED:
        yield f"the run did not converge (its status: {result.status})"


def _wrong_objective(program: CompiledProgram, x: Floats, claimed: float) -> Iterator[str]:
    true = program.sense * _true_pieces(program, x).min()
    if not abs(true - claimed) <= 1e-9 * (_size(program, x) + program.natural_unit):
        yield f"the objective is {true:.10g}, not {claimed:.10g}"


def _true_pieces(program: CompiledProgram, x: Floats) -> Floats:
    with program.variables.borrowed(x):
        values = program.g.value - np.array(
            [piece.value for piece in program.h.values()], dtype=float
        )
    # CVXPY has no value a rounding error outside a domain.
    return np.where(np.isnan(values), program.pieces(x), values)


def _size(program: CompiledProgram, x: Floats) -> float:
    return program.at(x).gross + 1e-5 * abs(program.offset)
