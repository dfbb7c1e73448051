"""Replaying a saved run, and holding rule.json against it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dcprog._errors import InputError
from dcprog._parallel import one_thread
from dcprog.dc import Certificate, Result
from dcprog.rules import Fitted, Trace, fitted_of, rule_document
from dcprog.runs._rule_file import load_rule
from dcprog.runs._trace import DamagedTrace, read_trace

_NOT_DEFINING = {"dcprog_version", "options", "fit", "source"}  # they change no recommendation


@dataclass(frozen=True)
class Replay:
    failures: tuple[str, ...]
    trace: Trace | None = None  # None if it could not be read
    certificates: tuple[Certificate, ...] = ()  # one for each of the trace's runs
    stages: tuple[str, ...] = ()  # the name of each run's stage; blank for a single decision


def second_solver(run: Result) -> str:
    return "newton" if run.settings.solver == "clarabel" else "clarabel"


def replay(folder: Path) -> Replay:
    try:
        trace, ended_on = read_trace(folder / "trace.npz")
    except DamagedTrace as error:
        return Replay((str(error),))
    with one_thread():
        certificates = tuple(run.certify(second_solver(run)) for run in trace.runs)
        failures = [failure for one in certificates for failure in one.failures]
        failures += _rule_faults(folder / "rule.json", trace, ended_on)
    stages = tuple(ended_on.stages) or ("",) * len(certificates)
    return Replay(tuple(failures), trace, certificates, stages)


def _rule_faults(path: Path, trace: Trace, ended_on: Fitted) -> Iterator[str]:
    try:
        fitted = fitted_of(load_rule(path))
    except InputError as error:
        yield str(error)
        return
    saved, copy = rule_document(fitted), rule_document(ended_on)
    changed = [name for name in copy if name not in _NOT_DEFINING and saved.get(name) != copy[name]]
    if changed:
        entries = ", ".join(changed)
        yield f"rule.json is not the rule that the run ended on: it differs in {entries}."
    if set(changed) <= set(ended_on.decision.document(ended_on.encoder)):
        yield from trace.faults(fitted)
