"""DCProgram: what it solves, what it claims, and what it refuses."""

import pickle
import re
from itertools import product

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from sksurv.util import Surv

from dcprog import DCProgWarning, InputError, TreatmentRule
from dcprog.dc import DCA, DCProgram, Status

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")


@pytest.fixture
def x():
    return cp.Variable(name="x")


@pytest.fixture
def v():
    return cp.Variable(3, name="v")


def double_well(x, *constraints):
    return DCProgram(x**4 / 4, x**2 / 2, constraints)


def ledge(x):
    """x²/2 − max(0, −x): 0 is critical, and only −1 is directionally stationary."""
    return DCProgram(x**2 / 2, [0, -x])


class TestTheSteps:
    def test_iterates_follow_the_closed_form(self, x):
        """The step solves 2x⁺ − (x + 1) + (x⁺ − x)/ρ = 0."""
        result = DCA(rho=2).solve(DCProgram(x**2, x**2 / 2 + x), start=5)
        anchors = np.array([record.anchor[0] for record in result.history])
        assert anchors == pytest.approx(1 + 4 * 0.6 ** np.arange(len(anchors)), abs=1e-8)
        assert x.value == pytest.approx(1, abs=1e-5)

    @pytest.mark.parametrize("curvature", [0, 3, 10])
    def test_every_split_of_the_double_well_is_solved_to_the_tolerance(self, x, curvature):
        """Clarabel's own settings stall on some of these steps, and miss others by far."""
        program = DCProgram(x**4 / 4 + curvature * x**2 / 2, (1 + curvature) * x**2 / 2)
        DCA(rho=1e8).solve(program, start=0.3)
        assert x.value == pytest.approx(1, abs=1e-5)

    def test_every_number_for_rho_gives_the_textbooks_steps(self, x):
        result = DCA(rho=1000).solve(DCProgram(x**2, x**2 / 2), start=1)
        assert result.history[0].point == pytest.approx([1.001 / 2.001])

    def test_the_objective_never_rises(self, v):
        program = DCProgram(cp.sum(v**4), [cp.sum_squares(v - 1), 3 * cp.log_sum_exp(-v)])
        history = DCA(epsilon=1).solve(program, start=[-0.2, 0.1, 0]).history
        assert len(history) > 3
        assert np.diff([record.objective for record in history]).max() < 1e-8

    def test_a_subproblem_is_an_ordinary_problem_in_the_users_variables(self, x):
        result = DCA(rho=1).solve(DCProgram(x**2, x**2 / 2, [x >= 1]), start=4)
        problem = result.subproblem(0)
        # x² − (8 + 4(x − 4)) + (x − 4)²/2 is least at 8/3.
        assert problem.solve(solver=cp.SCS, eps=1e-9) == pytest.approx(16 / 3)
        assert x.value == pytest.approx(8 / 3) == result.history[0].point[0]
        assert len(problem.constraints) == 1

    def test_a_subproblem_of_the_default_steps_has_the_recorded_solution(self, v):
        program = DCProgram(cp.sum_squares(v - 1), cp.norm1(v), [cp.sum_squares(v) == 9, v <= 2])
        result = DCA().solve(program, start=[1, -1, 0.5])
        for k in (0, -1):
            [candidate], problem = result.history[k].candidates, result.subproblem(k)
            assert problem.solve(cp.SCS, eps=1e-9) == pytest.approx(
                result.majorant(k).value(candidate), abs=1e-6
            )
            assert v.value == pytest.approx(candidate, abs=1e-4)


