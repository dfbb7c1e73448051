"""Steps shared by the formats that store each column's name and type."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from dcprog._limits import MAX_CATEGORIES
from dcprog._wording import counted, quoted, quoted_list
from dcprog.tables._column import TEXT, Cells, Column, Notation, Stored, as_text
from dcprog.tables._table import RawTable
from dcprog.tables.formats._encoding import choose_encoding
from dcprog.tables.formats._source import Source

ValueLabels = Mapping[str, Mapping[Any, str]]  # for each column, the label of each code
DAY = 86_400
# Gives each byte a character of its own, so that the true encoding can be chosen afterwards.
BYTEWISE = "ISO-8859-1"


def decoded_table(source: Source, frame: pd.DataFrame, labels: ValueLabels) -> RawTable:
    """`typed_table` of names, cells and labels that were read BYTEWISE."""
    texts = [name for name, column in frame.items() if _stored(column) == "text"]
    found = {*frame.columns, *(cell for name in texts for cell in frame[name].dropna().unique())}
    found |= {text for codes in labels.values() for pair in codes.items() for text in pair}
    raw = {text: text.encode(BYTEWISE) for text in found if isinstance(text, str)}
    foreign = [cell for cell in raw.values() if not cell.isascii()]
    broken = sum(cell.decode(errors="ignore").encode() != cell for cell in foreign)
    notes: tuple[str, ...]
    if (
        source.encoding is None and 0 < broken < len(foreign) / 2
    ):  # a fixed width can cut a letter in two
        encoding = "utf-8"
        notes = (f"{source} has {counted(broken, 'text')} with a broken letter, read as \ufffd.",)
    else:
        sample = b" ".join([b"", *raw.values()]).replace(b"\0", b"")
        encoding, notes = choose_encoding(sample, source, has_rows=False)
    true = {text: cell.decode(encoding, "replace").rstrip("\0") for text, cell in raw.items()}
    for name in texts:
        frame[name] = frame[name].map(true)
    labels = {
        true[name]: {true.get(code, code): true[label] for code, label in codes.items()}
        for name, codes in labels.items()
    }
    return typed_table(source, frame.rename(columns=true), labels, notes)


def typed_table(
    source: Source, frame: pd.DataFrame, labels: ValueLabels, notes: tuple[str, ...] = ()
) -> RawTable:
    """Value labels replace their codes. A column is categorical if all its codes have one."""
    replaced = {}
    for name, codes in labels.items():
        column = frame[name].astype(object)
        present = column.dropna().unique()
        used = {code: codes[code] for code in present if codes.get(code, "").strip()}
        if not used:
            continue
        text = column.map(used)
        order = sorted(present if len(present) <= MAX_CATEGORIES else used)
        texts = as_text(np.array(list(map(_cell, order)), object))
        replaced[name] = {key: used.get(code, key) for code, key in zip(order, texts, strict=True)}
        if len(used) == len(present):
            frame[name] = text.astype("category")
        else:
            frame[name] = text.astype(object).where(text.notna(), _cells(frame[name]))
        if shared := [label for label, n in pd.Series(used).value_counts().items() if n > 1]:
            notes += (
                f"In column {quoted(name)}, codes that share a label were read as one value: "
                f"{quoted_list(shared)}.",
            )
    if replaced:
        notes += (f"Value labels stand for the codes in {quoted_list(replaced)}.",)
    rows = np.arange(1, len(frame) + 1)
    columns = []
    for name, column in frame.items():
        stored = _stored(column)
        levels = map(str, column.cat.categories) if stored == "labels" else ()
        value_labels = replaced.get(name) or {level: level for level in levels}
        columns.append(Column(str(name), _cells(column), rows, Notation(), stored, value_labels))
    return RawTable(source.name, columns, notes)


def as_dates(counts: Any, epoch: str, seconds: int) -> pd.Series:
    """Counts of `seconds` since `epoch`, as text. pandas' own dates end in the year 2262."""
    elapsed = np.asarray(counts, dtype=np.float64) * seconds
    known = np.abs(elapsed) < 1e15
    moments = np.datetime64(epoch, "s") + np.where(known, elapsed, 0).astype("timedelta64[s]")
    text = pd.Series(np.datetime_as_string(moments), dtype=object).str.removesuffix("T00:00:00")
    return text.str.replace("T", " ").where(known, "")


def _stored(column: pd.Series) -> Stored:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "labels"
    return "text" if pd.api.types.infer_dtype(column) in ("string", "bytes") else None


def _cells(column: pd.Series) -> Cells:
    if column.dtype in (np.float32, np.float16):
        # The 72.3 that was typed, and not the 72.30000305 that a plain cast gives.
        return column.to_numpy().astype(str).astype(np.float64)
    if column.dtype == np.float64:
        return column.to_numpy()
    if column.dtype.kind in "iu":
        exact = column.between(-(2**53), 2**53).all()
        return column.to_numpy().astype(np.float64 if exact else TEXT)
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [_cell(label) for label in column.cat.categories]
        cells = np.array([*labels, ""], object)[column.cat.codes]
    elif column.dtype == object:
        cells = np.array([_cell(value) for value in column], object)
    else:
        cells = column.astype(str).where(column.notna(), "").to_numpy(object)
    return cells.astype(TEXT) if pd.api.types.infer_dtype(cells) == "string" else cells


def _cell(value: object) -> str | float:
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return float(str(value))
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
