"""Parquet files."""

import pandas as pd

from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import Source, check_size, import_reader
from dcprog.tables.formats._typed import typed_table


def read_parquet(source: Source) -> RawTable:
    file = import_reader("pyarrow.parquet", source).ParquetFile(source.stream)
    check_size(source, rows=file.metadata.num_rows, columns=len(file.schema_arrow))
    table = file.read(use_threads=False)
    # Arrow restores only categories of text. pandas notes the others.
    noted = (table.schema.pandas_metadata or {}).get("columns", ())
    categorical = {entry["name"] for entry in noted if entry["pandas_type"] == "categorical"}
    columns = []
    for name, stored in zip(table.column_names, table.columns, strict=True):
        # Integers with gaps would become floats, which cannot hold a long identifier.
        column = stored.to_pandas(integer_object_nulls=True)
        columns.append(column.astype("category") if name in categorical else column)
    return typed_table(source, pd.concat(columns, axis=1).set_axis(table.column_names, axis=1), {})
