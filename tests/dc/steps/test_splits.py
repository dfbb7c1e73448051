"""The splits, against the paper's formulas written out one term at a time."""

import numpy as np
import pytest
from scipy.sparse import eye_array

from dcprog.dc.steps import _surrogate as surrogate
from dcprog.dc.steps._costs import HingeCosts
from dcprog.dc.steps._program import StepProgram
from tests.trials import finite_differences, random_program

GAMMA, DELTA, RIDGE = 0.3, 0.7, 0.05
SPLITS = pytest.mark.parametrize("split", ["tight", "paper"])


def printed_l(u, delta=DELTA):
    if u < -delta:
        return 0.0
    if u < 0:
        return (1 + u / delta) ** 2 / 2
    return 1 - (1 - u / delta) ** 2 / 2 if u < delta else 1.0


def printed_l1(u):
    if u <= -DELTA:
        return 0.0
    return (1 + u / DELTA) ** 2 / 2 if u <= 0 else 0.5 + u / DELTA


def printed_l2(u):
    if u <= 0:
        return 0.0
    return (u / DELTA) ** 2 / 2 if u <= DELTA else u / DELTA - 0.5


class Printed:
    """The paper's CVaR problem on a small random sample, and the same as a StepProgram."""

    def __init__(self, seed, n=25):
        self.rng = rng = np.random.default_rng(seed)
        self.n, self.X, self.A = n, rng.standard_normal((n, 3)), rng.choice([-1, 1], n)
        self.Y, self.W = rng.exponential(size=n), rng.uniform(1, 4, n) * (rng.random(n) < 0.7)
        self.knots = np.sort(self.Y)
        costs = HingeCosts(
            -GAMMA * self.knots, eye_array(n).tocsr(), self.knots, self.Y, self.A * self.W
        )
        self.program = StepProgram.of(self.X / DELTA, costs, RIDGE)

    def mean(self, loss, beta, hinge, rows=None):
        rows = range(self.n) if rows is None else rows
        terms = [loss(self.A[i] * self.X[i] @ beta) * self.W[i] * hinge(self.Y[i]) for i in rows]
        return np.mean(terms)

    def piece(self, alpha, beta, rows=None):
        shortfall = self.mean(printed_l, beta, lambda y: max(alpha - y, 0), rows)
        return shortfall - GAMMA * alpha + RIDGE * beta @ beta

    def total_hinge(self, y):
        return sum(max(other - y, 0) for other in self.Y)

    def phi1(self, beta):
        return self.mean(printed_l1, beta, self.total_hinge)

    def phi2(self, alpha, beta):
        others = self.mean(printed_l1, beta, lambda y: self.total_hinge(y) - max(alpha - y, 0))
        return GAMMA * alpha + others + self.mean(printed_l2, beta, lambda y: max(alpha - y, 0))


def test_the_surrogate_is_the_printed_one():
    u = np.linspace(-3, 3, 121)
    pairs = {surrogate.step: printed_l, surrogate.l1: printed_l1, surrogate.l2: printed_l2}
    for ours, printed in pairs.items():
        assert ours(u / DELTA) == pytest.approx([printed(one) for one in u], abs=1e-14)


@SPLITS
@pytest.mark.parametrize("seed", range(4))
def test_the_two_parts_differ_by_the_objective(split, seed):
    paper = Printed(seed)
    beta = paper.rng.standard_normal(3)
    parts = [paper.program.split(j, split) for j in range(paper.n)]
    literal = [paper.piece(alpha, beta) for alpha in paper.knots]
    assert [p.convex(beta) - p.subtracted(beta)[0] for p in parts] == pytest.approx(
        literal, abs=1e-11
    )
    assert paper.program.pieces(beta) == pytest.approx(literal, abs=1e-12)


@pytest.mark.parametrize("j", [3, 12, 24])
def test_the_paper_split_is_the_printed_decomposition(j):
    paper = Printed(j)
    beta, alpha, split = (
        paper.rng.standard_normal(3),
        paper.knots[j],
        paper.program.split(j, "paper"),
    )
    # The constant γα is printed in φ₂, and held here with the convex part.
    assert split.convex(beta) + GAMMA * alpha == pytest.approx(
        paper.phi1(beta) + RIDGE * beta @ beta
    )
    assert split.subtracted(beta)[0] + GAMMA * alpha == pytest.approx(paper.phi2(alpha, beta))


def test_a_sample_with_repeats_has_the_printed_sampled_objective():
    paper = Printed(5)
    rows, beta = paper.rng.integers(paper.n, size=18), paper.rng.standard_normal(3)
    knots = [*paper.Y[rows], paper.knots[-1]]
    sample = paper.program.sampled(np.bincount(rows, minlength=paper.n))
    assert sample.pieces(beta).min() == pytest.approx(
        min(paper.piece(a, beta, rows) for a in knots)
    )


def test_signed_costs_flip_the_step():
    program, beta = random_program(0), np.array([0.3, -1.0, 0.5])
    steps = np.array([printed_l(row @ beta, 1.0) for row in program.features])
    literal = program.costs.offset + np.mean(program.costs.contrast.T * (steps - 0.5), axis=1)
    for split in ("tight", "paper"):
        parts = [program.split(j, split) for j in range(5)]
        ours = [p.convex(beta) - p.subtracted(beta)[0] for p in parts]
        assert ours == pytest.approx(literal + program.ridge * beta @ beta)


@SPLITS
@pytest.mark.parametrize("seed", range(6))
def test_the_convexified_function_lies_above_the_objective_and_touches_it(split, seed):
    program = Printed(seed).program if seed % 2 else random_program(seed)
    rng = np.random.default_rng(seed)
    anchor = rng.standard_normal(3)
    convexified = program.subproblem(int(program.pieces(anchor).argmin()), anchor, 10.0, split)
    assert convexified.majorant(anchor) == pytest.approx(program.pieces(anchor).min(), abs=1e-11)
    for point in anchor + rng.standard_normal((100, 3)) * rng.lognormal(-1, 2, (100, 1)):
        assert convexified.majorant(point) >= program.pieces(point).min() - 1e-10


@SPLITS
@pytest.mark.parametrize("seed", range(4))
def test_gradients_match_finite_differences(split, seed):
    program = Printed(seed).program if seed % 2 else random_program(seed)
    anchor, point = np.random.default_rng(seed).standard_normal((2, 3))
    parts, subproblem = program.split(4, split), program.subproblem(4, anchor, 3.0, split)
    for function, gradient in [
        (lambda beta: program.pieces(beta)[4], program.gradient(4, point)),
        (lambda beta: parts.subtracted(beta)[0], parts.subtracted(point)[1]),
        (subproblem.value, subproblem.gradient(point)),
        (subproblem.gradient, subproblem.hessian(subproblem.at(point))),
    ]:
        assert finite_differences(function, point) == pytest.approx(gradient, abs=1e-6)
