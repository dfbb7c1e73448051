"""Learning a tree: what it may ask, and what a split must gain."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np

from dcprog import _limits
from dcprog._errors import InputError
from dcprog._pieces import Pieces
from dcprog._types import Floats
from dcprog.rules._fitted import Learned
from dcprog.rules._shrinkage import LearningProblem
from dcprog.rules.covariates import Encoder
from dcprog.rules.criteria import Solved, deciding_functional, maximise
from dcprog.rules.tree._nodes import Question
from dcprog.rules.tree._questions import questions_for
from dcprog.rules.tree._search import Search, SearchResult
from dcprog.rules.tree._stored import TreeTrace
from dcprog.survival import Scores, Trial

_SMALLEST_LEAF = 10
# Of 0, 1, 2 and 3 splits, in units of the largest z-score that noise gives so many questions. The
# first is dear, so that a trial without heterogeneity keeps a single leaf. The second is cheap,
# since a corner needs two.
_PRICES = np.array([0.0, 0.45, 0.55, 0.8])
_PROBED_CELLS = 10_000_000
_COST_OF_A_PAIR = 6  # of questions, against a patient's entry in a histogram


@dataclass(frozen=True, eq=False)
class TreeLearner:
    depth: int
    encoder: Any = None
    questions: tuple[Question, ...] = ()
    least_kappa: float = 0.5  # the outcome model is smooth, and blurs the steps that a tree is for
    selects_covariates = True

    def adapted(self, encoder: Encoder, trial: Trial) -> Self:
        questions = questions_for(encoder, trial.covariates)
        _check_size(self.depth, trial, len(encoder.covariates), len(questions))
        return replace(self, encoder=encoder, questions=questions)

    def probes(self, covariates: Floats) -> Floats:
        """Coarse splits and, while they are not too many, the corners of two covariates' halves."""

        def answers(bins: int) -> list[Any]:
            questions = questions_for(self.encoder, covariates, bins)
            return [one.answers(self.encoder, covariates, standardised=True) for one in questions]

        probes, halves = answers(4), answers(2)
        if self.depth > 1 and 2 * len(halves) ** 2 * len(covariates) <= _PROBED_CELLS:
            for first, second in combinations(halves, 2):
                probes += [a & b for a in (first, ~first) for b in (second, ~second)]
        return np.reshape(probes, (-1, len(covariates))).T.astype(float)

    def learn(self, problem: LearningProblem, trial: Trial, n_jobs: int | None) -> Learned:
        if problem.could_pay():
            learned = self._learn(problem, trial, self.depth)
            if problem.pays(learned.trace.result.tree.arms(self.encoder, problem.covariates, True)):
                return learned
        return self._learn(problem, trial, 0)

    def _learn(self, problem: LearningProblem, trial: Trial, depth: int) -> Learned:
        covariates = problem.covariates
        min_leaf = max(_SMALLEST_LEAF, math.ceil(len(covariates) ** 0.5))
        largest_z = math.sqrt(2 * math.log(1 + len(self.questions)))

        def solve(pieces: Pieces) -> Solved[SearchResult]:
            scores, pieces = problem.scores.for_learning(pieces)
            prices = _PRICES * largest_z * _standard_error(scores, trial, pieces)
            result = Search(
                self.encoder, covariates, self.questions, scores, pieces, depth, min_leaf, prices
            ).run()
            return Solved(result, result.tree.arms(self.encoder, covariates, True), result.piece)

        solved, flat = maximise(problem.criterion, problem.scores, solve)
        result = solved.result
        return Learned(result.tree, TreeTrace(result), float(result.search.prices[1]), flat)


def _standard_error(scores: Scores, trial: Trial, pieces: Pieces) -> float:
    """Of the difference between two arms."""
    by_arm = scores.terms_by_arm(deciding_functional(pieces, scores)).T
    gaps = by_arm - by_arm.mean(axis=1, keepdims=True)
    gaps = trial.cluster_sums(gaps - np.outer(trial.weights, gaps.mean(axis=0)))
    return float(np.sqrt(2 * np.sum(gaps**2) / (scores.n_arms - 1)) / len(scores))


def _check_size(depth: int, trial: Trial, n_covariates: int, n_questions: int) -> None:
    size = f"{len(trial):,} patients and {n_covariates} covariates"
    if len(trial) > _limits.MAX_ROWS or trial.covariates.size > _limits.MAX_FEATURE_CELLS:
        raise InputError(
            f"A tree for {size} is past the limit of {_limits.MAX_ROWS:,} patients or "
            f"{_limits.MAX_FEATURE_CELLS:,} values. Fit a random sample, or use fewer covariates."
        )
    work = (trial.n_arms - 1) * (len(trial) * n_covariates**2 + _COST_OF_A_PAIR * n_questions**2)
    if depth > 1 and work > _limits.MAX_TREE_WORK:
        fitting = int(n_covariates * (_limits.MAX_TREE_WORK / work) ** 0.5)
        raise InputError(
            f"The search for a tree of depth 2 would take too long with {size}. Use depth=1 "
            f"(--tree 1), about {fitting} covariates or fewer, or a random sample of the patients."
        )
