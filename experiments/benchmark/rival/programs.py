"""DC programs with known minima, written from their published formulas.

The numbered ones are those of Joki, Bagirov, Karmitsa and Mäkelä (2017), with their starts. The
applications are those of Shen, Diamond, Gu and Boyd (2016), on data drawn here.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from experiments.arrays import Floats
from experiments.laws.scenarios import rng_for


@dataclass
class Space:
    """Makes a program's variables, in `units` times their natural ones."""

    units: float = 1.0
    variables: list[cp.Variable] = field(default_factory=list)

    def __call__(self, *shape: int) -> cp.Expression:
        self.variables.append(cp.Variable(shape))
        return self.variables[-1] if self.units == 1 else self.variables[-1] / self.units


@dataclass(frozen=True)
class Program:
    """Minimise g − h. `start` is the published one, or draws one value for each variable."""

    g: Any
    h: Any
    minimum: float
    start: Any
    constraints: list[cp.Constraint] = field(default_factory=list)
    is_split: bool = True  # or else g is the whole objective, and need not be convex
    extra: tuple[cp.Variable, Any] | None = None  # one more variable, and what it starts at


def joki_1(space: Space) -> Program:
    a, b = x = space(2)
    first = a**2 - 2 * a + b**2 - 4 * b + 4
    second = 2 * a**2 - 5 * a + b**2 - 2 * b + 4
    third = a**2 + 2 * b**2 - 4 * b + 1
    top = cp.maximum(a**4 + b**2, cp.sum_squares(2 - x), 2 * cp.exp(b - a))
    h = cp.maximum(first + second, second + third, first + third)
    return Program(top + first + second + third, h, 2, [2, 2])


def joki_2(space: Space) -> Program:
    a, b = space(2)
    return Program(cp.abs(a - 1) + 200 * cp.pos(cp.abs(a) - b), 100 * (cp.abs(a) - b), 0, [-1.2, 1])


def joki_3(space: Space) -> Program:
    a, b, c, d = space(4)
    g = cp.abs(a - 1) + 200 * cp.pos(cp.abs(a) - b) + 180 * cp.pos(cp.abs(c) - d) + cp.abs(c - 1)
    g += 10.1 * (cp.abs(b - 1) + cp.abs(d - 1)) + 4.95 * cp.abs(b + d - 2)
    h = 100 * (cp.abs(a) - b) + 90 * (cp.abs(c) - d) + 4.95 * cp.abs(b - d)
    return Program(g, h, 0, [1, 3, 3, 1])


def joki_4(n: int, space: Space) -> Program:
    x, i = space(n), np.arange(1, n + 1)
    return Program(n * cp.max(cp.abs(x)), cp.norm1(x), 0, np.where(i <= n / 2, i, -i))


def joki_5(n: int, space: Space) -> Program:
    errors = cp.abs(np.vander(np.arange(1, 21) / 20, n, increasing=True) @ (space(n) - 1 / n))
    return Program(20 * cp.max(errors), cp.sum(errors), 0, np.eye(n)[0] / n)


def joki_6(space: Space) -> Program:
    x = space(2)
    return Program(x[1] + cp.sum_squares(x) / 10 + 10 * cp.neg(x[1]), cp.norm1(x), -2.5, [10, 1])


def joki_7(space: Space) -> Program:
    a, b = x = space(2)
    bowl, fold = cp.sum_squares(x) + cp.abs(b), cp.abs(a) - b
    top = cp.maximum(bowl, a + bowl - 0.5, cp.abs(a - b) + cp.abs(b) - 1, a + cp.sum_squares(x))
    return Program(
        cp.abs(a - 1) + 200 * cp.pos(fold) + 10 * top, 100 * fold + 10 * bowl, 0.5, [-2, 1]
    )


def joki_8(space: Space) -> Program:
    a, b, c = x = space(3)
    g = 9 - 8 * a - 6 * b - 4 * c + 2 * cp.norm1(x) + 4 * a**2 + 2 * b**2 + 2 * c**2
    g += 10 * cp.maximum(0, a + b + 2 * c - 3, -a, -b, -c)
    return Program(g, cp.abs(a - b) + cp.abs(a - c), 3.5, [0.5] * 3)


def joki_9(space: Space) -> Program:
    x, points = space(4), np.array([[2, 0], [2, 1], [3, 0], [0, 2], [1, 2]])
    pairs = [(cp.sum_squares(x[:2] - p), cp.sum_squares(x[2:] - p)) for p in points]
    g, h = sum(a + b for a, b in pairs), sum(cp.maximum(a, b) for a, b in pairs)
    return Program(g, h, 11 / 6, [4, 2, 4, 2])


