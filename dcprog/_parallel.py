"""Independent tasks with one thread each, given to joblib's workers only when that will pay."""

import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from dcprog._errors import DCProgWarning, InputError, warn

Task = TypeVar("Task")
Output = TypeVar("Output")
_Warning = tuple[str, type[Warning], str, int]  # text, category, file and line

# The seconds that workers must promise to save: about twice what it takes them to import the
# libraries, or, if they are running, to be sent the data.
_TO_START, _TO_REUSE = 6.0, 0.4
_IDLE_SECONDS = 290  # joblib stops its workers after 300
_LOG_EVERY_SECONDS = 30


@dataclass
class _State:
    blas_holders: int = 0
    workers: int = 0
    workers_until: float = -math.inf
    is_worker: bool = False


_state, _lock, _blas_limit = _State(), threading.Lock(), ExitStack()
_shown: dict[Any, Any] = {}  # lets Python show a workers' warning once, as it does any other


@cache
def _thread_pools(kind: str) -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController().select(user_api=kind)


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded BLAS sums in another order, which would make results depend on the job count.

    BLAS has one limit for the whole process, so only the last thread to leave may lift it.
    """
    with _lock:
        if not _state.blas_holders:
            _blas_limit.enter_context(_thread_pools("blas").limit(limits=1))
        _state.blas_holders += 1
    try:
        with _thread_pools("openmp").limit(limits=1):
            yield
    finally:
        with _lock:
            _state.blas_holders -= 1
            if not _state.blas_holders:
                _blas_limit.close()


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"The number of jobs must be a whole number, at least 1, or -1 for all cores; "
            f"got {n_jobs!r}."
        )


def run_all(
    function: Callable[[Task], Output], tasks: Sequence[Task], n_jobs: int | None, label: str
) -> list[Output]:
    """Return `function(task)` for each task, in order.

    Where a task runs depends on the clock, so it must not read what an earlier task has changed.
    """
    with one_thread():
        return list(_with_progress(_outcomes(function, tasks, n_jobs), label, len(tasks)))


def _outcomes(
    function: Callable[[Task], Output], tasks: Sequence[Task], n_jobs: int | None
) -> Iterator[Output]:
    jobs, quickest = effective_n_jobs(n_jobs), math.inf
    if jobs > 1 and isinstance(get_active_backend()[0], LokyBackend):
        jobs = min(jobs, cpu_count())
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        if done and _workers_pay(quickest, left, min(jobs, left)):
            yield from _from_workers(function, tasks[done:], min(jobs, left))
            return
        # CPU time, because waiting for a busy machine is no reason to add processes to it.
        began = time.thread_time()
        outcome = function(task)
        quickest = min(quickest, time.thread_time() - began)
        yield outcome


def _workers_pay(seconds: float, tasks: int, workers: int) -> bool:
    running = workers <= _state.workers and time.monotonic() < _state.workers_until
    saving = seconds * (tasks - math.ceil(tasks / workers))
    return workers > 1 and saving >= (_TO_REUSE if running else _TO_START)


def _from_workers(
    function: Callable[[Task], Output], tasks: Sequence[Task], workers: int
) -> Iterator[Output]:
    import sklearn  # slow, and a DC program of the user's own does without it

    streams = get_active_backend()[0].supports_return_generator
    pool = Parallel(n_jobs=workers, return_as="generator" if streams else "list")
    context = os.getpid(), sklearn.get_config()
    for outcome, caught in pool(delayed(_in_worker)(function, task, *context) for task in tasks):
        for text, category, file, line in caught:
            if category is DCProgWarning:
                warn(text)
            else:
                warnings.warn_explicit(text, category, file, line, registry=_shown)
        yield outcome
    _state.workers, _state.workers_until = workers, time.monotonic() + _IDLE_SECONDS


def _in_worker(
    function: Callable[[Task], Output], task: Task, caller: int, config: dict[str, Any]
) -> tuple[Output, list[_Warning]]:
    import sklearn

    with sklearn.config_context(**config), one_thread():
        if os.getpid() == caller:  # a thread's warnings reach the caller by themselves
            return function(task), []
        _state.is_worker = True
        with warnings.catch_warnings(record=True, action="always") as caught:
            outcome = function(task)
    return outcome, [(str(one.message), one.category, one.filename, one.lineno) for one in caught]


def _with_progress(outcomes: Iterator[Output], label: str, total: int) -> Iterator[Output]:
    """A bar on a terminal, and a line now and then elsewhere. Short work shows neither."""
    if _state.is_worker or sys.stderr is None:
        yield from outcomes
    elif sys.stderr.isatty():
        yield from tqdm(outcomes, label, total, delay=1, leave=False, miniters=1, smoothing=0)
    else:
        began = logged = time.monotonic()
        for done, outcome in enumerate(outcomes, start=1):
            if (now := time.monotonic()) > logged + _LOG_EVERY_SECONDS and done < total:
                left = tqdm.format_interval((now - began) * (total - done) / done)
                print(f"{label}: {done} of {total} done, about {left} left", file=sys.stderr)
                logged = now
            yield outcome
