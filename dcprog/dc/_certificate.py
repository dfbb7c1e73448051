"""Checking a run from its data alone, trusting neither the solver nor the outer loop."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dcprog._types import Floats
from dcprog.dc._extrapolation import may_extrapolate
from dcprog.dc._interfaces import Program
from dcprog.dc._run import Iteration, Run
from dcprog.dc._settings import Settings

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Certificate:
    """The checks of a run, as `Result.certify` returns them.

    Attributes
    ----------
    passed : bool
        Whether every check passed.
    failures : tuple of str
        One sentence for each check that failed, naming the iteration.
    residual : float
        The stationarity residual at the last point.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable()
    >>> certificate = DCA().solve(DCProgram(x**4, x**2), start=2).certify()
    >>> certificate.passed, certificate.failures
    (True, ())
    """

    failures: tuple[str, ...]
    residual: float
    _rows: tuple[dict[str, Any], ...] = field(repr=False)
    _measures: tuple[str, ...] = field(repr=False)

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    def table(self) -> pd.DataFrame:
        """What was measured of each subproblem.

        Returns
        -------
        pandas.DataFrame
            One row for each subproblem: its `iteration` and `piece`, whether it was `chosen`, its
            `sample_size`, a column for each measure, and whether it `passed`.
        """
        columns = ["iteration", "piece", "chosen", "sample_size", *self._measures, "passed"]
        return pd.DataFrame(self._rows, columns=columns)


def certify_run(
    program: Program, settings: Settings, run: Run, objective: float, second_solver: str | None
) -> Certificate:
    """The loop's steps are checked here, and each subproblem by the program's own checker."""
    checker = program.checker(second_solver)
    rows, failures = [], []
    previous = run.history[0].anchor if run.history else run.point
    for k, (record, counts) in enumerate(zip(run.history, run.schedule, strict=False)):
        sample = program if counts is None else program.sampled(counts)
        size = program.n_rows if counts is None else int(counts.sum())
        if counts is None and may_extrapolate(program, settings, run.history[:k]):
            before, after = (program.pieces(point).min() for point in (previous, record.anchor))
            previous = record.anchor if after <= before or _close(after, before) else previous
        faults = list(_loop_faults(sample, settings, record, previous, size))
        for piece, candidate in zip(record.active, record.candidates, strict=True):
            subproblem = sample.subproblem(piece, record.anchor, settings.fixed_rho, settings.split)
            measures = checker.measure(sample, piece, subproblem, candidate)
            own = [f"piece {piece}: {fault}" for fault in checker.faults(measures)]
            place = {"iteration": k, "piece": piece, "chosen": piece == record.chosen}
            rows.append({**place, "sample_size": size, **measures, "passed": not own})
            faults += own
        failures += [f"Iteration {k}: {fault}." for fault in faults]
        if record.chosen in record.active:
            previous = record.point

    values = program.pieces(run.point)
    residual = program.residual(run.point, np.flatnonzero(values <= values.min() + 1e-12))
    if not np.array_equal(run.point, previous):
        failures.append(
            f"Iteration {len(run.history) - 1}: the run's last point is not where it ended."
        )
    if not _close(objective, values.min()):
        failures.append(f"Last point: its objective is {values.min():.10g}, not {objective:.10g}.")
    if not residual <= settings.tol * (1 + 1e-6):
        failures.append(
            f"Last point: it is not directionally stationary; an active piece has a gradient of "
            f"norm {residual:.1e}, above tol={settings.tol:g}."
        )
    return Certificate(tuple(failures), residual, tuple(rows), checker.measures)


def _loop_faults(
    sample: Program, settings: Settings, record: Iteration, previous: Floats, size: int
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
    merit = reached + np.sum((record.candidates - record.anchor) ** 2, axis=1) / (
        2 * settings.fixed_rho
    )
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


def _close(first: float, second: float) -> bool:
    return bool(abs(first - second) <= _ROUNDING * max(1.0, abs(second)))
