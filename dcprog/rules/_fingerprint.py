"""Telling whether a table holds the patients that a rule was learned from."""

import numpy as np

from dcprog._types import Floats
from dcprog.survival._trial import Trial

_KEPT = 64
_ENOUGH_MATCHES = 3


def fingerprint(raw: Floats, trial: Trial) -> tuple[int, ...]:
    """The smallest row hashes: a random sample of patients that no reordering changes."""
    return tuple((np.unique(_hashes(raw, trial))[:_KEPT] & 0xFFFFFFFF).tolist())


def shares_patients(known: tuple[int, ...], raw: Floats, trial: Trial) -> bool:
    matches = np.isin(np.array(known, dtype=np.uint64), _hashes(raw, trial) & 0xFFFFFFFF).sum()
    return bool(matches >= _ENOUGH_MATCHES)


def _hashes(raw: Floats, trial: Trial) -> np.ndarray:
    hashes = np.zeros(len(trial), dtype=np.uint64)
    for column in (*raw.T, trial.time, trial.event, trial.arm):
        # Single precision, so that a trip through a text file changes nothing.
        bits = (column + 0.0).astype(np.float32).view(np.uint32)
        hashes = (hashes ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes
