"""From the user's covariates to numbers: categories, missing values and scales."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from dcprog._errors import InputError, warn
from dcprog._frames import as_pandas
from dcprog._limits import MAX_CATEGORIES, MAX_COVARIATES, MAX_FEATURE_CELLS, MAX_ROWS
from dcprog._types import Floats
from dcprog.rules.covariates._flags import BLANK, flag_level, flag_note, is_mark
from dcprog.survival import describe_rows


@dataclass(frozen=True)
class Covariate:
    name: str
    levels: tuple[str, ...] | None  # None for a number
    fill: float | str  # stands in for a missing value: the median, or the commonest level

    @property
    def columns(self) -> list[str]:
        """Two levels need one column. More get one each, so that all are penalised alike."""
        if self.levels is None:
            return [self.name]
        kept = self.levels if len(self.levels) > 2 else self.levels[1:]
        return [f"{self.name}={level}" for level in kept]

    def encode(self, column: pd.Series) -> Floats:
        if self.levels is None:
            numbers = _numbers(self.name, column)
            return np.where(np.isnan(numbers), float(self.fill), numbers)[:, None]
        labels = _labels(column).fillna(self.fill)
        if self.fill == BLANK:
            labels = labels.map({x: flag_level(x, self.levels) or x for x in labels.unique()})
        codes = pd.Index(self.levels).get_indexer(labels)
        if (codes < 0).any():
            raise InputError(
                f"Covariate {self.name!r} has the unseen category {labels[codes < 0].iloc[0]!r} in "
                f"{describe_rows(codes < 0)}. The rule knows {list(self.levels)}: recode it as "
                "one of those, or fit the rule again."
            )
        return np.eye(len(self.levels))[codes, len(self.levels) - len(self.columns) :]


@dataclass(frozen=True, eq=False)
class Encoder:
    """Turns a table of covariates into a matrix, as it did for the training data.

    Attributes
    ----------
    covariates : tuple of Covariate
    named : bool
        Whether the training columns had names, by which new columns are then matched.
    centre, scale : ndarray of shape (columns,)
        What `standardise` subtracts and divides by. A category has a column for each level.
    """

    covariates: tuple[Covariate, ...]
    named: bool
    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, X: Any, max_columns: int | None = None) -> tuple[Self, Floats]:
        """Return the encoder, and the training data in their own units.

        `max_columns` replaces both limits, on the columns in all and on one's categories.
        """
        frame, named = as_table(X)
        widest, most_levels = max_columns or MAX_COVARIATES, max_columns or MAX_CATEGORIES
        _check_size(len(frame), frame.shape[1], widest)
        covariates = tuple(_infer_covariate(name, frame[name], most_levels) for name in frame)
        _check_size(len(frame), sum(len(covariate.columns) for covariate in covariates), widest)
        raw = _encode(covariates, frame)
        low, high = raw.min(axis=0), raw.max(axis=0)
        # Indicators are scaled by their range: a standard deviation would inflate the rare ones.
        two_valued = np.all((raw == low) | (raw == high), axis=0)
        scale = np.where(two_valued, (high - low) / 2, raw.std(axis=0))
        centre = np.where(low == high, low, raw.mean(axis=0))
        return cls(covariates, named, centre, np.where(scale > 0, scale, 1.0)), raw

    def select(self, X: Any, only: list[str] | None = None) -> pd.DataFrame:
        """Columns are matched by name if both sides have names, and otherwise by position."""
        frame, named = as_table(X)
        names = [covariate.name for covariate in self.covariates]
        wanted = [name for name in names if only is None or name in only]
        by_name = set(frame.columns) < set(names) and (named or not frame.shape[1])
        if by_name or (named and self.named):
            if absent := [name for name in wanted if name not in frame.columns]:
                raise InputError(
                    f"X lacks the covariates {absent}, which the rule was fitted with. "
                    f"It has {list(frame.columns)}."
                )
        elif frame.shape[1] == len(names):
            frame = frame.set_axis(names, axis=1)
        else:
            raise InputError(
                f"X has {frame.shape[1]} columns, but the rule was fitted with {len(names)}. "
                "Give the same covariates in the same order."
            )
        coded = [one.name for one in self.covariates if one.levels and one.name in wanted]
        return frame[wanted].astype(dict.fromkeys(coded, "category"))

    def encode(self, X: Any, only: list[str] | None = None) -> Floats:
        """Covariates outside `only` are not read, and stand at their centres."""
        frame = self.select(X, only)
        read = np.array([covariate.name in frame for covariate in self.covariates])
        if read.all():
            return _encode(self.covariates, frame)
        raw = np.tile(self.centre, (len(frame), 1))
        if read.any():
            raw[:, read[self.owner]] = _encode(tuple(compress(self.covariates, read)), frame)
        return raw

    def standardise(self, raw: Floats) -> Floats:
        centred = raw - self.centre
        return np.divide(centred, self.scale, out=centred)  # in place: it may be 800 MB

    @property
    def columns(self) -> list[str]:
        return [column for covariate in self.covariates for column in covariate.columns]

    @cached_property
    def owner(self) -> np.ndarray:
        """For each column, its covariate's position."""
        widths = [len(covariate.columns) for covariate in self.covariates]
        return np.repeat(np.arange(len(widths)), widths)

    @property
    def reference(self) -> np.ndarray:
        """For each column, the column of its covariate's first level, or −1 if there is none."""
        references: list[int] = []
        for covariate in self.covariates:
            width = len(covariate.columns)
            references += [len(references) if width > 2 else -1] * width
        return np.array(references, dtype=np.intp)

    @property
    def reported(self) -> np.ndarray:
        """The columns that get a coefficient: all but each first level."""
        return np.flatnonzero(self.reference != np.arange(len(self.centre)))

    @property
    def coefficient_names(self) -> list[str]:
        columns = self.columns
        return [columns[column] for column in self.reported]


