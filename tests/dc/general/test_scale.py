"""Any scale, kinks inside h, and no false claims."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.dc import DCA, DCProgram, Status

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

# The parts, a start, and the minimum.
HARD = {
    "a wide box": (lambda x: ((x - 5) ** 2, 2 * x, [x >= 0, x <= 1e7]), None, -11),
    "a tiny variable": (lambda x: ((x / 1e-7) ** 2, 2 * x / 1e-7), 3e-7, -1),
    "a huge minimum": (lambda x: (0, cp.exp(x), [x >= -30, x <= 30]), -30, -np.exp(30)),
    "an infinite slope": (lambda x: ((x - 0.1) ** 2, -(x**0.1)), None, 0.01),
    "a far start": (lambda x: (x**4, x**2), 1e9, -0.25),
    "a steep split": (
        lambda x: (1e6 * x**2, 1e6 * x**2 + x + 0.001 * cp.abs(x + 5), [cp.abs(x) <= 1]),
        -0.5,
        -1.006,
    ),
    "a start on a kink": (lambda x: (x**2, cp.norm(cp.hstack([x, 0]))), 0, -0.25),
    "a hidden ledge": (lambda x: (x**2 / 2, cp.maximum(0, -x)), 1, -0.5),
    "a hilltop": (lambda x: (x**4, x**2), 0, -0.25),
    "a long gentle slope": (lambda x: (0, x / 100, [x >= 0, x <= 1e6]), 0, -1e4),
    "a stretched well": (lambda x: ((x / 1e3) ** 4, (x / 1e3) ** 2), 10, -0.25),
    "large coefficients": (lambda x: (x**4, 2e12 * x**2), 1, -1e24),
    "small coefficients": (lambda x: (x**4, 2e-12 * x**2), 1, -1e-24),
    "a shifted well": (lambda x: ((x - 1e7) ** 4, (x - 1e7) ** 2), 0, -0.25),
    "a distant minimum": (lambda x: (2 * (x - 1e7) ** 2 + 1, (x - 1e7) ** 2), 0, 1),
    "a distant feasible set": (lambda x: (x, 0, [cp.abs(x - 1e9) <= 1e3]), 0, 1e9 - 1e3),
    "a bound past every other size": (lambda x: (0, x**2, [x >= 0, x <= 1e40]), 1, -1e80),
    "a late turn": (lambda x: (-cp.entr(x), 60 * x), 1, -np.exp(59)),
    "a logarithm's far side": (lambda x: (x, 0, [cp.log(x) >= 40]), 1, np.exp(40)),
    "a root": (lambda x: (x + 1, -cp.sqrt(x)), 1, 1),
}


@pytest.mark.parametrize("name", HARD)
def test_the_minimum_is_reached_in_a_few_steps(name):
    parts, start, minimum = HARD[name]
    result = DCA(n_starts=2, max_iter=30).solve(DCProgram(*parts(cp.Variable())), start=start)
    assert result.status is Status.CONVERGED
    assert result.objective == pytest.approx(minimum, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "name", sorted(set(HARD) - {"a start on a kink", "a hidden ledge", "a hilltop"})
)
def test_plain_dca_claims_nothing_false(name):
    parts, start, minimum = HARD[name]
    optimizer = DCA(n_starts=1, max_iter=15, plain=True)
    with warnings.catch_warnings(action="ignore", category=DCProgWarning):
        result = optimizer.solve(DCProgram(*parts(cp.Variable())), start=start)
    assert result.stationarity is None or result.objective == pytest.approx(
        minimum, rel=1e-5, abs=0
    )


@pytest.mark.parametrize(
    "parts",
    [
        lambda x: (cp.inv_pos(x), 0),
        lambda x: (0, cp.exp(x), [x <= 1000]),
        lambda x: (x**2, x**2 + x),
    ],
    ids=["not attained", "overflow", "lost in rounding"],
)
def test_without_evidence_nothing_is_claimed(parts):
    with pytest.warns(DCProgWarning, match="may be unbounded"):
        assert DCA().solve(DCProgram(*parts(cp.Variable())), start=1).stationarity is None


@pytest.mark.parametrize("floor", [lambda v: v[0] >= 50, lambda v: v[0] - cp.abs(v[2]) >= 50])
def test_a_feasible_set_far_along_a_curve_is_found(floor):
    v = cp.Variable(3)
    limits = [cp.exp(v[0]) <= v[1], floor(v)]
    assert DCA(n_starts=1).solve(DCProgram(v[1], 0, limits)).objective == pytest.approx(np.exp(50))
    with pytest.raises(InputError, match="infeasible"):
        DCA().solve(DCProgram(v[1], 0, [*limits, v[1] <= 1e20]))


def test_a_valley_that_gets_too_narrow_to_follow_is_no_minimum():
    v = cp.Variable(2)
    with pytest.raises(InputError, match="unbounded"):
        DCA().solve(DCProgram((v[0] - v[1]) ** 2, v[0]))


def test_a_constraint_whose_terms_cancel_is_named():
    """The least of x/a + a·y with xy ≥ 1 is 2, where the two squares are near a²."""
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    limit, optimizer = (x + y) ** 2 - (x - y) ** 2 >= 4, DCA(n_starts=1)
    assert optimizer.solve(DCProgram(x / 100 + 100 * y, 0, limit)).objective == pytest.approx(2)
    with pytest.warns(DCProgWarning, match=r"terms of constraints\[0\] cancel"):
        assert optimizer.solve(DCProgram(x / 1e5 + 1e5 * y, 0, limit)).stationarity is None


def test_a_steep_split_follows_a_curved_constraint():
    v = cp.Variable(3)
    steep = 1e4 * cp.sum_squares(v)
    program = DCProgram(steep, steep + np.array([1, 2, 2]) @ v, [cp.norm(v) <= 1])
    assert DCA().solve(program, start=[-1, 0, 0]).objective == pytest.approx(-3, abs=1e-5)


def test_a_tiny_constant_does_not_confine_the_starts():
    x = cp.Variable(nonneg=True)
    DCA().solve(DCProgram((x - 3) ** 2, -cp.log(x + 1e-6) / 10))
    assert x.value == pytest.approx(max(np.roots([2, -6, 0.1])), abs=1e-5)


def test_no_two_starts_mirror_each_other():
    x = cp.Variable()
    with pytest.warns(DCProgWarning, match="iteration limit"):
        result = DCA(plain=True, max_iter=1).solve(DCProgram(x**4, x**2))
    assert len({round(start.objective, 6) for start in result.starts}) == 5


def random_program(seed, units, worth):
    rng, v = np.random.default_rng(seed), cp.Variable(2)
    x = cp.multiply(1 / units, v)
    a, b = (rng.standard_normal((3, 2)) @ x + rng.standard_normal(3) for _ in range(2))
    g = [cp.sum_squares, cp.norm1, cp.log_sum_exp][seed % 3](a) + cp.sum(x**4) / 10
    h = [cp.norm2, cp.max, cp.sum_squares, cp.norm1][seed % 4](b)
    limits = [[], [cp.abs(x) <= 1], [cp.norm(x - 0.3) >= 2], [cp.sum_squares(x) == 2], [x >= 0]]
    return DCProgram(worth * g, worth * h, limits[seed % 5])


@pytest.mark.parametrize("seed", range(15))
def test_units_change_nothing(seed):
    rng = np.random.default_rng(seed)
    *units, worth = 10 ** (rng.uniform(-8, 8, 3) if seed > 3 else rng.choice([-8.0, 8.0], 3))
    units, optimizer = np.array(units), DCA(n_starts=2)
    plain = optimizer.solve(random_program(seed, np.ones(2), 1))
    scaled = optimizer.solve(random_program(seed, units, worth))
    assert scaled.point / units == pytest.approx(plain.point, abs=1e-4)
    assert scaled.objective / worth == pytest.approx(plain.objective, abs=1e-7)


@pytest.mark.parametrize("size", [1e4, 1e8, 1e10, 1e14, 1e16])
@pytest.mark.parametrize("shared", [cp.sum_squares, cp.norm1])
def test_terms_that_cancel_hide_no_slope(shared, size):
    w = cp.Variable(3)
    net = cp.sum_squares(cp.multiply([1, 10, 0.1], w - 1))
    with warnings.catch_warnings(action="ignore", category=DCProgWarning):
        result = DCA().solve(DCProgram(size * shared(w) + net, size * shared(w)), start=[3, -2, 5])
    assert (result.status is Status.CONVERGED) <= (net.value < 1e-6)
    assert result.status is Status.CONVERGED or size > (1e10 if shared is cp.sum_squares else 1e4)
