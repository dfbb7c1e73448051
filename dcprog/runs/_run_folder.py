"""Replacing the files of a run together, in a folder that may hold other things.

The folder itself cannot be swapped, so the files move through a hidden work folder, whose
subfolders record how far the change has got:

    new/       the new files, all on disk before anything else moves
    leaving/   the old files are moving here
    left/      they all have, and the new files are moving in
    replaced/  the new run is whole

The folder therefore never holds files of two runs, and `_settle` can undo any unfinished change,
even one whose process was killed.
"""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dcprog._disk import probe_folder
from dcprog._errors import InputError

# rule.json leaves first and arrives last, so a folder that has it has a whole run.
RUN_FILES = ("rule.json", "values.csv", "frontier.csv", "modifiers.csv", "report.html", "trace.npz")
_WORK_FOLDER = ".dcprog-writing"


def check_run_folder(path: str | os.PathLike[str]) -> None:
    """Raise now if `write_run` would be refused. Creates nothing."""
    folder = Path(path)
    with _explained(folder):
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        probe_folder(nearest)
        if folder.is_dir():
            with _locked(folder):
                _settle(folder)
                _check_only_a_run_is_replaced(folder)


def write_run(path: str | os.PathLike[str], files: Mapping[str, bytes]) -> None:
    """Make `files` the folder's run, or leave the old run as it was."""
    if unknown := set(files) - set(RUN_FILES):
        raise ValueError(f"Not files of a run: {sorted(unknown)}.")
    folder = Path(path)
    check_run_folder(folder)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _settle(folder)
            try:
                _replace_run(folder, files)
            finally:
                _settle(folder)


def _replace_run(folder: Path, files: Mapping[str, bytes]) -> None:
    work = folder / _WORK_FOLDER
    (work / "new").mkdir(parents=True)
    for name, content in files.items():
        draft = work / "new" / name
        with draft.open("xb") as stream:
            if (folder / name).exists():
                shutil.copymode(folder / name, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    (work / "leaving").mkdir()
    _move(RUN_FILES, folder, work / "leaving")
    (work / "leaving").replace(work / "left")
    _move(RUN_FILES[::-1], work / "new", folder)
    (work / "left").replace(work / "replaced")


def _settle(folder: Path) -> None:
    """Bring the old run back unless the new one is whole, and clear the work folder away."""
    work = folder / _WORK_FOLDER
    if (work / "left").exists():
        _move(RUN_FILES, folder, work / "new")
        (work / "left").replace(work / "leaving")
    if (work / "leaving").exists():
        _move(RUN_FILES[::-1], work / "leaving", folder)
    shutil.rmtree(work, ignore_errors=True)


def _move(names: tuple[str, ...], origin: Path, target: Path) -> None:
    for name in names:
        if os.path.lexists(origin / name):
            (origin / name).replace(target / name)


def _check_only_a_run_is_replaced(folder: Path) -> None:
    present = [folder / name for name in RUN_FILES if os.path.lexists(folder / name)]
    foreign = [path for path in present if path.is_dir() or not (folder / "rule.json").exists()]
    for table in (path for path in present if path.suffix == ".csv" and path.is_file()):
        with table.open("rb") as stream:
            header = stream.readline(1000)
        if re.search(rb"[,;\t]", header) and not re.search(rb"policy|p_value", header):
            foreign.append(table)  # some other table
    if foreign:
        raise InputError(
            f"{foreign[0]} is not part of an earlier run, and a new run would replace it. "
            "Move or rename it, or choose another folder with --out."
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make two fits into one folder take turns, where the system allows it."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network drives have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the run to {folder}: {error.strerror or error}. Any earlier run there "
            "is kept. Give --out a folder that is writable and has room."
        ) from error
