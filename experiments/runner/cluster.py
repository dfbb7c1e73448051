"""Running tasks on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from dcprog import InputError
from experiments.runner.provenance import code_digest, package_versions

_CONNECT_SECONDS = 10


@contextmanager
def _explained_loss(address: str) -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError) as error:
        raise InputError(
            f"Lost the Dask scheduler at {address!r}. The finished replications are saved. Start "
            "it again and run the same command, without --fresh, to resume."
        ) from error


def run_on_cluster(
    address: str, attempt: Callable[[Any], Any], tasks: Sequence[Any], module: str
) -> Iterator[tuple[Any, Any]]:
    """Yield each task as it ends, with its outcome, or the exception if its worker died."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError('--scheduler needs Dask. Install it: pip install ".[cluster]"') from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with `dask "
            "scheduler` and give the address that it prints, or use --jobs."
        ) from error
    expected = (code_digest(module), package_versions())

    # A closure travels by value, so it runs even on a worker that lacks this checkout.
    def guarded(task: Any, pickled: bytes) -> Any:
        import pickle

        try:
            from experiments.runner import provenance
        except ImportError:
            return None
        same = (provenance.code_digest(module), provenance.package_versions()) == expected
        return pickle.loads(pickled)(task) if same else None

    with client, _explained_loss(address):
        import cloudpickle

        futures = client.map(guarded, tasks, pickled=cloudpickle.dumps(attempt), pure=False)
        task_of = dict(zip(futures, tasks, strict=True))
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker as death:
                outcome = death
            if outcome is None:
                raise InputError(
                    "A Dask worker has other code or other package versions than this machine, "
                    "so its results cannot be mixed in. Start each worker with `python -m dask "
                    "worker ADDRESS` in a copy of this checkout, with the same packages."
                )
            yield task_of[future], outcome