def joki_10(n: int, space: Space) -> Program:
    x = space(n)
    return Program(cp.sum_squares(x), cp.norm1(x[1:] - x[:-1]), 1.5 - n, np.arange(1, n + 1) / 10)


def packing(n: int, spacing: float, space: Space) -> Program:
    """The least square for n unit circles. `spacing` is the best for n points in a unit one."""
    centres = space(n, 2)
    apart = [cp.norm(centres[i] - centres[j]) >= 2 for i in range(n) for j in range(i)]
    return Program(cp.max(cp.abs(centres)) + 1, 0, 1 / spacing + 1, normal(3, (n, 2)), apart)


def boolean_least_squares(space: Space) -> Program:
    rng, n = rng_for("rival", "boolean"), 14
    design, x = rng.standard_normal((n, n)), space(n)
    response = design @ rng.choice([-1, 1], n) + 1.5 * rng.standard_normal(n)
    corners = np.array(list(product([-1, 1], repeat=n)))
    minimum = np.linalg.norm(corners @ design.T - response, axis=1).min()
    return Program(cp.norm(design @ x - response), 0, minimum, normal(1, n), [cp.square(x) == 1])


def path_planning(space: Space) -> Program:
    """The shortest path of 30 equal legs past two discs, which it can pass on either side."""
    n, ends = 30, np.array([[0.0, 0.0], [10.0, 10.0]])
    path, length = space(n + 1, 2), space()
    limits = [
        path[0] == ends[0],
        path[n] == ends[1],
        cp.norm(path[1:] - path[:-1], axis=1) <= length / n,
    ]
    limits += [cp.norm(path - np.tile(c, (n + 1, 1)), axis=1) >= r for c, r in _DISCS]

    def start(rng: np.random.Generator) -> list[Any]:
        return [np.linspace(ends[0], ends[1], n + 1) + rng.standard_normal((n + 1, 2)), 20.0]

    return Program(length, 0, _shortest_path(n), start, limits)


_DISCS = (((3.0, 3.6), 1.5), ((7.0, 6.5), 1.2))


@cache
def _shortest_path(n: int) -> float:
    def room(w: Floats) -> Floats:
        path = np.vstack([[0, 0], w[1:].reshape(-1, 2), [10, 10]])
        clear = [np.linalg.norm(path - c, axis=1) - r for c, r in _DISCS]
        return np.concatenate([w[0] / n - np.linalg.norm(np.diff(path, axis=0), axis=1), *clear])

    t = np.linspace(0, 10, n + 1)[1:-1]
    sides = [np.where(t < 5, first, second) for first, second in product([-2, 2], repeat=2)]
    return _least(lambda w: w[0], room, [np.r_[30, np.c_[t + s, t - s].ravel()] for s in sides])


def collision_avoidance(space: Space) -> Program:
    """Two bodies trade places with the least squared thrust, and stay 1 apart."""
    n, paths = 16, [space(16, 2), space(16, 2)]
    limits = [cp.norm(paths[0] - paths[1], axis=1) >= 1]
    for path, (first, last) in zip(paths, _TRIPS, strict=True):
        limits += [path[:2] == np.tile(first, (2, 1)), path[-2:] == np.tile(last, (2, 1))]
    thrust = 10 * sum(cp.sum_squares(path[2:] - 2 * path[1:-1] + path[:-2]) for path in paths)
    return Program(thrust, 0, _least_thrust(n), normal(1, (n, 2), (n, 2)), limits)


_TRIPS = np.array([[[-2, 0], [2, 0]], [[2, 0.3], [-2, 0.1]]])


@cache
def _least_thrust(n: int) -> float:
    def paths(w: Floats) -> Floats:
        ends = np.repeat(_TRIPS, 2, axis=1)
        return np.concatenate([ends[:, :2], w.reshape(2, -1, 2), ends[:, 2:]], axis=1)

    straight = np.linspace(_TRIPS[:, 0], _TRIPS[:, 1], n - 4, axis=1)
    return _least(
        lambda w: 10 * np.sum(np.diff(paths(w), 2, axis=1) ** 2),
        lambda w: np.linalg.norm(np.subtract(*paths(w)), axis=1) - 1,
        [(straight + side * np.array([[[0, 1]], [[0, -1]]])).ravel() for side in (1, -1)],
    )


