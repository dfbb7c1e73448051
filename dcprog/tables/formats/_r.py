"""R's .rds and .rda files.

rdata parses the file into a tree. Only the chosen data frame is converted, and it is done here:
rdata's own conversion misreads some compact vectors, and fails on many other objects.
"""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dcprog import _limits
from dcprog._errors import InputError
from dcprog._wording import fold, quoted, quoted_list
from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import Source, check_size, import_reader
from dcprog.tables.formats._typed import DAY, as_dates, typed_table

_MARKED_ENCODINGS = {4: "cp1252", 8: "utf-8"}  # by a string's flags; R's "latin1" is Windows-1252
_NULL, _EMPTY_TYPES = 254, (250, 252)  # two types that a glm holds, and rdata does not know
_SECONDS = {"Date": DAY, "POSIXct": 1}


def read_r(source: Source) -> RawTable:
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts of other objects
            parsed = _parse(source)
    except (NotImplementedError, RecursionError, ValueError, struct.error) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{source} is cut short, or holds an R object that cannot be read. In R, save the "
            'trial\'s data frame alone: saveRDS(trial, "trial.rds").'
        ) from error
    encoding = source.encoding or parsed.extra.encoding or "utf-8"
    frame, notes = _choose_frame(_Object(parsed.object, source, encoding), source)
    check_size(source, columns=len(frame.names))
    if len(set(frame.names)) < len(frame.names):
        raise InputError(f"{source} has two columns of one name. Rename them with make.unique.")
    columns, labels = {}, {}
    for name, column in frame.items():
        shape = column.attribute("dim")  # scale() returns a matrix of one column
        if column.kind not in ("LGL", "INT", "REAL", "STR", "ALTREP") or np.prod(shape[1:]) > 1:
            notes += (f"Skipped {quoted(name)}, which is a list or a matrix and not a column.",)
            continue
        columns[name] = _series(column)
        if "haven_labelled" in column.attribute("class") and "labels" in column.attributes:
            codes = column.attributes["labels"]
            labels[name] = dict(zip(codes.values().tolist(), codes.names, strict=True))
    return typed_table(source, pd.DataFrame(columns), labels, notes)


def _parse(source: Source) -> Any:
    """The file's tree. In R's usual format, a vector past the limit on rows is never loaded."""
    rdata, stream = import_reader("rdata", source), source.stream
    header = re.match(rb"(?:RDX[23]\n)?X\n", stream.read(7))
    stream.seek(header.end() if header else 0)
    if not header:
        return rdata.parser.parse_data(stream.read(), expand_altrep=False)
    base: Any = import_reader("rdata.parser._xdr", source).ParserXDR

    class Parser(base):
        at_type = False

        def parse_R_object(self, *references: Any, info_int: int | None = None) -> Any:
            self.at_type = info_int is None
            return super().parse_R_object(*references, info_int=info_int)

        def parse_int(self) -> int:
            (number,) = struct.unpack(">i", self.file.read(4))
            at_type, self.at_type = self.at_type, False
            return _NULL if at_type and number in _EMPTY_TYPES else number

        def _parse_array_values(self, dtype: Any, length: int) -> Any:
            if length <= _limits.MAX_ROWS:
                return super()._parse_array_values(dtype, length)
            # It may be a matrix beside the trial. As a column, it is refused for its length.
            self.file.seek(length * np.dtype(dtype).itemsize, io.SEEK_CUR)
            return np.broadcast_to(np.zeros(1, dtype), length)

        def _parse_vector_value(self, *references: Any) -> list[Any]:
            check_size(source, rows=(length := self.parse_int()))
            return [self.parse_R_object(*references) for _ in range(length)]

    parser = Parser(b"", expand_altrep=False, altrep_constructor_dict={})
    parser.file = stream
    parsed = parser.parse_all()
    parser.check_complete()  # which also has the checksum of a compressed file tested
    return parsed


