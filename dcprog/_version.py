__version__ = "0.2.0"
FORMAT, FORMAT_VERSION = "dcprog rule", 3  # of rule.json and trace.npz
