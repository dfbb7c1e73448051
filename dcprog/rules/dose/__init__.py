"""Rules that choose an amount: doses in ordered bands, and one score to choose among them."""

from dcprog.rules._kinds import KINDS, Kind
from dcprog.rules.dose._decision import read_decision
from dcprog.rules.dose._estimator import DoseRule
from dcprog.rules.dose._learner import read_trace

KINDS["dose"] = Kind(DoseRule, read_decision, read_trace)
