"""A user's program from several starts, and what the best run does and does not prove."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from dcprog._errors import InputError
from dcprog._parallel import run_all
from dcprog._types import Floats
from dcprog.dc._certificate import Certificate
from dcprog.dc._interfaces import Claim
from dcprog.dc._result import Result, Start, out_of_time
from dcprog.dc._run import Status
from dcprog.dc._schedules import Schedule
from dcprog.dc._settings import Settings
from dcprog.dc.general import _evidence as evidence
from dcprog.dc.general._certificate import certify
from dcprog.dc.general._descent import Descent, Monitor
from dcprog.dc.general._evidence import FinishedRun
from dcprog.dc.general._majorant import Majorant, Step
from dcprog.dc.general._penalties import HIGH, LOW
from dcprog.dc.general._program import CompiledProgram, Iterate
from dcprog.dc.general._starts import NotFinite, feasible_start, scatter, warn_of_halved_powers


class Unbounded(InputError):
    pass


@dataclass(frozen=True, eq=False)
class ProgramResult(Result):
    history: tuple[Step, ...] = field(repr=False)
    program: Any = field(repr=False)
    whole: tuple[Step, ...] = field(default=(), repr=False)  # with auxiliary variables, if any

    def certify(self, second_solver: str | None = None) -> Certificate:
        return certify(self, self.whole or self.history, second_solver)

    def majorant(self, iteration: int, piece: int | None = None) -> Majorant:
        piece = self.active_piece(iteration, piece)
        return Majorant.of(self.program, (self.whole or self.history)[iteration], piece)


def solve(
    program: CompiledProgram,
    settings: Settings,
    seed: int | None,
    n_jobs: int | None,
    start: Floats | None,
    hint: Floats | None,
    monitor: Monitor,
) -> Result:
    """Run from `start`, or else from random points, the first with `hint` where that is not NaN."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):  # outside a domain, values are NaN or infinite
        warn_of_halved_powers(program)
        n = program.n_own
        points = scatter(program, settings.n_starts, rng) if start is None else start[None]
        if hint is not None:
            points[0, :n] = np.where(np.isnan(hint), points[0, :n], hint)
        tasks: list[tuple[Iterate, int, Monitor]] = []
        for k, x in enumerate(points, 1):
            # A start outside the domains is dropped, unless it is the last hope.
            with suppress(*[NotFinite] * (bool(tasks) or k < len(points))):
                begin = feasible_start(program, program.complete(x))
                tasks.append(
                    (begin, int(rng.integers(2**32)), replace(monitor, label=f"Start {k}"))
                )
        runs = run_all(partial(_run, program, settings), tasks, n_jobs, "Starts")
        for run in runs:
            if path := evidence.falls_without_end(program, run):
                raise Unbounded(
                    f"The program is unbounded: the objective improves without end along feasible "
                    f"points, {path}. Add constraints that bound the variables."
                )
        best = _best(program, runs)
        claim, point = _judge(program, settings, best), _inside_domains(program, best)
        point = program.at(point.x[:n])
        program.variables.write(point.x)
        history = tuple(
            replace(s, anchor=s.anchor[:n], candidates=s.candidates[:, :n], reached=s.reached[:n])
            for s in best.history
        )
        return ProgramResult(
            point=point.x[:n],
            objective=program.objective(point),
            status=best.status,
            residual=best.residual,
            message=claim.message,
            history=history,
            whole=best.history if n < len(point.x) else (),
            starts=tuple(
                Start(program.objective(e.view.point), e.status, e.subproblems) for e in runs
            ),
            program=program,
            settings=settings,
            schedule=Schedule("full", 1, None, 0),
            only_critical=claim.only_critical,
            violation=float(point.excess.max()),
        )


def _run(
    program: CompiledProgram, settings: Settings, task: tuple[Iterate, int, Monitor]
) -> FinishedRun:
    start = task[0]
    with np.errstate(all="ignore"):
        run = Descent(program, settings, start, LOW, *task[1:]).run()
        # Cheap slack may have led away from a feasible start to nothing better, or into a pole.
        if program.soft.stop > program.soft.start:
            view = program.view(start)
            was_better = _rank(program, replace(run, view=view)) < _rank(program, run)
            if (was_better and not view.fails(start).any()) or run.status is Status.SOLVER_FAILURE:
                again = Descent(program, settings, start, HIGH, *task[1:]).run()
                count = run.subproblems + again.subproblems
                run = replace(_best(program, [run, again]), subproblems=count)
        if run.status is Status.CONVERGED and evidence.is_lost_in_rounding(program, run):
            return replace(run, status=Status.SOLVER_FAILURE, beyond=run.view.point)
        if run.status is Status.CONVERGED and evidence.cancelling_constraint(program, run.view):
            return replace(run, status=Status.SOLVER_FAILURE)
    return run


