"""Checking a run from its data alone, trusting neither the solver nor the outer loop."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dcprog._errors import InputError, check_choice
from dcprog._types import Floats
from dcprog.dc._program import StepProgram
from dcprog.dc._settings import Settings
from dcprog.dc._subproblem import SOLVERS, StepSubproblem

if TYPE_CHECKING:
    from dcprog.dc._result import Iteration, Result

MAX_RELATIVE_GAP = 1e-6
_ROUNDING = 1e-9
_SMALLEST_OBJECTIVE = 0.01  # the scores' spread is 1, and a gap relative to zero means nothing


@dataclass(frozen=True)
class SubproblemCheck:
    iteration: int
    piece: int
    chosen: bool
    sample_size: int
    gradient: float  # ‖∇F‖ at the recorded solution
    distance_bound: float  # ‖∇F‖/μ
    gap_bound: float  # ‖∇F‖²/2μ
    relative_gap: float
    majorisation: float  # the least of majorant − V_j over the probed points
    tangency: float  # their largest difference at the anchor, in value or gradient
    descent: float  # F(anchor) − F(solution)
    second_solver: float  # F(solution) − F(another solver's solution), relative; NaN if not asked
    passed: bool


@dataclass(frozen=True)
class Certificate:
    """`failures` has one sentence for each check that failed, naming the iteration."""

    failures: tuple[str, ...]
    residual: float  # the largest ‖∇V_j‖ over the active pieces, at the last point
    _checks: tuple[SubproblemCheck, ...] = field(repr=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    def table(self) -> pd.DataFrame:
        """One row for each subproblem."""
        columns = list(SubproblemCheck.__dataclass_fields__)
        return pd.DataFrame([asdict(check) for check in self._checks], columns=columns)


def certify(result: Result, second_solver: str | None = None) -> Certificate:
    program, settings = result._program, result._settings
    if not isinstance(program, StepProgram):
        raise InputError(
            "Certificates need the smooth subproblems of a treatment rule. For your own program, "
            "solve result.subproblem(k) with another solver and compare."
        )
    if second_solver is not None:
        check_choice("second_solver", second_solver, tuple(SOLVERS))
    checks, failures = [], []
    previous = result.history[0].anchor if result.history else result.point
    for k, (record, counts) in enumerate(zip(result.history, result._schedule, strict=False)):
        sample = program if counts is None else program.sampled(counts)
        size = program.n_rows if counts is None else int(counts.sum())
        faults = list(_loop_faults(sample, settings, record, previous, size))
        for piece, candidate in zip(record.active, record.candidates, strict=True):
            subproblem = sample.subproblem(piece, record.anchor, settings.rho, settings.split)
            measures = _measure(sample, piece, subproblem, candidate, second_solver)
            own = [f"piece {piece}: {fault}" for fault in _subproblem_faults(**measures)]
            chosen = piece == record.chosen
            checks.append(SubproblemCheck(k, piece, chosen, size, **measures, passed=not own))
            faults += own
        failures += [f"Iteration {k}: {fault}." for fault in faults]
        if record.chosen in record.active:
            previous = record.point

    values = program.pieces(result.point)
    residual = program.residual(result.point, np.flatnonzero(values <= values.min() + 1e-12))
    if not np.array_equal(result.point, previous):
        failures.append(
            f"Iteration {len(result.history) - 1}: the run's last point is not where it ended."
        )
    if not _close(result.objective, values.min()):
        failures.append(
            f"Last point: its objective is {values.min():.10g}, not {result.objective:.10g}."
        )
    if not residual <= settings.tol * (1 + 1e-6):
        failures.append(
            f"Last point: it is not directionally stationary; an active piece has a gradient of "
            f"norm {residual:.1e}, above tol={settings.tol:g}."
        )
    return Certificate(tuple(failures), residual, tuple(checks))


def _loop_faults(
    sample: StepProgram, settings: Settings, record: Iteration, previous: Floats, size: int
) -> Iterator[str]:
    if not np.array_equal(record.anchor, previous):
        yield "it does not start where the iteration before it ended"
    if record.sample_size != size:
        yield f"the sample has {size} rows, not {record.sample_size}"
    if not _active_set_is_right(sample.pieces(record.anchor), record.active, settings):
        yield f"the active set {list(record.active)} is wrong; those are not the lowest pieces"
    if record.chosen not in record.active:
        yield f"the chosen piece {record.chosen} is not in the active set"
        return
    reached = np.array([sample.pieces(candidate).min() for candidate in record.candidates])
    merit = reached + np.sum((record.candidates - record.anchor) ** 2, axis=1) / (2 * settings.rho)
    chosen = record.active.index(record.chosen)
    if not _close(merit[chosen], merit.min()):
        best = record.active[int(merit.argmin())]
        yield f"the candidate of piece {record.chosen} was chosen, but piece {best}'s is better"
    if not _close(record.objective, reached[chosen]):
        yield f"the objective is {reached[chosen]:.10g}, not {record.objective:.10g}"


def _active_set_is_right(values: Floats, active: tuple[int, ...], settings: Settings) -> bool:
    """No piece outside ε is in, and no piece is out unless the cap left no room for it."""
    slack = _ROUNDING * max(1.0, abs(values.min()))
    if values[list(active)].max() > values.min() + settings.epsilon + slack:
        return False
    left_out = np.delete(values, active).min(initial=np.inf)
    if left_out < values[list(active)].max() - slack or left_out == values.min():
        return False
    return len(active) >= settings.max_active or left_out >= values.min() + settings.epsilon - slack


def _measure(
    sample: StepProgram,
    piece: int,
    subproblem: StepSubproblem,
    solution: Floats,
    second_solver: str | None,
) -> dict[str, float]:
    anchor, value = subproblem.anchor, subproblem.value(solution)
    size = max(abs(value), _SMALLEST_OBJECTIVE)
    gradient = float(np.linalg.norm(subproblem.gradient(solution)))

    def excess(point: Floats) -> float:
        return subproblem.majorant(point) - float(sample.pieces(point)[piece])

    step = solution - anchor
    probes = [solution, anchor - step, anchor + 10 * step, -anchor, anchor + 1, anchor - 1]
    slopes_apart = np.abs(subproblem.gradient(anchor) - sample.gradient(piece, anchor)).max()
    other = np.nan
    if second_solver is not None:
        point, stats = subproblem.solve(second_solver)
        other = (value - subproblem.value(point)) / size if stats.solved else np.inf
    return {
        "gradient": gradient,
        "distance_bound": gradient / subproblem.modulus,
        "gap_bound": subproblem.gap_bound(solution),
        "relative_gap": subproblem.gap_bound(solution) / size,
        "majorisation": min(map(excess, probes)),
        "tangency": max(abs(excess(anchor)), float(slopes_apart)),
        "descent": subproblem.value(anchor) - value,
        "second_solver": other,
    }


def _subproblem_faults(**measures: float) -> Iterator[str]:
    # Written so that a NaN fails each test.
    if not measures["relative_gap"] <= MAX_RELATIVE_GAP:
        yield (
            f"the subproblem is not solved (relative gap bound {measures['relative_gap']:.1e}, "
            f"allowed {MAX_RELATIVE_GAP:g})"
        )
    if not measures["majorisation"] >= -100 * _ROUNDING:
        yield "the convexified function dips below the objective"
    if not measures["tangency"] <= 100 * _ROUNDING:
        yield "the convexified function does not touch the objective at the anchor"
    if not measures["descent"] >= -_ROUNDING:
        yield f"the step goes uphill, by {-measures['descent']:.1e}"
    if np.isinf(measures["second_solver"]):
        yield "the second solver failed"
    elif abs(measures["second_solver"]) > MAX_RELATIVE_GAP:
        yield f"the second solver's objective differs by {measures['second_solver']:.1e}, relative"


def _close(first: float, second: float) -> bool:
    return bool(abs(first - second) <= _ROUNDING * max(1.0, abs(second)))
