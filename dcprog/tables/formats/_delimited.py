"""Text tables: separated by commas, tabs, semicolons, bars or spaces.

The csv module does the parsing, because pandas pads a short row without saying so.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Ints
from dcprog._wording import counted, quoted
from dcprog.tables._column import TEXT, Cells, Column, Notation
from dcprog.tables._table import RawTable
from dcprog.tables.formats._encoding import choose_encoding
from dcprog.tables.formats._source import (
    HEADER_SEARCH_ROWS,
    Header,
    Source,
    check_size,
    find_header,
    skipped_notes,
)

_SEPARATORS = "\t;,| "  # in order of preference, when several fit equally well
_USUAL_MARK = {",": ".", " ": ".", ";": ","}
_BATCH_CELLS = 20_000
_SAMPLE_CHARACTERS = 2_000_000


@dataclass(frozen=True)
class _Layout:
    separator: str
    padded_quotes: bool
    top: list[list[str]]
    header: Header


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_cells_of_any_length()
def read_delimited(source: Source) -> RawTable:
    content = _read_within_limit(source)
    encoding, notes = choose_encoding(content, source)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

    sample = _sample(lines())
    layout = _choose_layout(sample, source)
    position = layout.header.position
    header = list(layout.top[position])
    while not header[-1].strip():
        header.pop()
    check_size(source, columns=len(header), rows=content.rstrip().count(b"\n") - position)

    records = _records(lines(), layout.separator, layout.padded_quotes)
    try:
        for _ in range(position + 1):
            next(records)
    except csv.Error as error:
        raise _unbalanced_quote(source, position + 1) from error
    # Blank names at the end of the header can still have cells below them.
    width = len(layout.top[position])
    if _has_row_names(layout, sample):
        header, width = ["", *header], width + 1
        notes += ("The header is one name short, so the first column was read as row names.",)
    cells, rows = _read_body(records, len(header), width, layout, source)
    header += [""] * (width - len(header))
    notes += skipped_notes(layout.top[:position], rows)
    notation = Notation(usual=_USUAL_MARK.get(layout.separator))
    columns = [Column(*pair, rows, notation) for pair in zip(header, cells, strict=True)]
    return RawTable(source.name, columns, notes, layout.separator, encoding == "utf-8")


def _read_within_limit(source: Source) -> bytes:
    content, line_ends = io.BytesIO(), 0
    while block := source.stream.read(1 << 22):
        content.write(block)
        line_ends += block.count(b"\n")
        check_size(source, rows=line_ends - HEADER_SEARCH_ROWS)
    return content.getvalue().removesuffix(b"\n\x1a")  # the end-of-file mark of old DOS tools


def _sample(lines: Iterator[str]) -> list[str]:
    sample, size = [], 0
    for line in islice(lines, HEADER_SEARCH_ROWS):
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS:
            break
    return sample


def _records(
    lines: Iterable[str], separator: str, padded_quotes: bool, *, strict: bool = True
) -> Iterator[list[str]]:
    if separator == " ":
        lines = map(str.strip, map(str.expandtabs, lines))
    elif padded_quotes:
        padding = re.compile(f'" +(?=[{separator}\r\n]|$)')
        lines = (padding.sub('"', line) for line in lines)
    skip_spaces = padded_quotes or separator == " "
    return csv.reader(lines, delimiter=separator, skipinitialspace=skip_spaces, strict=strict)


def _choose_layout(sample: list[str], source: Source) -> _Layout:
    if not "".join(sample).strip():
        raise InputError(f"{source} is empty. It needs a header row and one row for each patient.")
    separators = _SEPARATORS
    if hint := re.fullmatch(r'"?sep=([\t;,|])"?\s*', sample[0], re.IGNORECASE):  # Excel's own
        separators, sample = hint[1], ["", *sample[1:]]
    layouts = []
    for separator in separators:
        padding = f'[{separator}] +"|" +[{separator}\r\n]'
        padded_quotes = bool(re.search(padding, "".join(sample)))
        try:
            top = list(_records(sample, separator, padded_quotes, strict=False))
        except csv.Error:
            continue
        if header := find_header(top, source.wanted):
            layouts.append(_Layout(separator, padded_quotes, top, header))
    if not layouts:
        raise InputError(f"{source} does not look like a table. Export it again as CSV.")
    return max(layouts, key=_layout_rank)


def _layout_rank(layout: _Layout) -> tuple[int, bool, bool, float]:
    header = layout.header
    names = len(layout.top[header.position])
    body = [row for row in layout.top[header.position + 1 :] if row]
    regular = sum(len(row) == header.width for row in body) / len(body) if body else 1.0
    fits = header.width == names or (names > 1 and header.width == names + 1)
    return header.matches, fits and names > 1, fits, round(regular, 1)


def _has_row_names(layout: _Layout, sample: list[str]) -> bool:
    """R's write.table gives every row a distinct name, and the header no cell above them."""
    names = len(layout.top[layout.header.position])
    body = [row for row in layout.top[layout.header.position + 1 :] if "".join(row).strip()]
    if not body or layout.header.width != names + 1:
        return False
    # An unquoted decimal comma also adds a cell to every row. R puts its row names in quotes.
    if layout.separator == "," and not any(line.startswith(f'"{body[0][0]}",') for line in sample):
        return False
    # Otherwise the extra cell comes from a separator that closes each row.
    ends_in_a_value = any(row[-1].strip() for row in body if len(row) > names)
    return ends_in_a_value and len({row[0] for row in body}) == len(body)


