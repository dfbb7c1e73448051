"""Plots. Each takes an optional matplotlib `ax` and returns the axes that it drew on."""

from importlib import import_module
from typing import Any

# Imported on first use, so that a lesson on DC programming does not load the survival stack.
_HOMES = {
    "animate_majorants": "_dc_plots",
    "plot_history": "_dc_plots",
    "plot_majorants": "_dc_plots",
    "plot_path": "_dc_plots",
    "plot_surrogate": "_dc_plots",
    "plot_censoring": "_trial_plots",
    "plot_groups": "_trial_plots",
    "plot_overlap": "_trial_plots",
    "plot_survival": "_trial_plots",
    "plot_values": "_trial_plots",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"dcprog.report.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'dcprog.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