class TestWhatIsClaimed:
    def test_plain_dca_stops_at_the_critical_point(self, x):
        result = DCA(plain=True, epsilon=0.1).solve(ledge(x), start=1)
        assert x.value == pytest.approx(0, abs=1e-5)
        assert all(len(record.active) == 1 for record in result.history)
        assert result.stationarity == "critical"
        assert "critical point only: h[1]" in result.message

    def test_a_large_constant_hides_no_descent(self, x):
        program = DCProgram(x**2 / 2 + 1e10, [0, -x])
        assert DCA(plain=True).solve(program, start=0).stationarity == "critical"

    def test_plain_dca_does_not_try_a_tied_piece(self, x):
        assert DCA(plain=True).solve(ledge(x), start=0).objective == 0

    @pytest.mark.parametrize("start", [1, 0, 1e-7])
    def test_the_epsilon_active_step_escapes(self, x, start):
        result = DCA().solve(ledge(x), start=start)
        assert x.value == pytest.approx(-1, abs=1e-5)
        assert result.stationarity == "directional"
        assert "directionally stationary" in result.message

    def test_nearing_a_kink_without_epsilon_is_not_called_stationary(self, x):
        result = DCA(epsilon=0, rho=1).solve(ledge(x), start=1)
        assert 0 < x.value < 1e-5
        assert result.stationarity == "critical"

    def test_a_piece_lost_to_the_cap_is_not_forgotten(self, x):
        program = DCProgram(x**2 / 2, [0, -1e-9, -2e-9, -x - 3e-9])
        assert DCA(max_active=3, rho=10).solve(program, start=0).stationarity == "critical"
        for optimizer in (DCA(max_active=4, rho=10), DCA(max_active=3)):
            assert optimizer.solve(program, start=0).objective == pytest.approx(-0.5)

    def test_plain_dca_away_from_every_kink_is_stationary(self, x):
        assert DCA(plain=True).solve(ledge(x), start=-3).stationarity == "directional"

    @pytest.mark.parametrize(
        "h",
        [
            lambda v: cp.abs(v[0]),
            cp.norm1,
            cp.norm2,
            cp.norm_inf,
            cp.max,
            lambda v: -cp.min(v),
            lambda v: cp.maximum(v[0], v[1]),
            lambda v: cp.sum(cp.pos(v)),
            lambda v: cp.sum_largest(v, 2),
            lambda v: cp.square(cp.norm1(v)) / 10,
            lambda v: cp.square(cp.maximum(v[0], 1)) / 10,
            lambda v: cp.square(cp.pos(cp.norm1(v) - 1)) / 10,
            lambda v: cp.log_sum_exp(cp.abs(v)),
        ],
    )
    def test_a_hidden_kink_weakens_the_claim(self, v, h):
        result = DCA().solve(DCProgram(cp.sum_squares(v), [v[0] - 9, h(v)]), start=[1, 2, 3])
        assert result.stationarity == "critical"
        assert "critical point only: h[1] may not be smooth" in result.message

    @pytest.mark.parametrize(
        "h",
        [
            cp.log_sum_exp,
            lambda v: cp.quad_form(v, np.eye(3) + 1) / 10,
            lambda v: cp.sum(cp.huber(cp.pos(v))) / 4,
            lambda v: cp.sum_squares(cp.neg(v)) / 4,
            lambda v: cp.square(cp.norm2(v)) / 4,
            lambda v: cp.sum(cp.logistic(v)) + cp.abs(-2),
        ],
    )
    def test_a_smooth_h_earns_the_full_claim_whatever_g_is(self, v, h):
        program = DCProgram(cp.sum_squares(v - 1) + cp.norm1(v), h(v))
        assert DCA().solve(program, start=[1, 2, 3]).stationarity == "directional"

    def test_the_edge_of_a_domain_weakens_the_claim(self, x):
        program = DCProgram((x + 1) ** 2, cp.power(x, 1.5))
        result = DCA().solve(program, start=0.1)
        assert x.value == pytest.approx(0, abs=1e-6)
        assert result.stationarity == "critical"

    @pytest.mark.parametrize(
        "parts",
        [
            lambda x: (1e8 * x**2 + (x - 1) ** 2, 1e8 * x**2),
            lambda x: (1e-12 * (x - 1) ** 2, 0),
        ],
        ids=["steep split", "tiny objective"],
    )
    def test_short_steps_are_not_mistaken_for_convergence(self, x, parts):
        with pytest.warns(DCProgWarning, match="iteration limit of 5"):
            result = DCA(max_iter=5, plain=True).solve(DCProgram(*parts(x)), start=2)
        assert (result.status, result.stationarity) == (Status.ITERATION_LIMIT, None)
        assert DCA().solve(DCProgram(*parts(x)), start=2).point == pytest.approx([1], abs=1e-3)

    def test_a_failed_solve_is_reported(self, x, monkeypatch):
        def hurried(*args):
            args[-1].max_iter = 0
            return solver(*args)

        solver = clarabel.DefaultSolver
        monkeypatch.setattr(clarabel, "DefaultSolver", hurried)
        with pytest.warns(DCProgWarning, match="Clarabel failed .* MaxIterations"):
            result = DCA().solve(double_well(x), start=2)
        assert (result.status, result.stationarity) == (Status.SOLVER_FAILURE, None)


