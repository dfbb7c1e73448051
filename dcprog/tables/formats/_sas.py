"""SAS data sets and transport files."""

import io
import math
import re

import pandas as pd

from dcprog._errors import InputError
from dcprog.tables._table import RawTable
from dcprog.tables.formats._readstat import format_name, read_with_readstat
from dcprog.tables.formats._source import Source, check_size
from dcprog.tables.formats._typed import BYTEWISE, DAY, as_dates, decoded_table

# Whole names, because a study's own format may well be called DAYS or UPDATE.
_DATETIME = re.compile(
    r"DATETIME|(?:DATE|MDY)AMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|EURDFDT"
    r"|(?:[EB]|IS)8601(?:D[NTXZ]|LX)"
)
_DATE = re.compile(
    r"DATE|(?:WORD|WEEK)DAT[EX]|NLDATE\w*|EURDF\w+|(?:[EB]|IS)8601DA|MONYY|YYMON|(?:YY)?WEEK[UVW]"
    r"|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(?:PD)?JUL(?:IAN|DAY|[GI])|(?:MON|DOW)NAME"
    r"|DAY|WEEKDAY|MONTH|QTRR?|YEAR|MINGUO|NENGO|H(?:EB)?DATE"
)
_XPORT_ZERO = 16.0**-65  # what pandas makes of a zero in a transport file
_XPORT_TITLES = 7 * 80  # the bytes that name and label the data set


def read_sas7bdat(source: Source) -> RawTable:
    # pandas loses names and mixes up columns in files that ReadStat wrote, as R's haven does.
    return read_with_readstat("read_sas7bdat", source.stream.read(), source, _calendar)


def read_xport(source: Source) -> RawTable:
    content = source.stream.read()
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{source} holds several data sets. Export only the trial's.")
    if len(content) % 80:
        raise InputError(f"{source} is cut short. Copy or export it again.")
    if b"LIBV8" in content[:80]:  # pandas reads version 5 only
        return read_with_readstat("read_xport", content, source, _calendar)
    # pandas takes the titles for UTF-8, and they are not needed.
    content = re.sub(rb"[\x80-\xff]", b"?", content[:_XPORT_TITLES]) + content[_XPORT_TITLES:]
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=BYTEWISE, iterator=True) as file:
        # pandas takes blank cells near the end for padding, and would lose the last row.
        file.nobs = math.ceil(len(content[file.record_start :].rstrip(b" ")) / file.record_length)
        check_size(source, rows=file.nobs, columns=len(file.fields))
        frame = file.read() if file.nobs else pd.DataFrame(columns=file.columns)
        fields = dict(zip(frame.columns, file.fields, strict=True))
    for name, field in fields.items():
        if field["ntype"] == "numeric":
            frame[name] = frame[name].mask(frame[name] == _XPORT_ZERO, 0.0)
            if unit := _calendar(format_name(field["nform"].decode(BYTEWISE))):
                frame[name] = as_dates(frame[name], *unit)
    return decoded_table(source, frame, {})


def _calendar(name: str) -> tuple[str, int] | None:
    if _DATETIME.fullmatch(name):
        return "1960-01-01", 1
    return ("1960-01-01", DAY) if _DATE.fullmatch(name) else None
