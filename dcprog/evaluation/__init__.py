"""What a rule is worth: held-out values, their standard errors, and the verdict."""

from dcprog.evaluation._effect_modifiers import effect_modifiers
from dcprog.evaluation._frontier import FRONTIER_COLUMNS, blends, frontier, frontier_table
from dcprog.evaluation._groups import SMALLEST_GROUP, Profile, group_profile, spreads
from dcprog.evaluation._held_out import Evaluation, assess, cross_validate, evaluate
from dcprog.evaluation._modifiers import Modifiers
from dcprog.evaluation._values import COLUMNS, value_table
from dcprog.evaluation._words import in_plain_units
