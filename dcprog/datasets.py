"""Trials to try the package on: simulated ones, and a real one that cannot ship with it."""

import hashlib
import io
import os
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd

from dcprog._disk import write_atomically
from dcprog._errors import InputError, check_count, warn

__all__ = ["fetch_actg175", "simulate_surgery", "simulate_two_stages"]

_NAME = "ACTG175.txt"
_URL = "https://raw.githubusercontent.com/cran/speff2trial/1.0.5/data/ACTG175.txt"
_SHA256 = "7b52e6b3701a1f24090ef0388f1c148d5286450f97276d9c8fbe611ce0c76779"
_MAX_BYTES = 1_000_000  # the file has 173 kB
_TIMEOUT_SECONDS = 30


def simulate_surgery(n: int = 2000, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """An invented trial, in which the mean and the worst-off patients call for different rules.

    Surgery cuts everyone's hazard to a quarter of that on medicine. But up to a third of the
    frail die of the operation. It still lengthens their mean life, and worsens their worst cases.

    Parameters
    ----------
    n : int, default 2000
        The number of patients.
    seed : int, default 0
        The same seed gives the same trial.

    Returns
    -------
    X : DataFrame of shape (n, 4)
        The columns ``frailty`` (0 to 10), ``age``, ``sex`` and ``arm``.
    y : structured array of shape (n,)
        ``event``, and ``time`` in days.
    """
    check_count("n", n)
    check_count("seed", seed, minimum=0)
    rng = np.random.default_rng(seed)
    frailty, surgery = rng.uniform(0, 10, n).round(1), rng.random(n) < 0.5
    X = pd.DataFrame(
        {
            "frailty": frailty,
            "age": rng.normal(65, 8, n).round(),
            "sex": pd.Categorical(rng.choice(["female", "male"], n)),
            "arm": pd.Categorical(np.where(surgery, "surgery", "medicine")),
        }
    )
    operation_kills = surgery & (rng.random(n) < (1 / 3) / (1 + np.exp(2 * (5.5 - frailty))))
    life = rng.exponential(np.select([operation_kills, surgery], [20, 2920], 730))
    followed = rng.uniform(700, 4000, n)
    y = np.empty(n, dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = life <= followed, np.ceil(np.minimum(life, followed))
    return X, y


def simulate_two_stages(n: int = 1500, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """An invented trial that randomises patients at entry, and again if they relapse.

    The targeted induction is the better one where the marker is above 5. Intensive salvage cuts
    everyone's hazard to a third of that on gentle salvage, but kills up to half of the unfit.

    Parameters
    ----------
    n : int, default 1500
        The number of patients.
    seed : int, default 0
        The same seed gives the same trial.

    Returns
    -------
    table : DataFrame of shape (n, 6)
        ``marker`` (0 to 10), ``age`` and ``induction``. Then, missing without a relapse, its day
        ``relapse``, the ``fitness`` (0 to 10) on that day, and ``salvage``.
    y : structured array of shape (n,)
        ``event``, and ``time`` in days from entry.
    """
    check_count("n", n)
    check_count("seed", seed, minimum=0)
    rng = np.random.default_rng(seed)
    (marker, fitness), (targeted, intensive) = rng.uniform(0, 10, (2, n)), rng.random((2, n)) < 0.5
    early_death = rng.exponential(1500 * np.exp(np.where(targeted, 0.25, -0.25) * (marker - 5)))
    relapse, followed = np.ceil(rng.exponential(150, n)), rng.uniform(600, 3000, n)
    salvage_kills = intensive & (rng.random(n) < 0.5 / (1 + np.exp(2 * (fitness - 4))))
    after = rng.exponential(np.select([salvage_kills, intensive], [15, 1800], 600))
    life = np.where(relapse < early_death, relapse + after, early_death)
    table = pd.DataFrame(
        {
            "marker": marker.round(1),
            "age": rng.normal(60, 8, n).round(),
            "induction": pd.Categorical(np.where(targeted, "targeted", "standard")),
            "relapse": relapse,
            "fitness": fitness.round(1),
            "salvage": pd.Categorical(np.where(intensive, "intensive", "gentle")),
        }
    )
    table.loc[relapse >= np.minimum(life, followed), ["relapse", "fitness", "salvage"]] = np.nan
    y = np.empty(n, dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = life <= followed, np.ceil(np.minimum(life, followed))
    return table, y


def fetch_actg175(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The ACTG 175 trial (Hammer et al. 1996), as the R package speff2trial 1.0.5 ships it.

    Parameters
    ----------
    path : str or path-like, optional
        The file, or its folder. By default, the folder that the environment variable DCPROG_DATA
        names. With neither, the file is downloaded once to the user's cache. Its SHA-256 is
        checked in every case.

    Returns
    -------
    DataFrame
        All 2,139 patients. ``days`` is the time, ``cens`` is 1 for an *event*, and ``arms`` is 0
        (zidovudine), 1 (with didanosine), 2 (with zalcitabine) or 3 (didanosine).
    """
    if path is not None:
        given = Path(path).expanduser()
        content = _read(given / _NAME if given.is_dir() else given, "Correct the path")
    elif folder := os.environ.get("DCPROG_DATA"):
        content = _read(Path(folder).expanduser() / _NAME, "Correct or unset DCPROG_DATA")
    else:
        content = _cached(_cache_folder() / _NAME)
    return pd.read_csv(io.BytesIO(content), sep=r"\s+")


def _read(file: Path, remedy: str) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(_MAX_BYTES)
    except OSError as error:
        raise InputError(
            f"Cannot read ACTG 175 from {file}: {error.strerror}. {remedy}, or save {_URL} there."
        ) from error
    if not _is_genuine(content):
        raise InputError(
            f"{file} is not the ACTG 175 file of speff2trial 1.0.5: its SHA-256 is not {_SHA256}. "
            f"Replace it with an unedited copy of {_URL}."
        )
    return content


def _cached(file: Path) -> bytes:
    try:
        return _read(file, "")
    except InputError:  # not there yet, or damaged
        content = _download(file)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content)
    except (OSError, InputError):
        warn(
            f"ACTG 175 could not be kept in {file.parent}, so it will be downloaded again. Make "
            "that folder writable, or set DCPROG_DATA to a folder that holds the file."
        )
    return content


def _download(file: Path) -> bytes:
    remedy = f"Save that file as {file}, or set DCPROG_DATA to a folder that holds {_NAME}."
    try:
        with urlopen(_URL, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read(_MAX_BYTES)
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"Cannot download ACTG 175 from {_URL} ({cause}). {remedy}") from error
    if not _is_genuine(content):
        raise InputError(
            f"What came from {_URL} is not ACTG 175: its SHA-256 is not {_SHA256}. A proxy or a "
            f"login page may be in the way. {remedy}"
        )
    return content


def _is_genuine(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHA256


def _cache_folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen) / "dcprog"
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local") / "dcprog"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "dcprog"
