"""A stored run: reading rule.json, trace.npz, their folder, and replaying them."""

from dcprog._disk import write_atomically
from dcprog.runs._replay import Replay, replay, second_solver
from dcprog.runs._rule_file import load_rule
from dcprog.runs._run_folder import check_run_folder, write_run
from dcprog.runs._trace import trace_bytes
