"""Each patient's cross-fitted curves, and the doubly robust scores that follow from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.survival._augmentation import censoring_augmented, integrate
from dcprog.survival._diagnostics import weight_floor
from dcprog.survival._grid import Grid
from dcprog.survival._models import CrossFitted, batches
from dcprog.survival._scores import AugmentedScores
from dcprog.survival._trial import Trial


@dataclass(frozen=True, eq=False)
class PatientCurves:
    """Holds the models and not their curves, which are predicted a batch at a time."""

    trial: Trial
    grid: Grid
    fold: Ints
    received: Floats  # the chance of the arm received
    censoring: CrossFitted
    outcome: CrossFitted

    def scores(self, censoring_floor: float) -> AugmentedScores:
        trial, times = self.trial, self.grid.times
        received = np.maximum(self.received, weight_floor(len(trial)))
        table = np.empty((2, len(trial), len(times)))
        for k, rows, own, uncensored in self._batches():
            arm, floored = trial.arm[rows], np.maximum(uncensored, censoring_floor)
            other = self.outcome.models[k].curves(trial.covariates[rows], ~arm)
            seen = censoring_augmented(self.grid.cell[rows], trial.event[rows], own, floored)
            corrected = 1 - own + (seen - (1 - own)) / received[rows, None]
            table[arm.astype(np.intp), rows] = integrate(corrected, times)
            table[(~arm).astype(np.intp), rows] = integrate(1 - other, times)
        return AugmentedScores(times, table)

    def follow_up(self) -> tuple[Floats, float]:
        """Return G_i(Y_i−), and the share of outcomes expected where G is below the floor."""
        floor = weight_floor(len(self.trial))
        followed, unseen = np.empty(len(self.trial)), 0.0
        for _, rows, own, uncensored in self._batches():
            followed[rows] = left_limit(uncensored, np.arange(len(rows)), self.grid.cell[rows])
            unseen += np.max(own[:, :-1] * (uncensored[:, :-1] < floor), axis=1).sum()
        return followed, float(unseen / len(self.trial))

    def _batches(self) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """A fold, some of its rows, and their S and G in the arm received."""
        for k, rows in batches(self.fold, len(self.grid.times)):
            patients = self.trial.covariates[rows], self.trial.arm[rows]
            own = self.outcome.models[k].curves(*patients)
            yield k, rows, own, self.censoring.models[k].curves(*patients)


def left_limit(curves: Floats, curve: Ints, cell: Ints) -> Floats:
    return np.where(cell > 0, curves[curve, cell - 1], 1.0)
