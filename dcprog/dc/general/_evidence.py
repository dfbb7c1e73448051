"""Where a start has ended, and the evidence for what may be said of it.

A solver's status is never enough. Each claim rests on values of the true functions.
"""

from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats
from dcprog.dc._run import Status
from dcprog.dc.general._majorant import Step
from dcprog.dc.general._program import CompiledProgram, Iterate, Neighbourhood
from dcprog.dc.general.model import Node, NoTangent, Tangents, find_kink

# Times every size in the program. A fall out to the first is evidence, and is still clear of
# rounding. The run goes on to the second, since x·log x − 100x turns upward only at 1e43.
_FAR, _FARTHEST = 1e20, 1e60
_CANCELS, _CANCELS_AROUND = 1e6, 1e2  # a row's terms over its net size, at a point and around it
_KINK_REACH = 100  # times tol: slow iterates stop that far short of their limit


@dataclass(frozen=True, eq=False)
class FinishedRun:
    start: Iterate
    view: Neighbourhood
    history: tuple[Step, ...]
    status: Status
    residual: float
    subproblems: int
    failure: str | None  # the solver's word, if the last solve failed
    untried: int | None  # a piece that is active here, and leads further down
    on_slope: bool  # whether g and h cancel too far for a step to follow the slope that remains
    beyond: Iterate | None  # a feasible point too far out, or too low, to go on from


def horizon(program: CompiledProgram, start: Iterate) -> Floats:
    """For each variable, a size far beyond that at which any term meets its row's constant."""
    return _FAR * np.maximum(program.span(start.x), program.reach)


def has_run_off(program: CompiledProgram, start: Iterate, point: Iterate) -> bool:
    return bool(np.any(np.abs(point.x) > _FARTHEST / _FAR * horizon(program, start)))


def falls_without_end(program: CompiledProgram, run: FinishedRun) -> str | None:
    """Words for feasible points along which the objective falls and does not level off."""
    edge = horizon(program, run.start)
    passed = (program.at(s.point) for s in run.history if np.any(np.abs(s.point) > edge))
    beyond, inner = next(passed, run.beyond), run.view.point.x
    if beyond is None or run.status is Status.CONVERGED:
        return None
    if beyond is not run.beyond or np.array_equal(beyond.x, inner):
        inner = run.start.x
    far, way = beyond.x, beyond.x - inner
    reach = max(1.0, 1 / np.max(np.abs(way) / edge))
    paths = {
        "out to": [inner + share * reach * way for share in (1e-12, 1e-6, 1)],
        "toward the edge of its domain, at": [far - share * way for share in (1e-4, 1e-8, 1e-12)],
    }
    for words, path in paths.items():
        *_, last = points = [program.at(x) for x in path]
        first, second, third = (point.level for point in points)
        falls = 0 < 0.9 * (first - second) <= second - third - 1e-12 * last.gross
        if words == "out to":  # a concave term may overflow, while the convex ones do not
            falls |= third == -np.inf and np.isfinite(program.kept[:1] @ last.z).all()
        else:
            falls &= np.isfinite(third) and beyond.level == -np.inf
        if falls and not program.view(last).fails(last, 1e-9).any():
            return f"{words} {np.array2string(last.x, precision=1, threshold=6)}"
    return None


def is_lost_in_rounding(program: CompiledProgram, run: FinishedRun) -> bool:
    """Whether the run stopped only because its numbers no longer resolve the objective."""
    point, graph = run.view.point, program.graph
    gross = point.gross
    fall = run.start.level - point.level
    if gross > 1e6 * max(run.start.gross, program.natural_unit) and fall < 1e-9 * gross:
        return True
    way = point.x - run.start.x
    if np.any(np.abs(way) > 1e6 * program.span(run.start.x)):  # a valley may be too narrow here
        on = program.at(point.x + 1e-3 * way)
        is_lower = point.level - on.level > max(1e-5 * fall, 1e-12 * gross)
        if is_lower and not run.view.fails(on, 1e-12).any():
            return True
    terms = graph.magnitudes @ np.abs(point.z)
    return any(node.is_near_pole(point.rows, 1e-9 * terms) for node in program.poles)


def cancelling_constraint(program: CompiledProgram, view: Neighbourhood) -> str | None:
    """A DC constraint that may bind, and whose terms cancel so far that a solver cannot see it."""
    point, x, rows = view.point, view.point.x, np.r_[program.soft]
    rows = rows[point.values[rows] > -1e-6 * point.magnitudes[rows]]
    rows = rows[point.magnitudes[rows] > _CANCELS * np.abs(program.constant[rows])]
    if not len(rows):
        return None
    try:
        slopes = abs(Tangents(program.graph, program.terms[rows], program.usual, True).at(x, x)[1])
        slopes = slopes[:, : len(x)]
    except NoTangent:
        return None
    net = np.maximum(_CANCELS * (slopes @ np.abs(x)), _CANCELS_AROUND * (slopes @ program.span(x)))
    # At a kink or a flat point, as that of |x|² at 0, the slope says nothing.
    blurred = program.source[rows[(point.magnitudes[rows] > net) & (net > 0)]]
    return list(program.constraints)[blurred[0]] if len(blurred) else None


def nonsmooth_part(program: CompiledProgram) -> tuple[str, str] | None:
    """The name of a part whose replaced terms may have a kink, and that of the atom."""
    for node in _replaced(program, 0, program.concave.shape[0]):
        if kink := find_kink(node.written):
            return program.owner(node), kink
    return None


def part_on_domain_edge(program: CompiledProgram, view: Neighbourhood, tol: float) -> str | None:
    """A part whose replaced terms' domain ends here. There even geo_mean has a kink."""
    rows, margins = view.point.rows, _KINK_REACH * tol * view.frame.spread
    for top in _replaced(program, 0, program.concave.shape[0]):
        own = np.zeros(len(view.point.z), dtype=bool)
        own[top.columns] = True
        for node in program.graph.needed_by(own):
            if node.needs_nonneg and np.any(
                (rows <= margins)[node.rows] & (margins[node.rows] > 0)
            ):
                return program.owner(top)
    return None


def pieces_that_meet(
    program: CompiledProgram, view: Neighbourhood, tol: float, epsilon: float = 0
) -> list[int]:
    """The other pieces within ε of the lowest, or that to first order get there near the point."""
    levels, x = view.point.levels, view.point.x
    if len(levels) == 1:
        return []
    lowest, rows = int(levels.argmin()), slice(1, program.hard.start)
    slopes = program.tangents.at(x, x)[1][rows] + program.kept[rows]
    slopes, reach = slopes[:, : len(x)].toarray(), _KINK_REACH * tol * view.radius
    meets = levels - levels[lowest] - epsilon <= np.abs(slopes - slopes[lowest]) @ reach
    return [int(j) for j in np.flatnonzero(meets) if j != lowest]


def _replaced(program: CompiledProgram, first: int, last: int) -> list[Node]:
    """The outermost atoms that tangents replace in these rows."""
    used = np.bincount(program.concave[first:last].indices, minlength=program.concave.shape[1])
    return [node for node in program.graph.nodes if used[node.columns].any()]
