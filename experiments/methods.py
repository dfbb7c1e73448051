"""dcprog's rules as the experiments run them: the paper's method, and the package's default."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from dcprog.dc import DCA
from dcprog.rules._criteria import Criterion
from dcprog.rules._estimator import TreatmentRule
from dcprog.rules._study import Study
from experiments.training import Training


@dataclass(frozen=True)
class Sampling:
    """Algorithm 1 has one start and no stopping rule, and the paper gives no increment."""

    increment_share: float = 0.25  # of the patients, drawn with replacement in each iteration
    iterations: int = 40
    split: str = "tight"

    def optimizer(self, n: int) -> DCA:
        return DCA(
            split=self.split,
            schedule="paper",
            solver="clarabel",
            increment=max(round(self.increment_share * n), 1),
            max_iter=self.iterations,
            n_starts=1,
        )


def weighted_rule(
    training: Training, criterion: Criterion, optimizer: DCA, **options: Any
) -> TreatmentRule:
    """The paper's estimator, on the training set's shared weights."""
    rule = TreatmentRule(
        criterion,
        horizon=training.horizon,
        method="ipw",
        optimizer=optimizer,
        random_state=training.seed,
        **options,
    )
    return rule.fit(
        training.X,
        training.y,
        treatment=training.arm,
        propensity=training.propensity,
        censoring_survival=training.followed,
    )


def default_rule(training: Training, criterion: Criterion, **options: Any) -> TreatmentRule:
    """The doubly robust rule that `TreatmentRule(criterion).fit` gives, on shared scores."""
    rule = TreatmentRule(criterion, horizon=training.horizon, random_state=training.seed, **options)
    return rule._learn(replace(_default_study(training), learner=rule._learner()))


@lru_cache(maxsize=1)
def _default_study(training: Training) -> Study:
    rule = TreatmentRule(horizon=training.horizon, random_state=training.seed)
    return rule._prepare(training.X, training.y, training.arm)
