"""Values in words and plain units, for the report and the plots alike."""

from collections.abc import Sequence

import pandas as pd

from dcprog.rules import give_everyone
from dcprog.rules.criteria import Criterion


def verdict(
    criterion: Criterion, beats: bool, labels: Sequence[object], arm: int | None, comparator: str
) -> str:
    """`arm` is the one to give everyone, if there is one."""
    if beats:
        return f"On {criterion.words}, the rule beats the best {comparator}."
    lead = "" if arm is None else f"{give_everyone(labels, arm)} "
    return (
        f"{lead}On {criterion.words}, there is no evidence that the rule does better than the "
        f"best {comparator}."
    )


def in_plain_units(values: pd.DataFrame, criterion: Criterion) -> pd.DataFrame:
    """The rows of one criterion. V¹ becomes V¹/γ, which is a time."""
    numbers = ("value", "std_error", "ci_low", "ci_high")
    return values.assign(**{name: values[name] / criterion.unit for name in numbers})
