"""The program for more than two arms, against its definition and against the one for two."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from dcprog.dc import DCA, Status
from dcprog.dc.steps import ArmProgram, arm_steps, run_from, run_parts
from dcprog.rules.criteria import Buffered, CVaR, RestrictedMean
from dcprog.rules.linear._learner import build_program
from dcprog.survival import AugmentedScores, WeightedScores
from tests.trials import finite_differences, ignore_doubts

METHODS = pytest.mark.parametrize("method", ["aipw", "ipw"])
CRITERIA = pytest.mark.parametrize("criterion", [CVaR(0.4), Buffered(0.5), RestrictedMean()])
PENALTY = 0.05


def trial(n_arms, method, n=90, seed=0):
    """Features, scores, and each patient's best arm, which depends on an angle."""
    rng = np.random.default_rng(seed)
    features = np.insert(rng.standard_normal((n, 2)), 0, 1.0, axis=1)
    angle, arm = 2 * np.pi * np.arange(n_arms) / n_arms, rng.integers(n_arms, size=n)
    effect = np.column_stack([np.cos(angle), np.sin(angle)]) @ features[:, 1:].T
    times = np.minimum(np.exp(0.6 * effect + 0.4 * rng.standard_normal(effect.shape)), 3.0)
    if method == "aipw":
        knots = np.linspace(0.25, 3.0, 12)
        scores = AugmentedScores(knots, np.maximum(knots - times[..., None], 0.0))
    else:
        time, weight = times[arm, np.arange(n)], rng.choice([0.0, 1.0, 1.5], n) * n_arms
        scores = WeightedScores(np.union1d(time, 3.0), time, arm, weight, n_arms)
    return features, scores, effect.argmax(axis=0)


def program_of(features, scores, criterion=None):
    pieces = (criterion or CVaR(0.4)).pieces(scores.knots)
    return build_program(features, scores, pieces, PENALTY)


@pytest.mark.parametrize("n_arms", [2, 3, 10])
def test_the_surrogate_is_its_definition(n_arms):
    scores = np.random.default_rng(n_arms).normal(0, 0.5, (n_arms, 4))
    scores[:, 0] = 0.0

    def smooth_maximum(f):
        p = cp.Variable(f.shape, nonneg=True)
        gain = cp.sum(cp.multiply(p, f), axis=0) - cp.sum(cp.square(p), axis=0) / 4
        cp.Problem(cp.Maximize(cp.sum(gain)), [cp.sum(p, axis=0) == 1]).solve(cp.CLARABEL)
        return gain.value

    halves = np.eye(n_arms)[..., None] / 2
    literal = [smooth_maximum(scores + e) - smooth_maximum(scores - e) for e in halves]
    assert arm_steps(scores) == pytest.approx(np.array(literal), abs=1e-6)


@METHODS
@CRITERIA
def test_at_two_arms_it_is_the_two_arm_program(method, criterion):
    features, scores, _ = trial(2, method)
    two = program_of(features, scores, criterion)
    costs = scores.costs(criterion.pieces(scores.knots), by_arm=True)
    by_arm = ArmProgram.of(features, costs, 2 * PENALTY)
    for beta in np.random.default_rng(0).standard_normal((5, 3)):
        assert by_arm.pieces(np.append(-beta, beta) / 2) == pytest.approx(
            two.pieces(beta), abs=1e-10
        )
    first, second = (DCA(n_starts=1, solver="newton").solve(p) for p in (two, by_arm))
    assert second.objective == pytest.approx(first.objective, abs=1e-8)


@METHODS
def test_far_from_ties_a_piece_is_the_criterions_own(method):
    features, scores, _ = trial(4, method)
    pieces, program = CVaR(0.4).pieces(scores.knots), program_of(features, scores)
    weights = 1e6 * np.random.default_rng(1).standard_normal((4, 3))
    ours = replace(program, ridge=0.0).pieces(weights.ravel())
    literal = -pieces.values(scores.shortfall((features @ weights.T).argmax(axis=1)))
    assert ours / np.abs(ours).max() == pytest.approx(literal / np.abs(literal).max())


