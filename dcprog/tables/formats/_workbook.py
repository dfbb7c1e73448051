"""Excel workbooks."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from dcprog._errors import InputError
from dcprog._wording import fold, quoted, quoted_list, suggestion
from dcprog.tables._column import TEXT, Column, Notation
from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import (
    HEADER_SEARCH_ROWS,
    Header,
    Source,
    check_size,
    find_header,
    import_reader,
    skipped_notes,
)

_Row = list[str | float]


def read_workbook(source: Source) -> RawTable:
    openpyxl, stream = import_reader("openpyxl", source), source.stream
    _check_is_workbook(source)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        with closing(openpyxl.load_workbook(stream, read_only=True)) as book:
            title, header = _choose_sheet(book, source)
            several = len(book.worksheets) > 1
            records = list(_records(book[title], source))
            formulas = _formula_cells(book[title]) if _may_hold_formulas(records) else set()
        if formulas:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                records = list(_records(book[title], source))
                uncalculated = formulas - _calculated_cells(book[title])
            _check_calculated(uncalculated, records, header, source.wanted)

    *above, names = _as_text(records[: header.position + 1])
    rows = np.array([at + 1 for at in range(len(above) + 1, len(records)) if records[at]], np.intp)
    columns = []
    for name, *cells in zip_longest(names, *(records[row - 1] for row in rows), fillvalue=""):
        dtype = TEXT if all(isinstance(cell, str) for cell in cells) else np.dtype(object)
        columns.append(Column(str(name), np.array(cells, dtype), rows, Notation(usual=None)))
    notes = skipped_notes(above, rows)
    if several and source.sheet is None:
        notes = (f"Read the sheet {quoted(title)}.", *notes)
    return RawTable(source.name, columns, notes, plain_utf8=False)


def _check_is_workbook(source: Source) -> None:
    """Other formats are zip archives too."""
    with zipfile.ZipFile(source.stream) as archive:
        parts = set(archive.namelist())
        if "xl/workbook.bin" in parts:
            what = "a binary Excel workbook (xlsb)"
        elif "content.xml" in parts:
            what = "an OpenDocument file"
        elif "_rels/.rels" not in parts:
            raise InputError(f"{source} is a zip archive. Unpack it first.")
        elif b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
            what = "a Strict Open XML workbook"
        else:
            return
    raise InputError(f'{source} is {what}. Save it as "Excel Workbook (.xlsx)" or as CSV.')


def _choose_sheet(book: Any, source: Source) -> tuple[str, Header]:
    titles, sheet = [page.title for page in book.worksheets], source.sheet
    chosen = [title for title in titles if sheet is None or fold(title) == fold(sheet)]
    if not chosen:
        raise InputError(
            f"{source} has no sheet {quoted(sheet)}.{suggestion(str(sheet), titles)} "
            f"Its sheets are {quoted_list(titles)}."
        )
    headers = {}
    for title in chosen:
        top = _as_text(list(islice(_records(book[title], source), HEADER_SEARCH_ROWS)))
        if header := find_header(top, source.wanted):
            headers[title] = header
    if not headers:
        raise InputError(f"{source} has no table in {quoted_list(chosen)}: every cell is empty.")
    most = max(header.matches for header in headers.values())
    best = [title for title, header in headers.items() if header.matches == most]
    if len(best) > 1:
        raise InputError(
            f"{source} has several sheets that could hold the table: {quoted_list(best)}. "
            "Choose one with --sheet."
        )
    return best[0], headers[best[0]]


def _sheet_rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some writers state a size that would cut the sheet short
    return page.iter_rows()


def _records(page: Any, source: Source) -> Iterator[_Row]:
    for count, cells in enumerate(_sheet_rows(page)):
        row = [_value(cell) for cell in cells]
        while row and isinstance(row[-1], str) and not row[-1].strip():
            row.pop()
        check_size(source, rows=count - HEADER_SEARCH_ROWS, columns=len(row))
        yield row


def _value(cell: Any) -> str | float:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f" and not isinstance(value, str):
        return "="  # an array formula
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if value % 1 == 0 and re.fullmatch("00+", cell.number_format or ""):
            return str(int(value)).zfill(len(cell.number_format))  # shown with leading zeros
        return str(value) if isinstance(value, int) and abs(value) > 2**53 else float(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _may_hold_formulas(records: list[_Row]) -> bool:
    return any(isinstance(cell, str) and cell.startswith("=") for row in records for cell in row)


def _formula_cells(page: Any) -> set[tuple[int, int]]:
    cells = (cell for row in _sheet_rows(page) for cell in row)
    return {(cell.row, cell.column) for cell in cells if cell.data_type == "f"}


def _calculated_cells(page: Any) -> set[tuple[int, int]]:
    cells = (cell for row in _sheet_rows(page) for cell in row)
    # A formula that gave empty text has no value, but it has a type.
    return {(c.row, c.column) for c in cells if c.value is not None or c.data_type != "n"}


def _check_calculated(
    uncalculated: set[tuple[int, int]], records: list[_Row], header: Header, wanted: Sequence[str]
) -> None:
    """A formula that a program wrote has no result yet, and would pass for a missing value."""
    names = dict(enumerate(map(str, records[header.position]), start=1))
    keys = {fold(name) for name in wanted}
    for row, column in sorted(uncalculated):
        if row > header.position and column in names and fold(names[column]) in keys:
            raise InputError(
                f"Column {quoted(names[column])} has a formula with no stored result in row {row}. "
                "Open the workbook in a spreadsheet program and save it again."
            )


def _as_text(records: list[_Row]) -> list[list[str]]:
    return [
        [cell if isinstance(cell, str) else repr(cell).removesuffix(".0") for cell in row]
        for row in records
    ]
