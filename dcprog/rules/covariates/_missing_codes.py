"""Values that look like codes for "unknown", such as 999 among ages or "?" among arms."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import warn
from dcprog._types import Floats, Ints
from dcprog._wording import counted, fold, listed, quoted, split_setting

_WORD = re.compile(
    r"[\[(<_'*]*(?:\?+|-+|[–—]|\.[a-z]?|n[./ ]?[ak]\.?|n[./]d\.?|nan|null|#n/a|tbd|unkn?\.?"
    r"|missing(?: data| value)?|(?:not[ _]?|un)(?:available|applicable|known|recorded|reported|done"
    r"|evaluated|evaluable|assessed|specified|stated|collected|documented|provided|determined)"
    r"|no (?:data|answer|information)|discrepancy"
    r"|(?:don.?t|do not) know|refused|unbekannt|inconnue?|desconocid[oa]|onbekend)[\])>_*]*"
)
# These may be true categories of a covariate, as "unknown primary" is. CDISC has the last two.
_NO_ARM = re.compile(
    r"\b(?:unknown|missing)\b|screen(?:ing)?[ _]?fail|(?:not[ _]?|un)(?:assigned|allocated|randomi)"
    r"|scrnfail|notassgn"
)
_NUMBER = re.compile(r"-[1-9]|[789]|-?(?:9+[789]|77+|88+|666+|9{3,}[0-6]|9+\.9+)")
_FEW = 10  # distinct values, as on a scale; measurements have more
_REPEATED = 3
_HEAP = 5  # times the count of its neighbours


def missing_codes(values: Any) -> dict[str, int]:
    """The likely codes among numbers or labels, each with its count."""
    column = pd.Series(values)
    if column.dtype.kind in "iuf":
        return _numeric_codes(column.to_numpy(float, na_value=np.nan))
    at, distinct = pd.factorize(column)
    at, labels = at[at >= 0], list(map(str, distinct))
    counts = np.bincount(at, minlength=len(labels)).tolist()
    # A receptor may be + or -, and a region EU or NA.
    real = {"-", "--"} if any("+" in label for label in labels) else set()
    real |= {"NA"} if sum(bool(re.fullmatch("[A-Z]{2}", x)) for x in labels) > 1 else set()
    found = {x: n for x, n in zip(labels, counts, strict=True) if x not in real and is_code_word(x)}
    numbers = np.asarray(pd.to_numeric([x.replace("−", "-") for x in labels], "coerce"), float)
    if np.isnan(numbers).sum() > len(found):  # among words, a number is a code by its form alone
        return found | {f"{x:g}": n for x, n in zip(numbers, counts, strict=True) if _digits(x) > 1}
    return found | _numeric_codes(numbers[at])


def codes_among_arms(values: Any) -> dict[str, int]:
    """Also labels that say that there was no arm, and a rare −1 beside arms 0, 1 and so on."""
    found, counts = missing_codes(values), pd.Series(values).value_counts()
    counts = counts[counts > 0]
    for at, (label, count) in enumerate(counts.items()):
        rare = at == len(counts) - 1 >= 2 and 3 * count < counts.iloc[-2]
        if rare and str(label) in ("-1", "-1.0"):
            found["-1"] = count
        elif _NO_ARM.search(fold(str(label))):
            found[str(label)] = count
    return found


def _numeric_codes(values: Floats) -> dict[str, int]:
    numbers, sizes = np.unique(values[np.isfinite(values)], return_counts=True)
    return {f"{numbers[at]:.15g}": int(sizes[at]) for at in sorted(set(_codes(numbers, sizes)))}


def warn_of_missing_codes(name: str, codes: dict[str, int], reading: str, remedy: str) -> None:
    if codes:
        shown = listed([f"{_show(code)} in {counted(n, 'row')}" for code, n in codes.items()])
        warn(f"Column {quoted(name)} has {shown}, {reading}. If that stands for unknown, {remedy}.")


def without_codes(frame: pd.DataFrame, missing: Sequence[str]) -> pd.DataFrame:
    """`missing` is as in --missing. Each code, as a label or as a number, becomes NaN."""
    frame = frame.copy(deep=False)
    for only, code in (split_setting(one, list(frame)) for one in missing):
        number = float(pd.to_numeric(code, errors="coerce"))
        for name in (name for name in frame if fold(only) in ("", fold(name))):
            labels = [] if frame[name].dtype.kind in "biuf" else frame[name].dropna().unique()
            spellings = [number, *(label for label in labels if fold(str(label)) == fold(code))]
            frame[name] = frame[name].mask(frame[name].astype(object).isin(spellings))
    return frame


def is_code_word(label: str) -> bool:
    return bool(_WORD.fullmatch(fold(label)))


def _show(code: str) -> str:
    return code if _NUMBER.fullmatch(code) else quoted(code)


def _digits(number: float) -> int:
    """The length of a number that has a code's form, its sign included; 0 for any other."""
    text = f"{number:.15g}"
    return len(text.replace(".", "")) if _NUMBER.fullmatch(text) else 0


def _codes(numbers: Floats, sizes: Ints) -> Iterator[int]:
    """Positions among distinct, ascending numbers: codes past either end, and heaps between."""
    for order in (np.arange(len(numbers)), np.arange(len(numbers))[::-1]):
        for k in range(1, len(numbers) - 1):
            if not _digits(numbers[order[k - 1]]) or sizes[order[k:]].sum() <= _FEW:
                break
            if _stand_apart(numbers[order], sizes[order], k):
                yield from order[:k]
    if len(numbers) > 2 * _FEW:
        for at in np.flatnonzero((sizes >= _HEAP) & (np.abs(numbers) > 100)):
            near = sizes[max(at - _FEW, 0) : at + _FEW + 1]
            usual = (near.sum() - sizes[at]) / (len(near) - 1)
            if sizes[at] >= _HEAP * usual and _digits(numbers[at]):
                yield int(at)


def _stand_apart(numbers: Floats, sizes: Ints, k: int) -> bool:
    """Whether the first k are codes. A short one is often a true value, and needs more evidence."""
    code, count, others = numbers[k - 1], sizes[:k].sum(), numbers[k:]
    digits, gap, span = _digits(code), abs(others[0] - code), np.ptp(others)
    if code < 0 <= others.min():
        # True values below zero would be a thin tail that goes on through zero.
        no_tail = others[0] > 0 or sizes[k] == sizes.max() or sizes[k - 1] > _HEAP * sizes[k]
        far_from_zero = others[0] > span / 4 and gap > np.abs(np.diff(others)).max()
        if code <= -7 or far_from_zero or (no_tail and len(others) > _FEW and count >= _REPEATED):
            return True
    # A lone 9 may be a count in a thin tail, but not beside a scale whose last step is common.
    repeated = count >= _REPEATED or sizes[k] > 2 * _FEW
    telling = digits > 3 or (digits == 3 and repeated)  # one patient does live for 999 days
    if gap > span / (4 if telling else 1) and (abs(code) > 9 or repeated):
        return True
    # Were they true values, the gap would hold about as many rows at each step of the scale.
    empty_steps = gap / np.median(np.abs(np.diff(others))) - 1
    return bool(count >= _REPEATED and empty_steps >= 2 and count * empty_steps > 20)