class TestStarts:
    @pytest.mark.parametrize("side", [-1, 1])
    def test_the_start_chooses_the_well(self, x, side):
        result = DCA().solve(double_well(x), start=0.1 * side)
        assert x.value == pytest.approx(side, abs=1e-4)
        assert len(result.starts) == 1

    def test_random_starts_repeat_with_their_seed_and_ignore_old_values(self, x):
        first, again, other = (DCA().solve(double_well(x), random_state=s) for s in (3, 3, 4))
        assert len(first.starts) == 5
        assert first.history[0].anchor == again.history[0].anchor != other.history[0].anchor

    def test_an_infeasible_start_is_projected(self, x):
        result = DCA().solve(double_well(x, x >= 0.2, x <= 0.5), start=-1)
        assert result.history[0].anchor == pytest.approx([0.2])
        assert x.value == pytest.approx(0.5)

    def test_a_start_outside_a_domain_is_moved_inside(self, x):
        DCA().solve(DCProgram((x - 4.25) ** 2, -2 * cp.sqrt(x)), start=-4)
        assert x.value == pytest.approx(4, abs=1e-5)  # where 2(x − 4.25) + 1/√x = 0

    @pytest.mark.parametrize("start", [[1, 2], np.nan, "a", [[1], [2, 3]], 1j, {}, {"v": 1}, 1])
    def test_a_bad_start_is_refused(self, v, start):
        with pytest.raises(InputError, match="start must"):
            DCA().solve(DCProgram(cp.sum_squares(v), v[0]), start=start)


