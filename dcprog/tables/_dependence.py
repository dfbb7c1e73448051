"""Signs that the rows are not independent patients, each followed from time zero."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._types import Floats, Ints
from dcprog._wording import in_rows, letters_and_digits, names_a_patient, names_a_site, quoted
from dcprog.rules.covariates import SCREENED_ROWS, warn_of_dependence
from dcprog.tables._column import Column
from dcprog.tables._covariates import Values
from dcprog.tables._numbers import parse_numbers
from dcprog.tables._table import RawTable

_COLUMNS = 200  # the most that are looked at
_UNIT = r"(?:time|age|t|days?|dy|weeks?|months?|years?|yrs?|fu)"
_START = re.compile(
    rf"{_UNIT}?(?:at|of|to)?(?:start|begin|entry|enter|(?:left)?trunc(?:ation)?){_UNIT}?"
    r"|t0|time0|time1"
)


def warn_of_late_entry(table: RawTable, time: Floats, time_name: str) -> None:
    for column in table.whole_columns:
        if (name := column.name) != time_name and _START.fullmatch(letters_and_digits(name)):
            with suppress(InputError):
                start, _ = parse_numbers(column.take(table.selection))
                if (start > 0).any() and not (start > time).any():
                    warn(
                        f"Column {quoted(name)} looks like the start of an interval that ends at "
                        f"{quoted(time_name)}. Every row counts as a patient at risk from time 0, "
                        "so delayed entry or start-stop rows make survival look longer than it is. "
                        "Give one row for each patient, with the time since randomisation."
                    )
                    return


def warn_of_clusters(
    table: RawTable, roles: Sequence[str], covariates: Mapping[str, Values], time: Floats, arm: Ints
) -> None:
    """`roles` are columns that cannot name patients: the time, status, treatment and chances."""
    table = table.take(slice(SCREENED_ROWS))
    keys = list(_groupings(table, roles))
    warn_of_dependence(keys, covariates, time, arm, lambda at: in_rows(table.rows[at]), "--cluster")


def _groupings(table: RawTable, roles: Sequence[str]) -> Iterator[tuple[str, Ints]]:
    """The columns that could name patients or sites, each with its rows' groups; -1 for none."""
    for at, column in enumerate(table):
        named = names_a_patient(column.name) or names_a_site(column.name)
        if column.name not in roles and (named or (at < _COLUMNS and not _has_decimals(column))):
            codes, distinct = column.distinct()
            if len(distinct) < len(codes):
                known = [cell.strip().lower() not in column.missing_words for cell in distinct]
                yield column.name, np.where(np.array(known)[codes], codes, -1)


def _has_decimals(column: Column) -> bool:
    top = column.take(slice(50)).text()
    return any(re.fullmatch(r"\s*-?\d*[.,]\d*[1-9]\d*\s*", cell) for cell in top)
