"""Scenario 4 is shown as Figure 2 is."""

from experiments.paper.draw.figure2 import figure, tables

__all__ = ["figure", "tables"]
