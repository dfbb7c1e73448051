"""SPSS's .sav and .zsav files, and the reader that they share with SAS's: pyreadstat."""

import io
import re
from collections.abc import Callable
from contextlib import suppress

from dcprog import _limits
from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import Source, check_size, import_reader
from dcprog.tables.formats._typed import BYTEWISE, as_dates, decoded_table, typed_table

# From a display format's name to the epoch and the seconds in a unit, if it shows a date.
Calendar = Callable[[str], tuple[str, int] | None]


def format_name(display: str | None) -> str:
    """A display format's name without its width: "DATE" for "date9."."""
    return re.sub(r"[0-9.]*$", "", (display or "").strip("\0 ").upper())


def read_spss(source: Source) -> RawTable:
    return read_with_readstat("read_sav", source.stream.read(), source, _spss_calendar)


def _spss_calendar(name: str) -> tuple[str, int] | None:
    is_date = "DATE" in name or name in ("YMDHMS", "QYR", "MOYR", "WKYR")
    return ("1582-10-14", 1) if is_date else None


def read_with_readstat(reader: str, content: bytes, source: Source, calendar: Calendar) -> RawTable:
    library = import_reader("pyreadstat", source)

    def read(bytewise: bool) -> RawTable:
        # Its own conversions know only some date formats, and not Python's names for encodings.
        options = {"encoding": BYTEWISE if bytewise else None, "disable_datetime_conversion": True}
        function = getattr(library, reader)
        _, stated = function(io.BytesIO(content), metadataonly=True, **options)
        check_size(source, rows=stated.number_rows or 0, columns=stated.number_columns)
        frame, stated = function(io.BytesIO(content), row_limit=_limits.MAX_ROWS + 1, **options)
        check_size(source, rows=len(frame))  # a transport file does not state its length
        for name, display in stated.original_variable_types.items():
            if frame[name].dtype.kind == "f" and (unit := calendar(format_name(display))):
                frame[name] = as_dates(frame[name], *unit)
        make = decoded_table if bytewise else typed_table
        return make(source, frame, stated.variable_value_labels)

    if source.encoding is None:
        with suppress(UnicodeDecodeError, library.ReadstatError):  # no encoding, or a wrong one
            return read(bytewise=False)
    return read(bytewise=True)