def _read_body(
    records: Iterator[list[str]], named: int, width: int, layout: _Layout, source: Source
) -> tuple[list[Cells], Ints]:
    pieces: list[list[Cells]] = [[np.array([], TEXT)] for _ in range(width)]
    row_numbers = [np.array([], np.intp)]
    next_row, total = layout.header.position + 2, 0
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(records, max(1, _BATCH_CELLS // width)))
        except csv.Error as error:
            raise _unbalanced_quote(source, next_row + len(batch)) from error
        if not batch:
            break
        joined = list(map(str.strip, map("".join, batch)))
        filled = np.fromiter(map(bool, joined), bool, len(batch))
        rows = next_row + np.flatnonzero(filled)
        next_row, total = next_row + len(batch), total + len(rows)
        check_size(source, rows=total)
        batch = list(compress(batch, filled))
        text = "".join(joined)
        if "\n" in text or "\r" in text:
            _check_quotes(batch, rows, layout.separator, source)
        for at in np.flatnonzero(np.fromiter(map(len, batch), int, len(batch)) != width):
            batch[at] = _resized(batch[at], named, width, layout.header.width, rows[at], source)
        row_numbers.append(rows)
        for piece, cells in zip(pieces, zip(*batch, strict=True), strict=False):
            piece.append(np.array(cells, TEXT))
    # Popping frees each column's pieces as soon as they are joined.
    return [np.concatenate(pieces.pop(0)) for _ in range(width)], np.concatenate(row_numbers)


def _resized(
    record: list[str], named: int, width: int, usual: int, row: int, source: Source
) -> list[str]:
    # Even an empty extra cell may have been pushed out by a stray separator, unless all have it.
    if not named <= len(record) <= max(width, usual) or "".join(record[width:]).strip():
        remedy = (
            "Give it a cell for each column (NA where unknown), or delete it if it is not a patient"
            if len(record) < named
            else "Remove the extra separator, or put double quotes around the cell that holds it"
        )
        raise InputError(
            f"Row {row} of {source}, which starts with {quoted(record[0])}, has "
            f"{counted(len(record), 'cell')}, but the header has {named}. {remedy}."
        )
    return record[:width] + [""] * (width - len(record))


def _check_quotes(batch: list[list[str]], rows: Ints, separator: str, source: Source) -> None:
    """Refuse two stray quotes, which would make one cell of all the rows between them."""
    for record, row in zip(batch, rows, strict=True):
        for cell in record:
            breaks = len(cell.splitlines()) - 1
            if breaks > 0 and cell.count(separator) >= breaks * (len(record) - 1) > 1:
                raise _unbalanced_quote(source, row)


def _unbalanced_quote(source: Source, row: int) -> InputError:
    return InputError(
        f'Row {row} of {source} has a double quote (") that does not close at the end of its '
        'cell. Remove it, or quote the whole cell and write the inner quote twice ("").'
    )
