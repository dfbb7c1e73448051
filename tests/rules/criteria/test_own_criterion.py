"""Criteria of a user's own, whose pieces may read several knots with weights of either sign."""

from dataclasses import dataclass

import matplotlib.figure
import numpy as np
import pytest
import scipy.sparse

from dcprog import Criterion, CVaR, InputError, Pieces, TreeRule, evaluate, load_rule, plots
from dcprog.dc import DCA
from dcprog.dc.steps import arm_steps
from dcprog.dc.steps._surrogate import step
from dcprog.rules.linear._learner import build_program
from tests.rules.tree.test_search import N, random_case
from tests.trials import ignore_doubts, quick_rule, simulate, simulate_arms

pytestmark = ignore_doubts
MODELS = {"horizon": 6.0, "censoring_model": "km", "outcome_model": "cox"}


class WorstQuarter(Criterion):
    name = "worst-quarter"

    def pieces(self, knots):
        return Pieces(0.25 * knots, -scipy.sparse.identity(len(knots)))


@dataclass
class Alive(Criterion):
    """P(T > level), as one minus the slope of the shortfall."""

    level: float

    def pieces(self, knots):
        k, at = np.searchsorted(knots, self.level, side="right"), np.arange(len(knots))
        return Pieces(1, (1.0 * (at == k - 1) - (at == k)) / (knots[k] - knots[k - 1]))


def given(make):
    return type("Given", (Criterion,), {"pieces": lambda self, knots: make(knots)})()


def random_pieces(n_knots, seed=0, count=7):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(count, n_knots)) * (rng.random((count, n_knots)) < 0.15)
    return Pieces(rng.normal(0, 0.3, count), weights)


@pytest.mark.parametrize("make", [quick_rule, TreeRule])
@pytest.mark.parametrize("method", ["aipw", "ipw"])
@pytest.mark.parametrize("trial", [simulate, simulate_arms])
def test_five_lines_give_the_built_in_rule_and_values(make, method, trial):
    (X, y, arm), (X_new, y_new, arm_new) = trial(200), trial(200, seed=1)
    own, built_in = (
        make(criterion, method=method, **MODELS).fit(X, y, treatment=arm)
        for criterion in (WorstQuarter(), CVaR(0.25))
    )
    assert np.array_equal(own.decision_function(X), built_in.decision_function(X))
    values, expected = (evaluate(one, X_new, y_new, treatment=arm_new) for one in (own, built_in))
    assert values.criterion.unique().tolist() == ["worst-quarter", "rmst"]
    assert values.value.tolist() == pytest.approx(expected.value.tolist())
    assert values.std_error.tolist() == pytest.approx(expected.std_error.tolist())


@pytest.mark.parametrize("make", [quick_rule, TreeRule])
@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_a_survival_probability_is_learned_and_valued(make, method):
    X, y, arm = simulate(600, censored=False)
    rule = make(Alive(2.5), method=method, **MODELS | {"outcome_model": "km"})
    assert np.mean(rule.fit(X, y, treatment=arm).predict(X) == (X[:, 0] > 0)) > 0.85
    values = evaluate(rule, X, y, treatment=arm, refit=False).set_index(["criterion", "policy"])
    alive = np.mean(y["time"][arm == 1] > 2.5)
    assert values.value["Alive", "all:1"] == pytest.approx(alive, abs=0.01)


