"""Programs as users first write them: the split that is found, and the minimum that is reached."""

import cvxpy as cp
import numpy as np
import pytest

from dcprog import InputError
from dcprog.dc import DCA, DCProgram

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

# Each maps two vectors of length 3, and a matrix of constants, to another such vector.
OPERATIONS = [
    lambda a, b, m: a - 2 * b + m[0],
    lambda a, b, m: m @ a + cp.multiply(m[1], b),
    lambda a, b, m: cp.cumsum(a) / m[2] - b[::-1],
    lambda a, b, m: cp.maximum(a, b, 0.2),
    lambda a, b, m: cp.minimum(a, b),
    lambda a, b, m: cp.abs(a) - cp.pos(b),
    lambda a, b, m: cp.max(a) + cp.min(cp.vstack([a, b]), axis=0),
    lambda a, b, m: cp.norm1(a) * m[0] + cp.norm_inf(b),
    lambda a, b, m: cp.multiply(a, b),
    lambda a, b, m: (a @ b) * m[0],
    lambda a, b, m: cp.outer(a, b) @ m[0],
    lambda a, b, m: cp.quad_form(a, m + m.T) * m[0],
    lambda a, b, m: cp.square(cp.norm(a) - m[0]),
    lambda a, b, m: cp.huber(a) - cp.sqrt(1 + cp.abs(b)),
    lambda a, b, m: a / (1 + cp.square(b)),
    lambda a, b, m: cp.log_sum_exp(a) - cp.logistic(b),
]


def random_expression(rng, leaves, depth):
    if depth == 0:
        return leaves[rng.integers(len(leaves))] + rng.standard_normal(3)
    a, b = (random_expression(rng, leaves, d) for d in (depth - 1, rng.integers(depth)))
    return OPERATIONS[rng.integers(len(OPERATIONS))](a, b, rng.standard_normal((3, 3)))


def program_of(cost, *limits):
    return DCProgram.from_problem(cp.Problem(cp.Minimize(cost), list(limits)))


@pytest.mark.parametrize("seed", range(30))
def test_both_parts_are_convex_and_their_difference_is_the_original(seed):
    rng, x, y = np.random.default_rng(seed), cp.Variable(3), cp.Variable(3)
    cost = rng.standard_normal(3) @ random_expression(rng, [x, y], 2)
    program = program_of(cost)
    assert program.g.is_convex() and program.h.is_convex()
    assert all(side.is_convex() for tie in program.constraints for side in tie.args)
    for x.value, y.value in rng.standard_normal((3, 2, 3)):  # noqa: B020
        assert program.g.value - program.h.value == pytest.approx(cost.value, abs=1e-8)
        assert all(np.max(tie.violation()) < 1e-8 for tie in program.constraints)


@pytest.mark.parametrize("seed", range(2))
def test_every_step_on_a_random_expression_is_sound(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    cost = cp.sum(random_expression(rng, [x], 2))
    result = DCA().solve(program_of(cost, cp.abs(x) <= 1), start=rng.uniform(-1, 1, 3))
    assert result.objective == pytest.approx(cost.value) and result.certify("clarabel").passed
    for x.value in np.clip(result.point + 1e-4 * rng.standard_normal((20, 3)), -1, 1):  # noqa: B020
        assert cost.value > result.objective - 1e-6


SADDLE, SITES = np.array([[1.0, 2.0], [2.0, 1.0]]), np.array([[3.0, 0.0], [0.0, -2.0], [2.0, 2.0]])


@pytest.mark.parametrize(
    ("cost", "minimum"),
    [
        (lambda v: v[0] * v[1], -1),
        (lambda v: v @ (SADDLE @ v), -2),
        (lambda v: cp.quad_form(v, SADDLE), -2),
        (lambda v: cp.sum(cp.minimum(cp.abs(v), 0.1)) + cp.sum_squares(v - [0.9, 0.04]), 0.1016),
        (lambda v: cp.square(cp.norm(v) - 2), (2 - np.sqrt(2)) ** 2),
        (lambda v: cp.abs(cp.norm(v) - 1) + v[0] / 2, -0.5),
        (lambda v: cp.inv_pos(cp.norm(v)), np.sqrt(0.5)),
        (lambda v: cp.minimum(*(cp.sum_squares(v - site) for site in SITES)), 1),
        (lambda v: (v[0] - 2) / (v[1] + 2), -3),
        (lambda v: cp.sum_largest(cp.hstack([v[0] * v[1], -(v[0] ** 2), -3]), 2), -2),
        (lambda v: cp.sum(cp.cumprod(v + 0.5)), -1.25),
    ],
)
def test_a_natural_objective_on_the_square(cost, minimum):
    v = cp.Variable(2)
    result = DCA(n_starts=2).solve(program_of(cost(v), cp.abs(v) <= 1))
    assert result.objective == pytest.approx(minimum, abs=1e-6)


@pytest.mark.parametrize("optimizer", [DCA(), DCA(plain=True)], ids=["default", "plain"])
def test_a_product_in_a_constraint_with_factors_of_unlike_sizes(optimizer):
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    optimizer.solve(program_of(x / 100 + 100 * y, x * y >= 4), start=[500, 0.05])
    assert (x.value, y.value) == pytest.approx((200, 0.02), rel=1e-3)


def test_a_new_variable_stays_out_of_the_result():
    v = cp.Variable(2)
    cost = cp.kl_div(1 + cp.square(v[0]), 2) + cp.square(v[1] - v[0])
    result = DCA().solve(program_of(cost), start=[2, 0])
    assert result.point == pytest.approx([1, 1], abs=1e-3) and result.history[0].point.shape == (2,)
    assert result.objective == pytest.approx(cost.value, abs=1e-12) and result.violation < 1e-12


def test_the_printed_program():
    v = cp.Variable(2, name="v")
    program = program_of(cp.inv_pos(cp.norm(v)) + cp.minimum(cp.abs(v[0]), 1), v[0] * v[1] <= 1)
    assert str(program).splitlines() == [
        "minimise g - h, where",
        "  g = t1**-1 + abs(v[0]) + 1",
        "  h = maximum(1, abs(v[0]))",
        "subject to",
        "  (v[0] + v[1])**2 / 4 - 1 <= (v[0] - v[1])**2 / 4",
        "  t1 <= norm(v, p=2)",
    ]


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (lambda v: cp.sum(cp.floor(v)), r"floor\(v\) jumps.*ramp"),
        (lambda v: cp.dist_ratio(v, np.zeros(2), np.ones(2)), "dist_ratio.* has no known split"),
    ],
)
def test_what_cannot_be_split_is_named(cost, words):
    v = cp.Variable(2, name="v")
    with pytest.raises(InputError, match=f"The objective cannot be split.*{words}"):
        program_of(cp.norm(v) + cost(v))
