"""A criterion from its name, as it stands in a flag, a table of values or rule.json."""

from typing import Any

from dcprog._errors import InputError
from dcprog._pieces import Pieces
from dcprog._types import Floats
from dcprog.rules.criteria._built_in import BLEND, BUILT_IN
from dcprog.rules.criteria._criterion import Criterion


class AbsentCriterion(Criterion):
    """A user's criterion, of which only the name and the words were saved."""

    def __init__(self, name: str, level: float | None = None, words: str | None = None) -> None:
        self.name, self.level, self.words = name, level, words or f"the criterion {name!r}"

    def pieces(self, knots: Floats) -> Pieces:
        raise InputError(
            f"The rule was learned for {self.words}, whose class is not saved with it. To value "
            "or refit the rule, give the criterion in Python: load_rule(path, criterion=...)."
        )


def named_criterion(name: str, level: float | None, **others: Any) -> Criterion:
    if name == BLEND and "words" not in others:  # in a table of values, which has no weight
        return BUILT_IN["cvar"](level, mean_weight=1)
    if "words" in others or name not in BUILT_IN:
        return AbsentCriterion(name, level, **others)
    return BUILT_IN[name](*([] if name == "rmst" else [level]), **others)


def check_criterion(criterion: object) -> None:
    if not isinstance(criterion, Criterion):
        raise InputError(
            "criterion must be CVaR(gamma), Buffered(tau), RestrictedMean(), QuantileRMST(gamma) "
            f"or an instance of your own subclass of Criterion; got {criterion!r}."
        )
    name = criterion.name
    if not (name and isinstance(name, str)) or not isinstance(
        criterion, (BUILT_IN.get(name, object), AbsentCriterion)
    ):
        raise InputError(f"Give {criterion!r} a name of its own, as text; it has {name!r}.")
