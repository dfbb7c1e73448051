"""What a criterion is, and the functions through which the package uses one.

Each function calls a private method of the criterion, which a built-in one may override.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._pieces import Functional, Pieces, best_piece, functional, is_sloped, some_pieces
from dcprog._types import Floats, Ints
from dcprog.survival import Arms, Scores, Trial

MIN_TAIL = 5  # patients
Run = TypeVar("Run")


@dataclass(frozen=True, eq=False)
class Value:
    """A criterion's estimate under a rule."""

    value: float
    arms: Arms
    sensitivity: Functional  # the value's derivative in the shortfall
    knot: int  # the first that the active piece reads
    last_knot: int

    def influence(self, scores: Scores) -> Floats:
        """Each patient's, up to a constant."""
        return scores.terms(self.arms, self.sensitivity)

    def loss(self, knots: Floats) -> Floats:
        """The function of time whose score is the influence, at each knot."""
        terms = [slope * np.maximum(knots[k] - knots, 0) for k, slope in self.sensitivity.items()]
        return np.sum(terms, axis=0)


@dataclass(frozen=True, eq=False)
class Solved(Generic[Run]):
    """The best rule of some kind for given pieces."""

    result: Run
    arms: Ints  # what the rule recommends
    piece: int  # on which it ended


Solver = Callable[[Pieces], Solved[Run]]


class Criterion:
    """What a rule maximises: the largest of several linear functionals of its shortfall curve.

    With s(α) = E(α − T)₊, the value is ``max(offset + weights @ s(knots))``. To make your own
    criterion, subclass this and write `pieces`. All else has a default.

    Attributes
    ----------
    name : str, default the name of the class
        Stands in the tables of values and in ``rule.json``.
    level : float or None, default None
        The criterion's parameter, if it has one. It stands beside the name.
    words : str
        Its name within a sentence, such as "the CVaR criterion".
    measure : str
        The title of its values in a table or a plot.
    symbol : str, default ""
        What a table calls the value itself, such as "V1".
    aim : str
        What the rule "aims to maximise", in a report.
    unit : float, default 1
        Reports and plots divide values by this. For `CVaR` it is γ, which makes V¹ a mean time.

    Examples
    --------
    The chance of surviving to time 2 is one minus the slope of s there:

    >>> class AliveAtTwo(Criterion):
    ...     def pieces(self, knots):
    ...         k, at = np.searchsorted(knots, 2, side="right"), np.arange(len(knots))
    ...         return Pieces(1, (1.0 * (at == k - 1) - (at == k)) / (knots[k] - knots[k - 1]))
    >>> AliveAtTwo().pieces(np.array([0.0, 1.0, 3.0])).values([0, 0.25, 1.25])
    array([0.5])
    """

    level: float | None = None
    symbol, unit = "", 1.0

    @cached_property
    def name(self) -> str:
        return type(self).__name__

    @cached_property
    def words(self) -> str:
        return f"the criterion {self.name!r}"

    @cached_property
    def measure(self) -> str:
        return f"Value of {self.words}"

    @cached_property
    def aim(self) -> str:
        return self.words

    def pieces(self, knots: Floats) -> Pieces:
        """Give the linear pieces.

        Parameters
        ----------
        knots : ndarray of shape (n_knots,)
            The times at which the shortfall is known: ascending, and ending at the horizon.

        Returns
        -------
        Pieces
            With a column of weights for each knot.
        """
        raise InputError(f"{self!r} needs a method pieces(self, knots) that returns dcprog.Pieces.")

    def bounds(self, horizon: float) -> tuple[float, float]:
        """Give the range of the criterion, to which estimates and intervals are cut.

        Parameters
        ----------
        horizon : float
            The time at which survival is cut. Raise `InputError` if it does not suit the criterion.

        Returns
        -------
        low, high : float
            By default there are no limits.
        """
        return -np.inf, np.inf

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _usable_pieces(self, scores: Scores) -> Pieces:
        pieces, count = self.pieces(scores.knots.copy()), len(scores.knots)
        if not isinstance(pieces, Pieces):
            fault = f"must return dcprog.Pieces(offset, weights); got {type(pieces).__name__}"
        elif (columns := pieces.weights.shape[1]) != count:
            fault = f"must give a column of weights for each of the {count} knots; got {columns}"
        elif not pieces.weights.nnz:
            fault = "gives only weights of zero, so no rule is better than another"
        else:
            return pieces
        raise InputError(f"The method pieces of {self!r} {fault}.")

    def _estimate(self, scores: Scores, arms: Arms) -> Value:
        shortfall, pieces = scores.shortfall(arms), self._usable_pieces(scores)
        j = best_piece(pieces, shortfall)
        value, weights = float(pieces.values(shortfall)[j]), functional(pieces, j)
        return Value(value + 0.0, arms, weights, min(weights), max(weights))  # −0 becomes 0

    def _upper_bound(self, scores: Scores) -> float:
        pieces = self.pieces(scores.knots.copy())
        return float(np.max(pieces.offset + scores.upper_bounds(pieces.weights)))

    def _improved(self, scores: Scores, solve: Solver[Run], solved: Solved[Run]) -> Solved[Run]:
        return solved

    def _worst_share(self, values: Sequence[Value]) -> float:
        return 0.25

    def _degeneracy(self, value: Value, trial: Trial, scores: Scores) -> str | None:
        horizon = scores.knots[-1]
        if (events := int(np.sum(trial.event & (trial.time < horizon)))) >= MIN_TAIL:
            return None
        return (
            f"The number of events before the horizon {horizon:g} is {events}, too few to learn "
            "from. Choose a later horizon, in the same unit as the times."
        )

    def _words_if_shorter(self) -> str:
        return f"{self.aim}, on the time gained"

    def _parts(self) -> list["Criterion"]:
        return []

    def _document(self) -> dict[str, Any]:
        """The class cannot be saved, so its name and words stand in for it."""
        level = None if self.level is None else float(self.level)
        return {"name": self.name, "level": level, "words": self.words}


