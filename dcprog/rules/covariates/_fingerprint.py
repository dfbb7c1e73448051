"""Telling whether a table holds the patients that a rule was learned from."""

import numpy as np

from dcprog._types import Floats
from dcprog.survival import Trial

_KEPT = 64
_ENOUGH_MATCHES = 3
_BEYOND_CHANCE = 5  # times the matches that new patients would give


def fingerprint(raw: Floats, trial: Trial) -> tuple[int, ...]:
    """The smallest hashes of the rows: a sample of patients that is the same in any row order."""
    kept = np.concatenate([np.unique(hashes)[:_KEPT] for hashes in _hashes(raw, trial)])
    return tuple((kept & 0xFFFFFFFF).tolist())


def shares_patients(known: tuple[int, ...], raw: Floats, trial: Trial) -> bool:
    """True if whole rows match, or if covariates and arms match far more often than by chance."""
    rows, baselines = _hashes(raw, trial)

    def matches(hashes: np.ndarray) -> int:
        return int(np.isin(np.array(known, dtype=np.uint64), hashes & 0xFFFFFFFF).sum())

    _, alike = np.unique(baselines, return_counts=True)
    by_chance = _KEPT * (alike @ (alike - 1)) / (len(trial) - 1)
    return bool(
        matches(rows) >= _ENOUGH_MATCHES
        or matches(baselines) >= 2 * _ENOUGH_MATCHES + _BEYOND_CHANCE * by_chance
    )


def _hashes(raw: Floats, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """A hash of each whole row, and one of its baseline: the covariates and the arm."""
    covariates = _mix(np.zeros(len(trial), dtype=np.uint64), *raw.T)
    return _mix(covariates, trial.time, trial.event, trial.arm), _mix(covariates, trial.arm)


def _mix(hashes: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    for column in columns:
        # Single precision, so that a trip through a text file changes nothing.
        bits = (column + 0.0).astype(np.float32).view(np.uint32)
        hashes = (hashes ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes
