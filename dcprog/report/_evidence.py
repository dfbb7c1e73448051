"""What the trial supports, in the words with which the summary and the report open."""

from dcprog._wording import listed, p_text
from dcprog.evaluation import Evaluation, Modifiers, in_plain_units
from dcprog.report._phrases import caveats, number
from dcprog.rules import give_everyone
from dcprog.rules.criteria import Criterion, measure_of


def level(evaluation: Evaluation) -> str:
    if evaluation.beats_every_arm:
        return "rule"
    return "modifier" if evaluation.modifiers and evaluation.modifiers.found else "none"


def opening(evaluation: Evaluation) -> list[str]:
    """The headline comes first: a rule that pays, or a modifier, or the arm that did best."""
    modifiers, arm, labels = evaluation.modifiers, evaluation.arm_for_everyone, evaluation.labels
    modified = [] if modifiers is None else [modifier_sentence(modifiers)]
    gains = in_plain_units(evaluation.gains, evaluation.criterion)
    least = gains.iloc[gains.value.argmin()]
    best = repr(str(labels[gains.value.argmin()]))
    measure = _measure(evaluation.criterion, evaluation.trial.shorter_is_better)
    if evaluation.beats_every_arm:
        size, low, high = (number(one, 3) for one in (least.value, least.ci_low, least.ci_high))
        gain = f"Against giving everyone {best}, it raises {measure} by {size}"
        return [evaluation.verdict, f"{gain} (95% interval {low} to {high}).", *modified]
    did_best = f"The best {evaluation.comparator} in this trial was {best}, by {measure}."
    advice = [] if arm is None else [give_everyone(labels.tolist(), arm)]
    if level(evaluation) == "modifier":
        unshown = "But no rule is shown to do better than treating everyone alike."
        return [*modified, unshown, *(advice or [did_best]), *caveats(evaluation)]
    lacking = "The trial gives no evidence for tailoring the treatment."
    return [*advice, lacking, did_best, *modified, *caveats(evaluation)]


def _measure(criterion: Criterion, shorter_is_better: bool) -> str:
    title = measure_of(criterion, shorter_is_better)
    return f"the {title[0].lower()}{title[1:]}".removesuffix(", up to the horizon")


def modifier_sentence(modifiers: Modifiers) -> str:
    if (ranked := modifiers.ranked).empty:
        return "There are too few patients to tell whether a covariate changes the effect."
    top = ranked.iloc[0]
    if top.p_value >= 0.05:
        return "No covariate is shown to change the effect."
    criterion = next(one for one in modifiers.criteria if one.name == top.criterion)
    measure = _measure(criterion, modifiers.shorter_is_better)
    named = f"{top.covariate!r} (adjusted {p_text(top.p_value)})"
    if not modifiers.found:
        return (
            f"The effect on {measure} may change with {named}, but that is within chance once both "
            "criteria are allowed for."
        )
    keys = ["covariate", "arm", "criterion"]
    own = modifiers.subgroups[(modifiers.subgroups[keys] == top[keys]).all(axis=1)]
    sentence = f"The effect on {measure} changes with {named}"
    if len(own) > 1:
        high, low = (
            f"{'+' if row.estimate > 0 else ''}{number(row.estimate, 3)} where it is {row.level}"
            for row in (own.iloc[own.estimate.argmax()], own.iloc[own.estimate.argmin()])
        )
        sentence += (
            f": {str(top.arm)!r} against {str(modifiers.labels[0])!r} gives {high}, and {low}"
        )
    others = [repr(name) for name in ranked.covariate[ranked.p_value < 0.05].unique()[1:]]
    return sentence + (f"; it also changes with {listed(others, limit=4)}." if others else ".")
