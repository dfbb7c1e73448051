"""Signs that the rows are not independent patients. Both files and DataFrames are checked."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from dcprog._errors import warn
from dcprog._types import Bools, Floats, Ints
from dcprog._wording import counted, names_a_patient, names_a_site, quoted
from dcprog.rules.covariates._encoding import as_table
from dcprog.survival import Trial, describe_rows

SCREENED_ROWS, _COVARIATES = 50_000, 20  # the most that are looked at
_NEARLY_ALL = 0.9
_BY_CHANCE = 1e-5
_OF_TREATMENT = re.compile("dos[ea]|trt|treat|drug|arm|kit|regimen|expos")


def warn_of_dependent_rows(X: Any, more: Sequence[Any], trial: Trial) -> None:
    """A column of X or of `more` tables, or X's index, may name the patients or their sites."""
    table = as_table(X)[0].iloc[:SCREENED_ROWS]
    columns = list(table.items())
    for other in more:
        columns += as_table(other)[0].iloc[:SCREENED_ROWS].items()
    columns.append((str(table.index.name or "index"), table.index))
    keys = [
        (name, pd.factorize(values)[0])
        for name, values in columns
        if values.dtype.kind != "f" or not np.any(values.to_numpy(float, na_value=0) % 1)
    ]
    warn_of_dependence(keys, dict(table.items()), trial.time, trial.arm, describe_rows, "groups=")


def warn_of_dependence(
    keys: Sequence[tuple[str, Ints]],
    covariates: Mapping[str, Any],
    time: Floats,
    arm: Ints,
    in_rows: Callable[[Bools], str],
    option: str,
) -> None:
    """`keys` are columns that could name patients or sites, with their rows' groups; −1 for none.

    No value is quoted, because warnings go into the report.
    """
    time, arm = time[:SCREENED_ROWS], arm[:SCREENED_ROWS]
    baseline = _baseline(covariates)
    remedy = (
        "Every row counts as a separate patient, so the intervals are too narrow. Keep one row for "
        f"each patient and one endpoint, or give the patient's column with {option}."
    )
    for name, groups in keys:
        if _repeats_patients(name, groups, baseline, arm):
            warn(
                f"Column {quoted(name)} repeats: it has the same value in "
                f"{in_rows(_first_repeat(groups))}. {remedy}"
            )
            return
    for name, groups in sorted(keys, key=lambda key: not names_a_site(key[0])):
        if _assigns_arms(name, groups, arm):
            warn(
                f"Each of the {len(np.unique(groups[groups >= 0])):,} values of column "
                f"{quoted(name)} all but determines the arm. If treatment was assigned by "
                f"site or group, the intervals are too narrow: give that column with {option}."
            )
            return
    alike = reduce(_crossed, baseline.values(), np.zeros_like(arm))
    for groups in (alike, _crossed(alike, pd.factorize(time)[0])):
        # Patients who only look alike are in different arms as often as any others.
        if groups.max() >= 10 and _constant_within(groups, arm):
            warn(
                f"The covariates and the arm of {counted(len(groups) - groups.max() - 1, 'row')} "
                f"repeat those of another, as in {in_rows(_first_repeat(groups))}. That is beyond "
                f"chance. {remedy}"
            )
            return


def columns_within_patients(
    keys: Sequence[tuple[str, Ints]], covariates: Mapping[str, Any], arm: Ints
) -> list[str]:
    """The `keys` that tell a patient's rows apart, as the endpoint does in a long table."""
    arm, baseline = arm[:SCREENED_ROWS], _baseline(covariates)
    for name, patient in keys:
        if _repeats_patients(name, patient, baseline, arm):
            rows = patient >= 0
            units = _crossed(patient[rows], arm[rows])  # rows in different arms are no repeats
            repeats, most = len(units) - units.max() - 1, np.bincount(units).max()
            found = [
                other
                for other, codes in keys
                if repeats >= 10
                and codes.max() < 2 * most
                and _crossed(units, codes[rows] + 1).max() - units.max() >= _NEARLY_ALL * repeats
            ]
            if found:
                return found
    return []


def _baseline(covariates: Mapping[str, Any]) -> dict[str, Ints]:
    return {
        name: pd.factorize(values[:SCREENED_ROWS], use_na_sentinel=False)[0]
        for name, values in islice(covariates.items(), _COVARIATES)
    }


def _repeats_patients(name: str, groups: Ints, baseline: Mapping[str, Ints], arm: Ints) -> bool:
    sizes = np.bincount(groups + 1)[1:]
    if np.count_nonzero(sizes) < 10 or sizes.max() < 2:
        return False
    if names_a_patient(name):
        return True
    if name in baseline or names_a_site(name):
        return False
    # A covariate or two may follow from another column, as age does from the year of birth.
    varying = [codes for codes in baseline.values() if codes.any()]
    constant = sum(_constant_within(groups, codes) for codes in varying)
    return constant > len(varying) / 2 and (constant >= 3 or _constant_within(groups, arm))


def _assigns_arms(name: str, groups: Ints, arm: Ints) -> bool:
    known = groups >= 0
    if names_a_site(name):
        plausible = len(np.unique(groups[known])) > arm.max() + 1
    else:  # a dose or a second spelling of the arm determines it too, but has few values in some
        each = [len(np.unique(groups[known & (arm == one)])) for one in range(arm.max() + 1)]
        plausible = min(each) >= 3 and 3 * sum(each) <= known.sum()
        plausible &= not _OF_TREATMENT.search(name.lower())
    return plausible and _constant_within(groups, arm)


def _constant_within(groups: Ints, codes: Ints) -> bool:
    """Whether nearly all rows of a group share one code, far more often than by chance.

    If a share q of m repeated rows agree, each with a chance of at most p, the probability of that
    is at most exp(−m · KL(q ‖ p)) (Chernoff 1952). Here p is the share of the commonest code.
    """
    groups, codes = groups[groups >= 0], codes[groups >= 0]
    width = codes.max(initial=0) + 1
    pairs, counts = np.unique(groups * width + codes, return_counts=True)
    sizes = np.bincount(groups)
    commonest = np.zeros_like(sizes)
    np.maximum.at(commonest, pairs // width, counts)
    repeats = int(np.maximum(sizes - 1, 0).sum())
    agreeing = int(np.maximum(commonest - 1, 0).sum())
    if not repeats or agreeing < _NEARLY_ALL * repeats:
        return False
    chance, share = np.bincount(codes).max() / len(codes), agreeing / repeats
    if share <= chance:
        return False
    divergence = rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)
    return bool(repeats * divergence > -np.log(_BY_CHANCE))


def _first_repeat(groups: Ints) -> Bools:
    repeated = (groups >= 0) & (np.bincount(groups + 1)[groups + 1] > 1)
    return groups == groups[repeated.argmax()]


def _crossed(groups: Ints, codes: Ints) -> Ints:
    return pd.factorize(groups * len(groups) + codes)[0]
