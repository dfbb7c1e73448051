"""The criteria, their values under a rule, and when the data cannot support them."""

from dcprog.rules.criteria._built_in import BUILT_IN, Buffered, CVaR, QuantileRMST, RestrictedMean
from dcprog.rules.criteria._criterion import (
    Criterion,
    Solved,
    Value,
    aim_of,
    criterion_document,
    deciding_functional,
    estimate,
    maximise,
    measure_of,
    parts_of,
    upper_bound,
    usable_pieces,
    warn_if_degenerate,
    worst_share,
)
from dcprog.rules.criteria._named import check_criterion, named_criterion
from dcprog.rules.criteria._warnings import safer_horizon, warn_if_extrapolated, warn_if_gamed
