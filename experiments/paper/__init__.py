"""The paper's figures and tables: its data, methods and baselines. Start with `catalog`."""
