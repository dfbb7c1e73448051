"""Sentences and tables that the terminal and the page share. All are plain text."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dcprog._types import Ints
from dcprog._wording import percent
from dcprog.evaluation import Evaluation, in_plain_units
from dcprog.rules import TextTable, either
from dcprog.rules.criteria import Criterion, aim_of, measure_of
from dcprog.survival import Trial

FRONTIER_CAUTION = (
    "Each rule is valued on held-out patients, with a 95% margin. Picking the one that looks best "
    "flatters it a little."
)
NOT_EVALUATED = "The rule was not evaluated, so its worth is unknown."


def number(value: float, digits: int = 4) -> str:
    """Significant digits, with no exponent for ordinary sizes."""
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def counts_sentence(trial: Trial) -> str:
    events = int(trial.event.sum())
    return (
        f"{len(trial)} patients: {events} had the event ({events / len(trial):.0%}) and "
        f"{len(trial) - events} were censored ({1 - events / len(trial):.0%})."
    )


def aim_sentence(criterion: Criterion, horizon: float, trial: Trial) -> str:
    counted = "Time is counted up to the horizon"
    if trial.shorter_is_better:
        counted = "Shorter times are better, and the time gained runs from the event to the horizon"
    return (
        f"The rule aims to maximise {aim_of(criterion, trial.shorter_is_better)}. {counted}, "
        f"{horizon:.10g}, which takes in {np.sum(trial.event & (trial.time < horizon))} of the "
        "events."
    )


def share_sentence(trial: Trial, arms: Ints) -> str:
    counts = np.bincount(arms, minlength=trial.n_arms)
    shares = np.bincount(arms, trial.weights, trial.n_arms) / trial.weights.sum()
    weighted = "" if trial.weight is None else " by weight"
    *first, last = (
        f"{str(label)!r} for {count} ({share:.0%}{weighted})"
        for label, count, share in zip(trial.labels.tolist(), counts, shares, strict=True)
    )
    return f"Of these patients, it recommends {', '.join(first)} and {last}."


def held_out_sentence(evaluation: Evaluation) -> str:
    if evaluation.cross_validated:
        return (
            "Values are cross-validated: each patient's recommendation comes from a rule learned "
            "on the other four fifths of the trial. Larger is better."
        )
    return (
        "Values are those of the saved rule on these patients, who are taken to be new to it. "
        "Larger is better."
    )


def caveats(evaluation: Evaluation) -> list[str]:
    """What the verdict leaves out, such as evidence against the rule."""
    labels, gains = evaluation.labels, evaluation.gains
    arm, held_out_arm = evaluation.arm_for_everyone, evaluation.held_out_arm
    subject, sentences = "The rule", []
    if evaluation.fitted_arm not in (None, held_out_arm):
        subject = "They"
        sentences.append(
            "The rules learned on four fifths of the trial did not all give everyone that same "
            "arm, and the values shown for the rule are theirs."
        )
        if (gains.ci_low > 0).all():
            sentences.append(
                f"They beat every {evaluation.comparator}, so a group may yet be found."
            )
    elif arm is not None:
        close = [at for at in gains.index[gains.ci_low <= 0] if at != arm]
        if close:
            sentences.append(
                f"On {evaluation.criterion.words}, the trial does not show that "
                f"{either([labels[arm]])} is better than {either(labels[close].tolist())}."
            )
    return sentences + [
        f"{subject} did worse than giving everyone {str(label)!r}: the interval of the "
        "difference lies below zero."
        for label in labels[gains.index[gains.ci_high < 0]].tolist()
    ]


def policy_name(policy: str) -> str:
    if policy == "learned":
        return "The rule"
    if policy.startswith("all:"):
        return f"Everyone {policy.removeprefix('all:')!r}"
    return f"Rule minus everyone {policy.removeprefix('learned - all:')!r}"


def value_tables(evaluation: Evaluation, with_symbols: bool = True) -> list[TextTable]:
    values, tables = evaluation.values, []
    if (arm := evaluation.held_out_arm) is not None:  # that difference is zero by definition
        values = values[values.policy != evaluation.gains.policy[arm]]
    for criterion in evaluation.measures:
        group, symbol = values[values.criterion == criterion.name], criterion.symbol * with_symbols
        plain = in_plain_units(group, criterion)
        shown = _decimals(plain.value)
        header = ["", "estimate", "95% interval"]
        rows = [
            [policy_name(r.policy), shown(r.value), f"{shown(r.ci_low)} to {shown(r.ci_high)}"]
            for r in plain.itertuples()
        ]
        if with_symbols and criterion.unit != 1:  # the value itself stands beside its plain form
            header, shown = [*header, symbol or "value"], _decimals(group.value)
            rows = [[*row, shown(value)] for row, value in zip(rows, group.value, strict=True)]
            symbol = f"{header[-1]} / {criterion.unit:g}"
        title = measure_of(criterion, evaluation.trial.shorter_is_better) + (
            f" ({symbol})" if symbol else ""
        )
        tables.append(TextTable(title, header, rows))
    return tables


def frontier_table(frontier: pd.DataFrame, shorter_is_better: bool) -> TextTable:
    shown, rows = _decimals(frontier["mean"]), []
    for _, row in frontier.iterrows():
        name = f"Weight {row.mean_weight:g}" if row.policy == "learned" else policy_name(row.policy)
        cells = (
            f"{shown(row[c])} ± {shown(1.96 * row[f'{c}_std_error'])}" for c in ("tail", "mean")
        )
        rows.append([name, *cells])
    time, worst = ("time gained", "slowest") if shorter_is_better else ("time", "worst-off")
    header = ["", f"{worst} {percent(frontier.attrs['gamma'])}", "all patients"]
    return TextTable(f"Mean {time}, by the weight given to the mean of all", header, rows)


def _decimals(values: pd.Series) -> Callable[[float], str]:
    """One number of decimals for a whole table: four digits of its largest value."""
    largest = float(values.abs().max()) or 1.0
    return f"{{:z.{max(3 - int(np.floor(np.log10(largest))), 0)}f}}".format
