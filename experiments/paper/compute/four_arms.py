"""All four arms of ACTG 175: each kind of rule, held out, beside each arm for everyone."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from dcprog import CVaR, TreatmentRule, TreeRule, evaluate
from experiments.paper.actg175 import Patients, load_all_arms
from experiments.runner import Experiment, Row, grid

_RULES: dict[str, Any] = {
    "Default": TreatmentRule,
    "Plain scores": partial(TreatmentRule, shrinkage=0),
    "Tree": TreeRule,
}


@dataclass(frozen=True)
class Settings:
    horizon: float = 1000.0
    gamma: float = 0.15  # under a fifth of the best arms' patients have an event
    rules: tuple[str, ...] = tuple(_RULES)


SIZES = {
    "full": Settings(),
    "quick": Settings(rules=("Default",)),
    "tiny": Settings(rules=("Tree",)),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(rule=settings.rules)
    return Experiment("four_arms", settings, tasks, partial(replicate, patients=load_all_arms()))


def replicate(settings: Settings, rule: str, patients: Patients) -> list[Row]:
    estimator = _RULES[rule](CVaR(settings.gamma), horizon=settings.horizon)
    estimator.fit(patients.X, patients.y, treatment=patients.arm)
    values = evaluate(estimator, patients.X, patients.y, treatment=patients.arm)
    words = {"verdict": values.attrs["verdict"], "in_words": estimator.describe().splitlines()[0]}
    return [row | words for row in values.drop(columns="level").to_dict("records")]