@METHODS
@pytest.mark.parametrize("split", ["tight", "paper"])
@pytest.mark.parametrize("n_arms", [3, 5, 10])
def test_plain_folded_and_newton_agree(method, split, n_arms):
    program = program_of(*trial(n_arms, method, n=300 // n_arms)[:2])
    rng = np.random.default_rng(n_arms)
    for size in (0.0, 0.5):
        anchor = size * rng.standard_normal(3 * n_arms)
        piece = int(program.pieces(anchor).argmin())
        subproblem = program.subproblem(piece, anchor, 1000.0, split)
        (folded, first), (newton, second) = map(subproblem.solve, ("clarabel", "newton"))
        assert first.solved and second.solved
        assert folded == pytest.approx(newton, abs=1e-5)
        plain = subproblem.problem()
        assert plain.solve(cp.CLARABEL) == pytest.approx(subproblem.value(folded), abs=1e-6)
        assert plain.var_dict["beta"].value == pytest.approx(folded, abs=1e-3)


@METHODS
def test_derivatives_match_finite_differences(method):
    program = program_of(*trial(4, method)[:2])
    anchor, point = np.random.default_rng(2).normal(0, 0.3, (2, 12))
    subproblem = program.subproblem(8, anchor, 3.0, "tight")
    for function, derivative in [
        (lambda at: program.pieces(at)[8], program.gradient(8, point)),
        (subproblem.value, subproblem.gradient(point)),
        (subproblem.gradient, subproblem.hessian(subproblem.at(point))),
    ]:
        assert finite_differences(function, point) == pytest.approx(derivative, abs=1e-6)


@METHODS
@CRITERIA
def test_each_arm_goes_to_those_whom_it_suits_and_the_run_is_certified(method, criterion):
    features, scores, best = trial(3, method, n=600)
    optimizer = DCA(schedule="geometric", n_starts=2, epsilon=1e-4)
    result = optimizer.solve(program_of(features, scores, criterion))
    assert result.status is Status.CONVERGED and result.certify("newton").failures == ()
    assert np.mean((features @ result.point.reshape(3, -1).T).argmax(axis=1) == best) > 0.75


@ignore_doubts
@METHODS
@pytest.mark.parametrize("split", ["tight", "paper"])
def test_the_papers_schedule_majorises_every_sample(method, split):
    optimizer = DCA(schedule="paper", split=split, n_starts=1, max_iter=5, solver="newton")
    result = optimizer.solve(program_of(*trial(3, method)[:2]))
    assert result.certify().table().passed.all()


@METHODS
def test_relabelling_the_arms_relabels_the_rule(method):
    features, scores, _ = trial(4, method, n=400)
    order = np.array([2, 0, 3, 1])
    moved = {"table": scores.table[order]} if method == "aipw" else {}
    relabelled = replace(scores, **moved or {"arm": np.argsort(order)[scores.arm]})
    first, second = (
        DCA(solver="newton").solve(program_of(features, one, RestrictedMean())).point.reshape(4, 3)
        for one in (scores, relabelled)
    )
    assert second == pytest.approx(first[order], abs=1e-4)


@METHODS
def test_a_trace_replays_and_a_tampered_one_fails(method):
    result = DCA(n_starts=1).solve(program_of(*trial(3, method)[:2]))
    header, arrays = run_parts(result)
    header, arrays = json.loads(json.dumps(header)), {k: np.array(a) for k, a in arrays.items()}
    assert run_from(header, arrays).certify("newton").passed

    def failures(**changes):
        return " ".join(run_from(header, arrays | changes).certify().failures)

    nudged = arrays["candidates"].copy()
    nudged[0, -1] += 0.01
    assert "Iteration 0: piece" in failures(candidates=nudged)
    costs = "costs_contrast" if method == "aipw" else "costs_arm"
    assert "not solved" in failures(**{costs: np.roll(arrays[costs], 1, axis=0)})
    for name in (name for name in arrays if name.startswith("costs_")):
        with pytest.raises(ValueError):
            failures(**{name: arrays[name][:-1] if arrays[name].ndim else arrays[name] - 1})
    if method == "ipw":
        with pytest.raises(ValueError, match="unknown arm"):
            failures(costs_arm=arrays["costs_arm"] + 1)
