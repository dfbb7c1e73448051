"""Run an experiment's replications, saving each as it ends, so that a killed run resumes."""

import hashlib
import json
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from dcprog import DCProgWarning, InputError
from dcprog.runs import write_atomically
from experiments.runner.cluster import run_on_cluster
from experiments.runner.provenance import code_digest, package_versions, processor
from experiments.runner.results import Results

Row = dict[str, Any]
Task = dict[str, Any]
Outcome = dict[str, Any]  # "cpu_seconds", and "rows" or "error"
_LOG_EVERY_SECONDS = 60


@dataclass(frozen=True)
class Experiment:
    """`replicate(settings, **task)` returns one task's rows, and seeds itself from the task.

    It is a module's own function, or a `functools.partial` of one. `settings` is a dataclass or a
    mapping, of values that JSON can hold.
    """

    name: str
    settings: Any
    tasks: Sequence[Task]
    replicate: Callable[..., list[Row]]
    size: str | None = None  # the name of these settings, such as "quick", for the record

    @property
    def module(self) -> str:
        return getattr(self.replicate, "func", self.replicate).__module__


def grid(**axes: Sequence[Any]) -> list[Task]:
    """A task for each combination of the axes' values."""
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def run(
    experiment: Experiment,
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Results:
    """Compute what has no checkpoint yet, then write NAME.csv and NAME.json into `folder`.

    A checkpoint counts only if its settings, code and package versions are today's. A failed
    replication leaves none, so the next run tries it again.
    """
    identity = {
        "settings": json.loads(_to_json(experiment.settings)),
        "code": code_digest(experiment.module),
        "versions": package_versions(),
    }
    checkpoints = _checkpoint_folder(folder, experiment.name, _key(identity), fresh)
    outcomes = {_key(task): _read(checkpoints / f"{_key(task)}.json") for task in experiment.tasks}
    pending = [task for task in experiment.tasks if not outcomes[_key(task)]]
    ending = _execute(experiment, pending, jobs, scheduler)
    for task, outcome in _with_progress(ending, experiment.name, len(pending), len(outcomes)):
        outcomes[_key(task)] = outcome
        if "error" in outcome:
            tqdm.write(f"{experiment.name}: {task} failed: {outcome['error']}", sys.stderr)
        else:
            write_atomically(checkpoints / f"{_key(task)}.json", _to_json(outcome).encode())
    _gather(experiment, identity, outcomes).save(folder)
    return Results.load(experiment.name, folder)


def _gather(experiment: Experiment, identity: Row, outcomes: dict[str, Outcome]) -> Results:
    ended = [(task, outcomes[_key(task)]) for task in experiment.tasks]
    rows = [{**task, **row} for task, outcome in ended for row in outcome.get("rows", [])]
    failures = [{"task": task, "error": end["error"]} for task, end in ended if "error" in end]
    if len(failures) == len(ended):
        raise InputError(
            f"Every replication of {experiment.name} failed, the first with "
            f"{failures[0]['error']}. Earlier results were kept. Mend the cause and run it again."
        )
    record = {
        **({"size": experiment.size} if experiment.size else {}),
        **identity,
        "processor": processor(),
        "replications": len(ended),
        "failures": failures,
        "cpu_seconds": round(sum(outcome["cpu_seconds"] for _, outcome in ended), 1),
    }
    return Results(experiment.name, pd.DataFrame(rows), record)


def _execute(
    experiment: Experiment, tasks: list[Task], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[Task, Outcome]]:
    attempt = partial(_attempt, experiment.replicate, experiment.settings)
    if not tasks:
        return
    if scheduler is None:
        pool = Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
        yield from pool(delayed(attempt)(task) for task in tasks)
        return
    for task, ended in run_on_cluster(scheduler, attempt, tasks, experiment.module):
        died = isinstance(ended, Exception)
        yield (task, {"error": "its worker died", "cpu_seconds": 0.0}) if died else ended


def _attempt(
    replicate: Callable[..., list[Row]], settings: Any, task: Task
) -> tuple[Task, Outcome]:
    began = time.thread_time()
    outcome: Outcome
    try:
        # Thousands of fits would bury the progress in warnings, so the rows record any doubt.
        with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=DCProgWarning):
            # Through JSON at once, so that a resumed run has the very same numbers.
            outcome = {"rows": json.loads(_to_json(replicate(settings, **task)))}
    except Exception as error:
        outcome = {"error": f"{type(error).__name__}: {error}"}
    return task, {**outcome, "cpu_seconds": time.thread_time() - began}


def _with_progress(
    ending: Iterator[tuple[Task, Outcome]], name: str, pending: int, total: int
) -> Iterator[tuple[Task, Outcome]]:
    """A bar on a terminal, and a line now and then in a log."""
    saved, logged = total - pending, time.monotonic()
    print(f"{name}: {saved} of {total} already saved", file=sys.stderr, flush=True)
    with tqdm(desc=name, total=total, initial=saved, disable=None, leave=False) as bar:
        for done, ended in enumerate(ending, start=saved + 1):
            yield ended
            bar.update()
            if bar.disable and (done == total or time.monotonic() > logged + _LOG_EVERY_SECONDS):
                print(f"{name}: {done} of {total} done", file=sys.stderr, flush=True)
                logged = time.monotonic()


def _checkpoint_folder(folder: Path, name: str, identity: str, fresh: bool) -> Path:
    root = folder / ".checkpoints"
    checkpoints = root / f"{name}-{identity}"
    try:
        if fresh and checkpoints.exists():
            shutil.rmtree(checkpoints)
        checkpoints.mkdir(parents=True, exist_ok=True)
        (root / ".gitignore").write_text("*\n")
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror}. Choose another folder with --out."
        ) from error
    return checkpoints


def _read(checkpoint: Path) -> Outcome:
    """Empty for a checkpoint that is missing or damaged, so that it is computed again."""
    try:
        outcome = json.loads(checkpoint.read_bytes())
    except (OSError, ValueError):
        return {}
    return outcome if isinstance(outcome, dict) and set(outcome) == {"rows", "cpu_seconds"} else {}


def _key(value: Mapping[str, Any]) -> str:
    return hashlib.sha256(_to_json(value).encode()).hexdigest()[:16]


def _to_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if is_dataclass(item) and not isinstance(item, type):
            return asdict(item)
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise TypeError(f"{type(item).__name__} cannot be saved as JSON")

    return json.dumps(value, default=plain)