def as_table(X: Any) -> tuple[pd.DataFrame, bool]:
    """X with names for its columns, and whether they were its own."""
    X = as_pandas("X", X)
    if not isinstance(X, pd.DataFrame):
        if sparse.issparse(X):
            X = X.toarray()
        if np.ndim(X) != 2:
            raise InputError(
                f"X must have a row for each patient and a column for each covariate; got shape "
                f"{np.shape(X)}. For one covariate, use X.reshape(-1, 1). For one patient, use "
                "X.reshape(1, -1), or X.iloc[[row]] of a DataFrame."
            )
        X = pd.DataFrame(X)
    named = not X.columns.equals(pd.RangeIndex(X.shape[1]))
    names = [str(name) if named else f"x{name}" for name in X.columns]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"X has more than one column named {twice[0]!r}. Rename or drop one.")
    return X.set_axis(names, axis=1), named


def _check_size(rows: int, width: int, limit: int) -> None:
    if width == 0:
        raise InputError("There are no covariates that vary. A rule needs at least one.")
    if width > limit:
        raise InputError(
            f"There are {width} covariate columns, with categories expanded, and the limit is "
            f"{limit}. Choose fewer covariates, or merge categories."
        )
    if rows > MAX_ROWS or rows * width > MAX_FEATURE_CELLS:
        raise InputError(
            f"{rows:,} patients × {width} covariate columns, with categories expanded, is past the "
            f"limit of {MAX_ROWS:,} patients or {MAX_FEATURE_CELLS:,} in all. Fit a random sample, "
            "use fewer covariates, or merge categories."
        )


def _encode(covariates: tuple[Covariate, ...], frame: pd.DataFrame) -> Floats:
    encoded = np.hstack([covariate.encode(frame[covariate.name]) for covariate in covariates])
    filled = [
        f"{count} in {covariate.name!r} with {_show(covariate.fill)}"
        for covariate in covariates
        if covariate.fill != BLANK and (count := frame[covariate.name].isna().sum())
    ]
    if filled:
        warn(
            "Missing covariates were imputed by the training data's median or commonest "
            f"category: {'; '.join(filled)}."
        )
    return encoded


