"""Where a start stands, the steps that it could take, and what each would gain."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from time import time
from typing import Any

import numpy as np

from dcprog._types import Floats
from dcprog.dc._run import SolverStats
from dcprog.dc._settings import Settings
from dcprog.dc.general._majorant import Majorant, SubproblemData
from dcprog.dc.general._penalties import Penalties, underpriced
from dcprog.dc.general._program import ROUNDING, CompiledProgram, Iterate
from dcprog.dc.general.model import NoTangent

_FAR = 10  # times the variables' sizes


@dataclass(frozen=True, eq=False)
class Move:
    """The subproblems of some pieces, and the best of their candidates."""

    active: tuple[int, ...]
    candidates: list[Iterate]
    solves: tuple[SolverStats, ...]
    majorant: Majorant
    usable: bool

    @property
    def candidate(self) -> Iterate:
        return self.candidates[self.active.index(self.majorant.piece)]


class Stepper:
    """Subproblems are solved in a frame of `zoom` times the variables' sizes about `here`."""

    def __init__(
        self,
        program: CompiledProgram,
        settings: Settings,
        start: Iterate,
        level: float,
        deadline: float,
    ) -> None:
        self.program, self.settings, self.penalties = (
            program,
            settings,
            Penalties(program, start, level),
        )
        # The textbook's steps have the user's ρ, in the user's units, and are not lengthened.
        self.textbook = settings.is_textbook
        # 1/ρ otherwise, in the frame's units. Many variables each have a small share of those.
        self.stiffness = min(1e-4, 1e-2 / len(start.x))
        self.careful, self.subproblems = self.textbook, 0
        self.deadline = deadline
        self.net_share = 1.0  # of the frame's unit that is left when g and h have cancelled
        self.look(start, 1.0)

    def look(self, point: Iterate, zoom: float) -> None:
        self.here, self.zoom = point, zoom
        self.view = self.program.view(point, zoom * self.program.span(point.x))
        self._is_outside = self.view.fails(point)[self.program.hard].any()

    def majorants(
        self, active: tuple[int, ...], base: Floats, tangents: Any = None
    ) -> list[Majorant]:
        view, stiffness = self.view, self.stiffness * self.view.unit / self.view.radius**2
        if self.textbook:
            stiffness = np.full(len(base), 1 / self.settings.fixed_rho)
        data = SubproblemData(base, view.radius, stiffness, self.penalties.values)
        tangents = tangents or self.program.tangents.at(base, self.here.x)
        return [Majorant(self.program, view, data, piece, *tangents) for piece in active]

    def move(self, active: tuple[int, ...], base: Floats, tangents: Any = None) -> Move:
        """Solve one subproblem for each piece, and choose by the merit plus proximal term."""
        majorants, x = self.majorants(active, base, tangents), self.here.x
        stiffness = majorants[0].data.stiffness
        how = self.settings.solver, self.careful, self.deadline - time()
        found, solves = zip(*(m.cone_program.solve(*how) for m in majorants), strict=True)
        self.subproblems += len(active)
        candidates = [self._tidy(solution) for solution in found]
        merits = np.array([stiffness @ (c.x - x) ** 2 / 2 - self.gain(c) for c in candidates])
        merits[np.isnan(merits) | [not self._fits(c) for c in candidates]] = np.inf
        best = int(np.argmin(merits))
        # An unfinished solve is good enough for a step that descends, but it proves no stall.
        usable = merits[best] < np.inf and (
            all(stats.solved for stats in solves)
            or self.progress(candidates[best]) > 100 * self.settings.tol
        )
        return Move(active, candidates, solves, majorants[best], bool(usable))

    def trials(self, bases: Iterable[Floats], known: Move | None = None) -> Iterator[Move]:
        """The lowest piece's step from the tangents at each of these points, if they are new."""
        mix = np.sin(1.0 + np.arange(len(self.here.z)))  # tells slopes apart
        seen = [] if known is None else [known.majorant.slopes @ mix]
        for base in bases:
            if time() > self.deadline:
                return
            try:
                heights, slopes = tangents = self.program.tangents.at(base, self.here.x)
            except NoTangent:
                continue
            if np.isfinite(heights).all() and not any(
                np.array_equal(slopes @ mix, s) for s in seen
            ):
                seen.append(slopes @ mix)
                move = self.move((int(np.argmin(self.here.levels)),), base, tangents)
                gain = self.gain(move.candidate)
                is_loose = 0 < gain < self.program.cost_of_growth(self.here, move.candidate)
                if move.usable and np.isfinite(gain) and not is_loose and not self.flees(move):
                    yield move

    def gain(self, point: Iterate) -> float:
        return self.penalties.merit(self.here) - self.penalties.merit(point)

    def length(self, point: Iterate) -> float:
        return float(np.max(np.abs(point.x - self.here.x) / self.view.radius))

    def size(self) -> float:
        """The objective's own size here. Neither a constant nor terms that cancel add to it."""
        level = self.here.level
        net = min(self.here.gross, abs(level), abs(level + self.program.offset))
        floor = self.settings.tol * self.net_share * self.view.unit
        return max(net, self.penalties.merit(self.here) - level, floor)

    def rounding(self) -> float:
        penalties = self.penalties.values @ self.here.magnitudes[self.program.soft]
        return ROUNDING * (self.here.gross + float(penalties))

    def progress(self, point: Iterate) -> float:
        """Small if the step gains next to nothing, or is short and gains little."""
        if self._is_outside:  # as a closer frame may reveal
            return np.inf
        share = max(self.gain(point) - self.rounding(), 0) / self.size()
        return float(max(min(self.length(point), np.sqrt(share)), share))

    def flees(self, move: Move) -> bool:
        """Whether the step runs far into infeasible ground, or to a pole there."""
        is_at_pole = self.program.is_at_pole(move.candidate) or self.gain(move.candidate) == np.inf
        if self.length(move.candidate) * self.zoom <= _FAR and not is_at_pole:
            return False
        before, after = (self.penalties.penalty(point) for point in (self.here, move.candidate))
        return (after > before or is_at_pole) and bool(
            underpriced(move.majorant, move.candidate).any()
        )

    def _tidy(self, x: Floats) -> Iterate:
        """An interior-point solver stops just short of a bound."""
        program = self.program
        found, snapped = program.at(program.snap(x)), program.snap(x, 1e-9 * self.view.radius)
        if np.array_equal(found.x, snapped):
            return found
        return other if self.gain(other := program.at(snapped)) >= self.gain(found) else found

    def _fits(self, point: Iterate) -> bool:
        share = 1e-8 * max(1.0, self.length(point))
        return not self.view.fails(point, share)[self.program.hard].any()