def sparse_recovery(space: Space) -> Program:
    rng, x = rng_for("rival", "sparse"), space(100)
    design, signal = rng.standard_normal((60, 100)), np.zeros(100)
    signal[rng.choice(100, 25, replace=False)] = np.abs(10 * rng.standard_normal(25))
    limits = [design @ x == design @ signal, x >= 0]
    return Program(
        0,
        -cp.sum(cp.sqrt(x)),
        np.sqrt(signal).sum(),
        lambda rng: [rng.uniform(0.5, 2, 100)],
        limits,
    )


def phase_retrieval(space: Space) -> Program:
    rng, n, x = rng_for("rival", "phase"), 10, space(20)
    real, imaginary = rng.standard_normal((2, 5 * n, n))
    parts = np.hstack([real, -imaginary]), np.hstack([imaginary, real])
    sizes = np.hypot(*(np.array(parts) @ rng.standard_normal(2 * n)))
    limits = [cp.norm(cp.vstack([part @ x for part in parts]), axis=0) == sizes]
    return Program(0, 0, 0, normal(1, 2 * n), limits)


def singular_vector(sparse: bool, space: Space) -> Program:
    """With ‖x‖₁ ≤ 1 only the axes are feasible, and with ‖x‖₁ ≤ √n the whole sphere is."""
    matrix, x = rng_for("rival", "singular").standard_normal((20, 16)), space(16)
    minimum = np.linalg.norm(matrix, axis=0).min() if sparse else np.linalg.svd(matrix)[1][-1]
    limits = [cp.norm(x) == 1, cp.norm1(x) <= (1 if sparse else 4)]
    return Program(cp.norm(matrix @ x), 0, minimum, normal(0.25, 16), limits)


def covariance(space: Space) -> Program:
    """The likeliest covariance of two independent blocks, which is the sample's two blocks."""
    sample, free = rng_for("rival", "covariance").standard_normal((30, 6)), space(6, 6)
    scatter, matrix = sample.T @ sample / 30, (free + free.T) / 2
    minimum = np.linalg.slogdet(block_diag(scatter[:3, :3], scatter[3:, 3:]))[1] + 6
    g = sum(cp.matrix_frac(column, matrix) for column in np.linalg.cholesky(scatter).T)

    def start(rng: np.random.Generator) -> list[Floats]:
        return [np.diag(rng.uniform(0.5, 2, 6))]

    return Program(g, -cp.log_det(matrix), minimum, start, [free == free.T, free[:3, 3:] == 0])


def normal(spread: float, *shapes: Any) -> Callable[[np.random.Generator], list[Floats]]:
    return lambda rng: [spread * rng.standard_normal(shape) for shape in shapes]


def _least(cost: Any, room: Any, starts: list[Floats]) -> float:
    """A reference minimum from another method, started in each way round the obstacles."""
    limits, options = {"type": "ineq", "fun": room}, {"maxiter": 500, "ftol": 1e-10}
    runs = [minimize(cost, w, method="SLSQP", constraints=limits, options=options) for w in starts]
    return min(run.fun for run in runs if room(run.x).min() > -1e-6)


PUBLISHED: dict[str, Callable[[Space], Program]] = {
    "Joki 1": joki_1,
    "Joki 2": joki_2,
    "Joki 3": joki_3,
    "Joki 4, n = 10": partial(joki_4, 10),
    "Joki 4, n = 100": partial(joki_4, 100),
    "Joki 5, n = 10": partial(joki_5, 10),
    "Joki 6": joki_6,
    "Joki 7": joki_7,
    "Joki 8": joki_8,
    "Joki 9": joki_9,
    "Joki 10, n = 4": partial(joki_10, 4),
    "Joki 10, n = 50": partial(joki_10, 50),
    "Packing 5 circles": partial(packing, 5, np.sqrt(0.5)),
    "Packing 10 circles": partial(packing, 10, 0.4212795440),
    "Boolean least squares": boolean_least_squares,
    "Path planning": path_planning,
    "Collision avoidance": collision_avoidance,
    "Sparse recovery": sparse_recovery,
    "Phase retrieval": phase_retrieval,
    "Least singular vector": partial(singular_vector, False),
    "Sparsest singular vector": partial(singular_vector, True),
    "Covariance": covariance,
}
# A program, and the powers of ten that multiply its variables and its objective.
RESCALED = (
    ("Joki 1", 6, 0),
    ("Joki 3", -6, 0),
    ("Joki 6", 0, -6),
    ("Joki 7", 3, 6),
    ("Joki 8", -3, -3),
    ("Joki 9", 8, -8),
    ("Packing 5 circles", 4, 4),
    ("Boolean least squares", -4, -4),
    ("Collision avoidance", 3, 3),
    ("Least singular vector", 0, 6),
)
