"""Summaries for the terminal, and their JSON forms."""

import json
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from dcprog._types import Ints
from dcprog._wording import printable
from dcprog.dc import Certificate, Result
from dcprog.evaluation import Evaluation
from dcprog.report import _evidence as evidence
from dcprog.report import _methods as how
from dcprog.report import _phrases as say
from dcprog.report._run import RunSummary, arm_counts
from dcprog.rules import PreparedTrial, TextTable, rule_document
from dcprog.runs import Replay, second_solver
from dcprog.survival import Trial

_WIDTH = 100


def fit_text(run: RunSummary, folder: str | None) -> str:
    """What the trial supports comes first. The models and the optimiser are left to the report."""
    fitted, evaluation = run.fitted, run.evaluation
    rule = [*run.unproven, *(line for line in _rule_lines(run) if line not in run.lead)]
    rule += run.steadiness
    values = [] if evaluation is None else _values(evaluation)
    if run.frontier is not None:
        traded = say.frontier_table(run.frontier, run.trial.shorter_is_better)
        values.append([*_table(traded), say.FRONTIER_CAUTION])
    return _join(
        [
            run.lead if evaluation is None else evidence.opening(evaluation),
            [*_counts(run.prepared), *run.notes],
            [say.aim_sentence(fitted.criterion, fitted.horizon, run.trial)],
            *([*values, rule] if run.unproven else [rule, *values]),
            how.assumption_sentences(fitted.diagnostics, run.trial.shorter_is_better),
            [f"The run is saved in {folder}; open report.html there."] if folder else [],
            [say.NOT_EVALUATED if evaluation is None else evaluation.verdict],
        ]
    )


def evaluation_text(evaluation: Evaluation, notes: tuple[str, ...]) -> str:
    trial, diagnostics = evaluation.trial, evaluation.scored.diagnostics
    return _join(
        [
            evidence.opening(evaluation),
            [*_counts(evaluation.prepared), *notes],
            [
                say.aim_sentence(evaluation.criterion, evaluation.prepared.horizon, trial),
                say.share_sentence(trial, evaluation.first_arms),
            ],
            *_values(evaluation),
            how.assumption_sentences(diagnostics, trial.shorter_is_better),
            [how.weights_sentence(diagnostics)],  # there is no report to hold it
            [evaluation.verdict],
        ]
    )


def fit_json(run: RunSummary) -> str:
    document = rule_document(run.fitted)
    return _json(
        **_trial_fields(run.trial, run.arms, run.compared.labels, run.arm_for_everyone),
        **{name: document[name] for name in ("kind", "horizon", "criterion", "arms")},
        description="\n".join(run.fitted.describe()),
        intercept=document.get("intercept"),
        coefficients=document.get("coefficients", {}),
        tree=document.get("tree"),
        used=run.fitted.used,
        chosen_by_folds=run.choices,
        **{name: document["fit"][name] for name in ("status", "objective", "penalty")},
        residual=max((one.residual for one in run.trace.runs), default=None),
        diagnostics=document["fit"]["diagnostics"],
        kappa=run.fitted.diagnostics.kappa,
        shrinkage=how.shrinkage_sentence(run.fitted),
        assumptions=how.assumption_sentences(run.fitted.diagnostics, run.trial.shorter_is_better),
        **({} if run.evaluation is None else _value_fields(run.evaluation)),
        frontier=None if run.frontier is None else _records(run.frontier),
        notes=run.notes,
        warnings=run.warnings,
    )


def evaluation_json(
    evaluation: Evaluation, notes: tuple[str, ...], warnings: tuple[str, ...]
) -> str:
    return _json(
        **_trial_fields(
            evaluation.trial, evaluation.first_arms, evaluation.labels, evaluation.arm_for_everyone
        ),
        assumptions=how.assumption_sentences(
            evaluation.scored.diagnostics, evaluation.trial.shorter_is_better
        ),
        **_value_fields(evaluation),
        notes=notes,
        warnings=warnings,
    )


def verification_text(found: Replay) -> str:
    trace, blocks = found.trace, []
    verdict = f"FAILED: {len(found.failures)} of the checks did not hold."
    if trace is not None:
        for run, certificate, name in zip(
            trace.runs, found.certificates, found.stages, strict=True
        ):
            blocks += [[f"Stage {name!r}:"] if name else [], *_certified(run, certificate)]
        objective = f"The least objective is {trace.result.objective:.10g}."
        blocks = blocks or [[trace.result.message, objective]]
        verdict = verdict if found.failures else f"PASSED: {trace.claim}."
    return _join([*blocks, [*found.failures, verdict]])


