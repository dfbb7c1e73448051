"""Columns that the nuisance models may use, and the rule may not."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._limits import MAX_ADJUST_CATEGORIES, MAX_FEATURE_CELLS
from dcprog.rules.covariates._checks import check_training_covariates
from dcprog.rules.covariates._encoding import Encoder
from dcprog.survival import Trial

_MAX_INDICATORS = 20  # a category with more levels is a random effect


def adjustment_table(columns: Any) -> Any:
    """One column may come as a plain vector."""
    if np.ndim(columns) == 1:
        return pd.DataFrame({getattr(columns, "name", None) or "adjust": pd.Series(columns)})
    return columns


def adjustment(columns: Any, trial: Trial) -> tuple[tuple[str, ...], Trial]:
    """The names of the columns given as `adjust`, and the trial with their encoded values."""
    if columns is None:
        return (), trial
    if isinstance(columns, str) or np.shape(columns)[:1] != (len(trial),):
        raise InputError(
            f"adjust must hold the columns' values, with a row for each of the {len(trial)} "
            "patients: pass table[['site', 'stratum']], say, and not the columns' names."
        )
    columns = adjustment_table(columns)
    encoder, raw = Encoder.fit(columns, min(MAX_ADJUST_CATEGORIES, MAX_FEATURE_CELLS // len(trial)))
    check_training_covariates(columns, encoder, trial)
    many = np.flatnonzero(np.bincount(encoder.owner) > _MAX_INDICATORS)
    codes = [raw[:, encoder.owner == place].argmax(axis=1) for place in many]
    adjust = encoder.standardise(raw)[:, ~np.isin(encoder.owner, many)]
    trial = replace(trial, adjust=adjust, sites=np.column_stack(codes) if codes else None)
    return tuple(column.name for column in encoder.covariates), trial
