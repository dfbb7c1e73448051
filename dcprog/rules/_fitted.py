"""A fitted rule as a frozen value, and what a kind of rule must provide to become one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._stored import Parts
from dcprog._types import Floats, Ints
from dcprog.dc import Result, Status
from dcprog.rules._description import Block, either, give_everyone
from dcprog.rules._shrinkage import LearningProblem
from dcprog.rules.covariates import Encoder, warn_if_unlike_training, without_codes
from dcprog.rules.criteria import Criterion
from dcprog.survival import Diagnostics, Trial, make_trial


class Decision(ABC):
    """The map from a patient's covariates to an arm."""

    @abstractmethod
    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        """One for each patient, or with more than two arms one for each patient and arm."""

    @abstractmethod
    def used(self, encoder: Encoder) -> list[str]:
        """The covariates on which its scores depend."""

    @abstractmethod
    def document(self, encoder: Encoder) -> dict[str, Any]:
        """Its entries in rule.json."""

    @abstractmethod
    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        """Sentences, and indented lines that must stay whole; none if it uses no covariate.

        `arms` are their names, ready to print.
        """

    def recommended(self, scores: Floats) -> Ints:
        return recommended(scores)

    def stages(self, fitted: "Fitted") -> dict[str, "Fitted"]:
        """If it is several decisions in turn, the rule of each, by its treatment's name."""
        return {}

    @property
    def takes_amounts(self) -> bool:
        """Whether a file's treatments are to be read as numbers, and not as the arms' labels."""
        return False

    def treatments(self, labels: np.ndarray) -> np.ndarray:
        """What `predict` returns for each arm."""
        return labels

    def new_trial(self, covariates: Floats, y: Any, treatment: Any, labels: np.ndarray) -> Trial:
        """Other patients, in its own arms."""
        return make_trial(covariates, y, treatment, labels)

    def legend(self, labels: Sequence[object]) -> list[str]:
        """What the arms stand for, where their labels do not say."""
        return []

    def display(self, fitted: "Fitted", spread: Floats) -> list[Block]:
        """The rule as a report shows it. `spread` is each column's standard deviation."""
        return [*fitted.describe()]


class Trace(Protocol):
    """The record of the optimisation, with all that is needed to check it."""

    @property
    def result(self) -> Any:
        """The estimator's `result_`. It has a `status`, an `objective` and a `message`."""

    @property
    def runs(self) -> tuple[Result, ...]:
        """Its DC runs, if any. A replay certifies them, and a report draws them."""

    @property
    def claim(self) -> str:
        """What a replay without faults has shown, as a clause."""

    def parts(self) -> Parts:
        """Its share of trace.npz."""

    def faults(self, fitted: "Fitted") -> Iterator[str]:
        """What is wrong beside the runs' own steps, given the rule in rule.json."""


@dataclass(frozen=True, eq=False)
class Learned:
    decision: Decision
    trace: Trace
    penalty: float
    flat: bool = False  # no rule changed the criterion, so the restricted mean was maximised
    warning: str | None = None


class Learner(Protocol):
    @property
    def least_kappa(self) -> float:
        """The share of Γ − m that it keeps even where nothing shows that m is wrong."""

    @property
    def selects_covariates(self) -> bool:
        """Whether it picks a few covariates, so that the report says how steady the pick is."""

    def adapted(self, encoder: Encoder, trial: Trial) -> "Learner":
        """Ready for these covariates. It refuses, before any long work, a trial too large."""

    def probes(self, covariates: Floats) -> Floats:
        """Features of standardised covariates, along which it could follow a trend."""

    def learn(self, problem: LearningProblem, trial: Trial, n_jobs: int | None) -> Learned:
        """The best rule of its kind, or a single arm if that rule does not pay."""


def recommended(scores: Floats) -> Ints:
    """Two arms share one score, and more have one each."""
    return (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class Fitted:
    kind: str
    criterion: Criterion
    horizon: float
    labels: np.ndarray
    encoder: Encoder
    decision: Decision
    penalty: float
    diagnostics: Diagnostics
    status: Status
    objective: float
    options: dict[str, Any]  # the estimator's parameters when it was fitted
    fingerprint: tuple[int, ...]
    source: dict[str, Any] | None = None  # how the command line read the trial's file
    recommended: tuple[int, ...] | None = None  # how many of its own patients it sends to each arm

    @property
    def only_arm(self) -> int | None:
        """The arm that all its own patients get, if there is one."""
        used = np.flatnonzero(self.recommended or ())
        return int(used[0]) if len(used) == 1 else None

    def scores(self, raw: Floats) -> Floats:
        return self.decision.scores(self.encoder, raw)

    def arms(self, raw: Floats) -> Ints:
        return self.decision.recommended(self.scores(raw))

    @property
    def used(self) -> list[str]:
        return self.decision.used(self.encoder)

    @property
    def stages(self) -> dict[str, "Fitted"]:
        return self.decision.stages(self)

    def stage(self, name: str | None) -> "Fitted":
        """The rule of the decision whose treatment has this name; by default the first."""
        if name is not None and name not in self.stages:
            known = f"Its stages are {list(self.stages)}." if self.stages else "It is one decision."
            raise InputError(f"The rule has no stage {name!r}. {known}")
        return self if name is None else self.stages[name]

    def advice(self, scores: Floats) -> np.ndarray:
        """The label that each patient's scores recommend, or None where they have no score."""
        labels = self.labels[self.decision.recommended(scores)]
        unscored = np.isnan(scores).any(axis=tuple(range(1, scores.ndim)))
        return np.where(unscored, np.array(None), labels) if unscored.any() else labels

    def describe(self) -> list[str]:
        """Sentences, and indented lines that must stay whole."""
        if stages := self.stages.items():
            parts = [[f"Stage {name!r}:", *one.describe()] for name, one in stages]
            return [line for part in parts for line in part]
        labels, column = self.labels.tolist(), self.source and f"{self.source['treatment']} = "
        names = [f"{column or ''}{str(label)!r}" for label in labels]
        lines = self.decision.describe(self.encoder, names)
        legend = self.decision.legend(labels)
        if self.only_arm is not None:
            caution = (
                "The rule does look at the covariates, so a patient unlike those that it was "
                "learned from could get another arm."
            )
            return [give_everyone(labels, self.only_arm), *[caution] * bool(lines), *legend]
        counts = zip(labels, self.recommended or (), strict=False)
        if unused := [label for label, count in counts if not count]:
            lines.append(
                f"It never recommends {either(unused)} for the patients that it was learned from."
            )
        return lines + legend

    def table(self, X: Any, only: list[str] | None = None) -> pd.DataFrame:
        """The rule's columns of X, with the codes that it was fitted with made missing."""
        return without_codes(self.encoder.select(X, only), (self.source or {}).get("missing", ()))

    def encode(self, X: Any, only: list[str] | None = None) -> Floats:
        raw = self.encoder.encode(self.table(X, only), only)
        warn_if_unlike_training(self.encoder, raw)
        return raw
