"""Both solvers on one program from the same starts, judged on the point that each returns."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from time import process_time
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np

from dcprog.dc import DCA, DCProgram
from experiments.arrays import Floats
from experiments.benchmark.rival.natural import NATURAL
from experiments.benchmark.rival.programs import PUBLISHED, Space
from experiments.laws.scenarios import rng_for

N_STARTS = 3  # where none is published
_TOLERANCE = 1e-3  # in natural units; it is dccp's own for a constraint
_QUICK: list[dict[str, Any]] = [{}, {"tau_ini": 2}]
_THOROUGH = [{**options, "ep": 1e-9, "max_slack": 1e-6, "max_iter": 150} for options in _QUICK]


@dataclass(frozen=True)
class Outcome:
    """Of the best start, but the costs and the false claims are those of all."""

    objective: float  # in natural units; NaN if no feasible point came back
    reached: bool
    false_claims: int
    subproblems: int
    seconds: float
    settings: str


class Contest:
    def __init__(self, name: str, units: float, worth: float, by_hand: bool = False) -> None:
        space, rng = Space(units), rng_for("rival", "starts", name)
        program = PUBLISHED[name](space) if name in PUBLISHED else NATURAL[name](space)[by_hand]
        self.program = program
        self.variables, self.units, self.worth = space.variables, units, worth
        parts = [cp.Constant(0) + part for part in (program.g, program.h)]
        self.g, self.h = parts if worth == 1 else [worth * part for part in parts]
        drawn = callable(program.start)
        starts = [program.start(rng) for _ in range(N_STARTS)] if drawn else [[program.start]]
        self.starts = [[units * np.asarray(value, float) for value in start] for start in starts]
        if program.extra:
            for start in self.starts:
                self._write(start)
                start.append(program.extra[1].value)
            self.variables.append(program.extra[0])

    def ours(self) -> Outcome:
        return self._outcome(self._run_ours, "defaults")

    def theirs(self) -> Outcome:
        """dccp's best, with hindsight, over the ways to state the program and over its settings."""
        import_module("dccp")  # registers its method with CVXPY
        outcomes: list[Outcome] = []
        self._sided = list(map(_with_known_sides, self.program.constraints))
        for group in (_QUICK, _THOROUGH):
            if not any(outcome.reached and not outcome.false_claims for outcome in outcomes):
                outcomes += [
                    self._outcome(
                        partial(self._run_theirs, statement, options), f"{statement} {options}"
                    )
                    for options in group
                    for statement in self._statements(options)
                ]
        return min(outcomes, key=_rank)

    def _statements(self, options: dict[str, Any]) -> Iterator[str]:
        """dccp takes no g − h, so one part goes into a constraint. A price needs a DC one."""
        priced = not all(limit.is_dcp() for limit in self.program.constraints)
        if priced or "tau_ini" not in options:
            yield "g - h" if self.g.is_constant() or self.h.is_constant() else "t - h"
        if "tau_ini" in options and not (self.g.is_constant() or self.h.is_constant()):
            yield "g - t"

    def _run_ours(self) -> tuple[str, int]:
        start = {variable: variable.value for variable in self.variables}
        limits = self.program.constraints
        if self.program.is_split:
            program = DCProgram(self.g, self.h, limits)
        else:
            program = DCProgram.from_problem(cp.Problem(cp.Minimize(self.g), limits))
        result = DCA().solve(program, start=start)
        return "optimal" if result.status == "converged" else "", result.starts[0].subproblems

    def _run_theirs(self, statement: str, options: dict[str, Any]) -> tuple[str, int]:
        g, h, t = self.g, self.h, cp.Variable()
        t.value = (g if statement == "t - h" else h).value
        cost, limits = {
            "g - h": (g - h, []),
            "t - h": (t - h, [g <= t]),
            "g - t": (g - t, [t <= h]),
        }[statement]
        problem = cp.Problem(cp.Minimize(cost), self._sided + limits)
        solve, calls = cp.Problem.solve, list[None]()

        def counted(*args: Any, **kwargs: Any) -> Any:
            calls.append(None)
            return solve(*args, **kwargs)

        with mock.patch.object(cp.Problem, "solve", counted):
            try:
                solve(problem, method="dccp", solver=cp.CLARABEL, seed=0, **options)
            except Exception:  # an error is a failure, but no claim
                return "", len(calls)
        return problem.status, len(calls)

    def _outcome(self, run: Callable[[], tuple[str, int]], settings: str) -> Outcome:
        objectives, false_claims, subproblems, seconds = [], 0, 0, 0.0
        for start in self.starts:
            self._write(start)
            with warnings.catch_warnings(action="ignore"):
                began = process_time()
                try:
                    claim, count = run()
                except ValueError as error:  # how DCA.solve says infeasible or unbounded
                    claim, count = str(error), 0
                seconds, subproblems = seconds + process_time() - began, subproblems + count
                objectives.append(self._objective(_TOLERANCE))
                false_claims += self._is_false(claim, objectives[-1])
        best, minimum = float(np.fmin.reduce(objectives)), self.program.minimum
        reached = best <= minimum + _TOLERANCE * max(1, abs(minimum))
        return Outcome(best, bool(reached), false_claims, subproblems, seconds, settings)

    def _is_false(self, claim: str, objective: float) -> bool:
        """Each program has a minimum. Success is false outside the constraints, or on a slope."""
        if claim != "optimal":
            return "infeasible" in claim or "unbounded" in claim
        point, rng = [variable.value for variable in self.variables], rng_for("rival", "judge")
        for _ in range(100):
            self._write([x + 1e-3 * self.units * rng.standard_normal(np.shape(x)) for x in point])
            if self._objective(0) < objective - 1e-4 * max(1, abs(objective)):
                return True
        return bool(np.isnan(objective))

    def _objective(self, tolerance: float) -> float:
        if any(variable.value is None for variable in self.variables):
            return np.nan
        if not all(np.max(limit.residual) <= tolerance for limit in self.program.constraints):
            return np.nan
        return float((self.g - self.h).value) / self.worth

    def _write(self, values: list[Floats]) -> None:
        for variable, value in zip(self.variables, values, strict=True):
            variable.value = value


def _with_known_sides(limit: cp.Constraint) -> cp.Constraint:
    """dccp needs each side to be convex or concave."""
    if all(side.is_dcp() for side in limit.args):
        return limit
    [sided] = DCProgram(0, 0, [limit]).constraints
    return sided


def _rank(outcome: Outcome) -> tuple[float, int, float]:
    """By the objective, then by false claims, then by time."""
    level = -np.inf if outcome.reached else np.nan_to_num(round(outcome.objective, 3), nan=np.inf)
    return level, outcome.false_claims, outcome.seconds
