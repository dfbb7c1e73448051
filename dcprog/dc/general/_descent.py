"""One start of a user's program: Algorithm 1's steps, and what to try when they stall."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from time import perf_counter, time

import numpy as np

from dcprog._types import Floats
from dcprog.dc._loop import active_pieces
from dcprog.dc._run import Status
from dcprog.dc._settings import Settings
from dcprog.dc.general import _searches as searches
from dcprog.dc.general._cancellation import net_steps, variations
from dcprog.dc.general._evidence import FinishedRun, has_run_off, nonsmooth_part, pieces_that_meet
from dcprog.dc.general._majorant import Step
from dcprog.dc.general._penalties import underpriced
from dcprog.dc.general._program import CompiledProgram, Iterate
from dcprog.dc.general._stepper import Move, Stepper

_LEAST_STIFFNESS = 1e-8
_ZOOM, _CLOSEST = 1e-2, 1e-10
_COARSE = 100  # a frame this much larger than the numbers in it hides their last digits
_REAL_GAIN = 1e-8  # a smaller share of the objective's size may be the solver's error
_MOST_PIECES = 20
_CRAWLS, _HIDES_SLOPES = 1e-2, 1e-3  # shares of h's variation that are left in g − h
_QUIET_SECONDS = 10
_SEARCH_VARIABLES = 2000  # over all the subproblems of one search for other tangents


@dataclass
class Monitor:
    """The clock of a solve. It prints each step if `verbose`, and otherwise one now and then."""

    deadline: float
    verbose: bool
    label: str = ""
    shown: float = field(default_factory=time)

    def show(self, count: int, step: Step) -> None:
        if self.verbose or (time() > self.shown + _QUIET_SECONDS and sys.stderr):
            print(
                f"{self.label}, iteration {count}: objective {step.objective:.8g}, "
                f"violation {step.violation:.1e}",
                file=sys.stdout if self.verbose else sys.stderr,
                flush=True,
            )
            self.shown = time()


class Descent(Stepper):
    def __init__(
        self,
        program: CompiledProgram,
        settings: Settings,
        start: Iterate,
        level: float,
        seed: int,
        monitor: Monitor,
    ) -> None:
        super().__init__(program, settings, start, level, monitor.deadline)
        self.monitor = monitor
        self.start, self.rng = start, np.random.default_rng(seed)
        self.anderson = searches.Anderson()
        self.history: list[Step] = []
        self.residual, self.began = np.inf, perf_counter()
        self.net, self.next_look, self.on_slope = 1.0, 1, False
        self.stretch = 1.0  # how far to look for other tangents; it grows while none is feasible

    def run(self) -> FinishedRun:
        tol, max_iter = self.settings.tol, self.settings.max_iter
        for _ in range(3 * max_iter + 100):  # some rounds take no step
            move = (
                self._net_move()
                or self._extrapolated_move()
                or self.move(self._active(), self.here.x)
            )
            if time() > self.deadline:
                return self._end(Status.TIME_LIMIT, move)
            if not move.usable:
                if self._retry():
                    continue
                return self._end(Status.SOLVER_FAILURE, move)
            if self.flees(move) and self.penalties.increase(
                underpriced(move.majorant, move.candidate), 10
            ):
                continue
            if self.gain(move.candidate) == np.inf:
                return self._end(Status.SOLVER_FAILURE, move, beyond=move.candidate)

            reached = self._extend(move)
            self.residual, has_room = self.progress(reached), len(self.history) < max_iter
            stalled = self.residual <= tol and (not self.textbook or self._is_level(move))
            if not stalled and not has_room:
                break
            if not stalled or (has_room and not self.textbook and self.gain(reached) > 0):
                self._take(move, reached)
            if has_run_off(self.program, self.start, self.here):
                return self._end(Status.SOLVER_FAILURE, move, beyond=self.here)
            if stalled and not self._look_closer() and (status := self._at_stall(move)):
                return self._end(status, move)
        return self._end(Status.ITERATION_LIMIT, move)

    def _active(self) -> tuple[int, ...]:
        settings, unit = self.settings, 1.0 if self.textbook else self.view.unit
        active = active_pieces(self.here.levels / unit, settings.epsilon, settings.max_active)
        return active[:1] if settings.plain else active

    def _net_move(self) -> Move | None:
        """Where g and h nearly cancel, steps crawl. So now and then, look past what they share."""
        if self.textbook or len(self.history) != self.next_look:
            return None
        self.next_look += 8
        self._measure_cancellation()
        moves = self._net_moves() if self.net_share < _CRAWLS else ()
        best = max(moves, key=lambda move: self.gain(move.candidate), default=None)
        return best if best and self.progress(best.candidate) > self.settings.tol else None

    def _measure_cancellation(self) -> None:
        if self.program.concave.nnz:
            self.net, gross = variations(self.program, self.here)
            self.net_share = min(1.0, 10 * self.net / gross) if gross else 1.0

    def _net_moves(self) -> Iterator[Move]:
        return self.trials(x for x, _ in self._net_steps(1e-8, 1.0, 100.0))

    def _net_steps(self, *stiffnesses: float) -> Iterator[tuple[Floats, bool]]:
        [majorant] = self.majorants((int(self.here.levels.argmin()),), self.here.x)
        return net_steps(majorant, self.net, stiffnesses)

    def _extrapolated_move(self) -> Move | None:
        if self.textbook or not self.program.concave.nnz:
            return None
        if (base := self.anderson.guess(self.here.x, self.program.span(self.here.x))) is None:
            return None
        move = next(self.trials([base]), None)
        helped = move is not None and self.progress(move.candidate) > self.settings.tol
        self.anderson.judge(helped)
        return move if helped else None

    def _extend(self, move: Move) -> Iterate:
        if self.textbook:
            return move.candidate
        return searches.search(self.program, self.view, move.candidate, self.penalties)

    def _take(self, move: Move, reached: Iterate) -> None:
        majorant, now = move.majorant, perf_counter()
        step = Step(
            sample_size=1,
            anchor=self.here.x,
            active=move.active,
            candidates=np.array([point.x for point in move.candidates]),
            solves=move.solves,
            chosen=majorant.piece,
            objective=self.program.objective(reached),
            seconds=now - self.began,
            reached=reached.x,
            violation=float(reached.excess.max()),
            data=majorant.data,
        )
        self.history.append(step)
        self.monitor.show(len(self.history), step)
        self.anderson.note(majorant.data.base, move.candidate.x)
        if self.penalties.increase(underpriced(majorant, move.candidate), 1.5):
            self.anderson.forget()
        self.penalties.follow(reached)
        if self.length(move.candidate) < 100:  # a longer step would outrun its frame
            self.stiffness = max(self.stiffness / 10, _LEAST_STIFFNESS)
        self.began = now
        self.look(reached, min(1.0, self.zoom * max(1.0, self.length(reached))))

    def _retry(self) -> bool:
        """After a failed solve, ask for a shorter step, and then in a closer frame."""
        if not self.textbook and self.stiffness < 1:
            self.stiffness *= 1e3
        elif self.zoom * _ZOOM >= _CLOSEST:
            self.look(self.here, self.zoom * _ZOOM)
        else:
            return False
        return True

    def _is_level(self, move: Move) -> bool:
        """A steep split, or a small ρ, makes every printed step short, even on a slope."""
        program, x, candidate = self.program, self.here.x, move.candidate
        free = Stepper(
            program, Settings(solver=self.settings.solver), self.here, 1.0, self.deadline
        )
        free.penalties = self.penalties
        if free.progress(free.move((move.majorant.piece,), x).candidate) > 10 * self.settings.tol:
            return False
        further = searches.search(program, self.view, candidate, self.penalties)
        if self.progress(further) <= self.settings.tol:
            return True
        if len(program.h) == 1 and not nonsmooth_part(program):
            return False
        # The search may have crossed a kink. This bounds the slope that remains on our side of it.
        turn = program.tangents.at(candidate.x, x)[1] - move.majorant.slopes
        slope = np.abs(program.both(move.majorant.piece) @ turn)[: len(x)]
        slope += np.abs(candidate.x - x) / self.settings.fixed_rho
        return slope @ program.span(x) <= self.settings.tol * min(
            program.natural_unit, self.view.unit
        )

    def _look_closer(self) -> bool:
        """Solve more exactly, if the solver's error could hide a fall or a failed constraint."""
        program, here, view = self.program, self.here, self.view
        self.anderson = searches.Anderson()
        closest = 1 / program.span(here.x).max() if self.textbook else _CLOSEST
        if self.zoom * _ZOOM >= closest:
            closer = program.view(here, _ZOOM * view.radius)
            own = np.where(
                program.constant == 0, np.inf, here.magnitudes + np.abs(program.constant)
            )
            coarse = (view.sizes > 10 * _COARSE * own) & (closer.sizes < view.sizes / 2)
            coarse[: program.hard.start] = _COARSE * here.gross < view.unit > 2 * closer.unit
            if np.any(coarse | (closer.fails(here) & ~view.fails(here))):
                self.look(here, self.zoom * _ZOOM)
                return True
        was_careful, self.careful = self.careful, True
        return program.cones.are_curved and not was_careful

    def _at_stall(self, stalled: Move) -> Status | None:
        """Take a step that other tangents offer, or raise prices. Otherwise the run has ended."""
        fails = self.view.fails(self.here)[self.program.soft]
        self.stretch = 2 * self.stretch if fails.any() else 1.0
        self._measure_cancellation()
        can_rise, least = self.penalties.increase(fails, 10), self._least_gain()
        if not self.settings.plain and len(self.history) < self.settings.max_iter:
            self.careful = self.textbook
            for move in self._escapes(stalled):
                reached = self._extend(move) if self.gain(move.candidate) > 0 else self.here
                if self.gain(reached) > least:
                    self._take(move, reached)
                    self.anderson.forget()
                    return None
        if can_rise or time() > self.deadline:
            return None
        if fails.any():
            return Status.NO_FEASIBLE_POINT
        if self.net_share < _HIDES_SLOPES:
            self.look(self.here, 1.0)
            self.on_slope = not any(is_level for _, is_level in self._net_steps(1.0))
        return Status.SOLVER_FAILURE if self.on_slope else Status.CONVERGED

    def _escapes(self, stalled: Move) -> Iterator[Move]:
        program, here, zoom = self.program, self.here, self.zoom
        if nonsmooth_part(program):
            yield from self.trials(searches.beside_kinks(program, self.view, self.rng), stalled)
        if self.textbook:
            return
        self.look(here, 1.0)
        if self.net_share < 1:
            yield from self._net_moves()
        meeting = pieces_that_meet(program, self.view, self.settings.tol)
        for piece in dict.fromkeys([*meeting, *np.argsort(here.levels)[:_MOST_PIECES].tolist()]):
            if piece not in stalled.active and (move := self.move((piece,), here.x)).usable:
                yield move
        if program.concave.nnz:
            bases = searches.farther(program, self.view, self.penalties, self.stretch, self.rng)
            # Among many variables a random point seldom helps, and each costs a large subproblem.
            is_feasible = not self.view.fails(here).any()
            most = max(1, _SEARCH_VARIABLES // len(here.x)) if is_feasible else None
            yield from self.trials(islice(bases, most), stalled)
        self.look(here, zoom)

    def _least_gain(self) -> float:
        scale = min(self.net_share * self.view.unit / 100, _COARSE * self.size())
        return _REAL_GAIN * max(self.size(), scale) + 10 * self.rounding()

    def _end(self, status: Status, move: Move, beyond: Iterate | None = None) -> FinishedRun:
        untried = None
        if status is Status.CONVERGED:
            epsilon = self.settings.epsilon * self.textbook
            for piece in pieces_that_meet(self.program, self.view, self.settings.tol, epsilon):
                if piece not in move.active and untried is None:
                    other = self.move((piece,), self.here.x)
                    descends = not other.usable or self.gain(other.candidate) > self._least_gain()
                    untried = piece if descends else None
        return FinishedRun(
            start=self.start,
            view=self.view,
            history=tuple(self.history),
            status=status,
            residual=self.residual,
            subproblems=self.subproblems,
            failure=next((stats.status for stats in move.solves if not stats.solved), None),
            untried=untried,
            on_slope=self.on_slope,
            beyond=beyond,
        )
