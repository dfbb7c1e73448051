"""Regimes: a linear or kernel rule for each of several decisions, learned from the last back."""

from dcprog.rules._kinds import KINDS, Kind
from dcprog.rules.regime._estimator import Regime
from dcprog.rules.regime._stages import (
    Stage,
    check_decisions,
    check_one_row_each,
    check_stages,
    names_a_start,
)
from dcprog.rules.regime._stored import read_decision, read_options, read_trace

KINDS["regime"] = Kind(Regime, read_decision, read_trace, read_options, flag="stage")