@pytest.mark.parametrize("n_arms", [2, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_any_pieces_become_the_smoothed_criterion_and_both_splits_certify(n_arms, weighted):
    _, scores = random_case(0, n_arms, weighted)
    pieces, rng = random_pieces(len(scores.knots)), np.random.default_rng(1)
    features = rng.standard_normal((N, 2))
    program = build_program(features, scores, pieces, 0.0)
    table = np.array([scores.terms_by_arm({k: 1.0}) for k in range(len(scores.knots))])

    def literal(point):
        z = point.reshape(program.shape) @ features.T
        follows = np.array([step(-z), step(z)]) if n_arms == 2 else arm_steps(z)
        follows = follows - follows.mean(axis=0) + 1 / n_arms
        return -pieces.values(np.einsum("kai,ai->k", table, follows) / N)

    points = rng.standard_normal((3, np.prod(program.shape)))
    ratios = np.array([program.pieces(point) / literal(point) for point in points])
    assert ratios.min() > 0 and ratios == pytest.approx(ratios[0, 0])
    for split in ("tight", "paper"):
        optimizer = DCA(split=split, solver="newton", n_starts=1, max_iter=4)
        result = optimizer.solve(build_program(features, scores, pieces, 0.05))
        assert result.certify("clarabel").table().passed.all()


@pytest.mark.parametrize("weighted", [False, True])
def test_no_rule_exceeds_the_scores_upper_bounds(weighted):
    _, scores = random_case(2, 3, weighted)
    weights = random_pieces(len(scores.knots), count=30).weights
    table = np.array([scores.terms_by_arm({k: 1.0}) for k in range(len(scores.knots))])
    best = np.einsum("jk,kai->jai", weights.toarray(), table).max(axis=1).mean(axis=1)
    assert np.all(scores.upper_bounds(weights) >= best - 1e-9)


def test_a_saved_rule_predicts_without_its_class_and_is_valued_with_it(tmp_path):
    (X, y, arm), path = simulate(), tmp_path / "rule.json"
    rule = quick_rule(Alive(2.5)).fit(X, y, treatment=arm)
    assert rule.result_.certify("clarabel").passed
    rule.save(path)
    assert np.array_equal(load_rule(path).predict(X), rule.predict(X))
    with pytest.raises(InputError, match=r"load_rule\(path, criterion="):
        load_rule(path).score(X, y, treatment=arm)
    with pytest.raises(InputError, match="was learned for"):
        load_rule(path, criterion=Alive(3.0))
    loaded = load_rule(path, criterion=Alive(2.5))
    assert loaded.score(X, y, treatment=arm) == rule.score(X, y, treatment=arm)


def test_a_subclass_of_a_built_in_criterion_is_not_loaded_as_its_parent(tmp_path):
    class Changed(CVaR):
        pieces = Alive(2.5).pieces

    X, y, arm = simulate()
    quick_rule(Changed()).fit(X, y, treatment=arm).save(tmp_path / "rule.json")
    assert not isinstance(load_rule(tmp_path / "rule.json").criterion, CVaR)


def test_the_plots_take_it():
    X, y, arm = simulate()
    rule, (left, right) = quick_rule(Alive(2.5)), matplotlib.figure.Figure().subplots(1, 2)
    assert "'Alive'" in plots.plot_values(evaluate(rule, X, y, treatment=arm), ax=left).get_xlabel()
    assert plots.plot_survival(rule, X, y, treatment=arm, ax=right).get_legend().get_texts()


@pytest.mark.parametrize(
    ("criterion", "message"),
    [
        (given(lambda knots: Pieces(knots, np.ones((2, len(knots))))), "offset of shape"),
        (given(lambda knots: Pieces(0, [1.0, 2.0])), r"each of the \d+ knots; got 2"),
        (given(lambda knots: Pieces(np.nan, knots)), "not finite"),
        (given(lambda knots: Pieces(0, knots + np.inf)), "not finite"),
        (given(lambda knots: Pieces(0, "text")), "all numbers"),
        (given(lambda knots: Pieces(0, np.ones((1, 1, len(knots))))), "matrix of weights"),
        (given(lambda knots: Pieces(0, 0 * knots)), "only weights of zero"),
        (given(lambda knots: (0, knots)), "must return dcprog.Pieces"),
        (Criterion(), "needs a method pieces"),
        (WorstQuarter, "an instance of your own subclass"),
        (type("Mean", (WorstQuarter,), {"name": "rmst"})(), "a name of its own"),
    ],
)
def test_faulty_criteria_are_named(criterion, message):
    X, y, arm = simulate(60)
    with pytest.raises(InputError, match=message):
        quick_rule(criterion).fit(X, y, treatment=arm)
