"""Pictures of trials and of DC runs. Each takes an optional `ax`, and returns the axes drawn on."""

from importlib import import_module
from typing import Any

# Imported on first use, so that a lesson on DC programming does not load the survival stack.
_HOMES = {
    "animate_majorants": "dc",
    "plot_history": "dc",
    "plot_majorants": "dc",
    "plot_path": "dc",
    "plot_surrogate": "dc",
    "plot_censoring": "trials",
    "plot_frontier": "trials",
    "plot_groups": "trials",
    "plot_modifiers": "trials",
    "plot_overlap": "trials",
    "plot_survival": "trials",
    "plot_values": "trials",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"dcprog.plots.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'dcprog.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