def _rank(program: CompiledProgram, run: FinishedRun) -> tuple[float, float]:
    view = run.view
    failure = view.point.excess.max() if view.fails(view.point).any() else 0.0
    return float(failure), float(view.point.level)


def _best(program: CompiledProgram, runs: list[FinishedRun]) -> FinishedRun:
    """The lowest feasible end. Of those that only rounding tells apart, the first converged one."""
    best = min(runs, key=partial(_rank, program))
    failure, level = _rank(program, best)
    bar = (failure, level + 1e-9 * best.view.point.gross)
    return next(
        (e for e in runs if e.status is Status.CONVERGED and _rank(program, e) <= bar), best
    )


def _inside_domains(program: CompiledProgram, run: FinishedRun) -> Iterate:
    """A solver's −1e-13 for a zero would make the user's square root NaN."""
    end = run.view.point
    edges = program.is_domain & ~program.is_equality
    nudged = (program.at(end.x + s * (run.start.x - end.x)) for s in (0, *np.logspace(-15, -8, 8)))
    return next((point for point in nudged if not point.excess[edges].any()), end)


def _judge(program: CompiledProgram, settings: Settings, run: FinishedRun) -> Claim:
    count, point = len(run.history), run.view.point
    worst = point.excess.max()
    if run.beyond is not None:
        return Claim(
            f"Stopped after {count} iterations, where the numbers overflow or no longer resolve "
            "the objective. It may be unbounded, or have a best value that no point attains. Add "
            "constraints that keep the variables bounded, and off the edges of the domains."
        )
    if run.status is Status.TIME_LIMIT:
        return Claim(out_of_time(settings, count))
    if run.on_slope:
        return Claim(
            f"Stopped after {count} iterations on a slope that no step can follow: g and h cancel "
            "in more digits than the solver resolves. Remove the terms that they share, and bound "
            "the factors of any product. The program may be unbounded."
        )
    if run.status is Status.SOLVER_FAILURE:
        if blurred := evidence.cancelling_constraint(program, run.view):
            return Claim(
                f"Stopped after {count} iterations, where the convex and concave terms of "
                f"{blurred} cancel in more digits than the solver resolves. Choose a split with "
                "smaller terms: in (x + y)**2 - (x - y)**2, first scale x and y to one size."
            )
        return Claim(
            f"{settings.solver.title()} failed on a subproblem of iteration {count} (its status: "
            f"{run.failure or 'a solution outside the constraints'}). Try other starts. At the "
            "edge of a domain, where the objective may be unbounded, keep the variables away by a "
            "constraint."
        )
    if run.status is Status.NO_FEASIBLE_POINT:
        return Claim(
            f"Found no feasible point: after {count} iterations a constraint still fails by "
            f"{worst:.1e}. That is no proof that there is none. Raise n_starts, or give a start "
            "that is nearer to feasible."
        )
    if run.status is Status.ITERATION_LIMIT:
        failing = f", and a constraint failing by {worst:.1e}" * bool(run.view.fails(point).any())
        return Claim(
            f"Stopped at the iteration limit of {count}, while the objective still improves"
            f"{failing}. Raise max_iter, leave out rho and plain, or choose a split with less "
            "curvature in h. If the variables keep growing, the program may be unbounded."
        )
    reached = f"Converged in {count} iteration{'s' * (count != 1)} to a"
    if reason := _why_only_critical(program, settings, run):
        return Claim(f"{reached} critical point only: {reason}", only_critical=True)
    return Claim(f"{reached} directionally stationary point, with residual {run.residual:.1e}.")


def _why_only_critical(
    program: CompiledProgram, settings: Settings, run: FinishedRun
) -> str | None:
    if rough := evidence.nonsmooth_part(program):
        tried = "" if settings.plain else " Tangents from random points nearby found none."
        remedy = " To rule it out, list its smooth pieces in h." * (rough[0] in program.h)
        return (
            f"{rough[0]} may not be smooth (CVXPY builds it with {rough[1]}), so a direction of "
            f"descent may remain.{tried}{remedy}"
        )
    if cut := evidence.part_on_domain_edge(program, run.view, settings.tol):
        return f"it lies on the edge of the domain of {cut}, which may not be smooth there."
    if run.untried is not None:
        remedy = "Leave out plain=True" if settings.plain else "Raise epsilon or max_active"
        return (
            f"{list(program.h)[run.untried]} is active here too, and its step goes further "
            f"down. {remedy} to take it."
        )
    return None
