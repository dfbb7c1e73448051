"""What saves time or memory must not change the answer, nor hide a fault."""

from dataclasses import replace
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import eye_array

from dcprog.dc import DCA
from dcprog.dc.steps import ArmDenseCosts, ArmProgram, DenseCosts, HingeCosts, StepProgram
from tests.trials import random_program

NEWTON = DCA(solver="newton")


def extrapolated(result):
    pairs = enumerate(pairwise(result.history), start=1)
    return [k for k, (last, this) in pairs if not np.array_equal(last.point, this.anchor)]


def test_extrapolation_and_merged_starts_reach_the_same_minimum_in_fewer_steps(monkeypatch):
    programs = [random_program(seed, rows=300, width=6) for seed in range(6)]
    quick = [NEWTON.solve(program) for program in programs]
    monkeypatch.setattr(DenseCosts, "extrapolates", False)
    monkeypatch.setattr(DenseCosts, "basin_radius", 0.0)
    slow = [NEWTON.solve(program) for program in programs]
    assert [r.objective for r in quick] == pytest.approx([r.objective for r in slow], abs=1e-9)
    few, many = (sum(s.subproblems for r in rs for s in r.starts) for rs in (quick, slow))
    assert few < 0.7 * many


def test_an_extrapolation_uphill_fails_the_certificate():
    result = NEWTON.solve(random_program(0, rows=300, width=6))
    assert result.certify().passed
    k, history = extrapolated(result)[0], list(result.history)
    history[k] = replace(history[k], anchor=history[k - 1].anchor)
    failures = " ".join(replace(result, history=tuple(history)).certify().failures)
    assert f"Iteration {k}: it does not start where" in failures


def test_the_papers_own_program_is_not_extrapolated():
    rng = np.random.default_rng(0)
    time, features = rng.exponential(size=200), rng.standard_normal((200, 4))
    knots = np.sort(time)
    costs = HingeCosts(
        -0.5 * knots, eye_array(200).tocsr(), knots, time, rng.choice([-2.0, 2.0], 200)
    )
    result = NEWTON.solve(StepProgram.of(features, costs, 0.02))
    assert len(result.history) > 8 and extrapolated(result) == []


@pytest.mark.parametrize("width", [4, 60])
def test_the_answer_is_clarabels(width, monkeypatch):
    subproblem = random_program(1, rows=500, width=width).subproblem(
        0, np.ones(width), 1e3, "tight"
    )
    point, stats = subproblem.solve("clarabel")
    assert stats.solved and point == pytest.approx(subproblem.solve("newton")[0], abs=1e-6)
    solve = cp.Problem.solve

    def spoil(problem, **settings):
        solve(problem, **settings)
        for variable in problem.variables():
            variable.value = variable.value + 100.0

    monkeypatch.setattr(cp.Problem, "solve", spoil)
    assert not subproblem.solve("clarabel")[1].solved


@pytest.mark.parametrize("by_arm", [False, True])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_large_sample_is_its_rows_copied_in_double_precision(by_arm, dtype):
    rng = np.random.default_rng(3)
    kind, form = (ArmProgram, ArmDenseCosts) if by_arm else (StepProgram, DenseCosts)
    contrast = rng.standard_normal((3,) * by_arm + (9000, 4)).astype(dtype)
    features, kept = rng.standard_normal((9000, 2)), rng.random(9000) < 0.7
    sample = kind.of(features, form(np.zeros(4), contrast), 0.1).sampled(kept.astype(int))
    copy = kind.of(features[kept], form(np.zeros(4), contrast[..., kept, :].astype(float)), 0.1)
    point = rng.standard_normal(sample.shape).ravel()
    assert sample.costs.contrast is contrast
    assert sample.pieces(point) == pytest.approx(copy.pieces(point), abs=1e-14)
    for split in ("tight", "paper"):
        ours, theirs = (p.subproblem(1, point, 1.0, split).value(-point) for p in (sample, copy))
        assert ours == pytest.approx(theirs, abs=1e-12)
