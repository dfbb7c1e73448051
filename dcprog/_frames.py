"""Tables and columns of polars, pyarrow and the like as pandas', with names and categories."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from dcprog._errors import InputError


def as_pandas(name: str, values: Any) -> Any:
    """Another library's table or column as pandas'. Anything else comes back as it is."""
    if isinstance(values, pd.DataFrame | pd.Series):
        return values
    if (arrow := nw.dependencies.get_pyarrow()) and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    try:
        native = nw.from_native(values, pass_through=True, allow_series=True)
    except nw.exceptions.DuplicateError as error:
        raise InputError(f"{name} has two columns of one name. Rename or drop one.") from error
    if isinstance(native, nw.LazyFrame):
        raise InputError(f"{name} is a lazy frame. Collect it first.")
    if isinstance(native, nw.DataFrame):
        # Column by column: polars' own `to_pandas` needs pyarrow.
        return pd.DataFrame({column.name: _column(column) for column in native.iter_columns()})
    return _column(native) if isinstance(native, nw.Series) else values


def _column(column: Any) -> pd.Series:
    if column.dtype in (nw.Categorical, nw.Enum):
        order = column.dtype.categories if column.dtype == nw.Enum else None
        return pd.Series(pd.Categorical(column.to_list(), order), name=column.name)
    return pd.Series(column.to_numpy(), name=column.name)
