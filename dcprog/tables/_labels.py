"""Cells to labels, with different spellings of one label brought together."""

import re
import shlex
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from dcprog._types import Bools, Ints
from dcprog._wording import fold, joined_names, listed, quoted, quoted_list, tidy
from dcprog.rules.covariates import warn_of_missing_codes
from dcprog.tables._column import MISSING_WORDS, Column

_TRUTH = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "false", "f", "no", "n"], False),
}
_NUMBER = re.compile(r"[-+]?[0-9]{1,25}(?:[.,][0-9]{1,25})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3}|\.[0-9]{2}0)")


@dataclass(frozen=True, eq=False)
class Labels:
    names: tuple[str, ...]  # sorted, numerically if all are numbers
    codes: Ints  # positions in names; -1 where missing
    notes: tuple[str, ...] = ()

    @property
    def missing(self) -> Bools:
        return self.codes < 0

    def find(self, typed: str) -> int | None:
        keys = [label_key(name) for name in self.names]
        return keys.index(label_key(typed)) if label_key(typed) in keys else None

    def where(self, chosen: Sequence[object]) -> Bools:
        """The rows whose label is chosen, given a truth value for each name."""
        return np.array([*chosen, False], dtype=bool)[self.codes]

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes[~self.missing], minlength=len(self.names))

    def values(self) -> NDArray[np.object_]:
        return np.array([*self.names, np.nan], dtype=object)[self.codes]

    def tally(self, without: Container[int] = ()) -> str:
        pairs = enumerate(zip(self.names, self.counts, strict=True))
        shown = [f"{quoted(name)} ({count:,})" for at, (name, count) in pairs if at not in without]
        return listed(shown, limit=12)


def label_key(label: str) -> str:
    """Equal for labels that differ only in spaces, case, a final stop or a number's form."""
    text = fold(label)
    if _NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text):
        return f"{Decimal(text.replace(',', '.')).normalize():f}"
    return text if text in MISSING_WORDS else text.removesuffix(".")


def truth(label: str) -> bool | None:
    key = label_key(label)
    return _TRUTH.get({"1.000": "1"}.get(key, key))


def read_labels(column: Column) -> Labels:
    """Each label takes its commonest spelling."""
    codes, distinct = column.distinct()
    keys = [label_key(cell) for cell in distinct]
    spellings: dict[str, Counter[str]] = {}
    for cell, key, count in zip(distinct, keys, np.bincount(codes), strict=True):
        if key not in column.missing_words:
            whole = key.lstrip("-").isdecimal() and re.search("[.,]0", cell)
            spellings.setdefault(key, Counter())[key if whole else tidy(cell)] += count
    numeric = all(map(_NUMBER.fullmatch, spellings))
    order = sorted(spellings, key=lambda key: float(key.replace(",", ".")) if numeric else key)
    names = tuple(max(sorted(spellings[key]), key=spellings[key].__getitem__) for key in order)
    notes = tuple(
        f"In column {quoted(column.name)}, {quoted_list(sorted(spellings[key]))} "
        f"were all read as {quoted(name)}."
        for key, name in zip(order, names, strict=True)
        if len(spellings[key]) > 1
    )
    position = {key: code for code, key in enumerate(order)}
    recoded = np.array([position.get(key, -1) for key in keys], dtype=np.intp)
    return Labels(names, recoded[codes], notes)


def missing_option(name: str, codes: Iterable[str]) -> str:
    """The flag that makes these codes missing in this column, as it is typed in a shell."""
    return "--missing " + shlex.quote(joined_names(f"{name}={code}" for code in codes))


def point_out_codes(name: str, codes: dict[str, int], reading: str) -> None:
    warn_of_missing_codes(name, codes, reading, f"give {missing_option(name, codes)}")
