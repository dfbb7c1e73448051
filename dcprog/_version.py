__version__ = "0.3.0"
FORMAT, FORMAT_VERSION = "dcprog rule", 3  # of rule.json and trace.npz
