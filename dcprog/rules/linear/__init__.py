"""Rules that are linear in their features, kernel rules too, learned by DC programming."""

from dcprog.rules._kinds import KINDS, Kind
from dcprog.rules.linear._estimator import TreatmentRule
from dcprog.rules.linear._features import LinearDecision
from dcprog.rules.linear._formula import formula_lines
from dcprog.rules.linear._learner import LinearLearner
from dcprog.rules.linear._points import directions
from dcprog.rules.linear._stored import LinearTrace, read_decision, read_score, read_trace

KINDS["linear"] = Kind(TreatmentRule, read_decision, read_trace)
