"""The search, against trying every tree."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from dcprog import Buffered, Criterion, CVaR, Pieces, RestrictedMean
from dcprog.rules.covariates import Encoder
from dcprog.rules.tree._questions import questions_for
from dcprog.rules.tree._search import Search
from dcprog.survival import AugmentedScores, WeightedScores

N = 40


class Tangled(Criterion):
    """Pieces in no order, each on several knots, with weights of either sign."""

    def pieces(self, knots):
        rng, shape = np.random.default_rng(0), (9, len(knots))
        return Pieces(rng.normal(0, 0.1, 9), rng.normal(0, 0.2, shape) * (rng.random(shape) < 0.2))


def random_case(seed, n_arms, weighted):
    rng = np.random.default_rng(seed)
    columns = {"dose": rng.integers(4, size=N) * 2.5, "flag": rng.choice(["n", "y"], N)}
    X = pd.DataFrame(columns | {"site": rng.choice(list("abc"), N)})
    time = rng.uniform(0, 10, (n_arms, N))
    if weighted:
        arm, knots = rng.integers(n_arms, size=N), np.append(np.sort(time[0]), 10.0)
        return X, WeightedScores(knots, time[0], arm, rng.uniform(0, 2 * n_arms, N), n_arms)
    knots = np.linspace(0.5, 10, 20)
    noise = rng.normal(0, 0.2, (n_arms, N, len(knots))).cumsum(axis=2)  # so not convex in the knot
    return X, AugmentedScores(knots, np.maximum(knots - time[..., None], 0) + noise)


def partitions(answers, rows, depth, min_leaf):
    """The leaves of every tree."""
    yield [rows]
    for yes in answers if depth else ():
        sides = rows & yes, rows & ~yes
        if min(side.sum() for side in sides) >= min_leaf:
            below = (list(partitions(answers, side, depth - 1, min_leaf)) for side in sides)
            yield from (first + second for first, second in product(*below))


def loss(criterion, knots, shortfall):
    """Minus the criterion, for each row of shortfalls."""
    if isinstance(criterion, Tangled):
        pieces = criterion.pieces(knots)
        return -(pieces.offset + shortfall @ pieces.weights.toarray().T).max(axis=-1)
    if isinstance(criterion, CVaR):
        return (shortfall - criterion.gamma * knots).min(axis=-1)
    if isinstance(criterion, Buffered):
        above = knots > criterion.tau
        return (shortfall[..., above] / (knots[above] - criterion.tau)).min(axis=-1).clip(max=1) - 1
    return shortfall[..., -1] - knots[-1]


@pytest.mark.parametrize(
    "criterion", [CVaR(0.3), Buffered(2.5), RestrictedMean(), Tangled()], ids=repr
)
@pytest.mark.parametrize("n_arms", [2, 3])
@pytest.mark.parametrize("weighted", [False, True], ids=["aipw", "ipw"])
def test_it_equals_brute_force(criterion, n_arms, weighted):
    sizes = set()
    for seed, (depth, min_leaf, price) in enumerate(
        [(2, 1, 0), (2, 6, 0), (2, 4, 0.01), (2, 4, 0.04), (1, 15, 0), (2, 3, 5)]
    ):
        X, scores = random_case(seed, n_arms, weighted)
        knots, prices = scores.knots, price * np.array([0, 1, 1.5, 2.5])
        table = np.array([[scores.at_knot(a, j) for j in range(len(knots))] for a in range(n_arms)])
        least = np.inf
        answers = [X.dose > 1, X.dose > 3, X.dose > 6, X.flag == "y", *(X.site == s for s in "abc")]
        for leaves in partitions(np.array(answers), np.ones(N, bool), depth, min_leaf):
            totals = np.zeros(len(knots))
            for rows in leaves:  # an axis for each leaf's arm
                totals = totals[..., None, :] + table @ rows
            best = loss(criterion, knots, totals / N).min()
            least = min(least, best + prices[len(leaves) - 1])

        encoder, raw = Encoder.fit(X)
        covariates, pieces = encoder.standardise(raw), criterion.pieces(knots)
        questions = questions_for(encoder, covariates)
        found = Search(
            encoder, covariates, questions, scores, pieces, depth, min_leaf, prices
        ).run()
        arms, leaves = found.tree.arms(encoder, raw), found.tree.leaves()
        attained = loss(criterion, knots, table[arms, :, np.arange(N)].mean(axis=0))
        assert found.objective == pytest.approx(least, abs=1e-10)
        assert attained + prices[len(leaves) - 1] == pytest.approx(least, abs=1e-10)
        assert min(leaf.patients for _, leaf in leaves) >= min_leaf
        sizes.add(len(leaves))
    assert min(sizes) == 1 and max(sizes) > 2


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_thresholds_are_short_and_sort_patients_alike_in_either_scale(unit):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.integers(30, 80, 500), "level": rng.lognormal(size=500) * unit})
    encoder, raw = Encoder.fit(X)
    covariates = encoder.standardise(raw)
    questions = questions_for(encoder, covariates)
    assert len(questions) > 55
    for one in questions:
        assert one.above == float(f"{one.above:.3g}")
        expected = X[one.covariate] > one.above
        assert np.array_equal(one.answers(encoder, covariates, standardised=True), expected)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("decimals", [0, 1, 2, 12])
def test_no_value_is_a_threshold_or_changes_sides_in_the_other_precision(precision, decimals):
    rng = np.random.default_rng(decimals)
    drawn = [rng.normal(6, 2, 5000), rng.normal(size=5000).clip(0), rng.lognormal(3, 1, 5000)]
    values = np.round(np.column_stack(drawn), decimals)
    for seen in (25, 1500):  # the rest are new patients
        encoder, raw = Encoder.fit(values[:seen].astype(precision))
        questions = questions_for(encoder, encoder.standardise(raw))
        assert {one.covariate for one in questions} == {"x0", "x1", "x2"}
        for one in questions:
            assert one.above not in values[:seen, int(one.covariate[1])]
            single = values.astype(np.float32).astype(float)
            assert np.array_equal(one.answers(encoder, single), one.answers(encoder, values))
