"""Times on a grid, and the risk sets that follow from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.survival._trial import Trial


@dataclass(frozen=True, eq=False)
class Process:
    """What a survival model is fitted to: each patient's cell at risk last, and if it ended there.

    `last` is −1 for a patient who was never at risk.
    """

    last: Ints
    ended: Bools
    n_cells: int
    weight: Floats  # sampling weights

    def take(self, rows: np.ndarray) -> "Process":
        return Process(self.last[rows], self.ended[rows], self.n_cells, self.weight[rows])

    def at_risk(self, risk: Floats | float = 1.0) -> Floats:
        leaving = np.bincount(self.last + 1, self.weight * risk, self.n_cells + 1)[1:]
        return leaving[::-1].cumsum()[::-1].astype(float)

    def events(self, risk: Floats | float = 1.0) -> Floats:
        ended = self.ended * self.weight * risk
        return np.bincount(self.last + 1, ended, self.n_cells + 1)[1:].astype(float)

    def expected(self) -> Floats:
        """Each patient's expected number of events, by Nelson and Aalen's cumulative hazard."""
        hazard = self.events() / self.at_risk().clip(1e-300)
        return np.append(0.0, hazard.cumsum())[self.last + 1]

    def coarsen(self, count: int) -> tuple["Process", Ints]:
        """Merge cells into runs with equal numbers of events. Also return each run's last cell."""
        ends = np.unique(quantile_cuts(self.last[self.ended], count))
        run = np.searchsorted(ends, self.last)
        # One who leaves during a run counts as at risk through it only if past its middle.
        middle = (np.append(-1, ends) + np.append(ends, np.inf)) / 2
        last = np.where(self.ended, run, run - (self.last < middle[run]))
        return Process(last, self.ended, len(ends), self.weight), ends


@dataclass(frozen=True, eq=False)
class Grid:
    """Times 0 = t_0 < … < t_K = h, and each patient's cell.

    An event moves to its cell's time. A censoring moves down to the last grid time that the
    patient is known to have outlived, so at any t_k events come before censorings.
    """

    times: Floats
    cell: Ints
    event: Bools
    weight: Floats

    @classmethod
    def of(cls, trial: Trial, horizon: float, max_cells: int | None) -> Self:
        """The grid is exact if there are at most `max_cells` distinct event times."""
        inner = trial.event & (trial.time > 0) & (trial.time < horizon)
        event_times = trial.time[inner]
        centres, run = np.unique(event_times, return_inverse=True)
        if max_cells is not None and len(centres) > max_cells:
            run = np.searchsorted(np.unique(quantile_cuts(event_times, max_cells)), event_times)
            centres = _run_means(event_times, run)
        times = np.concatenate([[0.0], centres, [horizon]])
        cell = np.searchsorted(times, trial.time, side="right") - 1
        cell[inner] = run + 1
        return cls(times, cell, trial.event, trial.weights)

    @property
    def failure(self) -> Process:
        """Reaching the horizon is no failure."""
        failed = self.event & (self.cell < len(self.times) - 1)
        return Process(self.cell, failed, len(self.times), self.weight)

    @property
    def censoring(self) -> Process:
        """A patient with an event at t_k has left before the censorings at t_k."""
        return Process(self.cell - self.event, ~self.event, len(self.times), self.weight)


def cells_for(n_patients: int) -> int:
    """A fine grid for small trials, and memory linear in n for large ones."""
    return int(np.clip(400_000 // n_patients, 64, 256))


def quantile_cuts(values: np.ndarray, count: int) -> np.ndarray:
    """The upper ends of `count` equal shares of `values`, picked by rank alone."""
    ranks = (np.arange(1, count + 1) * len(values) - 1) // count
    return np.sort(values)[ranks]


def _run_means(times: Floats, run: Ints) -> Floats:
    """Means keep the mean time. They are measured from each run's first time so that a run of
    tied times gets that time exactly, and so stays tied with censorings at it."""
    first = np.full(run.max() + 1, np.inf)
    np.minimum.at(first, run, times)
    # Just below the mean, so that rounding cannot decide on which side a censoring falls.
    return first + (1 - 1e-9) * np.bincount(run, times - first[run]) / np.bincount(run)
