"""The program for ordered arms, against its definition and against the one for two."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from dcprog.dc import DCA
from dcprog.dc.steps import StepProgram, in_order, run_from, run_parts, thresholds
from dcprog.rules.criteria import CVaR
from tests.dc.steps.test_arms import CRITERIA, METHODS, PENALTY, program_of, trial
from tests.trials import finite_differences


def ordered(features, scores, criterion=None):
    pieces = (criterion or CVaR(0.4)).pieces(scores.knots)
    return StepProgram.of(features, in_order(scores.costs(pieces, by_arm=True)), PENALTY)


@METHODS
@CRITERIA
def test_at_two_arms_it_is_the_two_arm_program(method, criterion):
    features, scores, _ = trial(2, method)
    two, ours = program_of(features, scores, criterion), ordered(features, scores, criterion)
    for beta in np.random.default_rng(0).standard_normal((5, 3)):
        assert ours.pieces(beta) == pytest.approx(two.pieces(beta), abs=1e-10)


@METHODS
def test_with_sharp_steps_a_piece_is_the_criterions_own(method, monkeypatch):
    for module in ("_costs", "_ordered"):
        monkeypatch.setattr(f"dcprog.dc.steps.{module}.step", lambda z: 1.0 * (z > 0))
    features, scores, _ = trial(5, method)
    beta = np.array([0.2, 1.0, -0.7])
    arms = np.searchsorted(thresholds(4), features @ beta)
    assert len(set(arms)) == 5
    ours = replace(ordered(features, scores), ridge=0.0).pieces(beta)
    literal = -CVaR(0.4).pieces(scores.knots).values(scores.shortfall(arms))
    assert ours / np.abs(ours).max() == pytest.approx(literal / np.abs(literal).max())


@METHODS
@pytest.mark.parametrize("split", ["tight", "paper"])
def test_plain_folded_and_newton_agree_on_a_majorant(method, split):
    program, anchor = ordered(*trial(6, method)[:2]), np.array([0.3, -1.0, 0.8])
    piece = int(program.pieces(anchor).argmin())
    subproblem = program.subproblem(piece, anchor, 1000.0, split)
    assert subproblem.majorant(anchor) == pytest.approx(program.pieces(anchor)[piece])
    slope = finite_differences(lambda at: program.pieces(at)[piece], anchor)
    assert program.gradient(piece, anchor) == pytest.approx(slope, abs=1e-6)
    (folded, first), (newton, second) = map(subproblem.solve, ("clarabel", "newton"))
    assert first.solved and second.solved
    assert folded == pytest.approx(newton, abs=1e-5)
    plain = subproblem.problem().solve(cp.CLARABEL)
    assert plain == pytest.approx(subproblem.value(folded), abs=1e-6)


@METHODS
def test_a_sampled_run_is_stored_and_certified(method):
    optimizer = DCA(solver="newton", n_starts=1, schedule="geometric", increment=20)
    header, arrays = run_parts(optimizer.solve(ordered(*trial(4, method)[:2])))
    header = json.loads(json.dumps(header, default=lambda number: number.item()))
    stored = run_from(header, {name: np.asarray(array) for name, array in arrays.items()})
    assert stored.history and not stored.certify().failures
