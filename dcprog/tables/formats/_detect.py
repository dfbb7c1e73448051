"""Telling a file's format from its content, and calling its reader."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from dcprog._errors import InputError
from dcprog.tables._table import RawTable
from dcprog.tables.formats._delimited import read_delimited
from dcprog.tables.formats._parquet import read_parquet
from dcprog.tables.formats._r import read_r
from dcprog.tables.formats._readstat import read_spss
from dcprog.tables.formats._sas import read_sas7bdat, read_xport
from dcprog.tables.formats._source import Source
from dcprog.tables.formats._stata import read_stata
from dcprog.tables.formats._workbook import read_workbook

# Each format's first bytes, and its reader. Any other file is read as text.
_FORMATS = {
    "xlsx": (rb"PK\x03\x04", read_workbook),
    "Parquet": (rb"PAR1\x15", read_parquet),
    # Before Stata 13 a file began with its version, its byte order and a 1.
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", read_stata),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", read_xport),
    "sas7bdat": (rb"\0{12}\xc2\xea\x81\x60", read_sas7bdat),
    "SPSS": (rb"\$FL[23]", read_spss),
    "R data": (rb"RD[ABX][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n[0-9]{6}\r?\n", read_r),
}
_COMPRESSED: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed. Unpack it first",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT. Export it with the XPORT engine, or as CSV",
    rb"ARROW1\0": "a Feather file. Save it as Parquet or CSV",
    rb"%PDF": "a PDF document. Export the table as CSV",
}


def read_any_format(source: Source) -> RawTable:
    kind, stream = _format(source)
    stream.seek(0)
    source = replace(source, stream=stream)
    if source.sheet is not None and kind not in ("xlsx", "R data"):
        raise InputError(f"--sheet is for Excel workbooks, and {source} is not one. Leave it out.")
    if kind == "text":
        return read_delimited(source)
    try:
        return _FORMATS[kind][1](source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library raises errors of its own on a damaged file
        raise InputError(
            f"{source} cannot be read as {kind} ({error}). It may be damaged, or of another "
            "format. Export it again, or save it as CSV."
        ) from error


def _format(source: Source) -> tuple[str, BinaryIO]:
    """The format's name, and the file's content. Only R's files may be compressed."""
    stream = source.stream
    start = stream.read(32)
    for signature, what in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"{source} is {what}.")
    for signature, unpacked in _COMPRESSED.items():
        if re.match(signature, start):
            stream.seek(0)
            with suppress(OSError, EOFError, zlib.error, lzma.LZMAError):
                if re.match(_FORMATS["R data"][0], (file := unpacked(stream)).read(32)):
                    return "R data", file
            raise InputError(f"{source} is compressed. Unpack it first.")
    kinds = (kind for kind, (mark, _) in _FORMATS.items() if re.match(mark, start))
    return next(kinds, "text"), stream
