"""Which character encoding a file's text is in."""

import codecs
import re

from dcprog._errors import InputError
from dcprog.tables.formats._source import Source

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_REMEDY = (
    "Name its encoding with --encoding (such as cp1252, cp1250, cp1251, shift_jis or gbk), "
    'or save it as "CSV UTF-8".'
)


def check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding {name!r} is not a known encoding. Try utf-8, utf-16 or cp1252."
        ) from error


def choose_encoding(
    content: bytes, source: Source, *, has_rows: bool = True
) -> tuple[str, tuple[str, ...]]:
    """An encoding that decodes all of the content, and a note if it had to be assumed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    stated = marked or source.encoding or _unmarked_utf16(content[:4096])
    encoding = codecs.lookup(stated or "utf-8").name
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        where = f" (see row {line})" if has_rows else ""
        if stated or not _looks_western(content):
            raise InputError(f"{source} is not {encoding} text{where}. {_REMEDY}") from error
        encoding, text = "cp1252", content.decode("cp1252")
        notes = (
            f"{source} is not UTF-8{where}, so it was read as Windows-1252. "
            "If accented letters look wrong, name the encoding with --encoding.",
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source} is damaged or is not a text table: row {line} has a zero byte. "
            "Export it again as CSV."
        )
    return encoding, notes


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _looks_western(content: bytes) -> bool:
    """False for whole words outside ASCII (another alphabet), or for a file that is part UTF-8."""
    foreign = re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}", content)
    return not foreign and content.decode("utf-8", "ignore").isascii()
