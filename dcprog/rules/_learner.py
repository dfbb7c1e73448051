"""Learning the weights β from features and scores."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcprog._errors import SolverError
from dcprog._parallel import run_all
from dcprog._types import Bools, Floats, Ints
from dcprog.dc import DCA, Result, Status
from dcprog.rules._criteria import Criterion, Pieces, QuantileRMST, RestrictedMean, mean_up_to
from dcprog.rules._programs import build_program
from dcprog.rules._values import estimate, usable_pieces
from dcprog.survival._models import N_FOLDS
from dcprog.survival._scores import Scores

_PENALTY_AT_ONE_PATIENT = {"linear": 1.0, "rbf": 0.1}
_CV_FACTORS = (1.0, 3.0, 1 / 3, 10.0, 0.1)  # the default comes first, and so wins ties
_QUANTILE_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Learned:
    result: Result
    penalty: float
    flat: bool  # no rule changed the criterion, so the restricted mean was maximised


@dataclass(frozen=True, eq=False)
class HeldOut:
    treat: Bools  # each patient's arm, by the rule learned without their fold
    disagreement: Floats  # for each patient, the share of pairs of those rules that differ
    unfinished: int  # the rules that stopped short of converging


@dataclass(frozen=True)
class Learner:
    criterion: Criterion
    kernel: str
    penalty: float | str
    delta: float
    optimizer: DCA
    seed: int
    n_jobs: int | None = None

    def learn(self, features: Floats, scores: Scores) -> Learned:
        penalty = self._choose_penalty(features, scores)
        solve = partial(self._solve, features, scores, penalty)
        pieces = usable_pieces(self.criterion, scores)
        result = solve(pieces)
        if not isinstance(self.criterion, RestrictedMean) and _is_flat(result, scores, pieces):
            return Learned(solve(RestrictedMean()._pieces(scores.knots)), penalty, flat=True)
        if isinstance(self.criterion, QuantileRMST):
            result = self._alternate(features, scores, penalty, result)
        return Learned(result, penalty, flat=False)

    def held_out(self, features: Floats, scores: Scores, fold: Ints) -> HeldOut:
        learn = partial(replace(self, n_jobs=None)._learn_without, features, scores, fold)
        outcomes = run_all(learn, range(N_FOLDS), self.n_jobs, "Held-out rules")
        votes = np.array([features @ point > 0 for point, _ in outcomes])
        return HeldOut(
            treat=votes[fold, np.arange(len(fold))],
            disagreement=2 * votes.var(axis=0, ddof=1),
            unfinished=sum(status is not Status.CONVERGED for _, status in outcomes),
        )

    def _learn_without(
        self, features: Floats, scores: Scores, fold: Ints, k: int
    ) -> tuple[Floats, Status]:
        rows = np.flatnonzero(fold != k)
        result = self.learn(features[rows], scores.take(rows)).result
        return result.point, result.status

    def _solve(self, features: Floats, scores: Scores, penalty: float, pieces: Pieces) -> Result:
        program = build_program(features / self.delta, scores, pieces, penalty)
        result = self.optimizer._minimise(program, self.seed, self.n_jobs)
        if result.status is Status.SOLVER_FAILURE:
            raise SolverError(result.message)
        return result

    def _alternate(self, features: Floats, scores: Scores, penalty: float, first: Result) -> Result:
        """From the CVaR rule, maximise the mean up to the last rule's quantile; keep the best."""
        tried = [(estimate(self.criterion, scores, features @ first.point > 0), first)]
        for _ in range(_QUANTILE_ROUNDS):
            knot = tried[-1][0].knot
            if any(knot == value.knot for value, _ in tried[:-1]):
                break
            result = self._solve(features, scores, penalty, mean_up_to(scores.knots, knot))
            tried.append((estimate(self.criterion, scores, features @ result.point > 0), result))
        return max(tried, key=lambda pair: pair[0].value)[1]

    def _choose_penalty(self, features: Floats, scores: Scores) -> float:
        if not isinstance(self.penalty, str):
            return float(self.penalty)
        # The noise in the gradient is about 1/√n in the program's units, and only λδ² matters.
        default = _PENALTY_AT_ONE_PATIENT[self.kernel] / len(scores) ** 0.5 / self.delta**2
        if self.penalty == "auto":
            return default
        fold = np.random.default_rng(self.seed).permutation(len(scores)) % N_FOLDS
        quick = replace(self.optimizer, n_starts=1, tol=max(self.optimizer.tol, 1e-3))

        def held_out_value(penalty: float) -> float:
            trial_run = replace(self, penalty=penalty, optimizer=quick)
            treat = trial_run.held_out(features, scores, fold).treat
            return estimate(self.criterion, scores, treat).value

        return max((default * factor for factor in _CV_FACTORS), key=held_out_value)


def _is_flat(result: Result, scores: Scores, pieces: Pieces) -> bool:
    """Whether the run ended on a piece that is the same for every rule."""
    j = int(result._program.pieces(result.point).argmin())
    everyone, knot = np.ones(len(scores), dtype=bool), int(pieces.knot[j])
    return not np.any(
        pieces.slope[j] * (scores.at_knot(everyone, knot) - scores.at_knot(~everyone, knot))
    )