def _certified(run: Result, certificate: Certificate) -> list[list[str]]:
    measures = ["gradient", "distance_bound", "relative_gap", "descent", "second_solver"]
    header = ["iteration", "piece", "rows", "gradient", "distance", "rel. gap", "descent"]
    rows = [
        [
            str(row["iteration"]),
            ("*" if row["chosen"] else "") + str(row["piece"]),
            str(row["sample_size"]),
            *(f"{row[name]:.1e}" for name in measures),
            "ok" if row["passed"] else "FAILED",
        ]
        for row in certificate.table().to_dict("records")
    ]
    first, second = run.settings.solver, second_solver(run)
    title = f"{len(rows)} subproblems by {first}, each solved again by {second}"
    return [
        _table(TextTable(title, [*header, f"vs {second}", "check"], rows)),
        [
            "* marks the chosen piece. Distance and gap are upper bounds from the gradient.",
            f"Stationarity residual at the last point: {certificate.residual:.1e}.",
        ],
    ]


def verification_json(found: Replay) -> str:
    return _json(
        passed=not found.failures,
        failures=found.failures,
        residual=max((one.residual for one in found.certificates), default=None),
        subproblems=[
            row | ({"stage": name} if name else {})
            for one, name in zip(found.certificates, found.stages, strict=True)
            for row in _records(one.table())
        ],
    )


def _rule_lines(run: RunSummary) -> list[str]:
    if stages := run.stages.items():
        return [line for name, one in stages for line in (f"Stage {name!r}:", *_rule_lines(one))]
    shares = [say.share_sentence(run.trial, run.arms)] if run.fitted.only_arm is None else []
    return [*run.fitted.describe(), *shares]


def _counts(prepared: PreparedTrial) -> list[str]:
    trial, flow = prepared.trial, prepared.flow()
    arms = [
        f"  Arm {label!r}: {row.patients} patients, {row.events} events, {row.censored} censored."
        for label, row in arm_counts(trial).iterrows()
    ]
    return [say.counts_sentence(trial), *(arms if flow is None else _table(flow))]


def _values(evaluation: Evaluation) -> list[list[str]]:
    tables = [_table(table) for table in say.value_tables(evaluation, with_symbols=False)]
    return [[say.held_out_sentence(evaluation)], *tables]


def _table(table: TextTable) -> list[str]:
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [table.title] + [
        "  " + "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    ]


def _join(blocks: list[list[str]]) -> str:
    """Sentences are wrapped. Indented lines, the lead and the closing verdict stay whole."""

    def wrap(line: str) -> str:
        is_verdict = line is blocks[-1][-1] or line.startswith("Give everyone ")
        line = printable(line)  # a label could hold a terminal's control codes
        if line.startswith(" ") or is_verdict:
            return line
        return textwrap.fill(line, _WIDTH, break_long_words=False, break_on_hyphens=False)

    return "\n\n".join("\n".join(map(wrap, block)) for block in blocks if block)


def _trial_fields(
    trial: Trial, arms: Ints, policies: np.ndarray, arm_for_everyone: int | None
) -> dict[str, Any]:
    events, labels = int(trial.event.sum()), policies.tolist()
    counts = arm_counts(trial).assign(recommended=np.bincount(arms, minlength=trial.n_arms))
    return {
        "n": len(trial),
        "events": events,
        "censored": len(trial) - events,
        "shorter_is_better": trial.shorter_is_better,
        "by_arm": counts.to_dict("index"),
        "give_everyone": None if arm_for_everyone is None else labels[arm_for_everyone],
    }


def _value_fields(evaluation: Evaluation) -> dict[str, Any]:
    modifiers = evaluation.modifiers
    return {
        "evidence": evidence.level(evaluation),
        "modifiers": None if modifiers is None else _records(modifiers.table),
        "modifier_sentence": None if modifiers is None else evidence.modifier_sentence(modifiers),
        "values": _records(evaluation.values),
        "cross_validated": evaluation.cross_validated,
        "beats_best_arm": evaluation.beats_every_arm,
        "verdict": evaluation.verdict,
    }


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """JSON has no NaN and no infinity."""
    finite = frame.notna() & ~frame.isin([float("inf"), -float("inf")])
    return frame.astype(object).where(finite, None).to_dict("records")


def _json(**fields: Any) -> str:
    return json.dumps(fields, indent=1, allow_nan=False)
