"""Robust treatment rules from right-censored trial data."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcprog._errors import DCProgWarning, InputError, SolverError
from dcprog._version import __version__

if TYPE_CHECKING:
    from dcprog._pieces import Pieces
    from dcprog.evaluation import effect_modifiers, evaluate, frontier
    from dcprog.rules.criteria import Buffered, Criterion, CVaR, QuantileRMST, RestrictedMean
    from dcprog.rules.dose import DoseRule
    from dcprog.rules.linear import TreatmentRule
    from dcprog.rules.regime import Regime, Stage
    from dcprog.rules.tree import TreeRule
    from dcprog.runs import load_rule

# Imported on first use: CVXPY and scikit-learn take seconds, and `dcprog --help` needs neither.
_HOMES = {
    "Buffered": "rules.criteria",
    "CVaR": "rules.criteria",
    "Criterion": "rules.criteria",
    "DoseRule": "rules.dose",
    "Pieces": "_pieces",
    "QuantileRMST": "rules.criteria",
    "Regime": "rules.regime",
    "RestrictedMean": "rules.criteria",
    "Stage": "rules.regime",
    "TreatmentRule": "rules.linear",
    "TreeRule": "rules.tree",
    "effect_modifiers": "evaluation",
    "evaluate": "evaluation",
    "frontier": "evaluation",
    "load_rule": "runs",
}
__all__ = [*_HOMES, "DCProgWarning", "InputError", "SolverError", "__version__"]

if "cvxpy" in sys.modules:  # then little is left to load, and solve(method="dcprog") works at once
    import_module("dcprog.dc")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"dcprog.{_HOMES[name]}"), name)
    if name in ("dc", "datasets", "plots"):
        return import_module(f"dcprog.{name}")
    raise AttributeError(f"module 'dcprog' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
