"""Columns that the nuisance models may use, and the rule may not."""

from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._limits import MAX_ADJUST_CATEGORIES, MAX_FEATURE_CELLS
from dcprog._types import Floats
from dcprog.rules.covariates._checks import check_training_covariates
from dcprog.rules.covariates._encoding import Encoder
from dcprog.survival import Trial


def adjustment_table(columns: Any) -> Any:
    """One column may come as a plain vector."""
    if np.ndim(columns) == 1:
        return pd.DataFrame({getattr(columns, "name", None) or "adjust": pd.Series(columns)})
    return columns


def adjustment(columns: Any, trial: Trial) -> tuple[tuple[str, ...], Floats | None]:
    """The names of the columns given as `adjust`, and their encoded, standardised values."""
    if columns is None:
        return (), None
    if isinstance(columns, str) or np.shape(columns)[:1] != (len(trial),):
        raise InputError(
            f"adjust must hold the columns' values, with a row for each of the {len(trial)} "
            "patients: pass table[['site', 'stratum']], say, and not the columns' names."
        )
    columns = adjustment_table(columns)
    encoder, raw = Encoder.fit(columns, min(MAX_ADJUST_CATEGORIES, MAX_FEATURE_CELLS // len(trial)))
    check_training_covariates(columns, encoder, trial)
    return tuple(column.name for column in encoder.covariates), encoder.standardise(raw)
