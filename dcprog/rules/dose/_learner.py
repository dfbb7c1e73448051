"""Learning one score for ordered bands: the linear rule's program, with a step at each edge."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcprog._pieces import Pieces
from dcprog._types import Floats, Ints
from dcprog.dc.steps import StepProgram, in_order, thresholds
from dcprog.rules._fitted import Fitted, Learned
from dcprog.rules._shrinkage import LearningProblem
from dcprog.rules.criteria import estimate
from dcprog.rules.dose._decision import DoseDecision
from dcprog.rules.linear import LinearLearner, LinearTrace
from dcprog.rules.linear import read_trace as read_linear_trace
from dcprog.survival import Scores, Trial


@dataclass(frozen=True, eq=False)
class DoseLearner(LinearLearner):
    def learn(self, problem: LearningProblem, trial: Trial, n_jobs: int | None) -> Learned:
        learned = super().learn(problem, trial, n_jobs)
        score, cuts = learned.decision, self.delta * thresholds(trial.n_arms - 1)
        if not score.used(self.encoder):
            # Smoothing blurs neighbouring bands, so the score may have missed the best of them.
            bands = range(trial.n_arms)
            best = np.argmax([estimate(problem.criterion, problem.scores, k).value for k in bands])
            [level] = score.scores(self.encoder, self.encoder.centre[None])
            if np.searchsorted(cuts, level) != best:
                cuts += level - self.delta * thresholds(trial.n_arms)[best]
        decision = DoseDecision(score, cuts, trial.bands)
        return replace(learned, decision=decision, trace=DoseTrace(**vars(learned.trace)))

    def program(
        self, features: Floats, scores: Scores, pieces: Pieces, penalty: float
    ) -> StepProgram:
        """A score must reach further to cross more thresholds, so its ridge is smaller."""
        if scores.n_arms == 2:
            return super().program(features, scores, pieces, penalty)
        costs = in_order(scores.costs(pieces, by_arm=True))
        return StepProgram.of(features, costs, penalty / (scores.n_arms - 1) ** 2)

    def arms(self, scores: Floats, n_arms: int) -> Ints:
        return np.searchsorted(self.delta * thresholds(n_arms - 1), scores)


class DoseTrace(LinearTrace):
    def faults(self, fitted: Fitted) -> Iterator[str]:
        assert isinstance(fitted.decision, DoseDecision)
        return super().faults(replace(fitted, decision=fitted.decision.score))


def read_trace(header: dict[str, Any], arrays: dict[str, Any], fitted: Fitted) -> DoseTrace:
    return DoseTrace(**vars(read_linear_trace(header, arrays, fitted)))
