"""DC constraints, ordinary CVXPY problems, certificates, and other processes."""

import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.dc import DCA, DCProgram, Status
from dcprog.dc.general.model import _atoms

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")


def nearest_outside_the_disc():
    v = cp.Variable(2, name="v")
    return DCProgram(cp.sum_squares(v - [0.3, 0.4]), 0, [cp.norm(v) >= 1, v[0] <= 0.9])


@pytest.fixture(scope="module")
def result():
    return DCA().solve(nearest_outside_the_disc(), start=[-0.1, 0.2])


class TestDCConstraints:
    @pytest.mark.parametrize("optimizer", [DCA(), DCA(plain=True)], ids=["default", "plain"])
    def test_an_inequality(self, optimizer):
        result = optimizer.solve(nearest_outside_the_disc(), start=[-0.1, 0.2])
        assert result.point == pytest.approx([0.6, 0.8], abs=1e-4)
        assert result.history[0].violation > 0.1 and result.violation < 1e-8

    def test_elementwise_equalities_against_enumeration(self):
        rng, v = np.random.default_rng(0), cp.Variable(6)
        design = rng.standard_normal((8, 6))
        response = design @ rng.choice([-1, 1], 6) + rng.standard_normal(8)
        result = DCA(n_starts=2).solve(DCProgram(cp.norm(design @ v - response), 0, [v**2 == 1]))
        corners = np.array(list(product([-1, 1], repeat=6)))
        best = np.linalg.norm(corners @ design.T - response, axis=1).argmin()
        assert v.value == pytest.approx(corners[best], abs=1e-7)
        assert result.violation == pytest.approx(np.abs(v.value**2 - 1).max(), abs=1e-14)

    def test_an_equality_with_two_curved_sides(self):
        x, y = cp.Variable(), cp.Variable()
        DCA().solve(DCProgram((x - 3) ** 2 + y**2, 0, [x**2 == y**2 + 1]), start=[2, 0.1])
        assert (x.value, abs(y.value)) == pytest.approx((1.5, np.sqrt(1.25)), abs=1e-4)

    def test_a_start_where_the_tangent_is_flat(self):
        x = cp.Variable()
        assert DCA().solve(DCProgram(x**2, 0, [x**2 >= 4]), start=0).objective == pytest.approx(4)

    def test_a_feasible_start_is_never_given_up_for_worse(self):
        x = cp.Variable()
        program = DCProgram(x, 0, [cp.abs(x + 1) >= 10, x >= -2])  # cheap slack leads to −2
        assert DCA(plain=True).solve(program, start=12).objective == pytest.approx(9)

    @pytest.mark.parametrize(
        ("cost", "minimum"),
        [
            (cp.log, np.log(2)),
            (lambda x: -cp.inv_pos(x), -0.5),
            (lambda x: cp.log_det(cp.bmat([[x, -1], [-1, x]])), np.log(3)),
            (lambda x: -cp.tr_inv(cp.bmat([[x, -1], [-1, x]])), -4 / 3),
            (lambda x: -cp.quad_over_lin(1, x), -0.5),
        ],
    )
    def test_a_pole_that_only_a_dc_constraint_keeps_off(self, cost, minimum):
        x = cp.Variable()
        result = DCA().solve(DCProgram(0, -cost(x), [x**2 >= 4]), start=3)
        assert result.objective == pytest.approx(minimum)

    @pytest.mark.parametrize(
        ("shape", "limit", "minimum"),
        [
            (3, lambda w: cp.cvar(w, 0.5) == 1, 1.8),
            ((2, 2), lambda w: cp.sum_largest(w, 2) == 2, 2),
        ],
    )
    def test_an_equality_on_sorted_entries(self, shape, limit, minimum):
        w = cp.Variable(shape)
        result = DCA(n_starts=2).solve(DCProgram(cp.sum_squares(w), 0, [limit(w)]))
        assert result.objective == pytest.approx(minimum)

    def test_no_feasible_point_is_neither_converged_nor_called_infeasible(self):
        x = cp.Variable()
        with pytest.warns(DCProgWarning, match="no proof that there is none"):
            result = DCA(n_starts=1).solve(DCProgram(x, 0, [x**2 >= 4, cp.abs(x) <= 1]))
        assert (result.status, result.stationarity) == (Status.NO_FEASIBLE_POINT, None)
        assert result.violation == pytest.approx(3)
        assert "fails a constraint by 3.0" in " ".join(result.certify().failures)


