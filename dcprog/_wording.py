"""How names and labels are compared, and how lists of them appear in messages."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations
from os.path import commonprefix

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad\u200e\u200f"))
# Not NFKC, which would also turn 10² into 102.
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LONGEST_QUOTE = 60
_SITE = re.compile(
    r"(?:study|trial)?(?:site|cent(?:er|re)|ctr|clinic|hosp(?:ital)?|inst(?:itution)?|practice|ward"
    r"|facility|village|school|household|family|cluster)(?:id|no|nr|num|number|code|name)?"
)
_PERSON = "u?subj(?:ect)?|pat(?:ient)?|pt|participant|person"
_SERIAL = "id|idn[or]|idnum|no|nr|num|number"
_PATIENT_NAME = re.compile(f"(?:{_PERSON})(?:{_SERIAL})?|p?id(?:n[or]|num|number)?|mrn")
_ROW_NAME = re.compile(f"(?:record|case|study|row|obs|rand|serial|seq)(?:{_SERIAL})?|identifier")
_ID_AS_A_WORD = re.compile(r"(?i:(?:^|[\W_])id(?:$|[\W_]))|[a-z]I[dD]$")


def tidy(text: str) -> str:
    """The text as a reader sees it: single spaces, composed accents, nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    """Equal for spellings that differ only in spaces and letter case."""
    return tidy(text).translate(FULL_WIDTH).casefold()


def letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))


def names_a_site(name: str) -> bool:
    return bool(_SITE.fullmatch(letters_and_digits(name)))


def names_a_patient(name: str) -> bool:
    key = letters_and_digits(name)
    return bool(_PATIENT_NAME.fullmatch(key) or re.fullmatch(f"record(?:{_SERIAL})", key))


def names_an_identifier(name: str) -> bool:
    key = letters_and_digits(name)
    return bool(
        _PATIENT_NAME.fullmatch(key) or _ROW_NAME.fullmatch(key) or _ID_AS_A_WORD.search(name)
    )


def names_in(text: str) -> list[str]:
    """Split at commas; a name that holds one goes in double quotes."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def split_setting(text: str, names: Sequence[str]) -> tuple[str, str]:
    """COL=VALUE as its two parts, either of which may hold "=". Without one, COL is empty."""
    splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    known = set(map(fold, names))
    name, value = next(
        (s for s in splits if fold(s[0]) in known), splits[0] if splits else ("", text)
    )
    return name.strip(), value.strip()


def joined_names(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def quoted(text: object) -> str:
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[:_LONGEST_QUOTE] + "…")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[object], *, limit: int = 8, total: int | None = None) -> str:
    shown = items[:limit]
    hidden = (len(items) if total is None else total) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {hidden:,} more" if hidden > 0 else "")


def quoted_list(texts: Iterable[object], *, limit: int = 12) -> str:
    items = list(texts)
    return listed([quoted(text) for text in items[:limit]], limit=limit, total=len(items))


def in_rows(numbers: Iterable[int]) -> str:
    rows = list(numbers)
    return ("row " if len(rows) == 1 else "rows ") + listed(rows)


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing if no known spelling is close."""
    by_key = {letters_and_digits(name): name for name in known if name}
    close = difflib.get_close_matches(letters_and_digits(typed), by_key, n=1)
    return f" Did you mean {quoted(by_key[close[0]])}?" if close else ""


def misspelling(arms: Sequence[str], counts: Sequence[int]) -> tuple[int, int] | None:
    """The positions of a label that looks like a slip, and of the commoner one that was meant."""
    if len(arms) > 2:  # two must both be arms
        for rare, common in combinations(sorted(range(len(arms)), key=counts.__getitem__), 2):
            if _alike(fold(arms[rare]), fold(arms[common]), 4 * counts[rare] < counts[common]):
                return rare, common
    return None


def _alike(one: str, other: str, lopsided: bool) -> bool:
    """Real arms differ in a number, or in a letter at a word's end: 10 mg, Drug B, ddI and ddC."""
    one, other = (re.sub(r"(?<=[^\W\d])[_-](?=\w)", " ", label) for label in (one, other))
    if one.replace(" ", "") == other.replace(" ", ""):
        return True
    head = commonprefix([one, other])
    one, other = one[len(head) :], other[len(head) :]
    tail = commonprefix([one[::-1], other[::-1]])[::-1]
    one, other = one.removesuffix(tail), other.removesuffix(tail)
    one_slip = max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])
    if not (one_slip and (one + other).isalpha()):
        return False
    in_a_word = head[-1:].isalpha() and tail[:1].isalpha()
    return in_a_word or (lopsided and bool(re.search(r"[^\W\d]{4}", head[-4:] + one + tail[:4])))
