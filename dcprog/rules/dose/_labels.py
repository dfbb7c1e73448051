"""Doses that are given as labels: their order must be stated, and must agree with their numbers."""

import re
from contextlib import suppress
from itertools import combinations
from unicodedata import normalize

import pandas as pd

from dcprog._errors import InputError
from dcprog._limits import MAX_ARMS
from dcprog._wording import fold, joined_names, quoted_list

_NUMBER = re.compile(r"\d*[.,]\d+|\d+")
_UNIT = re.compile(
    r"(?<=\d) ?((?:[mnkuμ]|mc)?g|[mμ]?l|[mμ]mol|m?iu|u|c?gy|[mgk]bq)((?: ?/ ?[^\W\d]+)*)(?![^\W\d])"
)
_SAME_UNIT = {"mcg": "μg", "ug": "μg", "u": "iu"}
_NOTHING = re.compile(r"\b(placebo|none|vehicle|sham|untreated)\b")


def check_order(given: pd.Categorical) -> None:
    labels = [str(label) for label in given.categories]
    found = filter(None, (_UNIT.search(_plain(label)) for label in labels))
    units = {_SAME_UNIT.get(one[1], one[1]) + one[2].replace(" ", "") for one in found}
    if len(units) > 1:
        raise InputError(
            f"The doses {quoted_list(labels)} mix the units {quoted_list(sorted(units))}. Convert "
            "them to one unit, and give them as plain numbers."
        )
    if not given.ordered:
        example = "LOWEST,...,HIGHEST"
        if len(labels) <= MAX_ARMS and all(_amount(label)[0] is not None for label in labels):
            labels.sort(key=lambda label: _amount(label)[0] or 0.0)
            example = f"{joined_names(labels)!r}, if that is their order"
        raise InputError(
            f"The doses {quoted_list(labels)} are not all numbers, so their order is unknown. Give "
            "plain numbers, with 0 for a placebo, or name the labels from the lowest dose to the "
            "highest: in Python as pd.Categorical(treatment, [...], ordered=True), and on the "
            f"command line as --arms {example}."
        )
    for first, later in combinations(labels, 2):
        (high, words), (low, same) = _amount(first), _amount(later)
        falls = high is not None and low is not None and high > low and words == same
        if falls or (low == 0 and (high is None or high > 0)):
            raise InputError(
                f"The order of the doses puts {first!r} below {later!r}. Name them from the lowest "
                "to the highest, in --arms or in the ordered category."
            )


def _plain(label: str) -> str:
    """Without the 2 of mg/m², which is no amount."""
    return re.sub(r"/ ?m\^?2", "/sqm", fold(normalize("NFKC", label)))


def _amount(label: str) -> tuple[float | None, str]:
    """The one number in a label, and the words around it."""
    with suppress(ValueError):
        return float(label), ""
    text = re.sub(r"(?<=[1-9]),(?=\d{3}\b)", "", _plain(label))
    numbers = _NUMBER.findall(text)
    if len(numbers) != 1 or re.search(r"[-−<>≤≥] ?\d", text):
        return (0.0 if not numbers and _NOTHING.search(text) else None), text
    return float(numbers[0].replace(",", ".")), _NUMBER.sub("", text).replace(" ", "")
