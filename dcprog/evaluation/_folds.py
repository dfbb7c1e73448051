"""What cross-validation adds to an interval, read from each fold's rule valued on each fold.

Write M_kl for what fold l adds to the value of the rule that was learned without fold k. The
held-out value is the sum of the diagonal.

Fold k sways the rule that fold l is valued by, and the reverse, so the M_kk are correlated. To
first order the rule without k is a common rule less k's influence g_k, and fold l's noise e_l
values it. So Cov(M_kk, M_ll) = E[(g_k·e_l)(g_l·e_k)], and off the diagonal M_kl is −g_k·e_l plus
an effect of its row and one of its column. No estimate of it is unbiased for every way of
learning (Bengio and Grandvalet, JMLR, 2004); this one is where the influences add up.
"""

from dataclasses import replace

import numpy as np

from dcprog._types import Floats, Ints
from dcprog.rules.criteria import Value
from dcprog.survival import ScoredTrial


def fold_table(scored: ScoredTrial, value: Value, votes: Ints) -> Floats:
    """M, less each column's mean. `votes` has each fold's rule's arm for every patient."""
    terms = np.array([replace(value, arms=one).influence(scored.learning_scores) for one in votes])
    return (terms - terms.mean(axis=0)) @ np.eye(len(votes))[scored.fold] / len(scored.fold)


def covariance_between_folds(table: Floats) -> float:
    """The sum over all pairs, from how far M's residuals are symmetric. It may be negative."""
    folds = len(table)
    if folds < 4:  # the rows and columns leave no symmetric residual
        return 0.0
    rule, fold = np.nonzero(~np.eye(folds, dtype=bool))
    effects = np.hstack([np.eye(folds)[rule], np.eye(folds)[fold]])
    residuals = np.zeros_like(table)
    fitted = effects @ np.linalg.lstsq(effects, table[rule, fold])[0]
    residuals[rule, fold] = table[rule, fold] - fitted
    # Mean squares, on their degrees of freedom: a cell's variance, plus or minus the covariance.
    pairs = folds * (folds - 1) / 2
    symmetric = np.sum((residuals + residuals.T) ** 2) / 4 / (pairs - folds)
    antisymmetric = np.sum((residuals - residuals.T) ** 2) / 4 / (pairs - folds + 1)
    return float(pairs * (symmetric - antisymmetric))


def gain_from_all_folds(table: Floats) -> float:
    """How much better the rule that is learned from everyone may be than the folds' rules.

    On average a rule's value on its own patients exceeds the best rule's true value, so its lead
    over its held-out value bounds its regret. If regret falls as 1/n, the last of K folds wins
    back one K-th of it.
    """
    folds, held_out = len(table), np.trace(table)
    in_sample = (table.sum() - held_out) / (folds - 1)
    return max(float(in_sample - held_out), 0.0) / folds
