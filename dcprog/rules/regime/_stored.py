"""A learned regime, and its form in rule.json and trace.npz."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dcprog._limits import MAX_ARMS
from dcprog._stored import Parts
from dcprog._types import Bools, Floats
from dcprog.dc import Result, Status
from dcprog.rules._description import either
from dcprog.rules._document import rule_document
from dcprog.rules._fitted import Decision, Fitted, Trace
from dcprog.rules._kinds import KINDS
from dcprog.rules.covariates import Encoder, without_codes
from dcprog.rules.regime._history import Bar, open_arms
from dcprog.rules.regime._stages import Stage, decision_times, named_table
from dcprog.survival import describe_rows, rows_numbered


@dataclass(frozen=True, eq=False)
class FittedStage(Fitted):
    """A later decision's rule. It scores a patient who has not reached it as NaN."""

    treatment: str = ""
    time: str = ""
    bars: tuple[Bar, ...] = ()

    @property
    def used(self) -> list[str]:
        barring = [self.encoder.covariates[self.encoder.owner[bar[0]]].name for bar in self.bars]
        return list(dict.fromkeys([*super().used, *barring, self.time]))

    def encode(self, X: Any, only: list[str] | None = None) -> Floats:
        table = named_table(X)
        reached: Bools = np.ones(len(table), dtype=bool)
        if self.time in table:
            times = without_codes(table[[self.time]], (self.source or {}).get("missing", ()))
            reached = ~np.isnan(decision_times(times, self.time, describe_rows))
        elif only is not None and self.time not in super().used:
            only = [name for name in only if name != self.time]
        raw = np.full((len(table), len(self.encoder.centre)), np.nan)
        with rows_numbered(np.flatnonzero(reached)):
            raw[reached] = super().encode(table[reached], only)
        return raw

    def scores(self, raw: Floats) -> Floats:
        scores, allowed = super().scores(raw), open_arms(self.bars, raw, len(self.labels))
        if scores.ndim == 1:
            return np.select([~allowed[:, 0], ~allowed[:, 1]], [np.inf, -np.inf], scores)
        return np.where(allowed, scores, -np.inf)

    def describe(self) -> list[str]:
        lines, labels = super().describe(), self.labels.tolist()
        if self.bars and not super().used and self.only_arm is None:
            scores = np.append(
                [0.0] * (len(labels) == 2), super().scores(self.encoder.centre[None])
            )
            order = either([labels[arm] for arm in np.argsort(-scores, kind="stable")])
            lines = [f"Recommend the first that is open to the patient of {order}."]
        for column, value in dict.fromkeys(bar[:2] for bar in self.bars):
            covariate = self.encoder.covariates[self.encoder.owner[column]]
            level = self.encoder.columns[column].removeprefix(f"{covariate.name}=")
            where = f"{value:g}" if covariate.levels is None else f"{'not ' * (not value)}{level!r}"
            arms = either([labels[bar[2]] for bar in self.bars if bar[:2] == (column, value)])
            lines.append(
                f"Where {covariate.name} is {where}, it never gives {arms}, as the trial did not."
            )
        return lines


@dataclass(frozen=True, eq=False)
class RegimeDecision(Decision):
    """As one decision, it is the first."""

    treatment: str
    first: Decision
    later: tuple[FittedStage, ...]
    sequence: str | None = None  # the fixed one that it comes to on its own patients

    def stages(self, fitted: Fitted) -> dict[str, Fitted]:
        rules = {self.treatment: replace(fitted, decision=self.first)}
        for one in self.later:
            source = fitted.source and fitted.source | {"treatment": one.treatment}
            rules[one.treatment] = replace(one, source=source)
        return rules

    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        return self.first.scores(encoder, raw)

    def used(self, encoder: Encoder) -> list[str]:
        return self.first.used(encoder)

    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        return self.first.describe(encoder, arms)

    def document(self, encoder: Encoder) -> dict[str, Any]:
        later = [
            {"treatment": one.treatment, "time": one.time, "never": list(map(list, one.bars))}
            for one in self.later
        ]
        return self.first.document(encoder) | {
            "stages": [{"treatment": self.treatment}, *later],
            "sequence": self.sequence,
            "later_rules": [rule_document(one) for one in self.later],
        }


