"""Signs that the rows are not independent patients, each followed from time zero."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._types import Floats, Ints
from dcprog._wording import fold, in_rows, letters_and_digits, names_a_patient, names_a_site, quoted
from dcprog.rules.covariates import SCREENED_ROWS, columns_within_patients, warn_of_dependence
from dcprog.tables._column import Column
from dcprog.tables._covariates import Values
from dcprog.tables._labels import read_labels
from dcprog.tables._numbers import parse_numbers
from dcprog.tables._table import RawTable

_COLUMNS = 200  # the most that are looked at
_ENDPOINT = re.compile("param|end.?point|outcome|e(?:vent.?)?type")
_BODY_PART = re.compile(r"eye|side|lateral|tooth|limb|knee|kidney")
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


def warn_of_repeats(
    table: RawTable,
    roles: Sequence[str],
    covariates: Mapping[str, Values],
    time: Floats,
    arm: Ints,
    cluster: str | None,
) -> None:
    """`roles` are columns that cannot name patients: the time, status, treatment and chances."""
    top = table.take(slice(SCREENED_ROWS))
    keys = list(_groupings(top, roles, cluster))
    names = [name for name, count in Counter(table.names).items() if name and count == 1]
    # CDISC's names for the endpoint settle it, even if a sorted file has only one near its top.
    endpoints = [name for name in names if fold(name) in ("paramcd", "param")]
    endpoints.sort(key=len, reverse=True)
    apart = columns_within_patients(keys, covariates, arm)
    for name in (*endpoints, *sorted(apart, key=lambda name: not _ENDPOINT.search(fold(name)))):
        if (
            cluster
            and not _ENDPOINT.search(fold(name))
            and (name in covariates or _BODY_PART.search(fold(name)))
        ):
            continue
        if name in names and len((labels := read_labels(table.column(name))).names) > 1:
            example = shlex.quote(f"{name}={labels.names[0]}")
            warn(
                f"Patients have several rows, which column {quoted(name)} tells apart: "
                f"{labels.tally()}. All are pooled as one outcome. If they are different endpoints "
                f"or visits, choose one, as in --where {example}. --cluster is only for rows "
                "of one endpoint, such as two eyes."
            )
            return
    if cluster is None:
        warn_of_dependence(
            keys, covariates, time, arm, lambda at: in_rows(top.rows[at]), "--cluster"
        )


def _groupings(
    table: RawTable, roles: Sequence[str], cluster: str | None
) -> Iterator[tuple[str, Ints]]:
    """The columns that could name patients or sites, each with its rows' groups; -1 for none."""
    for at, column in enumerate(table):
        named = names_a_patient(column.name) or names_a_site(column.name) or column.name == cluster
        if column.name not in roles and (named or (at < _COLUMNS and not _has_decimals(column))):
            codes, distinct = column.distinct()
            if len(distinct) < len(codes):
                known = [cell.strip().lower() not in column.missing_words for cell in distinct]
                yield column.name, np.where(np.array(known)[codes], codes, -1)


def _has_decimals(column: Column) -> bool:
    top = column.take(slice(50)).text()
    return any(re.fullmatch(r"\s*-?\d*[.,]\d*[1-9]\d*\s*", cell) for cell in top)
