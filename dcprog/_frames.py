"""Tables and columns of polars, pyarrow and the like as pandas', with names and categories."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from dcprog._errors import InputError


def as_pandas(name: str, values: Any) -> Any:
    """Another library's table or column as pandas'. Anything else comes back as it is."""
    arrow = nw.dependencies.get_pyarrow()
    if isinstance(values, pd.DataFrame) and any(map(_is_dictionary, values.dtypes)):
        columns = [as_pandas(name, column) for _, column in values.items()]
        return pd.concat(columns, axis=1).set_axis(values.columns, axis=1)
    if isinstance(values, pd.Series) and _is_dictionary(values.dtype):
        # In the dictionary's order, as any other category of pandas keeps its own.
        return arrow.array(values).to_pandas().set_axis(values.index).rename(values.name)
    if isinstance(values, pd.DataFrame | pd.Series):
        return values
    if arrow and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    elif arrow and isinstance(values, arrow.RecordBatch):
        values = arrow.table(values)
    try:
        native = nw.from_native(values, pass_through=True, allow_series=True)
    except nw.exceptions.DuplicateError as error:
        raise InputError(f"{name} has two columns of one name. Rename or drop one.") from error
    if isinstance(native, nw.LazyFrame):
        raise InputError(f"{name} is a lazy frame. Collect it first.")
    if isinstance(native, nw.DataFrame):
        # Column by column: polars' own `to_pandas` needs pyarrow.
        frame = pd.DataFrame({column.name: _column(column) for column in native.iter_columns()})
        # A table that came from pandas holds its index as columns.
        noted = getattr(getattr(values, "schema", None), "pandas_metadata", None) or {}
        stored = noted.get("index_columns", ())
        index = [c for c in frame if c in stored or c.startswith("__index_level_")]
        return frame.set_index(index) if index else frame
    return _column(native) if isinstance(native, nw.Series) else values


def _is_dictionary(dtype: Any) -> bool:
    """Whether it is Arrow's type for categories."""
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type")


def _column(column: Any) -> pd.Series:
    if getattr(getattr(native := column.to_native(), "type", None), "ordered", False):
        return native.to_pandas().rename(column.name)  # Arrow's ordered categories
    if column.dtype in (nw.Categorical, nw.Enum):
        order = column.dtype.categories if column.dtype == nw.Enum else None
        labels = pd.Categorical(column.to_list(), order, ordered=order is not None)
        return pd.Series(labels, name=column.name)
    return pd.Series(column.to_numpy(), name=column.name)
