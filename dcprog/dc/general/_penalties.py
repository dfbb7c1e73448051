"""The price τ_i of each DC constraint's slack, in the penalty convex–concave procedure.

A step lowers f + Σ τ_i·max(g_i − h_i, 0), and τ_i rises while row i fails (Lipp and Boyd 2016).
"""

import numpy as np

from dcprog._types import Bools, Floats
from dcprog.dc.general._majorant import Majorant
from dcprog.dc.general._program import CompiledProgram, Iterate

LOW, HIGH = 0.1, 1e3  # first levels, shared among the rows
_HIGHEST = 1e9
_RESIZE = 10.0


class Penalties:
    """At level 1, failing a row by its own size costs one unit of the objective.

    A low first level lets a run cross infeasible ground, and so depend less on its start.
    """

    def __init__(self, program: CompiledProgram, point: Iterate, level: float) -> None:
        count = program.soft.stop - program.soft.start
        self._program, self._levels = program, np.full(count, level / max(count, 1))
        self._span, self._rates = np.zeros(len(point.x)), np.ones(count)
        self.follow(point)

    @property
    def values(self) -> Floats:
        return self._levels * self._rates

    def penalty(self, point: Iterate) -> float:
        return float(self.values @ point.excess[self._program.soft])

    def merit(self, point: Iterate) -> float:
        """What a step must lower: the objective, less its offset, plus the failures' cost."""
        return point.level + self.penalty(point) if len(self._levels) else point.level

    def follow(self, point: Iterate) -> None:
        """Measure the sizes again once the variables' own have changed much."""
        span = self._program.span(point.x)
        if len(self._levels) and not np.all(np.abs(np.log(self._span / span)) < np.log(_RESIZE)):
            view = self._program.view(point, span)
            self._span, self._rates = span, view.unit / view.sizes[self._program.soft]

    def increase(self, rows: Bools, factor: float) -> bool:
        """Raise these rows' prices, and say whether any could still rise."""
        rows = rows & (self._levels < _HIGHEST)
        self._levels = np.where(rows, factor * self._levels, self._levels)
        return bool(rows.any())


def underpriced(majorant: Majorant, candidate: Iterate) -> Bools:
    """The soft rows that the candidate chose to fail.

    No step along a curved equality can meet both of its sides, so there the part of a failure that
    the tangents' error explains does not count. A higher price would only shorten the steps.
    """
    program = majorant.program
    fails = majorant.view.fails(candidate)[program.soft]
    if count := program.n_twins:
        error = (majorant.rows(candidate) - candidate.values)[-2 * count :]
        explained = np.tile(error[:count] + error[count:], 2)
        fails[-2 * count :] &= candidate.excess[-2 * count :] > 2 * explained
    return fails
