"""The program behind every criterion: the least of several sums of smooth steps, with a ridge."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats, Ints
from dcprog.dc._interfaces import Claim
from dcprog.dc._run import Run, Status
from dcprog.dc._settings import Settings
from dcprog.dc.steps._checks import StepChecker
from dcprog.dc.steps._costs import Costs
from dcprog.dc.steps._splits import Decomposition, paper_split, tight_split
from dcprog.dc.steps._subproblem import StepSubproblem
from dcprog.dc.steps._surrogate import past_thresholds, step_slope
from dcprog.dc.steps._terms import StepTerms, Terms

_START_MARGIN = 2.0  # random starts put a typical row outside the smooth zone


@dataclass(frozen=True, eq=False)
class StepProgram:
    """Minimise min_j V_j(β), with V_j(β) = k_j + Σ_i c_ij L(σ_ij φ_iᵀβ) + ridge·‖β‖².

    With ordered arms, each row has such a step at every threshold.
    """

    features: Floats  # (rows, variables): φ, already divided by the surrogate's width δ
    costs: Costs
    ridge: float
    share: Floats  # (rows,), sums to 1
    terms: ClassVar[type[Terms]] = StepTerms

    @classmethod
    def of(cls, features: Floats, costs: Costs, ridge: float) -> Self:
        return cls(features, costs, ridge, np.full(len(features), 1 / len(features)))

    @property
    def n_rows(self) -> int:
        return len(self.features)

    @property
    def shape(self) -> tuple[int, ...]:
        """What a point reshapes to. The last axis runs over the features."""
        return (self.features.shape[1],)

    @property
    def extrapolates(self) -> bool:
        """Whether an iteration may start from an extrapolation of the last ones."""
        return self.costs.extrapolates

    @property
    def basin_radius(self) -> float:
        """Two starts that come this close, relative to their norm, share a basin of attraction."""
        return self.costs.basin_radius

    def prepare(self, settings: Settings, start: Any) -> Self:
        if settings.plain or start is not None:
            raise InputError(
                "plain=True is for a DCProgram, as is start=. A treatment rule is learned with the "
                "ε-active step: leave plain out, and set epsilon=0 to try the lowest pieces only."
            )
        return self

    def sampled(self, counts: Ints) -> Self:
        rows = np.flatnonzero(counts)
        share = counts[rows] / counts.sum()
        return replace(self, features=self.features[rows], costs=self.costs.take(rows), share=share)

    def pieces(self, point: Floats) -> Floats:
        scores = point.reshape(self.shape) @ self.features.T
        return self.costs.values(scores, self.share) + self.ridge * point @ point

    def gradient(self, piece: int, point: Floats) -> Floats:
        signed = np.atleast_2d(self.costs.piece(piece, self.share).signed)
        slopes = step_slope(past_thresholds(self.features @ point, len(signed)))
        return np.einsum("ti,ti->i", signed, slopes) @ self.features + 2 * self.ridge * point

    def residual(self, point: Floats, pieces: Ints) -> float:
        return max(float(np.linalg.norm(self.gradient(j, point))) for j in pieces)

    def split(self, piece: int, name: str) -> Decomposition:
        own = self.costs.piece(piece, self.share)
        if name == "tight":
            return tight_split(self.features, own, self.ridge, self.terms)
        totals = self.costs.totals(self.share)
        return paper_split(self.features, own, totals, self.ridge, self.terms)

    def subproblem(self, piece: int, anchor: Floats, rho: float, split: str) -> StepSubproblem:
        return self.split(piece, split).convexify(anchor, rho)

    def starts(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Zero, then random points in opposite pairs."""
        origin = np.zeros(self.shape).ravel()
        uphill = self.gradient(int(self.pieces(origin).argmin()), origin)
        points = [origin]
        while len(points) < count:
            direction, margin = self._direction(rng)
            # Facing downhill first gives the mirrored program the mirrored starts.
            direction *= -1 if direction @ uphill > 0 else 1
            direction *= _START_MARGIN / margin
            points += [direction, -direction]
        return points[:count]

    def _direction(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """A random point, and the typical difference that it makes between two arms' scores."""
        direction = rng.standard_normal(self.shape)
        return direction, float(np.sqrt(self.share @ (self.features @ direction) ** 2))

    def checker(self, second_solver: str | None) -> StepChecker:
        return StepChecker(second_solver)

    def conclude(self, settings: Settings, runs: list[Run], best: Run, residual: float) -> Claim:
        return Claim(_explain(settings, best, residual))


def _explain(settings: Settings, run: Run, residual: float) -> str:
    count = len(run.history)
    if run.failure is not None:
        return (
            f"The solver {run.failure.solver!r} failed on a subproblem of iteration {count} "
            f"(its status: {run.failure.status}). Try another solver, a larger penalty or a "
            "smaller rho, and look for extreme values in the data."
        )
    if run.status is Status.CONVERGED:
        return f"Converged in {count} iterations, with stationarity residual {residual:.1e}."
    remedy = "Raise max_iter"
    if run.schedule.name == "paper":
        remedy = "The paper's schedule never reaches the full sample; schedule='geometric' does"
    elif settings.split == "paper":
        remedy = "The printed split takes tiny steps; raise max_iter, or use split='tight'"
    return (
        f"Stopped at the iteration limit of {count}, with stationarity residual "
        f"{residual:.1e} above tol={settings.tol:g}. {remedy}."
    )
