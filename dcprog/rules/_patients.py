"""The user's data arguments, and the checks that a file's reader would have made of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dcprog._errors import InputError
from dcprog._frames import as_pandas
from dcprog._types import Bools, Ints
from dcprog._wording import misspelling
from dcprog.rules.covariates import (
    adjustment_table,
    codes_among_arms,
    missing_codes,
    warn_of_codes,
    warn_of_dependent_rows,
    warn_of_missing_codes,
    warn_of_site_codes,
)
from dcprog.survival import Trial, checked_weights, describe_rows

_BY_PATIENT = ("X", "y", "treatment", "adjust", "groups", "sample_weight")
_MAYBE_BY_PATIENT = ("propensity", "censoring_survival")


@dataclass(frozen=True, eq=False)
class Patients:
    """The data arguments of `fit`, `score` and `evaluate`: unchecked, less rows of weight zero."""

    X: Any
    y: Any
    treatment: Any = None
    propensity: Any = None
    censoring_survival: Any = None
    adjust: Any = None
    groups: Any = None
    sample_weight: Any = None
    screened: bool = False  # a file's reader has looked for slips, codes and dependent rows
    rows: Ints | None = None  # their numbers in the user's data, if any were left out

    def __post_init__(self) -> None:
        given = vars(self)
        given |= {name: as_pandas(name, values) for name, values in given.items()}
        lengths = {_length(given[name]) for name in _BY_PATIENT if given[name] is not None}
        # Lengths that differ are refused later, with the counts that the user knows.
        if self.sample_weight is None or len(lengths) > 1 or not (count := lengths.pop()):
            return
        if not (kept := checked_weights(self.sample_weight, count) > 0).all():
            _check_what_is_left(self.treatment, kept)
            given |= {name: _take(given[name], kept) for name in _BY_PATIENT + _MAYBE_BY_PATIENT}
            given["rows"] = np.flatnonzero(kept)


def screen(patients: Patients, covariates: Any, trial: Trial) -> None:
    """`covariates` are the columns of X that the rule is given."""
    adjust = [] if patients.adjust is None else [adjustment_table(patients.adjust)]
    for table in (covariates, *adjust):
        warn_of_site_codes(table)
        warn_of_codes(table)
    for name, values, find, reading in (
        (patients.y.dtype.names[1], trial.time, missing_codes, "read as a time"),
        ("treatment", patients.treatment, codes_among_arms, "read as a treatment"),
        ("groups", patients.groups, missing_codes, "read as one cluster"),
        ("sample_weight", patients.sample_weight, missing_codes, "read as a weight"),
    ):
        if _length(values):
            warn_of_missing_codes(name, find(values), reading, "fill it in, or leave the rows out")
    if patients.groups is None:
        warn_of_dependent_rows(patients.X, adjust, trial)


def check_spelling(trial: Trial) -> None:
    labels = trial.labels.tolist()
    if pair := misspelling(list(map(str, labels)), np.bincount(trial.arm).tolist()):
        rare, common = pair
        raise InputError(
            f"The treatment {labels[rare]!r} in {describe_rows(trial.arm == rare)} looks like a "
            f"misspelling of {labels[common]!r}. Correct it. If both are arms, give them labels "
            "that differ more."
        )


def _check_what_is_left(treatment: Any, kept: Bools) -> None:
    if not kept.any():
        raise InputError("Every weight is zero. Check the weights.")
    if np.ndim(treatment) == 1:
        counts = pd.Series(kept).groupby(np.asarray(treatment, dtype=object), sort=False).sum()
        if np.count_nonzero(counts) < 2 <= len(counts):
            label = counts.index.tolist()[counts.argmin()]
            raise InputError(f"Every weight in arm {label!r} is zero. Check the weights.")


def _length(values: Any) -> int:
    """Zero for what has no rows."""
    if hasattr(values, "shape"):
        return int(values.shape[0]) if values.shape else 0
    return len(values) if isinstance(values, list | tuple | range) else 0


def _take(values: Any, kept: Bools) -> Any:
    if isinstance(values, Mapping):
        return {name: _take(one, kept) for name, one in values.items()}
    if _length(values) != len(kept):
        return values
    if isinstance(values, pd.DataFrame | pd.Series):
        return values.iloc[kept]
    if isinstance(values, list | tuple | range):
        return [values[row] for row in np.flatnonzero(kept)]
    return (values.tocsr() if sparse.issparse(values) else values)[kept]
