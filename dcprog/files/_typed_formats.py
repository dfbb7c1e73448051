"""Parquet, Stata and SAS: formats that store names and types, so that nothing is guessed."""

import io
import math
import re
import warnings
from decimal import Decimal
from typing import BinaryIO

import numpy as np
import pandas as pd

from dcprog import _limits
from dcprog._errors import InputError
from dcprog.files._column import TEXT, Cells
from dcprog.files._encoding import choose_encoding
from dcprog.files._grid import Grid, check_size, import_reader
from dcprog.files._wording import quoted_list

_SAS_EPOCH = pd.Timestamp("1960-01-01")
_SAS_DATETIME = re.compile(rb"DATETIME|[EB]8601DT|IS8601DT")
_SAS_DATE = re.compile(rb"DATE|DDMMYY|MMDDYY|YYMMDD|[EB]8601DA|IS8601DA")
_XPORT_ZERO = 16.0**-65  # what pandas makes of a zero in a transport file


def read_parquet(stream: BinaryIO, source: str) -> Grid:
    file = import_reader("pyarrow.parquet", source).ParquetFile(stream)
    check_size(source, rows=file.metadata.num_rows, columns=len(file.schema_arrow))
    table = file.read(use_threads=False)
    # Integers with gaps would become floats, which cannot hold a long identifier.
    columns = [_cells(column.to_pandas(integer_object_nulls=True)) for column in table.columns]
    return Grid(table.column_names, columns, np.arange(1, table.num_rows + 1))


def read_stata(stream: BinaryIO, source: str) -> Grid:
    content = stream.read()

    def read(labels: bool) -> pd.DataFrame:
        with pd.read_stata(io.BytesIO(content), convert_categoricals=labels, iterator=True) as file:
            check_size(source, columns=len(file.variable_labels()))
            check_size(source, rows=getattr(file, "_nobs", 0))
            return file.read()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
        try:
            frame = read(labels=True)
        except InputError:
            raise
        except ValueError:
            note = "Some value labels are not distinct, so all columns were read as their codes."
            return _grid(read(labels=False), (note,))
    labelled = frame.select_dtypes("category").columns
    note = f"Value labels stand for the codes in {quoted_list(labelled)}."
    return _grid(frame, (note,) if len(labelled) else ())


def read_sas7bdat(stream: BinaryIO, source: str, encoding: str | None) -> Grid:
    # pandas loses names and mixes up columns in files that ReadStat wrote, as R's haven does.
    return _with_readstat("read_sas7bdat", stream.read(), source, encoding)


def read_xport(stream: BinaryIO, source: str, encoding: str | None) -> Grid:
    content = stream.read()
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{source} holds several data sets. Export only the trial's.")
    if len(content) % 80:
        raise InputError(f"{source} is cut short. Copy or export it again.")
    if b"LIBV8" in content[:80]:  # pandas reads version 5 only
        return _with_readstat("read_xport", content, source, encoding)
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as file:
        # pandas takes blank cells near the end for padding, and would lose the last row.
        file.nobs = math.ceil(len(content[file.record_start :].rstrip(b" ")) / file.record_length)
        check_size(source, rows=file.nobs, columns=len(file.fields))
        frame = file.read() if file.nobs else pd.DataFrame(columns=file.columns)
        fields = dict(zip(frame.columns, file.fields, strict=True))
    texts = [name for name, field in fields.items() if field["ntype"] == "char"]
    sample = b" ".join(cell for name in texts for cell in frame[name].unique())
    encoding, notes = choose_encoding(sample, encoding, source)
    for name, field in fields.items():
        if name in texts:
            frame[name] = frame[name].map(lambda cell: cell.decode(encoding))
            continue
        frame[name] = frame[name].mask(frame[name] == _XPORT_ZERO, 0.0)
        if _SAS_DATETIME.match(field["nform"]):
            frame[name] = _SAS_EPOCH + pd.to_timedelta(frame[name], unit="s")
        elif _SAS_DATE.match(field["nform"]):
            frame[name] = _SAS_EPOCH + pd.to_timedelta(frame[name], unit="D")
    return _grid(frame, notes)


def _with_readstat(reader: str, content: bytes, source: str, encoding: str | None) -> Grid:
    read = getattr(import_reader("pyreadstat", source), reader)
    try:
        _, stated = read(io.BytesIO(content), encoding=encoding, metadataonly=True)
        check_size(source, rows=stated.number_rows or 0, columns=stated.number_columns)
        frame, _ = read(io.BytesIO(content), encoding=encoding, row_limit=_limits.MAX_ROWS + 1)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source} does not hold UTF-8 text. Name its encoding with --encoding, such as cp1252."
        ) from error
    check_size(source, rows=len(frame))  # a transport file does not state its length
    return _grid(frame)


def _grid(frame: pd.DataFrame, notes: tuple[str, ...] = ()) -> Grid:
    columns = [_cells(column) for _, column in frame.items()]
    return Grid(list(map(str, frame.columns)), columns, np.arange(1, len(frame) + 1), notes)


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
        return _narrowed(np.array([*labels, ""], object)[column.cat.codes])
    if column.dtype == object:
        return _narrowed(np.array([_cell(value) for value in column], object))
    return column.astype(str).where(column.notna(), "").to_numpy(object).astype(TEXT)


def _cell(value: object) -> str | float:
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return float(str(value))
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def _narrowed(cells: Cells) -> Cells:
    return cells.astype(TEXT) if pd.api.types.infer_dtype(cells) == "string" else cells