class TestProblems:
    def test_a_maximum_of_terms_of_mixed_signs(self):
        v, weights = cp.Variable(3), np.array([1.0, -2.0, 0.5])
        gain = weights @ cp.square(v - 0.25) - 2 * (cp.abs(v[2]) - v[1]) + 7
        problem = cp.Problem(cp.Maximize(gain), [cp.abs(v) <= 1])
        best = 1.25**2 + 1 + 0.5 * 0.25**2 + 7
        assert problem.solve(method="dcprog") == pytest.approx(best)
        assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(best))
        assert v.value == pytest.approx([-1, 0.75, 0], abs=1e-5)
        result = problem.solution.attr["result"]
        assert result.objective == result.history[-1].objective == pytest.approx(best)
        assert result.certify().passed

    def test_values_held_are_the_first_start(self):
        x = cp.Variable(value=-0.5)
        problem = cp.Problem(cp.Minimize(x**4 / 4 - x**2 / 2))
        problem.solve(method="dcprog", n_starts=1, solver=cp.CLARABEL)
        assert x.value == pytest.approx(-1, abs=1e-5)
        problem.solve(method="dcprog", start=0.5)
        assert x.value == pytest.approx(1, abs=1e-5)

    def test_statuses_are_cvxpys(self):
        x = cp.Variable()
        endless, empty = (cp.Problem(cp.Maximize(x**2), c) for c in ([], [x >= 1, x <= 0]))
        assert (endless.solve(method="dcprog"), endless.status) == (np.inf, cp.UNBOUNDED)
        assert (empty.solve(method="dcprog"), empty.status) == (-np.inf, cp.INFEASIBLE)
        unfinished = cp.Problem(cp.Minimize(x**4 - x**2))
        with pytest.warns(DCProgWarning, match="iteration limit"):
            unfinished.solve(method="dcprog", max_iter=1, plain=True)
        assert unfinished.status == cp.USER_LIMIT

    def test_cvxpys_usual_options(self, capsys):
        x = cp.Variable(value=-0.5)
        problem = cp.Problem(cp.Minimize(x**4 / 4 - x**2 / 2))
        problem.solve(method="dcprog", n_starts=1, solver=cp.SCS, verbose=True, warm_start=False)
        history = problem.solution.attr["result"].history
        assert problem.value == pytest.approx(-0.25) and history[0].anchor != -0.5
        assert history[0].solves[0].solver == "SCS"
        assert len(capsys.readouterr().out.splitlines()) == len(history)
        with pytest.raises(InputError, match="must be one of .*n_starts.*got 'k_ccp'"):
            problem.solve(method="dcprog", k_ccp=3)

    def test_a_time_limit_that_has_passed_returns_the_start(self):
        with pytest.warns(DCProgWarning, match="time limit"):
            result = DCA(time_limit=1e-9).solve(nearest_outside_the_disc(), start=[0, 2])
        assert (result.status, result.stationarity) == (Status.TIME_LIMIT, None)
        assert result.point == pytest.approx([0, 2])

    def test_complex_variables(self):
        z, target = cp.Variable(2, complex=True), np.array([3 + 4j, -0.1j])
        result = DCA().solve(
            DCProgram(cp.sum_squares(z - target), 0, [cp.abs(z) == 1]), start=[1, 1j + 1]
        )
        assert z.value == pytest.approx([0.6 + 0.8j, -1j], abs=1e-4)
        result.subproblem(-1).solve(cp.CLARABEL)
        assert z.value == pytest.approx([0.6 + 0.8j, -1j], abs=1e-3)


class TestCertificates:
    def test_a_sound_run_passes(self, result):
        certificate = result.certify()
        assert certificate.passed
        assert len(certificate.table()) == len(result.history)
        assert certificate.table()["second_solver"].abs().max() < 1e-6

    @pytest.mark.parametrize(
        ("change", "words"),
        [
            (lambda step: {"candidates": step.candidates - 0.1}, "finds a value lower"),
            (lambda step: {"candidates": step.candidates + 2}, "fails a convex constraint"),
            (lambda step: {"reached": step.anchor - 1}, "goes uphill"),
            (lambda step: {"objective": step.objective + 1e-4}, "the objective is"),
        ],
    )
    def test_a_false_record_fails(self, result, change, words):
        first = replace(result.history[0], **change(result.history[0]))
        failures = replace(result, history=(first,)).certify().failures
        assert any(f.startswith("Iteration 0") and words in f for f in failures)

    def test_a_wrong_tangent_fails(self, result, monkeypatch):
        right = _atoms.slopes
        monkeypatch.setattr(_atoms, "slopes", lambda *args: [1.1 * right(*args)[0]])
        failures = replace(result, history=result.history[:1]).certify().failures
        assert "dips below" in " ".join(failures)

    def test_a_root_is_not_probed_where_an_attribute_rules_it_out(self):
        v = cp.Variable(2, nonneg=True)
        program = DCProgram(v[0], -cp.sum(cp.sqrt(v)), [cp.sum(v) == 10, v <= 7])
        assert DCA().solve(program, start=[4, 6]).certify().passed

    def test_an_unknown_solver_is_refused(self, result):
        with pytest.raises(InputError, match="second_solver must be one of"):
            result.certify("newton")


class TestOtherProcesses:
    def test_jobs_change_nothing(self, eager_workers):
        one, two = (DCA(n_starts=3).solve(nearest_outside_the_disc(), n_jobs=n) for n in (1, 2))
        assert one.starts == two.starts and np.array_equal(one.point, two.point)

    def test_a_pickled_program_works_beside_a_new_processs_own_variables(self):
        script = """
import pickle, sys, cvxpy as cp, dcprog
assert "dcprog" in cp.Problem.REGISTERED_SOLVE_METHODS
program, newest = pickle.load(sys.stdin.buffer)
assert cp.Variable().id > newest
result = dcprog.dc.DCA(n_starts=1).solve(program)
print(round(result.objective, 6), round(result.subproblem(-1).solve(cp.CLARABEL), 4))
"""
        content = pickle.dumps((nearest_outside_the_disc(), cp.Variable().id))
        done = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True)
        assert done.stdout.split() == [b"0.25", b"0.25"], done.stderr
