"""Checks on covariates: copies of the outcome or the treatment, outliers and changed units."""

import numpy as np
import pandas as pd

from dcprog._errors import InputError, warn
from dcprog._types import Bools, Floats, Ints
from dcprog._wording import names_a_site
from dcprog.rules.covariates._encoding import Encoder, as_table
from dcprog.rules.covariates._missing_codes import missing_codes, warn_of_missing_codes
from dcprog.survival import Trial

ENOUGH_ROWS = 20  # with fewer, two columns can agree by chance
_SAMPLE_ROWS = 5_000
_INFLATION = 3  # times that the most extreme 1% at each end may multiply a standard deviation
# In standard deviations. By Chebyshev's inequality, the training rows' median is under 1.5.
_FAR, _FAR_FOR_MOST = 20, 3


def check_training_covariates(X: object, encoder: Encoder, trial: Trial) -> None:
    table, _ = as_table(X)
    for covariate in encoder.covariates:
        column = table[covariate.name]
        if covariate.levels is None:
            values = pd.to_numeric(column).to_numpy(dtype=float, na_value=np.nan)
            _warn_of_outliers(covariate.name, values[~np.isnan(values)])
        else:
            values = column.to_numpy(dtype=object)
        _check_not_a_copy(covariate.name, values, trial.time, trial.event, trial.arm)
        _warn_if_missing_by_outcome(covariate.name, pd.isna(values), trial.event)


def warn_of_codes(X: object) -> None:
    for name, values in as_table(X)[0].items():
        reading = "read as a number" if values.dtype.kind in "iuf" else "read as it stands"
        warn_of_missing_codes(str(name), missing_codes(values), reading, "replace it with NaN")


def warn_of_site_codes(X: object) -> None:
    for name, values in as_table(X)[0].items():
        if names_a_site(name) and values.dtype.kind in "iuf" and values.nunique() > 2:
            warn(
                f"Column {name!r} is used as a number. If it holds the codes of sites, give it the "
                "dtype 'category'."
            )


def _check_not_a_copy(name: str, values: np.ndarray, time: Floats, event: Bools, arm: Ints) -> None:
    known = np.flatnonzero(~pd.isna(values))[:: max(1, len(values) // _SAMPLE_ROWS)]
    if len(known) < ENOUGH_ROWS:
        return
    codes, distinct = pd.factorize(values[known])
    for what, other in (("event indicator", event[known]), ("treatment", arm[known])):
        # Both are numbered in order of appearance, so a relabelled copy has the same codes.
        copied = len(distinct) > 1 and np.array_equal(codes, pd.factorize(other)[0])
        if copied and np.bincount(codes).min() >= 5:
            raise _copy_error(name, f"a copy of the {what}")
    if values.dtype != object and len(distinct) >= 10 and np.ptp(time[known]) > 0:
        ranks = pd.DataFrame({"covariate": values[known], "time": time[known]}).rank()
        if ranks["covariate"].corr(ranks["time"]) > 0.999:
            raise _copy_error(name, "the follow-up time, perhaps in other units")


def _copy_error(name: str, what: str) -> InputError:
    return InputError(
        f"Column {name!r} is {what}. A rule may use only what is known before treatment. "
        "Leave it out of the covariates."
    )


def _warn_if_missing_by_outcome(name: str, missing: Bools, event: Bools) -> None:
    """A cause of death, for example, is missing just for those who did not die."""
    rarest = min(missing.sum(), (~missing).sum(), event.sum(), (~event).sum())
    if rarest >= 5 and abs(np.corrcoef(missing, event)[0, 1]) > 0.9:
        warn(
            f"Whether {name!r} is missing all but tells whether the patient had the event, so it "
            "was probably recorded after treatment. If so, leave it out of the covariates."
        )


def _warn_of_outliers(name: str, values: Floats) -> None:
    if len(values) < ENOUGH_ROWS:
        return
    ranked, trim = np.sort(values), max(len(values) // 100, 1)
    usual = np.clip(values, ranked[trim], ranked[-1 - trim])
    if np.ptp(usual) > 0 and values.std() > _INFLATION * usual.std():
        end = "largest" if ranked[-1] - usual.max() > usual.min() - ranked[0] else "smallest"
        warn(
            f"Covariate {name!r} has extreme values, which make its standard deviation "
            f"{values.std() / usual.std():.0f} times that of the rest. The rule can then hardly "
            f"tell the other patients apart by it. Check its {end} values; if they are right, "
            "use its logarithm, or cap it."
        )


def warn_if_unlike_training(encoder: Encoder, raw: Floats) -> None:
    distances = (abs(raw[:, j] - encoder.centre[j]) / s for j, s in enumerate(encoder.scale))
    for name, distance in zip(encoder.columns, distances, strict=True):
        most_are_far = len(distance) >= ENOUGH_ROWS and np.median(distance) > _FAR_FOR_MOST
        limit = _FAR_FOR_MOST if most_are_far else _FAR
        if count := int(np.sum(distance > limit)):
            warn(
                f"Covariate {name!r} is over {limit} standard deviations from its training mean in "
                f"{count} of {len(distance)} rows, so their recommendations are extrapolated. "
                "Check its unit, and look for slips or codes for unknown."
            )
