"""Everything that regenerates the figures and tables. Run `python -m experiments --help`."""