def _show(fill: float | str) -> str:
    return repr(fill) if isinstance(fill, str) else f"{fill:g}"


def _infer_covariate(name: str, column: pd.Series, limit: int) -> Covariate:
    present = column.dropna().infer_objects()
    if present.empty:
        raise InputError(f"Covariate {name!r} has no values at all. Leave it out.")
    if flag := _as_flag(name, column):
        return flag
    digits = False
    if not isinstance(present.dtype, pd.CategoricalDtype):
        kind = pd.api.types.infer_dtype(present)
        if kind.startswith(("date", "time", "period")):
            raise InputError(
                f"Covariate {name!r} holds dates or durations. Turn it into a number, such as "
                "age in years."
            )
        numeric = kind not in ("string", "bytes", "mixed", "mixed-integer")
        numeric = numeric or _mostly_numbers(present)
        # Whole numbers that are held as text are codes.
        digits = numeric and kind == "string" and present.str.fullmatch(r"\s*[0-9]*\s*").all()
        if numeric and not digits:
            return Covariate(name, None, float(np.nanmedian(_numbers(name, column))))
    counts = _labels(present).value_counts()
    otherwise = " If it holds measurements, convert it with pandas.to_numeric." if digits else ""
    if len(counts) > limit:
        raise InputError(
            f"Covariate {name!r} has {len(counts)} categories, and the limit is {limit}. "
            f"Leave it out if it is an identifier; otherwise merge its categories.{otherwise}"
        )
    if digits:
        warn(f"Covariate {name!r} is text, so its {len(counts)} values are categories.{otherwise}")
    levels = tuple(sorted(counts.index, key=lambda level: (level.casefold(), level)))
    return Covariate(name, levels, max(levels, key=counts.get))


def _as_flag(name: str, column: pd.Series) -> Covariate | None:
    # Numbers are slow to turn into text, and a flag has one value and some blanks.
    if column.iloc[:200].nunique() > 2 or (column.dtype.kind in "biuf" and not column.hasnans):
        return None
    labels = _labels(column).fillna("")
    blank = labels.str.strip().isin(["", BLANK])
    marks = labels[~blank].unique()
    if len(marks) != 1 or not is_mark(marks[0]) or not blank.any():
        return None
    if not (labels == BLANK).any():
        warn(flag_note(name, marks[0], int(blank.sum())))
    return Covariate(name, (BLANK, marks[0]), BLANK)


def _mostly_numbers(column: pd.Series) -> bool:
    """Measurements held as text, perhaps with a few cells like '<5'."""
    distinct = pd.to_numeric(pd.Series(column.unique()), errors="coerce")
    return bool(distinct.notna().sum() > 10 and distinct.notna().mean() > 0.5)


def _numbers(name: str, column: pd.Series) -> Floats:
    if column.dtype.kind not in "biuf":
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        if (text := (parsed.isna() & column.notna()).to_numpy()).any():
            raise InputError(
                f"Covariate {name!r} is numeric, but has {column[text].iloc[0]!r} in "
                f"{describe_rows(text)}. Replace such cells with numbers or NaN; for categories, "
                "give the column the dtype 'category'."
            )
        column = parsed
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(numbers).any():
        raise InputError(
            f"Covariate {name!r} is infinite in {describe_rows(np.isinf(numbers))}. "
            "Replace those values with numbers or NaN."
        )
    return numbers


def _labels(column: pd.Series) -> pd.Series:
    """Categories as text, in which 1 and 1.0 are one label."""
    codes, values = pd.factorize(column)
    text = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in values]
    return pd.Series(np.array([*text, None], dtype=object)[codes], dtype=object)
