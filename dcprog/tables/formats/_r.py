"""R's .rds and .rda files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._wording import fold, quoted, quoted_list
from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import Source, check_size, import_reader
from dcprog.tables.formats._typed import DAY, as_dates, typed_table

_Attributes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _Frame:
    columns: Mapping[str, Any]
    names: Sequence[str]  # with any repeats, which `columns` has lost


@dataclass(frozen=True, eq=False)
class _Labelled:
    """What haven makes of a column with value labels."""

    codes: Any
    labels: Mapping[Any, str]


def read_r(source: Source) -> RawTable:
    rdata = import_reader("rdata", source)
    with warnings.catch_warnings(action="ignore"):  # about classes such as a tibble's
        parsed = rdata.parser.parse_data(source.stream.read())
        encoding = source.encoding or parsed.extra.encoding or "utf-8"
        content = rdata.conversion.convert(parsed, _CLASSES, default_encoding=encoding)
    frame, notes = _choose_frame(content, source)
    if len(frame.names) > len(frame.columns):
        raise InputError(f"{source} has two columns of one name. Rename them with make.unique.")
    columns, labels = {}, {}
    for name, values in frame.columns.items():
        if isinstance(values, _Labelled):
            values, labels[str(name)] = values.codes, values.labels
        if (column := _series(values)) is None:
            notes += (f"Skipped {quoted(name)}, which is a list or a matrix and not a column.",)
        elif column.dtype == object and any(isinstance(cell, bytes) for cell in column):
            raise InputError(f"{source} is not {encoding} text. Name its encoding with --encoding.")
        else:
            columns[str(name)] = column
    table = pd.DataFrame(columns)
    check_size(source, rows=len(table), columns=len(columns))
    return typed_table(source, table, labels, notes)


def _choose_frame(content: Any, source: Source) -> tuple[_Frame, tuple[str, ...]]:
    if isinstance(content, _Frame):
        return content, ()
    objects = content if isinstance(content, dict) else {}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, _Frame)}
    if not frames:
        raise InputError(f"{source} holds no data frame. Save the trial as one, with saveRDS.")
    keys, sheet = set(map(fold, source.wanted)), source.sheet
    matches = {name: len(keys & set(map(fold, one.columns))) for name, one in frames.items()}
    most = max(matches.values())
    best = [name for name in frames if (name == sheet if sheet else matches[name] == most)]
    if len(best) != 1:
        raise InputError(
            f"{source} holds the data frames {quoted_list(frames)}. Choose one with --sheet."
        )
    return frames[best[0]], (f"Read the data frame {quoted(best[0])}.",) * (len(frames) > 1)


def _series(values: Any) -> pd.Series | None:
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, list | dict | _Frame) or np.shape(values)[1:] not in ((), (1,)):
        return None
    values = np.ma.asarray(values).ravel()  # scale() returns a matrix of one column
    if values.dtype.kind in "if":
        return pd.Series(_floats(values))
    return pd.Series(values.tolist(), dtype=object)


def _floats(values: Any) -> np.ndarray:
    numbers = np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that NumPy warns of


def _factor(codes: Any, attributes: _Attributes) -> pd.Series:
    levels = np.array([None, *attributes["levels"].tolist()], dtype=object)
    return pd.Series(levels[np.ma.filled(codes, 0)], dtype="category")


def _labelled(codes: Any, attributes: _Attributes) -> _Labelled:
    named = attributes.get("labels", ())  # rdata keeps the names of numbers only, as coordinates
    labels = named.to_series().items() if hasattr(named, "to_series") else ()
    return _Labelled(codes, {code: str(label) for label, code in labels})


def _integer64(bits: Any, _: _Attributes) -> pd.Series:
    """data.table keeps long integers in the bits of doubles."""
    whole = np.asarray(bits).view(np.int64)
    return pd.Series(whole, dtype=object).where(whole != np.iinfo(np.int64).min, None)


_CLASSES = {
    "data.frame": lambda columns, attributes: _Frame(columns, attributes["names"]),
    "factor": _factor,
    "haven_labelled": _labelled,
    "integer64": _integer64,
    "Date": lambda days, _: as_dates(_floats(days), "1970-01-01", DAY),
    "POSIXct": lambda seconds, _: as_dates(_floats(seconds), "1970-01-01", 1),
}
