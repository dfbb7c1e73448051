"""Programs with known minima, as a user first writes them and as rewritten by hand.

Each function returns both forms, in the same variables. A form by hand may add one variable.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, minimize

from experiments.benchmark.rival.programs import Program, Space, normal
from experiments.laws.scenarios import rng_for

Forms = tuple[Program, Program]


def _forms(natural: Program, g: Any, h: Any, constraints: Any = None, **more: Any) -> Forms:
    limits = natural.constraints if constraints is None else constraints
    return replace(natural, is_split=False), replace(natural, g=g, h=h, constraints=limits, **more)


def _squares(a: Any, b: Any) -> tuple[Any, Any]:
    return cp.square(a + b) / 4, cp.square(a - b) / 4


def _times(a: Any, b: Any) -> Any:
    plus, minus = _squares(a, b)
    return plus - minus


def _by_eigenvalues(matrix: Any, x: Any) -> tuple[Any, Any]:
    values, vectors = np.linalg.eigh(matrix)
    plus, minus = (np.sqrt(np.maximum(sign * values, 0)) * vectors for sign in (1, -1))
    return cp.sum_squares(plus.T @ x), cp.sum_squares(minus.T @ x)


def _symmetric(rng: np.random.Generator, n: int) -> Any:
    matrix = rng.standard_normal((n, n))
    return (matrix + matrix.T) / 2


def pooling(space: Space) -> Forms:
    """Haverly's (1978) first problem: two crudes share a pool of unknown sulphur content."""
    flows, sulphur = space(6), space()
    a, b, pool_x, pool_y, c_x, c_y = flows
    cost = 6 * a + 16 * b + 10 * (c_x + c_y) - 9 * (pool_x + c_x) - 15 * (pool_y + c_y)

    def limits(times: Callable[[Any], Any]) -> list[cp.Constraint]:
        return [
            *(flows >= 0, sulphur >= 1, sulphur <= 3, a + b == pool_x + pool_y),
            *(pool_x + c_x <= 100, pool_y + c_y <= 200),
            times(pool_x + pool_y) == 3 * a + b,
            times(pool_x) + 2 * c_x <= 2.5 * (pool_x + c_x),
            times(pool_y) + 2 * c_y <= 1.5 * (pool_y + c_y),
        ]

    def start(rng: np.random.Generator) -> list[Any]:
        return [rng.uniform(0, 100, 6), rng.uniform(1, 3)]

    natural = Program(cost, 0, -400, start, limits(lambda flow: sulphur * flow))
    return _forms(natural, cost, 0, limits(lambda flow: _times(8 * sulphur, flow / 8)))


def bilinear(space: Space) -> Forms:
    matrix, x, y = rng_for("rival", "bilinear").standard_normal((6, 8)), space(6), space(8)
    corners = np.array(list(product([-1, 1], repeat=6)))
    minimum = -np.abs(corners @ matrix).sum(axis=1).max()
    natural = Program(x @ matrix @ y, 0, minimum, normal(1, 6, 8), [cp.abs(x) <= 1, cp.abs(y) <= 1])
    return _forms(natural, *map(cp.sum, _squares(matrix.T @ x, y)))


def box_design(space: Space) -> Forms:
    """The largest box without a lid, from 12 units of sheet, is 2 × 2 × 1."""
    (a, b, c), base = (x := space(3)), cp.Variable()
    natural = Program(
        -(a * b * c),
        0,
        -4,
        lambda rng: [rng.uniform(0.3, 2, 3)],
        [x >= 0.1, a * b + 2 * (a + b) * c <= 12],
    )
    limits = [x >= 0.1, base <= _times(a, b), _times(a, b) + 2 * _times(a + b, c) <= 12]
    return _forms(natural, *_squares(base, c)[::-1], limits, extra=(base, a * b))


def rank_one(space: Space) -> Forms:
    target, u, v = rng_for("rival", "rank").standard_normal((5, 4)), space(5), space(4)
    minimum, error = np.sum(np.linalg.svd(target)[1][1:] ** 2), cp.Variable((5, 4))
    natural = Program(cp.sum_squares(cp.outer(u, v) - target), 0, minimum, normal(1, 5, 4))
    fit = _times(cp.outer(u, np.ones(4)), cp.outer(np.ones(5), v))
    limits, extra = [fit - target <= error, target - fit <= error], (error, cp.abs(fit - target))
    return _forms(natural, cp.sum_squares(error), 0, limits, extra=extra)


