"""Robust treatment rules from right-censored trial data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcprog._errors import DCProgWarning, InputError, SolverError
from dcprog._version import __version__

if TYPE_CHECKING:
    from dcprog.files._rule_file import load_rule
    from dcprog.rules._criteria import Buffered, CVaR, QuantileRMST, RestrictedMean
    from dcprog.rules._estimator import TreatmentRule
    from dcprog.rules._evaluation import evaluate

__all__ = [
    "Buffered",
    "CVaR",
    "DCProgWarning",
    "InputError",
    "QuantileRMST",
    "RestrictedMean",
    "SolverError",
    "TreatmentRule",
    "__version__",
    "evaluate",
    "load_rule",
]

# Imported on first use: CVXPY and scikit-learn take seconds, and `dcprog --help` needs neither.
_HOMES = {
    "Buffered": "rules._criteria",
    "CVaR": "rules._criteria",
    "QuantileRMST": "rules._criteria",
    "RestrictedMean": "rules._criteria",
    "TreatmentRule": "rules._estimator",
    "evaluate": "rules._evaluation",
    "load_rule": "files._rule_file",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"dcprog.{_HOMES[name]}"), name)
    if name in ("dc", "datasets", "plots"):
        return import_module(f"dcprog.{name}")
    raise AttributeError(f"module 'dcprog' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
