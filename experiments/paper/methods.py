"""dcprog's rules as the experiments run them: the paper's method, and the package's default."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

from dcprog import TreatmentRule
from dcprog.dc import DCA
from dcprog.rules import (
    Patients,
    PreparedTrial,
    Rule,
    config_of,
    fit_prepared,
    prepare_trial,
    restore,
)
from dcprog.rules.criteria import Criterion
from experiments.paper.training import Training

AnyRule = TypeVar("AnyRule", bound=Rule)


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
    return fit_on(_default_study(training), rule)


def fit_on(study: PreparedTrial, rule: AnyRule) -> AnyRule:
    """Fit `rule` without fitting the study's nuisance models again."""
    plan = config_of(rule)
    plan = replace(plan, learner=plan.learner.adapted(study.encoder, study.trial))
    fitted, learned = fit_prepared(replace(study, config=plan))
    rule.result_ = learned.trace.result
    return restore(rule, fitted)


@lru_cache(maxsize=1)
def _default_study(training: Training) -> PreparedTrial:
    rule = TreatmentRule(horizon=training.horizon, random_state=training.seed)
    return prepare_trial(config_of(rule), Patients(training.X, training.y, training.arm))
