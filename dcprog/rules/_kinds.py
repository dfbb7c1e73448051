"""The table of the kinds of rule. Each kind's own folder adds its row."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dcprog.rules._fitted import Decision, Fitted, Trace
from dcprog.rules.covariates import Encoder


@dataclass(frozen=True)
class Kind:
    """How to get a kind of rule back from its files. A damaged file raises ValueError."""

    estimator: Any  # a subclass of `Rule`
    read_decision: Callable[[dict[str, Any], Encoder], Decision]  # from rule.json
    read_trace: Callable[[dict[str, Any], dict[str, Any], Fitted], Trace]  # header, arrays, rule
    read_options: Callable[[dict[str, Any]], dict[str, Any]] = dict  # the estimator's, from JSON
    flag: str = ""  # that picks the kind, if it is not the kind's name


# By the name that stands in rule.json, which is also that of the flag that picks the kind.
KINDS: dict[str, Kind] = {}
