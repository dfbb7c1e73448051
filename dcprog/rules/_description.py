"""What a rule is described with: phrases, and blocks of plain text that a report lays out."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """The first column holds names, and the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Flowchart:
    """A question and what follows each answer, or an end that gives an arm."""

    text: str
    detail: str = ""
    arm: int = 0
    answers: tuple[tuple[str, "Flowchart"], ...] = ()


Block = str | TextTable | Flowchart  # a sentence, or an indented line that must stay whole


def give_everyone(labels: Sequence[object], arm: int) -> str:
    others = [label for at, label in enumerate(labels) if at != arm]
    return (
        f"Give everyone {str(labels[arm])!r}: no group was found that does better on "
        f"{either(others)}."
    )


def by_cases(cases: Sequence[tuple[str, str]], otherwise: str) -> str:
    """Each case is an arm, and when to give it."""
    parts = [f"{arm} if {condition}" for arm, condition in cases]
    return f"Recommend {'; '.join(parts)}; and {otherwise} otherwise."


def either(labels: Sequence[object]) -> str:
    *first, last = (repr(str(label)) for label in labels)
    return f"{', '.join(first)} or {last}" if first else last
