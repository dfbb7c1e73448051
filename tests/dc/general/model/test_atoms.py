"""Each kind of atom and constraint, against CVXPY's own values and solutions."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from dcprog import InputError
from dcprog.dc import DCA, DCProgram
from dcprog.dc.general.model import Graph, Tangents, Variables

ROOT = np.random.default_rng(0).standard_normal((6, 6))
ONE = cp.Parameter(value=1.0)


def square(m):
    return cp.bmat([[m[0, 0] + 4, m[0, 1] / 2], [m[0, 1] / 2, m[1, 2] + 3]])


# Convex functions of a 2 × 3 matrix with positive entries.
CONVEX = {
    "power": lambda m: m**3 + cp.inv_pos(m) - cp.sqrt(m) + cp.power(m, 1.5, approx=False),
    "abs": lambda m: cp.abs(m - 1) + cp.norm1(m - 1.2),
    "broadcast maximum": lambda m: cp.maximum(m, m[0], 1) - cp.minimum(m[0, 0], m),
    "max": lambda m: cp.max(m, axis=0) - cp.min(m, axis=0) + cp.max(m),
    "norm_inf": lambda m: cp.norm_inf(m - 1, 1, True) + cp.norm1(m * ONE, 1, True),
    "norms": lambda m: cp.norm(m - 1, axis=0) + cp.pnorm(m - 1, 3) - cp.pnorm(m, 0.5),
    "sum_squares": lambda m: cp.sum_squares(m - 2, axis=1) + cp.quad_over_lin(m, 3),
    "quad_over_lin": lambda m: cp.quad_over_lin(m - 2, m[0, 0]),
    "quad_form": lambda m: cp.quad_form(cp.vec(m, order="C"), sparse.csc_array(ROOT @ ROOT.T)),
    "concave quad_form": lambda m: -cp.quad_form(m[0], -np.diag([1.0, 0, 3])),
    "exponentials": lambda m: (
        cp.exp(m) - cp.log(m) - cp.log1p(m) + cp.logistic(m) + cp.xexp(cp.pos(m))
    ),
    "entropies": lambda m: cp.kl_div(m, 2) + cp.rel_entr(m, m[0, 0]) - cp.entr(m),
    "huber": lambda m: cp.huber(3 * m - 3, 0.7),
    "log_sum_exp": lambda m: cp.log_sum_exp(m, axis=1) + cp.log_sum_exp(m),
    "sorted": lambda m: cp.sum_largest(m, 2) + cp.dotsort(m[0], [1, 2]),
    "running maximum": lambda m: cp.cummax(m, axis=1) + cp.cvar(m[0], 0.5),
    "means": lambda m: -cp.geo_mean(m[0]) - cp.harmonic_mean(m[1]),
    "singular values": lambda m: cp.normNuc(m) + cp.sigma_max(m),
    "eigenvalues": lambda m: cp.lambda_max(square(m)) - cp.log_det(square(m)),
    "inverses": lambda m: cp.tr_inv(square(m)) + cp.matrix_frac(m[1, :2], square(m)),
    "nested": lambda m: cp.exp(cp.norm(cp.pos(cp.cumsum(m, axis=1) - 2) + 1, axis=1) / 3),
}


@pytest.mark.parametrize("name", CONVEX)
def test_values_and_slopes(name):
    m, rng = cp.Variable((2, 3)), np.random.default_rng(1)
    expression, x = CONVEX[name](m), rng.uniform(0.3, 2, 6)
    graph = Graph(Variables([m]), [expression])

    def value(point):
        m.value = point.reshape(2, 3)
        return np.ravel(expression.value, order="F")

    [rows] = graph.roots
    assert graph.at(x)[1][rows] == pytest.approx(value(x))
    _, slopes = Tangents(graph, graph.matrix[rows], np.ones(len(graph.constant)), True).at(x, x)
    differences = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert slopes[:, :6].toarray() == pytest.approx(np.transpose(differences), abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*approximated")
@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_program_has_cvxpys_minimum(name):
    m = cp.Variable((2, 3))
    cost = cp.sum(CONVEX[name](m)) + cp.sum_squares(m - np.arange(6).reshape(2, 3))
    minimum = cp.Problem(cp.Minimize(cost), [m >= 0.1]).solve(cp.CLARABEL, canon_backend="SCIPY")
    result = DCA(n_starts=1).solve(DCProgram(cost, 0, [m >= 0.1]))
    assert result.objective == pytest.approx(minimum, rel=1e-6)


@pytest.mark.parametrize(
    "limit",
    [
        lambda v: cp.SOC(v[0], v[1:]),
        lambda v: cp.ExpCone(v[1], v[0], v[2]),
        lambda v: cp.PowCone3D(v[0], v[2], v[1], 0.3),
        lambda v: cp.PowConeND(v[::2], v[1], np.array([0.3, 0.7])),
        lambda v: cp.bmat([[v[0], v[1]], [v[1], v[2]]]) >> 0,
        lambda v: cp.NonNeg(v - 1),
        lambda v: v <= [np.inf, 1, np.inf],
    ],
)
def test_each_kind_of_convex_constraint(limit):
    v = cp.Variable(3)
    cost = cp.sum_squares(v - [0.5, 3, 1])
    minimum = cp.Problem(cp.Minimize(cost), [limit(v)]).solve(cp.CLARABEL)
    result = DCA(n_starts=1).solve(DCProgram(cost, 0, [limit(v)]))
    assert result.objective == pytest.approx(minimum, rel=1e-6)


@pytest.mark.parametrize(("sense", "best"), [(cp.Maximize, np.log(2)), (cp.Minimize, 0)])
def test_the_entropy_of_a_state(sense, best):
    state = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(sense(cp.von_neumann_entr(state)), [cp.trace(state) == 1])
    assert problem.solve(method="dcprog", n_starts=1) == pytest.approx(best, abs=1e-6)
    assert problem.status == cp.OPTIMAL


def test_an_atom_with_no_gradient_is_named(monkeypatch):
    monkeypatch.setattr(cp.sum_largest, "grad", property(lambda atom: {atom.args[0]: None}))
    v = cp.Variable(3, name="v")
    with pytest.raises(InputError, match="no valid gradient of sum_largest"):
        DCA().solve(DCProgram(cp.sum_squares(v), cp.sum_largest(v, 2)))
