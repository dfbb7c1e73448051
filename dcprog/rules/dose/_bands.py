"""From the doses that patients received to a trial whose arms are ordered bands.

A table of bands has a row for each: its lowest dose, its median and its highest.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError, warn
from dcprog._limits import MAX_ARMS, MIN_PER_ARM
from dcprog._types import Floats, Ints
from dcprog._wording import listed
from dcprog.rules.covariates import missing_codes, warn_of_missing_codes
from dcprog.rules.dose._labels import check_order
from dcprog.survival import Trial, describe_rows, make_trial, read_treatment

_BANDS = 8
_PATIENTS_PER_BAND = 25  # a small trial gets fewer bands
_DIGITS = 4  # of a band's name
_BEYOND = 0.1  # the share of new patients whose doses may lie past the ends, without a warning


def banded_trial(covariates: Floats, y: Any, treatment: Any) -> Trial:
    given = read_treatment(treatment)
    doses = _amounts(given)
    if doses is None or given.ordered:
        check_order(given)
    if doses is None:
        return replace(make_trial(covariates, y, given), ordered=True)
    levels, counts = np.unique(doses, return_counts=True)
    if len(levels) > MAX_ARMS:  # a code would vanish into an end band
        codes = missing_codes(doses)
        warn_of_missing_codes("treatment", codes, "read as a dose", "leave those rows out")
    ends = _ends(counts, placebo=levels[0] == 0)
    total = np.append(0, counts.cumsum())
    medians = np.searchsorted(total, (total[ends[:-1]] + total[ends[1:]]) / 2) - 1
    bands = levels[np.column_stack([ends[:-1], medians, ends[1:] - 1])]
    if len(bands) < len(levels) <= MAX_ARMS:
        warn(
            f"Too few patients got the dose {listed(np.setdiff1d(levels, bands[:, 1]).tolist())} "
            "to judge it, so they count with a neighbouring dose. Check that it is not a slip."
        )
    return _in_bands(covariates, y, doses, bands, _names(bands))


def trial_in_bands(
    covariates: Floats, y: Any, treatment: Any, bands: Floats | None, labels: np.ndarray
) -> Trial:
    """Other patients, in the bands of a fitted rule."""
    doses = None if bands is None else _amounts(read_treatment(treatment))
    if bands is None or doses is None or not np.ptp(bands, axis=1).any():
        trial = make_trial(covariates, y, treatment if doses is None else doses, labels)
        return replace(trial, ordered=True, bands=bands)
    if (beyond := np.mean((doses < bands.min()) | (doses > bands.max()))) > _BEYOND:
        warn(
            f"{beyond:.0%} of these doses lie outside those that the rule was learned from, "
            f"{bands.min():g} to {bands.max():g}, and count with an end band. Check their unit."
        )
    return _in_bands(covariates, y, doses, bands, labels)


def _in_bands(covariates: Floats, y: Any, doses: Floats, bands: Floats, labels: Any) -> Trial:
    band = np.searchsorted(bands[:-1, 2] / 2 + bands[1:, 0] / 2, doses)
    if len(bands) > 1 and (sizes := np.bincount(band, minlength=len(bands))).min() < MIN_PER_ARM:
        low, _, high = bands[sizes.argmin()]
        raise InputError(
            f"Only {sizes.min()} of these patients got a dose of "
            f"{' to '.join(dict.fromkeys([f'{low:g}', f'{high:g}']))}, and each band needs "
            f"{MIN_PER_ARM}. Check the doses and their unit, or give more data."
        )
    trial = make_trial(covariates, y, labels[band], labels)
    return replace(trial, ordered=True, bands=bands)


def _amounts(given: pd.Categorical) -> Floats | None:
    """None if they are labels, as ordered text always is. Whole numbers stay whole."""
    if given.ordered and any(isinstance(level, str) for level in given.categories):
        return None
    levels = np.asarray(pd.to_numeric(given.categories.astype(object), errors="coerce"))
    if levels.dtype.kind not in "iuf" or np.isnan(levels).any():
        return None
    if (infinite := np.isinf(doses := levels[given.codes])).any():
        raise InputError(f"The dose is infinite in {describe_rows(infinite)}. Correct it.")
    return doses


def _ends(counts: Ints, placebo: bool) -> Ints:
    """Where each band starts among the distinct doses, and where the last one ends.

    Equal doses stay together, and a placebo group of some size is a band of its own.
    """
    total = np.append(0, counts.cumsum())
    ends, least = np.arange(len(total)), MIN_PER_ARM
    if len(counts) > MAX_ARMS:
        wanted = np.clip(total[-1] // _PATIENTS_PER_BAND, 2, _BANDS)
        least = max(least, total[-1] // (3 * wanted))
        apart = int(placebo and counts[0] >= least)
        quantiles = np.linspace(total[apart], total[-1], wanted + 1 - apart)
        ends = np.union1d(0, [np.abs(total - quantile).argmin() for quantile in quantiles])
        ends = ends if len(ends) > 2 else np.union1d(ends, counts.argmax() + np.arange(2))
    while len(ends) > 3 and (sizes := np.diff(total[ends])).min() < least:
        small = sizes.argmin()
        below, above = np.pad(sizes, 1, constant_values=total[-1])[[small, small + 2]]
        ends = np.delete(ends, small + (above < below))  # it joins its smaller neighbour
    return ends


def _names(bands: Floats) -> np.ndarray:
    """Each band's median, short enough to read. A trial's own levels are never rounded."""
    medians = bands[:, 1]
    if medians.dtype.kind == "f" and np.ptp(bands, axis=1).any():
        for digits in range(_DIGITS, 17):
            if len(set(short := [float(f"{dose:.{digits}g}") for dose in medians])) == len(bands):
                return np.array(short)
    return medians