def box_qp(space: Space) -> Forms:
    rng, x, minimum = rng_for("rival", "box"), space(7), np.inf
    matrix, pull = _symmetric(rng, 7), rng.standard_normal(7)
    for face in map(np.array, product([-1.0, 0.0, 1.0], repeat=7)):
        free = face == 0
        face[free] = np.linalg.solve(matrix[free][:, free], -(pull / 2 + matrix @ face)[free])
        if np.abs(face).max() <= 1:
            minimum = min(minimum, face @ matrix @ face + pull @ face)
    cost, (g, h) = cp.quad_form(x, matrix) + pull @ x, _by_eigenvalues(matrix, x)
    return _forms(Program(cost, 0, minimum, normal(1, 7), [x >= -1, x <= 1]), g + pull @ x, h)


def max_cut(space: Space) -> Forms:
    edges, x = np.triu(rng_for("rival", "cut").random((14, 14)) < 0.4, 1), space(14)
    (i, j), signs = np.nonzero(edges), np.array(list(product([-1, 1], repeat=14)))
    minimum = -np.sum(signs[:, i] != signs[:, j], axis=1).max()
    cut = cp.sum(1 - cp.multiply(x[i], x[j])) / 2
    natural = Program(-cut, 0, minimum, normal(1, 14), [cp.multiply(x, x) == 1])
    g, h = _by_eigenvalues((edges | edges.T) / 4, x)
    return _forms(natural, g - len(i) / 2, h, [cp.square(x) == 1])


def trust_region(space: Space) -> Forms:
    rng, x = rng_for("rival", "trust"), space(15)
    matrix, pull = _symmetric(rng, 15), rng.standard_normal(15)

    def step(shift: float) -> Any:
        return np.linalg.solve(matrix + shift * np.eye(15), -pull / 2)

    best = step(brentq(lambda s: step(s) @ step(s) - 1, 1e-9 - np.linalg.eigvalsh(matrix)[0], 99))
    minimum, (g, h) = best @ matrix @ best + pull @ best, _by_eigenvalues(matrix, x)
    natural = Program(x @ matrix @ x + pull @ x, 0, minimum, normal(0.3, 15), [cp.norm(x) <= 1])
    return _forms(natural, g + pull @ x, h)


def k_means(space: Space) -> Forms:
    """The clusters lie far enough apart for the planted ones to be the best."""
    noise, centres = rng_for("rival", "means").standard_normal((3, 20, 2)) / 2, space(3, 2)
    data = (noise + np.array([[[-3, -2]], [[3, -1]], [[0, 3]]])).reshape(60, 2)
    each = [cp.sum_squares(data - centres[k : k + 1], axis=1) for k in range(3)]
    natural = Program(cp.sum(cp.minimum(*each)), 0, 20 * noise.var(axis=1).sum(), normal(2, (3, 2)))
    others = cp.maximum(*(each[k - 1] + each[k - 2] for k in range(3)))
    return _forms(natural, cp.sum(sum(each)), cp.sum(others))


def sensors(robust: bool, space: Space) -> Forms:
    """Eight sensors, from exact distances to their neighbours and to four anchors."""
    anchors, x = np.array([[-1.0, -1], [-1, 1], [1, -1], [1, 1]]), space(8, 2)
    truth = np.vstack([rng_for("rival", "sensors").uniform(-1, 1, (8, 2)), anchors])
    apart = np.linalg.norm(truth[:, None] - truth, axis=2)
    i, j = np.nonzero(np.triu(apart < 1.5, 1)[:8])
    gaps, d = cp.vstack([x, anchors])[i] - cp.vstack([x, anchors])[j], apart[i, j]
    lengths, start = cp.norm(gaps, axis=1), normal(0.5, (8, 2))
    if robust:
        natural = Program(cp.norm1(lengths - d), 0, 0, start)
        return _forms(natural, 2 * cp.sum(cp.maximum(lengths, d)), cp.sum(lengths + d))
    natural = Program(cp.sum_squares(lengths - d), 0, 0, start)
    return _forms(natural, cp.sum_squares(gaps) + d @ d, 2 * d @ lengths)


def scaling(space: Space) -> Forms:
    """Kruskal's stress, for ten points of space that are drawn in the plane."""
    rng, x, (i, j) = rng_for("rival", "scaling"), space(10, 2), np.triu_indices(10, 1)
    points = rng.standard_normal((10, 3)) * [2, 1, 0.5]
    d = np.linalg.norm(points[i] - points[j], axis=1)

    def stress(w: Any) -> float:
        return np.sum((np.linalg.norm(w.reshape(10, 2)[i] - w.reshape(10, 2)[j], axis=1) - d) ** 2)

    starts = [points[:, :2].ravel(), *rng.standard_normal((10, 20))]
    minimum, lengths = min(minimize(stress, w).fun for w in starts), cp.norm(x[i] - x[j], axis=1)
    natural = Program(cp.sum(cp.square(lengths - d)), 0, minimum, normal(1, (10, 2)))
    return _forms(natural, cp.sum_squares(x[i] - x[j]) + d @ d, 2 * d @ lengths)


