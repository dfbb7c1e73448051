"""Learning the weights β from features and scores."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from dcprog import _limits
from dcprog._errors import InputError, SolverError, warn
from dcprog._parallel import run_all
from dcprog._pieces import Pieces, is_sloped, some_pieces
from dcprog._types import Floats, Ints
from dcprog.dc import DCA, Result, Status, doubt_about, minimise
from dcprog.dc.steps import ArmProgram, StepProgram, choose_support
from dcprog.rules._fitted import Learned, recommended
from dcprog.rules._shrinkage import LearningProblem
from dcprog.rules.covariates import Encoder
from dcprog.rules.criteria import Solved, estimate, maximise
from dcprog.rules.linear._features import FeatureMap, KernelMap, LinearMap, weights_of
from dcprog.rules.linear._stored import LinearTrace
from dcprog.survival import Scores, Trial
from dcprog.survival.models import N_FOLDS, assign_folds

_PENALTY_AT_ONE_PATIENT = {"linear": 1.0, "rbf": 0.1}
_CV_FACTORS = (1.0, 3.0, 1 / 3, 10.0, 0.1)  # the default comes first, and so wins ties
_LEAST_KAPPA_IF_SHORT = 0.3
_LEAST_RIDGE = 0.2
_GAIN_IF_SHORT = 0.5  # of what a rule on all covariates must gain over a single arm
_PROBED_FEATURES = {"linear": _limits.MAX_COVARIATES, "rbf": 50}  # a kernel's smoothest come last


@dataclass(frozen=True, eq=False)
class LinearLearner:
    kernel: str
    penalty: float | str
    delta: float
    optimizer: DCA
    seed: int
    max_covariates: int | None = None
    encoder: Any = None
    feature_map: FeatureMap = LinearMap()

    @property
    def least_kappa(self) -> float:
        """A rule on a few covariates has little room to follow noise."""
        return 0.0 if self.max_covariates is None else _LEAST_KAPPA_IF_SHORT

    @property
    def selects_covariates(self) -> bool:
        return self.max_covariates is not None

    def adapted(self, encoder: Encoder, trial: Trial) -> Self:
        linear = self.kernel == "linear"
        feature_map = LinearMap() if linear else KernelMap.fit(trial.covariates, self.seed)
        n_features = feature_map.transform(trial.covariates[:1]).shape[1]
        _check_size(len(trial), n_features, self.kernel, self.optimizer.solver)
        return replace(self, encoder=encoder, feature_map=feature_map)

    def probes(self, covariates: Floats) -> Floats:
        return self.feature_map.transform(covariates)[:, -_PROBED_FEATURES[self.kernel] :]

    def learn(self, problem: LearningProblem, trial: Trial, n_jobs: int | None) -> Learned:
        if self.max_covariates is not None and problem.least_gain is not None:
            problem = replace(problem, least_gain=_GAIN_IF_SHORT * problem.least_gain)
        features = self.feature_map.transform(problem.covariates)
        penalty = self._choose_penalty(problem, trial, n_jobs)
        if pays := problem.could_pay():
            solved, flat = self._solve(problem, features, penalty, n_jobs)
            pays = problem.pays(solved.arms)
        if not pays:
            features[:, 1:] = 0.0
            solved, flat = self._solve(problem, features, penalty, n_jobs)
        result = solved.result
        decision = self.feature_map.decision(self.encoder, _weights(result))
        trace = LinearTrace(result, self.feature_map, _weights(result))
        return Learned(decision, trace, penalty, flat, doubt_about(result))

    def program(
        self, features: Floats, scores: Scores, pieces: Pieces, penalty: float
    ) -> StepProgram:
        return build_program(features, scores, pieces, penalty)

    def arms(self, scores: Floats, n_arms: int) -> Ints:
        return recommended(scores)

    def _solve(
        self, problem: LearningProblem, features: Floats, penalty: float, n_jobs: int | None
    ) -> tuple[Solved[Result], bool]:
        def solve(pieces: Pieces) -> Solved[Result]:
            scaled = features / self.delta
            if self.max_covariates is not None and features[:, 1:].any():
                owner = np.append(-1, self.encoder.owner)
                sloped = some_pieces(pieces, is_sloped(pieces))  # a flat piece favours no covariate
                program = self.program(scaled, problem.scores, sloped, penalty)
                kept = choose_support(
                    program, owner, self.max_covariates, self.optimizer, self.seed, n_jobs
                )
                # Columns of zeros keep the point's length, and give an ordinary run to certify.
                scaled *= np.isin(owner, [-1, *kept])
                del program  # its costs may fill much of the memory
            program = self.program(scaled, problem.scores, pieces, penalty)
            result = minimise(program, self.optimizer, self.seed, n_jobs)
            if result.status is Status.SOLVER_FAILURE:
                raise SolverError(result.message)
            piece = int(program.pieces(result.point).argmin())
            arms = self.arms(features @ _weights(result).T, problem.scores.n_arms)
            return Solved(result, arms, piece)

        return maximise(problem.criterion, problem.scores, solve)

    def _choose_penalty(self, problem: LearningProblem, trial: Trial, n_jobs: int | None) -> float:
        if not isinstance(self.penalty, str):
            return float(self.penalty)
        count = len(problem.scores)
        # The noise in the gradient is about 1/√n in the program's units, and only λδ² matters.
        default = _PENALTY_AT_ONE_PATIENT[self.kernel] / count**0.5 / self.delta**2
        default *= max(
            1 - 2 * problem.signal_share, _LEAST_RIDGE
        )  # a clear signal needs little of it
        if self.penalty == "auto":
            return default
        fold = assign_folds(trial, self.seed)
        quick = replace(self.optimizer, n_starts=1, tol=max(self.optimizer.tol, 1e-3))
        learner = replace(self, optimizer=quick)

        def held_out_value(penalty: float) -> float:
            learn = partial(learner._arms_without, problem, penalty, fold)
            votes = np.array(run_all(learn, range(N_FOLDS), n_jobs, "Penalties"))
            return estimate(problem.criterion, problem.scores, votes[fold, np.arange(count)]).value

        return max((default * factor for factor in _CV_FACTORS), key=held_out_value)

    def _arms_without(self, problem: LearningProblem, penalty: float, fold: Ints, k: int) -> Ints:
        rows, features = np.flatnonzero(fold != k), self.feature_map.transform(problem.covariates)
        part = replace(
            problem, covariates=problem.covariates[rows], scores=problem.scores.take(rows)
        )
        solved, _ = self._solve(part, features[rows], penalty, None)
        return self.arms(features @ _weights(solved.result).T, problem.scores.n_arms)


def build_program(features: Floats, scores: Scores, pieces: Pieces, penalty: float) -> StepProgram:
    """Minus the smoothed criterion, in units of the scores' own spread, plus the ridge.

    With two arms a point is β. With more, it reshapes to (arms, features).
    """
    if scores.n_arms == 2:
        return StepProgram.of(features, scores.costs(pieces, by_arm=False), penalty)
    return ArmProgram.of(features, scores.costs(pieces, by_arm=True), 2 * penalty)


def _weights(result: Result) -> Floats:
    assert isinstance(result.program, StepProgram)
    return weights_of(result.point, result.program.features)


def _check_size(n_patients: int, n_features: int, kernel: str, solver: str) -> None:
    cells = n_patients * n_features
    size = f"{n_patients:,} patients × {n_features} features"
    if n_patients > _limits.MAX_ROWS or cells > _limits.MAX_FEATURE_CELLS:
        fewer = "kernel='linear'" if kernel == "rbf" else "fewer covariates"
        raise InputError(
            f"{size} is past the limit of {_limits.MAX_ROWS:,} patients or "
            f"{_limits.MAX_FEATURE_CELLS:,} in all. Fit a random sample, or use {fewer}."
        )
    newton = "optimizer=DCA(solver='newton'), or --solver newton on the command line"
    if solver == "clarabel" and cells > _limits.CLARABEL_MAX_CELLS:
        raise InputError(
            f"{size} is past Clarabel's limit here of {_limits.CLARABEL_MAX_CELLS:,} in all. "
            f"Newton's method solves the same subproblems and scales: use {newton}."
        )
    if solver == "clarabel" and cells > _limits.CLARABEL_SUGGEST_CELLS:
        warn(f"With {size}, Newton's method finds the same rule faster: use {newton}.")
