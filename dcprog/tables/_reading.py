"""From a path to a table of cells, whatever the file's format."""

import io
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from dcprog._errors import InputError, check_choice, warn
from dcprog._wording import fold, quoted
from dcprog.tables._column import TEXT
from dcprog.tables._numbers import decimal_marks
from dcprog.tables._table import RawTable
from dcprog.tables.formats import Source, check_encoding, read_any_format

_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|median):?")
_LABEL_COLUMNS, _LAST_ROWS = 3, 5


def read_table(
    path: str | os.PathLike[str],
    *,
    wanted: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> RawTable:
    """Read a file, whose format is told from its content.

    Parameters
    ----------
    path : path-like
    wanted : sequence of str, default ()
        The columns that will be used. They help to find the header and the sheet.
    encoding, decimal, sheet : str, optional
        As the flags of these names. By default each is inferred, or refused if it is ambiguous.

    Returns
    -------
    RawTable
    """
    if decimal is not None:
        check_choice("--decimal", decimal, (".", ","))
    if encoding is not None:
        check_encoding(encoding)
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            stream = file if file.seekable() else io.BytesIO(file.read())
            table = read_any_format(Source(stream, name, wanted, encoding, sheet))
    except OSError as error:
        raise InputError(
            f"Cannot read {name}: {error.strerror or error}. Give the path of a table."
        ) from error
    columns = [c for c in table if c.name or c.cells.dtype != TEXT or (c.cells != "").any()]
    if not columns or not len(table):
        raise InputError(f"{name} has a header but no rows. It needs one row for each patient.")

    marks = frozenset(decimal) if decimal else decimal_marks(column.cells for column in columns)
    notes = table.notes
    if decimal is None and marks == {","}:
        notes += ("Numbers were read with a decimal comma.",)
    elif len(marks) == 2:
        notes += ("Some columns were read with a decimal point, and others with a decimal comma.",)
    notation = replace(columns[0].notation, marks=marks, declared=decimal is not None)
    columns = [replace(column, notation=notation) for column in columns]
    table = replace(table, whole_columns=columns, notes=notes)
    for at, word in summary_rows(table).items():
        warn(
            f"Row {table.rows[at]} of {name} has {quoted(word)}, as a row of totals does. "
            "Delete it if it is not a patient."
        )
    return table


def summary_rows(table: RawTable) -> dict[int, str]:
    """The last rows that are called a total. A word that other rows have too is a category."""
    return {
        at: cell
        for column in islice(table, _LABEL_COLUMNS)
        for at in range(len(table))[-_LAST_ROWS:]
        if isinstance(cell := column.cells[at], str)
        and _SUMMARY.fullmatch(fold(cell))
        and (column.cells == cell).sum() == 1
    }