def complementarity(space: Space) -> Forms:
    rng, x, y = rng_for("rival", "complementarity"), space(8), space(8)
    matrix, planted = rng.standard_normal((8, 8)) + 2 * np.eye(8), rng.standard_normal(8)
    shift = np.maximum(-planted, 0) - matrix @ np.maximum(planted, 0)
    natural = Program(x @ y, 0, 0, normal(1, 8, 8), [x >= 0, y >= 0, y == matrix @ x + shift])
    return _forms(natural, *map(cp.sum, _squares(x, y)))


def either_or(space: Space) -> Forms:
    """A complementarity constraint: of each pair of nonnegative numbers, one is zero."""
    (a, b), x, y = rng_for("rival", "either").uniform(0.5, 2, (2, 5)), space(5), space(5)
    cost, signs = cp.sum_squares(x - a) + cp.sum_squares(y - b), [x >= 0, y >= 0]
    minimum = np.sum(np.minimum(a, b) ** 2)
    natural = Program(cost, 0, minimum, normal(1, 5, 5), [*signs, cp.multiply(x, y) == 0])
    return _forms(natural, cost, 0, [*signs, _times(x, y) <= 0])


def thomson(n: int, minimum: float, space: Space) -> Forms:
    x, (i, j) = space(n, 3), np.triu_indices(n, 1)
    lengths, least = cp.norm(x[i] - x[j], axis=1), cp.Variable(len(i))
    sphere = [cp.norm(x, axis=1) == 1]
    natural = Program(cp.sum(cp.inv_pos(lengths)), 0, minimum, normal(0.5, (n, 3)), sphere)
    limits = [*sphere, least <= lengths]
    return _forms(natural, cp.sum(cp.inv_pos(least)), 0, limits, extra=(least, lengths))


def dispersion(space: Space) -> Forms:
    """Six points of the unit square can be √13/6 apart."""
    x, (i, j), least = space(6, 2), np.triu_indices(6, 1), cp.Variable()
    lengths, square = cp.norm(x[i] - x[j], axis=1), [cp.abs(x) <= 0.5]
    natural = Program(-cp.min(lengths), 0, -np.sqrt(13) / 6, normal(0.3, (6, 2)), square)
    return _forms(natural, -least, 0, [*square, least <= lengths], extra=(least, cp.min(lengths)))


def capped_regression(space: Space) -> Forms:
    """With orthonormal columns, each coefficient is a problem of its own."""
    rng, w = rng_for("rival", "capped"), space(20)
    design, c = np.linalg.qr(rng.standard_normal((40, 20)))[0], 2 * rng.standard_normal(20)
    minimum = np.minimum(np.where(np.abs(c) < 0.5, c**2, np.abs(c) - 0.25), 1).sum()
    loss = cp.sum_squares(design @ w - design @ c)
    natural = Program(loss + cp.sum(cp.minimum(cp.abs(w), 1)), 0, minimum, normal(1, 20))
    return _forms(natural, loss + cp.norm1(w), cp.sum(cp.pos(cp.abs(w) - 1)))


def rosenbrock(space: Space) -> Forms:
    (a, b), gap = space(2), cp.Variable()
    natural = Program(100 * (b - a**2) ** 2 + (1 - a) ** 2, 0, 0, normal(1, 2))
    limits, extra = [a**2 - b <= gap, b - gap <= a**2], (gap, cp.abs(b - a**2))
    return _forms(natural, 100 * gap**2 + (1 - a) ** 2, 0, limits, extra=extra)


NATURAL: dict[str, Callable[[Space], Forms]] = {
    "Pooling": pooling,
    "Bilinear program": bilinear,
    "Box design": box_design,
    "Rank-one fit": rank_one,
    "Box QP": box_qp,
    "Max-cut": max_cut,
    "Trust region": trust_region,
    "k-means": k_means,
    "Sensor localisation": partial(sensors, False),
    "Robust localisation": partial(sensors, True),
    "Scaling of distances": scaling,
    "Linear complementarity": complementarity,
    "Complementarity constraints": either_or,
    "Thomson, 6 charges": partial(thomson, 6, 9.985281374),
    "Thomson, 12 charges": partial(thomson, 12, 49.165253058),
    "Dispersion": dispersion,
    "Capped regression": capped_regression,
    "Rosenbrock": rosenbrock,
}
