"""The exact search: the tree and the piece that maximise the piece less the price of its splits.

The two maxima commute, so it is enough to find the best trees for each piece. Most need no
search, because those on either side bound them.
"""

from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np
from scipy import sparse

from dcprog._pieces import Pieces, best_piece, functional, is_sloped
from dcprog._types import Bools, Floats
from dcprog.dc import Status
from dcprog.rules.covariates import Encoder
from dcprog.rules.tree._histograms import Binned, Histograms, Shape
from dcprog.rules.tree._nodes import Leaf, Node, Question, Split, TreeDecision
from dcprog.survival import Scores


@dataclass(frozen=True, eq=False)
class Search:
    encoder: Encoder
    covariates: Floats  # standardised
    questions: tuple[Question, ...]
    scores: Scores
    pieces: Pieces
    depth: int
    min_leaf: int
    prices: Floats  # of a tree with 0, 1, 2 and 3 splits, in the criterion's unit; ascending

    def objective(self, tree: TreeDecision) -> float:
        """Of any tree, straight from the scores."""
        arms, pieces = tree.arms(self.encoder, self.covariates, standardised=True), self.pieces
        j = best_piece(pieces, self.scores.shortfall(arms))
        terms = self.scores.terms(arms, functional(pieces, j)).mean() * is_sloped(pieces)[j]
        return float(self.prices[len(tree.leaves()) - 1] - pieces.offset[j] - terms)

    def run(self) -> "SearchResult":
        pieces, histograms, sloped = self.pieces, self._histograms(), is_sloped(self.pieces)
        # For each piece, a lower bound on the mean loss of trees with at most so many splits.
        least = np.outer(np.where(sloped, -np.inf, 0.0), np.ones(len(self.prices)))
        shapes: dict[int, list[Shape]] = {}  # for the pieces whose bound is attained
        waiting = set(np.flatnonzero(sloped)[[0, -1]].tolist())
        while waiting:
            for j in waiting:
                totals, shapes[j] = histograms.best(self._losses(j))
                least[j] = totals / len(self.scores)
            for ends in pairwise(sorted(shapes)):
                if waiting.intersection(ends) and ends[1] - ends[0] > 1:
                    _bound_between(self.scores, pieces, least, *ends)
            losses = least - pieces.offset[:, None] + self.prices
            piece, splits = map(int, np.unravel_index(losses.argmin(), losses.shape))
            waiting = {piece} - set(shapes) if sloped[piece] else set()
        everyone = np.ones(len(self.scores), dtype=bool)
        shape = shapes[piece][splits] if sloped[piece] else ()
        tree = TreeDecision(self._grow(shape, self._losses(piece), everyone), self.scores.n_arms)
        return SearchResult(tree, float(losses[piece, splits]), piece, self)

    def _losses(self, piece: int) -> Floats:
        return -self.scores.terms_by_arm(functional(self.pieces, piece))

    def _answers(self, question: Question) -> Bools:
        return question.answers(self.encoder, self.covariates, standardised=True)

    def _histograms(self) -> Histograms:
        by_covariate = groupby(self.questions if self.depth else (), lambda one: one.covariate)
        binned = [Binned.of([self._answers(one) for one in own]) for _, own in by_covariate]
        return Histograms(binned, self.depth, self.min_leaf)

    def _grow(self, shape: Shape, losses: Floats, rows: Bools) -> Node:
        if not shape:
            return Leaf(int(losses[:, rows].sum(axis=1).argmin()), int(rows.sum()))
        question = self.questions[shape[0]]
        yes = self._answers(question)
        sides = self._grow(shape[1], losses, rows & yes), self._grow(shape[2], losses, rows & ~yes)
        return Split(question, *sides)


@dataclass(frozen=True, eq=False)
class SearchResult:
    tree: TreeDecision = field(repr=False)
    objective: float  # minus the criterion on the scores learned from, plus the splits' price
    piece: int = field(repr=False)
    search: Search = field(repr=False)
    status: Status = Status.CONVERGED

    @property
    def message(self) -> str:
        search = self.search
        if not search.depth:
            return "No tree gains enough over the best single arm for the data to support it."
        return (
            f"The search was exact over trees of depth up to {search.depth}, with "
            f"{len(search.questions):,} questions to choose from and at least {search.min_leaf:,} "
            f"patients in a leaf. To stay, a first split had to add {search.prices[1]:.3g} to the "
            "criterion."
        )


def _bound_between(scores: Scores, pieces: Pieces, least: Floats, first: int, last: int) -> None:
    """A piece is a positive mix of two others plus a remainder, and so is any tree's loss.

    No tree gains more on the remainder than if each patient got their own best arm. Any mix gives
    a bound. The chord through the pieces' mean times leaves a small remainder.
    """
    weights, ends = pieces.weights[first : last + 1], [0, -1]
    size = abs(weights).sum(axis=1)
    time = abs(weights) @ scores.knots / size.clip(1e-300)
    along = ((time - time[0]) / (time[-1] - time[0] or 1.0)).clip(0, 1)
    mix = (np.column_stack([1 - along, along]) * size[:, None] / size[ends])[1:-1]
    remainder = weights[1:-1] - sparse.csr_array(mix) @ weights[ends]
    bound = mix @ least[[first, last]] - scores.upper_bounds(remainder)[:, None]
    least[first + 1 : last] = np.maximum(least[first + 1 : last], bound)
