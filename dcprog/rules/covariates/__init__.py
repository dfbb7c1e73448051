"""Covariates: their encoding, checks on them, and a fingerprint of the training patients."""

from dcprog.rules.covariates._adjustment import adjustment, adjustment_table
from dcprog.rules.covariates._checks import (
    ENOUGH_ROWS,
    check_training_covariates,
    warn_if_unlike_training,
    warn_of_codes,
    warn_of_site_codes,
)
from dcprog.rules.covariates._dependence import (
    SCREENED_ROWS,
    columns_within_patients,
    warn_of_dependence,
    warn_of_dependent_rows,
)
from dcprog.rules.covariates._encoding import Covariate, Encoder
from dcprog.rules.covariates._fingerprint import fingerprint, shares_patients
from dcprog.rules.covariates._flags import BLANK, flag_level, flag_note, is_mark
from dcprog.rules.covariates._missing_codes import (
    codes_among_arms,
    is_code_word,
    missing_codes,
    warn_of_missing_codes,
    without_codes,
)
