"""CSV that is safe to open in a spreadsheet."""

import codecs
import csv
import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dcprog._errors import warn
from dcprog._wording import fold, quoted
from dcprog.tables._column import TEXT, Cells, as_text, is_stored_number
from dcprog.tables._numbers import number_pattern
from dcprog.tables._table import RawTable

_BATCH_CELLS = 100_000
# A sign on its own, as in a receptor's status, is not a formula either.
_HARMLESS = re.compile(f"{number_pattern('.')}|{number_pattern(',')}|[-+]|[-+]inf")
_MAYBE_FORMULA = re.compile(r"\0\s*(?:[=+@]|-(?![0-9]+[.,]?[0-9]*(?:e-?[0-9]+)?\0))")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The frame without its index, as UTF-8. Text that looks like a formula gets a leading '."""
    columns = [
        np.where(column.isna(), "", column.to_numpy(object)).astype(TEXT)
        for _, column in frame.items()
    ]
    return _write(list(map(str, frame.columns)), columns, ",")


def predictions_csv(
    table: RawTable, recommended: ArrayLike, score: ArrayLike, arms: Sequence[object] = ()
) -> bytes:
    """The table's rows as typed and the rule's columns, in the conventions of its own file.

    `score` may have a column for each of `arms`.
    """
    names = [f"score:{arm}" for arm in arms] if np.ndim(score) == 2 else ["score"]
    marks = table.whole_columns[0].notation.marks
    decimal_comma = marks == {","} or (table.separator == ";" and marks != {"."})
    semicolons = table.separator == ";" or (decimal_comma and table.separator != ",")
    labels = np.asarray(recommended)
    if labels.dtype != np.float64:  # amounts take the file's decimal mark
        labels = np.asarray(recommended, dtype=object).astype(TEXT)
    columns = [*(c.cells for c in table), labels, *np.atleast_2d(np.asarray(score, np.float64).T)]
    if any(len(cells) != len(table) for cells in columns):
        raise ValueError("There must be one recommendation and one score for each row.")
    header = _header(table, ["recommended", *names])
    content = _write(header, columns, ";" if semicolons else ",", decimal_comma)
    # Excel takes UTF-8 for the local code page unless it finds this mark.
    return content if table.plain_utf8 or content.isascii() else codecs.BOM_UTF8 + content


def _header(table: RawTable, added: list[str]) -> list[str]:
    """The added columns keep their names, since programs read them by name."""
    reserved = set(map(fold, added))
    header, taken = [c.header for c in table.whole_columns], {*reserved, *map(fold, table.names)}
    for at, name in enumerate(table.names):
        if fold(name) in reserved:
            header[at] = name
            while fold(header[at]) in taken:
                header[at] = f"input_{header[at]}"
            taken.add(fold(header[at]))
            warn(
                f"{table.source} already has a column {quoted(name)}. In the output it is "
                f"named {quoted(header[at])}."
            )
    return [*header, *added]


def _write(
    header: Sequence[str], columns: Sequence[Cells], separator: str, decimal_comma: bool = False
) -> bytes:
    content = io.BytesIO()
    with io.TextIOWrapper(content, "utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter=separator, lineterminator="\n")
        writer.writerow(_for_spreadsheet(np.array(header, TEXT), False))
        step = max(1, _BATCH_CELLS // max(1, len(columns)))
        for start in range(0, len(columns[0]) if columns else 0, step):
            batch = [_for_spreadsheet(c[start : start + step], decimal_comma) for c in columns]
            writer.writerows(zip(*batch, strict=True))
        stream.flush()
        return content.getvalue()


def _for_spreadsheet(cells: Cells, decimal_comma: bool) -> list[str]:
    written: list[str] = as_text(cells).tolist()
    if decimal_comma:
        for at in np.flatnonzero(is_stored_number(cells)):
            written[at] = written[at].replace(".", ",")
    # One search of the whole batch is much quicker than a look at each cell.
    joined = "\0" + "\0".join(written) + "\0"
    if _MAYBE_FORMULA.search(joined):
        written = [_escaped(cell) for cell in written]
    # The csv module leaves a lone carriage return unquoted, where it would start a new row.
    if "\r" in joined:
        written = [re.sub("\r(?!\n)", "\n", cell) for cell in written]
    return written


def _escaped(cell: str) -> str:
    text = cell.strip()
    is_formula = text.startswith(("=", "+", "-", "@")) and not _HARMLESS.fullmatch(text)
    return "'" + cell if is_formula else cell
