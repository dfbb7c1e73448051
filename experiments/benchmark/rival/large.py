"""Banded regression with the minimax concave penalty: one start, against a loop by hand."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog.dc import DCA, DCProgram
from experiments.arrays import Floats
from experiments.benchmark.one_fit import _peak_megabytes
from experiments.laws.scenarios import rng_for

_PRICE, _BEND = 0.5, 1.5
LOOPS = {"loop, to 1e-6": 1e-6, "loop, to 1e-12": 1e-12}  # the relative fall at which each stops


def measure(n: int, solver: str) -> dict[str, float]:
    """In a new process, so that the peak of memory is this run's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, n, solver).result()


def _measure(n: int, solver: str) -> dict[str, float]:
    _run(20, solver)  # pays for the first imports
    began, before = process_time(), _peak_megabytes()
    objective, subproblems = _run(n, solver)
    costs = {"seconds": process_time() - began, "megabytes": _peak_megabytes() - before}
    return {"objective": objective, "subproblems": subproblems, **costs}


def _run(n: int, solver: str) -> tuple[float, int]:
    rng, w, offsets = rng_for("rival", "banded", n), cp.Variable(n), range(-2, 3)
    bands = [rng.standard_normal(n - abs(k)) + 2 * (k == 0) for k in offsets]
    design = sparse.diags_array(bands, offsets=offsets).tocsr()
    truth = np.where(rng.random(n) < 0.1, 3 * rng.standard_normal(n), 0)
    response = design @ truth + 0.3 * rng.standard_normal(n)
    g = cp.sum_squares(design @ w - response) / 2 + _PRICE * cp.norm1(w)
    h = _PRICE * cp.sum(cp.huber(w, _BEND)) / (2 * _BEND)
    if solver != "dcprog":
        return _by_hand(g, h, w, np.zeros(n), LOOPS[solver])
    result = DCA().solve(DCProgram(g, h), start=np.zeros(n))
    return result.objective, result.starts[0].subproblems


def _by_hand(g: Any, h: Any, w: cp.Variable, point: Floats, tol: float) -> tuple[float, int]:
    values = [np.inf]
    while len(values) < 3 or values[-2] - values[-1] > tol * values[-1]:
        slope = _PRICE * np.clip(point / _BEND, -1, 1)
        cp.Problem(cp.Minimize(g - slope @ w)).solve(cp.CLARABEL)
        point = w.value
        values.append((g - h).value)
    return values[-1], len(values) - 1
