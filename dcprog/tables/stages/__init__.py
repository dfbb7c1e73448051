"""Reading the decisions after the first, for a regime."""

from dcprog.tables.stages._later import read_later, refuse_start_stop, spelled