@dataclass(frozen=True, eq=False)
class RegimeTrace:
    """It is its own `result`, whose `stages` has each stage's run by name."""

    traces: dict[str, Trace]
    claim = "each step of every stage is certified, and rule.json holds the points they end on"

    @property
    def result(self) -> "RegimeTrace":
        return self

    @property
    def stages(self) -> dict[str, Result]:
        return {name: trace.result for name, trace in self.traces.items()}

    @property
    def runs(self) -> tuple[Result, ...]:
        return tuple(self.stages.values())

    @property
    def status(self) -> Status:
        return max((run.status for run in self.runs), key=lambda one: one is not Status.CONVERGED)

    @property
    def objective(self) -> float:
        return self.runs[0].objective

    @property
    def message(self) -> str:
        return " ".join(f"Stage {name!r}: {run.message}" for name, run in self.stages.items())

    def parts(self) -> Parts:
        parts = [trace.parts() for trace in self.traces.values()]
        arrays = {
            f"stage{k}_{name}": a for k, one in enumerate(parts) for name, a in one[1].items()
        }
        return {"stages": [header for header, _ in parts]}, arrays

    def faults(self, fitted: Fitted) -> Iterator[str]:
        for (name, trace), rule in zip(self.traces.items(), fitted.stages.values(), strict=False):
            yield from (f"At the stage {name!r}, {fault}" for fault in trace.faults(rule))


def read_decision(document: dict[str, Any], encoder: Encoder) -> Decision:
    first = KINDS["linear"].read_decision(document, encoder)
    if len(document["options"]["stages"]) == 1:
        return first
    names, later = [str(one["treatment"]) for one in document["stages"]], []
    for k, (own, rule) in enumerate(
        zip(document["stages"][1:], document["later_rules"], strict=True)
    ):
        bars = tuple((int(column), float(value), int(arm)) for column, value, arm in own["never"])
        columns, arms = range(len(rule.encoder.centre)), range(len(rule.labels))
        timed = own["time"] in [one.name for one in rule.encoder.covariates]
        if not timed or not all(bar[0] in columns and bar[2] in arms for bar in bars):
            raise ValueError(f"the stage {own['treatment']!r} does not match its rule")
        later.append(FittedStage(**vars(rule), treatment=names[k + 1], time=own["time"], bars=bars))
    if names != [one["treatment"] for one in document["options"]["stages"]]:
        raise ValueError("'stages' does not match the stages among the options")
    return RegimeDecision(names[0], first, tuple(later), document["sequence"])


def stage_document(stage: Stage) -> dict[str, Any]:
    """Chances that were given patient by patient are not saved."""
    chances = stage.propensity
    if isinstance(chances, Mapping | pd.Series) and len(chances) <= MAX_ARMS:
        chances = {str(arm): chance for arm, chance in chances.items()}
    elif chances is not None:
        chances = np.asarray(chances).tolist() if np.size(chances) <= MAX_ARMS else None
    return vars(stage) | {"covariates": list(stage.covariates), "propensity": chances}


def read_options(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"stages": [Stage(**one) for one in options["stages"]]}


def read_trace(header: dict[str, Any], arrays: dict[str, Any], fitted: Fitted) -> Trace:
    if not fitted.stages:
        return KINDS["linear"].read_trace(header, arrays, fitted)
    traces = {}
    for k, (name, rule) in enumerate(fitted.stages.items()):
        own = {key[7:]: array for key, array in arrays.items() if key.startswith(f"stage{k}_")}
        traces[name] = KINDS["linear"].read_trace(header | header["stages"][k], own, rule)
    return RegimeTrace(traces)
