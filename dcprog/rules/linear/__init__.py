"""Rules that are linear in their features, kernel rules too, learned by DC programming."""

from dcprog.rules._kinds import KINDS, Kind
from dcprog.rules.linear._estimator import TreatmentRule
from dcprog.rules.linear._stored import read_decision, read_trace

KINDS["linear"] = Kind(TreatmentRule, read_decision, read_trace)
