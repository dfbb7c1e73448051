"""Algorithm 1: its samples, its steps, and what it reports."""

from dataclasses import FrozenInstanceError, replace
from itertools import islice, pairwise

import cvxpy as cp
import numpy as np
import pytest
from sklearn.base import clone

from dcprog import DCProgWarning, InputError, TreatmentRule
from dcprog.dc import DCA, Status
from dcprog.dc._loop import active_pieces
from dcprog.dc._schedules import Schedule
from dcprog.dc.steps._costs import DenseCosts
from dcprog.dc.steps._program import StepProgram
from tests.trials import finite_differences, ignore_doubts, random_program


@ignore_doubts
@pytest.mark.parametrize("split", ["tight", "paper"])
@pytest.mark.parametrize("solver", ["clarabel", "newton"])
@pytest.mark.parametrize("seed", range(3))
def test_on_the_full_sample_the_objective_never_rises(split, solver, seed):
    program = random_program(seed)
    optimizer = DCA(split=split, solver=solver, schedule="full", epsilon=0.05, n_starts=1)
    history = replace(optimizer, max_iter=12).solve(program).history
    objectives = [program.pieces(record.anchor).min() for record in history]
    assert objectives[-1] < objectives[0]
    assert all(later <= earlier + 1e-12 for earlier, later in pairwise(objectives))
    reached = [record.objective for record in history]
    assert reached == pytest.approx([program.pieces(record.point).min() for record in history])
    assert all(np.array(objectives[1:]) <= np.array(reached[:-1]) + 1e-12)


@pytest.mark.parametrize("schedule", ["full", "geometric"])
def test_a_converged_point_is_stationary(schedule):
    program = random_program(1, rows=200)
    result = DCA(schedule=schedule).solve(program)
    assert result.status is Status.CONVERGED and result.residual <= 1e-6
    assert result.history[-1].sample_size == 200
    slopes = finite_differences(lambda beta: program.pieces(beta).min(), result.point)
    assert np.abs(slopes).max() < 2e-6
    assert result.objective == min(start.objective for start in result.starts)


def test_the_step_goes_to_the_best_candidate_even_of_a_higher_piece():
    # Piece 0 is flat, and lowest at the origin. Piece 1 is just above it, and falls steeply.
    costs = DenseCosts(np.array([0.0, 0.01]), np.array([[0.05, -1.0]]))
    program = StepProgram.of(np.ones((1, 1)), costs, 0.05)
    narrow, wide = (DCA(epsilon=epsilon, n_starts=1).solve(program) for epsilon in (0.0, 0.02))
    assert (wide.history[0].active, wide.history[0].chosen) == ((0, 1), 1)
    # Piece 1's minimum is where 1 − β = 2·0.05·β.
    assert wide.point == pytest.approx([1 / 1.1], abs=1e-5)
    assert narrow.point[0] < 0 and narrow.objective > wide.objective + 0.4


def test_the_cap_never_drops_an_exactly_active_piece():
    values = np.array([1.0, 0.0, 0.05, 0.0, 0.0, 0.02])
    assert active_pieces(values, 0.1, cap=2) == (1, 3, 4)
    assert active_pieces(values, 0.1, cap=4) == (1, 3, 4, 5)
    assert active_pieces(values, 0.03, cap=9) == (1, 3, 4, 5)


def test_the_papers_schedule_keeps_its_draws_and_adds_an_increment():
    samples = list(islice(Schedule("paper", 50, 20, seed=0), 6))
    assert [counts.sum() for counts in samples] == [20, 40, 60, 80, 100, 120]
    assert all((later >= earlier).all() for earlier, later in pairwise(samples))


def test_the_geometric_schedule_is_nested_and_ends_on_the_full_sample():
    *samples, full = islice(Schedule("geometric", 100, 20, seed=0), 5)
    assert [counts.sum() for counts in samples] == [20, 30, 45, 68] and full is None
    assert all((later >= earlier).all() for earlier, later in pairwise(samples))
    assert samples[-1].max() == 1


def test_the_iteration_limit_is_not_silent():
    with pytest.warns(DCProgWarning, match="iteration limit of 2.*Raise max_iter"):
        result = DCA(max_iter=2).solve(random_program(0))
    assert result.status is Status.ITERATION_LIMIT and result.residual > 1e-6


def test_a_solver_failure_is_not_silent(monkeypatch):
    def fail(*args, **kwargs):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    with pytest.warns(DCProgWarning, match="'clarabel' failed .* iteration 0"):
        assert DCA().solve(random_program(0)).status is Status.SOLVER_FAILURE


def test_the_result_is_frozen():
    result = DCA(solver="newton").solve(random_program(0))
    with pytest.raises(FrozenInstanceError):
        result.objective = 0.0
    for array in (result.point, result.history[0].anchor, result.history[0].candidates):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1.0


def test_the_number_of_jobs_changes_nothing(eager_workers):
    optimizer, program = DCA(schedule="geometric"), random_program(2, rows=300)
    one, two = (optimizer.solve(program, random_state=7, n_jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.point, two.point) and one.starts == two.starts


@ignore_doubts
@pytest.mark.parametrize("schedule", ["full", "geometric", "paper"])
def test_any_iterations_subproblem_opens_in_cvxpy(schedule):
    optimizer = DCA(schedule=schedule, epsilon=1.0, n_starts=1, max_iter=4, solver="newton")
    result = optimizer.solve(random_program(4, rows=200))
    record = result.history[2]
    assert len(record.active) == 3
    for piece, candidate in zip(record.active, record.candidates, strict=True):
        problem = result.subproblem(2, piece)
        problem.solve(cp.SCS, eps=1e-9)
        assert problem.var_dict["beta"].value == pytest.approx(candidate, abs=1e-5)
    with pytest.raises(InputError, match="has 4 iterations"):
        result.subproblem(4)
    with pytest.raises(InputError, match="not active in iteration 2"):
        result.subproblem(2, 99)


@pytest.mark.parametrize(
    "setting",
    [{"rho": 0}, {"epsilon": -1}, {"split": "loose"}, {"n_starts": 0}, {"tol": float("nan")}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))} must"):
        DCA(**setting)


def test_scikit_learn_reaches_the_settings():
    optimizer = DCA(solver="newton")
    result, rule = optimizer.solve(random_program(0)), TreatmentRule(optimizer=optimizer)
    copy = clone(rule).set_params(optimizer__rho=5.0)
    assert (copy.optimizer, rule.optimizer.rho) == (DCA(solver="newton", rho=5.0), None)
    assert rule.set_params(optimizer__tol=0.1).get_params()["optimizer__tol"] == 0.1
    assert (result.settings.tol, result.settings.rho) == (1e-6, 1000)
    for bad, words in [({"rho": -1, "tol": 1}, "rho must be"), ({"roh": 1}, "'rho'.*got 'roh'")]:
        with pytest.raises(InputError, match=words):
            optimizer.set_params(**bad)
    assert optimizer == DCA(solver="newton")


def test_a_time_limit_stops_the_loop():
    with pytest.warns(DCProgWarning, match="time limit"):
        result = DCA(solver="newton", time_limit=1e-9).solve(random_program(0))
    assert (result.status, result.history) == ("time_limit", ())