class TestVariables:
    def test_matrices_keep_their_layout(self):
        target, pull = np.arange(6.0).reshape(2, 3), np.array([[1, -2, 3], [5, 0, -4]])
        matrix, shift = cp.Variable((2, 3)), cp.Variable()
        g = cp.sum_squares(matrix - target) + (shift - 7) ** 2
        program = DCProgram(g, cp.sum_squares(matrix - pull) / 2)
        result = DCA().solve(program, start={shift: 1, matrix: pull})
        assert result.history[0].anchor.tolist() == [*pull.ravel(), 1]
        assert matrix.value == pytest.approx(2 * target - pull, abs=1e-4)
        assert result.point == pytest.approx([*matrix.value.ravel(), 7], abs=1e-4)

    @pytest.mark.parametrize(
        ("attribute", "best"),
        [({"nonneg": True}, [4, 0]), ({"nonpos": True}, [0, -2]), ({"bounds": [-1, 3]}, [3, -1])],
    )
    def test_attributes_are_constraints(self, attribute, best):
        w = cp.Variable(2, **attribute)
        DCA().solve(DCProgram(cp.sum_squares(w - [2, -1]), cp.sum_squares(w) / 2), start=[4, -2])
        assert w.value == pytest.approx(best, abs=1e-4)

    def test_a_semidefinite_variable_from_a_start_that_is_not_symmetric(self):
        target, matrix = np.array([[1.0, 2.0], [2.0, 1.0]]), cp.Variable((2, 2), PSD=True)
        program = DCProgram(cp.sum_squares(matrix - target), cp.lambda_max(matrix))
        DCA().solve(program, start=[[1, 3], [0, 1]])
        assert matrix.value == pytest.approx(np.full((2, 2), 3.5 / 2), abs=1e-4)

    def test_a_variable_may_occur_in_the_constraints_alone(self, x):
        spare = cp.Variable(nonneg=True)
        DCA().solve(DCProgram(0, x, [x + spare == 2]))
        assert (x.value, spare.value) == pytest.approx((2, 0), abs=1e-6)

    def test_a_result_outlives_a_change_of_parameter(self, x):
        slope = cp.Parameter(value=2.0)
        program = DCProgram(x**2, slope * x)
        first = DCA().solve(program, start=5)
        slope.value = 6.0
        assert DCA().solve(program).objective == pytest.approx(-9)
        assert first.subproblem(-1).solve() == pytest.approx(-1)

    def test_the_users_constraints_get_no_misleading_duals(self, x):
        limit = x <= 0.5
        DCA().solve(double_well(x, limit))
        assert limit.dual_value is None

    def test_a_result_can_be_pickled(self, x):
        result = DCA().solve(double_well(x), start=2, n_jobs=2)
        assert pickle.loads(pickle.dumps(result)).objective == pytest.approx(-0.25)

    def test_norm_inf_has_a_subgradient(self, v):
        result = DCA().solve(DCProgram(cp.sum_squares(v), cp.norm_inf(v)), start=[0, -2, 1])
        assert result.point == pytest.approx([0, -0.5, 0], abs=1e-5)


