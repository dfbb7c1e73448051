"""Linear functionals of the shortfall curve s(α) = E(α − T)₊, and their maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dcprog._errors import InputError
from dcprog._types import Bools, Floats

Functional = dict[int, float]  # the weight of the shortfall at each knot that is read


@dataclass(frozen=True, eq=False)
class Pieces:
    """The linear pieces of a criterion, whose value is ``max(offset + weights @ s(knots))``.

    Here s(α) = E(α − T)₊ is the shortfall curve of the survival time T under a rule.

    Parameters
    ----------
    offset : array_like of shape (n_pieces,), or float
        Each piece's constant term.
    weights : array_like or sparse matrix of shape (n_pieces, n_knots)
        Each piece's weight on the shortfall at each knot. A single piece may be a vector. With
        ``method="ipw"`` there is a knot for each patient, so many pieces should be sparse.

    Attributes
    ----------
    offset : ndarray of shape (n_pieces,)
    weights : scipy.sparse.csr_array of shape (n_pieces, n_knots)

    Examples
    --------
    The restricted mean up to time 10 is 10 − s(10):

    >>> Pieces(10, [0, 0, -1]).values([0, 1, 3.5])
    array([6.5])
    """

    offset: Any
    weights: Any

    def __post_init__(self) -> None:
        try:
            given = self.weights if sparse.issparse(self.weights) else np.atleast_2d(self.weights)
            rows = given.reshape((1, -1)) if given.ndim == 1 else given
            weights = sparse.csr_array(rows, dtype=float, copy=True)
            offset = np.array(self.offset, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Pieces takes a vector of offsets and a matrix of weights, all numbers ({error})."
            ) from None
        if not weights.shape[0] or offset.shape not in ((), weights.shape[:1]):
            raise InputError(
                "Pieces needs one or more pieces, each with an offset and a row of weights; got "
                f"offset of shape {offset.shape} and weights of shape {weights.shape}."
            )
        if not (np.isfinite(offset).all() and np.isfinite(weights.data).all()):
            raise InputError(
                "Pieces has an offset or a weight that is not finite. Leave that piece out. The "
                "first knot may be 0, so do not divide by it."
            )
        weights.sum_duplicates()
        weights.eliminate_zeros()
        vars(self).update(offset=np.broadcast_to(offset, weights.shape[:1]), weights=weights)

    def values(self, shortfall: Floats) -> Floats:
        """Evaluate every piece.

        Parameters
        ----------
        shortfall : array_like of shape (n_knots,)
            The shortfall curve at the knots.

        Returns
        -------
        ndarray of shape (n_pieces,)
            The criterion's value is the largest of these.
        """
        return self.offset + self.weights @ np.asarray(shortfall)


def one_knot_each(offset: Any, knot: Any, weight: Any, n_knots: int) -> Pieces:
    """Piece j is offset[j] + weight[j]·s at knot number knot[j]."""
    entries = np.broadcast_to(weight, len(knot)), (np.arange(len(knot)), knot)
    return Pieces(offset, sparse.coo_array(entries, (len(knot), n_knots)))


def one_piece(weights: Functional, n_knots: int) -> Pieces:
    row = np.zeros(n_knots)
    row[list(weights)] = list(weights.values())
    return Pieces(0.0, row)


def best_piece(pieces: Pieces, shortfall: Floats) -> int:
    """The first piece that attains the maximum, so that rounding breaks no tie."""
    values = pieces.values(shortfall)
    return int(np.argmax(values >= values.max() - 1e-12 * abs(values.max())))


def some_pieces(pieces: Pieces, kept: Bools) -> Pieces:
    return pieces if kept.all() else Pieces(pieces.offset[kept], pieces.weights[kept])


def is_sloped(pieces: Pieces) -> Bools:
    """The others are constants."""
    return np.diff(pieces.weights.indptr) > 0


def functional(pieces: Pieces, j: int) -> Functional:
    """Piece j's weights. A constant has no noise to measure, so the last sloped piece stands in."""
    weights = pieces.weights
    if weights.indptr[j] == weights.indptr[j + 1]:
        j = np.flatnonzero(is_sloped(pieces))[-1]
    row = slice(*weights.indptr[j : j + 2])
    return dict(zip(weights.indices[row].tolist(), weights.data[row].tolist(), strict=True))