@dataclass(frozen=True, eq=False)
class _Object:
    """A node of rdata's tree."""

    node: Any
    source: Source
    encoding: str  # of strings that do not state their own

    @property
    def kind(self) -> str:
        return str(self.node.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        node = self.node.value[2] if self.kind == "ALTREP" else self.node.attributes
        return dict(self._child(node).items()) if node else {}

    @property
    def names(self) -> list[str]:
        return list(map(str, self.attribute("names")))

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values().tolist() if name in self.attributes else []

    def items(self) -> Iterator[tuple[str, "_Object"]]:
        """The named parts of a list, a data frame, a workspace or a list of attributes."""
        if self.kind == "VEC":
            yield from zip(self.names, map(self._child, self.node.value), strict=False)
        link = self.node
        while link.info.type.name == "LIST" and link.tag:
            yield self._text(self._child(link.tag).node.value) or "", self._child(link.value[0])
            link = link.value[1]

    def values(self) -> np.ndarray:
        """Numbers with NaN for NA, or text and booleans with None."""
        if self.kind == "ALTREP":
            return self._expanded()
        check_size(self.source, rows=len(self.node.value))
        if self.kind == "STR":
            return np.array(list(map(self._text, self.node.value)), dtype=object)
        if self.kind == "LGL":
            return np.array(self.node.value.tolist(), dtype=object)
        return np.ma.filled(self.node.value.astype(np.float64), np.nan)

    def _expanded(self) -> np.ndarray:
        """R stores 10:1, as.character(x) and sort(x) as a recipe, and not as their values."""
        info, state, _ = self.node.value
        recipe = self._text(self._child(info.value[0]).node.value) or ""
        if recipe.startswith("compact_"):
            length, start, step = state.value
            check_size(self.source, rows=length)
            return start + step * np.arange(length)
        inner = self._child(state.value[0]).values()
        if recipe == "deferred_string":
            return np.array([None if np.isnan(x) else f"{x:.15g}" for x in inner], dtype=object)
        if not recipe.startswith("wrap_"):
            raise NotImplementedError(f"a vector of the class {recipe}")
        return inner

    def _child(self, node: Any) -> "_Object":
        return _Object(node.referenced_object or node, self.source, self.encoding)

    def _text(self, string: Any) -> str | None:
        encoding = _MARKED_ENCODINGS.get(string.info.gp & 12, self.encoding)
        try:
            return None if string.value is None else string.value.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{self.source} is not {encoding} text. Name its encoding with --encoding."
            ) from error


def _choose_frame(content: _Object, source: Source) -> tuple[_Object, tuple[str, ...]]:
    if "data.frame" in content.attribute("class"):
        return content, ()
    frames = {name: one for name, one in content.items() if "data.frame" in one.attribute("class")}
    # A fitted model holds a data frame too, which lacks the rows that the fit left out.
    if not frames or set(content.attribute("class")) - {"list"}:
        raise InputError(f"{source} holds no data frame. Save the trial as one, with saveRDS.")
    keys, sheet = set(map(fold, source.wanted)), source.sheet
    matches = {name: len(keys & set(map(fold, one.names))) for name, one in frames.items()}
    most = max(matches.values())
    best = [name for name in frames if (name == sheet if sheet else matches[name] == most)]
    if len(best) != 1:
        raise InputError(
            f"{source} holds the data frames {quoted_list(frames)}. Choose one with --sheet."
        )
    return frames[best[0]], (f"Read the data frame {quoted(best[0])}.",) * (len(frames) > 1)


def _series(column: _Object) -> pd.Series:
    values, classes = column.values(), column.attribute("class")
    if "integer64" in classes:  # data.table keeps long integers in the bits of doubles
        whole = values.view(np.int64)
        return pd.Series(whole, dtype=object).where(whole != np.iinfo(np.int64).min, None)
    if values.dtype != object:
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that NumPy warns of
    if "factor" in classes:
        levels = pd.Series([None, *column.attribute("levels")], dtype=object)
        labels = levels.to_numpy()[np.nan_to_num(values).astype(np.intp)]
        return pd.Series(pd.Categorical(labels, levels.dropna().unique()))
    if unit := next((_SECONDS[name] for name in classes if name in _SECONDS), None):
        return as_dates(values, "1970-01-01", unit)
    series = pd.Series(values, dtype=values.dtype)
    declared = series.isin(column.attribute("na_values"))  # as haven keeps SPSS's missing codes
    if ends := column.attribute("na_range"):
        declared |= series.between(*ends)
    return series.mask(declared, None)
