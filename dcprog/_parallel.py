"""Independent tasks, run through joblib with one thread each and a progress bar."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from dcprog._errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Threaded BLAS sums in another order, which would make results depend on the job count."""
    return _thread_pools().limit(limits=1)


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"The number of jobs must be a whole number, at least 1, or -1 for all cores; "
            f"got {n_jobs!r}."
        )


def _run_one(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    with one_thread():
        return function(task)


def run_all(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], n_jobs: int | None, label: str
) -> list[Outcome]:
    """Return `function(task)` for each task, in order."""
    workers = min(effective_n_jobs(n_jobs), len(tasks))
    outcomes = Parallel(n_jobs=workers, return_as="generator")(
        delayed(_run_one)(function, task) for task in tasks
    )
    # disable=None shows the bar on a terminal only, and `delay` hides it for short work.
    return list(tqdm(outcomes, label, total=len(tasks), disable=None, delay=1, leave=False))