class TestRefusals:
    @pytest.mark.parametrize(
        ("parts", "words"),
        [
            (lambda x: (-(x**2), 0), "g is not convex: "),
            (lambda x: (x**4 - x**2, 0), "g is not convex by"),
            (lambda x: (x**2, cp.sqrt(x)), "h is not convex: "),
            (lambda x: (x**2, [x, 1 + cp.abs(x * x)]), "h[1] is not convex by"),
            (lambda x: (x**2, 0, [x <= 2, cp.ceil(x) >= 1]), "constraints[1] cannot be split"),
            (lambda x: (x**2, 0, [cp.FiniteSet(x, [0, 1])]), "constraints[0] is not convex"),
            (lambda x: (x**2, 0, [True]), "constraints[0] must be a CVXPY constraint"),
            (lambda x: (cp.power(x**2 - 1, 3), 0), "g is convex only where"),
            (lambda x: (cp.Minimize(x), 0), "g must be a CVXPY expression"),
            (lambda x: (x**2, cp.hstack([x, -x])), "pass list(h)"),
            (lambda x: (x**2, []), "h has no pieces"),
            (lambda x: (1, 2), "no variable"),
            (lambda x: (cp.Variable(name="n", integer=True), 0), "n is integer"),
            (lambda x: (cp.sum(cp.Variable(2, "b", boolean=[(0,)])), 0), "b is boolean"),
            (lambda x: (cp.sum(cp.Variable((2, 2), diag=True)), 0), "attribute diag"),
        ],
    )
    def test_a_program_is_refused_by_the_name_of_its_part(self, x, parts, words):
        with pytest.raises(InputError, match=re.escape(words)):
            DCProgram(*parts(x))

    @pytest.mark.parametrize(
        ("parts", "words"),
        [
            (lambda x: (x**2, 0, [x >= 1, x <= 0]), "infeasible"),
            (lambda x: (x**2, -cp.log(x), [x <= -1]), "infeasible"),
            (lambda x: (0, x), "unbounded"),
            (lambda x: (x**2, 2 * x**2), "unbounded"),
            (lambda x: (x**2, cp.exp(x)), "unbounded"),
            (lambda x: (x**2, -cp.log(x)), "unbounded"),
            (lambda x: (-cp.log(x), 0), "unbounded"),
            (lambda x: (x, 0, [x**2 >= 1]), "unbounded"),
            (lambda x: (x, 0, [x**2 <= 1, x >= 1.001]), "infeasible"),
            (lambda x: (x**2, cp.Parameter(name="a") * x), "parameter a in h has no value"),
            (lambda x: (x**2 + np.inf, x), "g holds a number that is not finite"),
        ],
    )
    def test_a_program_without_an_answer(self, x, parts, words):
        with pytest.raises(InputError, match=words):
            DCA(max_iter=40).solve(DCProgram(*parts(x)), start=3)
        assert x.value is None

    @pytest.mark.parametrize("power", [3, 6])
    def test_a_power_that_halves_the_line_is_named(self, x, power):
        with pytest.warns(DCProgWarning, match=f"power {power} in g only where x >= 0"):
            DCA().solve(DCProgram(x**power + x**2, x), start=1)
        DCA().solve(DCProgram(x**power + x**2, x, [x >= 0]), start=1)

    def test_a_wrong_gradient_from_cvxpy_gives_no_answer(self, v, monkeypatch):
        right = cp.sum_largest._grad
        monkeypatch.setattr(cp.sum_largest, "_grad", lambda *args: [0.9 * right(*args)[0]])
        with pytest.raises(InputError, match="no valid gradient of sum_largest"):
            DCA().solve(DCProgram(cp.sum_squares(v), cp.sum_largest(v, 2)))

    @pytest.mark.parametrize(
        "setting", [{"solver": "newton"}, {"split": "paper"}, {"schedule": "geometric"}]
    )
    def test_settings_of_treatment_rules(self, x, setting):
        [(name, value)] = setting.items()
        with pytest.raises(InputError, match=f"{name}='{value}'"):
            DCA(**setting).solve(double_well(x))

    def test_a_cvxpy_problem_is_not_a_program(self, x):
        with pytest.raises(InputError, match="DCProgram"):
            DCA().solve(cp.Problem(cp.Minimize(x**2)))

    def test_a_treatment_rule_is_not_learned_by_plain_dca(self):
        rng = np.random.default_rng(0)
        y = Surv.from_arrays(np.ones(80, dtype=bool), rng.exponential(size=80))
        rule = TreatmentRule(horizon=1, method="ipw", censoring_model="km")
        with pytest.raises(InputError, match="plain=True is for a DCProgram"):
            rule.set_params(optimizer=DCA(plain=True)).fit(
                rng.standard_normal((80, 1)), y, treatment=np.arange(80) % 2
            )


@pytest.mark.parametrize(("seed", "plain"), list(product(range(6), [False, True])))
def test_no_direction_descends_from_a_point_called_stationary(seed, plain):
    """Whole-number data make ties and kinks common. The check is in NumPy alone."""
    rng = np.random.default_rng(seed)
    slopes, w = rng.integers(-2, 3, (5, 2)), cp.Variable(2)
    slopes[0] = 0
    g = cp.sum_squares(w) + cp.abs(w[0] - w[1])
    result = DCA(plain=plain).solve(DCProgram(g, list(slopes @ w), [w[0] <= 0.3]), start=[0, 0])

    def objective(p):
        return p @ p + abs(p[0] - p[1]) - max(slopes @ p)

    angles = np.linspace(0, 2 * np.pi, 721)
    around = result.point + 1e-3 * np.column_stack([np.cos(angles), np.sin(angles)])
    fall = objective(result.point) - min(objective(p) for p in around if p[0] <= 0.3)
    assert (result.stationarity == "directional") == (fall < 1e-7)