def usable_pieces(criterion: Criterion, scores: Scores) -> Pieces:
    """The criterion's pieces, checked, and less any on which these scores cannot be trusted."""
    return criterion._usable_pieces(scores)


def estimate(criterion: Criterion, scores: Scores, arms: Arms) -> Value:
    """The value of giving each patient their arm in `arms`."""
    return criterion._estimate(scores, arms)


def upper_bound(criterion: Criterion, scores: Scores) -> float:
    """No rule's estimate exceeds it."""
    return criterion._upper_bound(scores)


def worst_share(criterion: Criterion, scores: Scores, rules: Sequence[Arms]) -> float:
    """The share of patients to mark as the worst-off, in a picture of these rules."""
    return criterion._worst_share([estimate(criterion, scores, arms) for arms in rules])


def parts_of(criterion: Criterion) -> list[Criterion]:
    """The criteria, beside the mean, of which this one is a blend."""
    return criterion._parts()


def aim_of(criterion: Criterion, shorter_is_better: bool) -> str:
    return criterion._words_if_shorter() if shorter_is_better else criterion.aim


def measure_of(criterion: Criterion, shorter_is_better: bool) -> str:
    words = criterion._words_if_shorter().removeprefix("the ")
    return words[0].upper() + words[1:] if shorter_is_better else criterion.measure


def criterion_document(criterion: Criterion) -> dict[str, Any]:
    return criterion._document()


def warn_if_degenerate(criterion: Criterion, trial: Trial, scores: Scores, arms: Arms) -> None:
    """`trial` is cut at the horizon."""
    if reason := criterion._degeneracy(estimate(criterion, scores, arms), trial, scores):
        warn(reason)


def deciding_functional(pieces: Pieces, scores: Scores) -> Functional:
    """Where noise is measured: the active piece of a coin toss between the best two arms."""
    leading = sorted(scores.means(), key=lambda shortfall: -pieces.values(shortfall).max())[:2]
    return functional(pieces, best_piece(pieces, np.mean(leading, axis=0)))


def maximise(criterion: Criterion, scores: Scores, solve: Solver[Run]) -> tuple[Solved[Run], bool]:
    """The criterion's best rule, from a solver of pieces for one kind of rule.

    Also whether no rule changed the criterion, so that the restricted mean was maximised.
    """
    pieces = usable_pieces(criterion, scores)
    solved = solve(pieces)
    if is_mean(pieces) or not _is_flat(scores, pieces, solved.piece):
        return criterion._improved(scores, solve, solved), False
    # Nothing leads off a plateau, so climb the other pieces and see whether they rise above it.
    others = np.arange(len(pieces.offset)) != solved.piece
    if (others & is_sloped(pieces)).any():
        again, plateau = (
            solve(some_pieces(pieces, others)),
            estimate(criterion, scores, solved.arms),
        )
        if estimate(criterion, scores, again.arms).value > plateau.value:
            return criterion._improved(scores, solve, again), False
    return solve(mean_up_to(scores.knots, len(scores.knots) - 1)), True


def _is_flat(scores: Scores, pieces: Pieces, j: int) -> bool:
    """Whether a piece is the same for every rule."""
    by_arm = scores.terms_by_arm(functional(pieces, j))
    return not is_sloped(pieces)[j] or not np.ptp(by_arm, axis=0).any()


def mean_up_to(knots: Floats, knot: int) -> Pieces:
    return Pieces(knots[knot], -1.0 * (np.arange(len(knots)) == knot))


def is_mean(pieces: Pieces) -> bool:
    """Whether there is one piece, which reads the horizon alone."""
    return len(pieces.offset) == 1 and list(functional(pieces, 0)) == [pieces.weights.shape[1] - 1]
