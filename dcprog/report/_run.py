"""What the text summary and the page are written from."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dcprog._types import Ints
from dcprog.evaluation import Evaluation
from dcprog.rules import Comparison, Fitted, PreparedTrial, Trace, either, give_everyone
from dcprog.survival import Trial

_STEADY = 0.7  # the share of the folds that choose a covariate


@dataclass(frozen=True, eq=False)
class RunSummary:
    fitted: Fitted
    trace: Trace
    prepared: PreparedTrial
    evaluation: Evaluation | None
    frontier: pd.DataFrame | None
    command: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def trial(self) -> Trial:
        return self.prepared.trial

    @cached_property
    def arms(self) -> Ints:
        return self.fitted.arms(self.prepared.raw)

    @property
    def arm_for_everyone(self) -> int | None:
        """Its place among the fixed policies."""
        if self.evaluation is None:
            return self.prepared.fixed_policy(self.fitted)
        return self.evaluation.arm_for_everyone

    @cached_property
    def compared(self) -> Comparison:
        return self.prepared.compare([]) if self.evaluation is None else self.evaluation.compared

    @cached_property
    def stages(self) -> dict[str, "RunSummary"]:
        """Each of several decisions, as a run of its own that was not evaluated."""
        pairs = zip(self.fitted.stages.items(), self.prepared.by_stage(), strict=True)
        return {
            name: replace(self, fitted=rule, prepared=own, evaluation=None)
            for (name, rule), own in pairs
        }

    @property
    def choices(self) -> dict[str, int] | None:
        """How many held-out rules use each covariate, commonest first, if rules choose a few.

        It has those that any of them uses, and the saved rule's.
        """
        if self.evaluation is None or not self.prepared.config.learner.selects_covariates:
            return None
        counts = Counter(dict.fromkeys(self.fitted.used, 0))
        for rule in self.evaluation.fold_rules:
            counts.update(rule.used(self.fitted.encoder))
        return dict(counts.most_common())

    @property
    def steadiness(self) -> list[str]:
        if self.evaluation is None or not (choices := self.choices):
            return []
        folds, used = len(self.evaluation.fold_rules), self.fitted.used
        counts = ", ".join(f"{name} {count} of {folds}" for name, count in choices.items())
        sentences = [
            f"How often the rules learned on four fifths of the trial chose a covariate: {counts}."
        ]
        if shaky := [name for name in used if choices[name] < _STEADY * folds]:
            sentences.append(
                f"So the rule is unsteady: another trial might well not choose {either(shaky)}."
            )
        return sentences

    @property
    def lead(self) -> list[str]:
        arm = self.arm_for_everyone
        return [] if arm is None else [give_everyone(self.compared.labels.tolist(), arm)]

    @property
    def unproven(self) -> list[str]:
        """The label of a rule that tells patients apart, and is not shown to gain by it."""
        evaluation = self.evaluation
        if evaluation is None or evaluation.beats_every_arm or evaluation.fitted_arm is not None:
            return []
        label = "Unproven: this rule is not shown to be better than treating everyone alike."
        if self.arm_for_everyone is None:
            return [label]
        return [label, "No rule learned on four fifths of the trial told patients apart."]


def arm_counts(trial: Trial) -> pd.DataFrame:
    rows = {
        str(label): (np.sum(trial.arm == side), np.sum(trial.event & (trial.arm == side)))
        for side, label in enumerate(trial.labels.tolist())
    }
    counts = pd.DataFrame.from_dict(rows, orient="index", columns=["patients", "events"])
    return counts.assign(censored=counts.patients - counts.events)
