"""Decision trees of depth 1 or 2, learned by an exact search."""

from dcprog.rules._kinds import KINDS, Kind
from dcprog.rules.tree._estimator import TreeRule
from dcprog.rules.tree._stored import read_decision, read_trace

KINDS["tree"] = Kind(TreeRule, read_decision, read_trace)
