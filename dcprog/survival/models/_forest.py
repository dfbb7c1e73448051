"""scikit-survival's random survival forest, used as a kernel for Kaplan–Meier curves.

The trees are grown on coarse times and coarse covariates, because the log-rank search costs
(thresholds × patients × times) in each node. They store no curves: a patient's curve is the
Kaplan–Meier curve, on the full grid, of those who share a leaf with them:

    S(t | x) = Π_{t_k ≤ t} (1 − Σ_i w_i(x)·event_ik / Σ_i w_i(x)·at_risk_ik),

where w_i(x) sums, over the trees, one over the size of the leaf that i and x share (Hothorn,
Lausen, Benner and Radespiel-Tröger, Statistics in Medicine, 2004).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from sklearn import config_context
from sksurv.ensemble import RandomSurvivalForest

from dcprog._types import Floats, Ints
from dcprog.survival._grid import Process, quantile_cuts
from dcprog.survival._trial import Trial
from dcprog.survival.models._kaplan_meier import product_limit

_TREES = 30
_TIME_BINS = 12
_COVARIATE_BINS = 32
_MAX_ROWS_PER_TREE = 20_000


@dataclass(frozen=True, eq=False)
class Forest:
    trees: RandomSurvivalForest
    cuts: list[Floats]  # each covariate's bin edges
    events: Floats  # (leaves of all trees, cells), as shares of the leaf
    at_risk: Floats
    leaf_of_node: list[Ints]

    @classmethod
    def fit(cls, trial: Trial, process: Process, seed: int) -> Self:
        covariates, arm = trial.predictors, trial.arm
        cuts = [np.unique(quantile_cuts(column, _COVARIATE_BINS)) for column in covariates.T]
        binned = _bin(covariates, arm, cuts)
        per_tree = min(max(len(arm) * 2 // 3, 2), _MAX_ROWS_PER_TREE)
        trees = RandomSurvivalForest(
            _TREES,
            min_samples_leaf=max(int(0.5 * np.sqrt(per_tree)), 5),
            max_features=int(np.ceil(0.6 * binned.shape[1])),
            max_samples=per_tree,
            low_memory=True,
            random_state=seed,
            n_jobs=1,
        )
        coarse, _ = process.coarsen(_TIME_BINS)
        y = np.empty(len(arm), dtype=[("event", bool), ("time", float)])
        y["event"], y["time"] = coarse.ended, coarse.last + 2.0
        with config_context(skip_parameter_validation=True, assume_finite=True):
            trees.fit(binned, y)

        leaf_of_node, tables, first = [], [], 0
        for tree, drawn in zip(trees.estimators_, trees.estimators_samples_, strict=True):
            rows = np.unique(drawn)
            is_leaf = tree.tree_.children_left < 0
            numbering = is_leaf.cumsum() - 1
            leaves = numbering[tree.apply(binned[rows], check_input=False)]
            tables.append(_leaf_tables(leaves, is_leaf.sum(), process.take(rows)))
            leaf_of_node.append(first + numbering)
            first += is_leaf.sum()
        events, at_risk = (np.concatenate(parts) for parts in zip(*tables, strict=True))
        return cls(trees, cuts, events, at_risk, leaf_of_node)

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        binned = _bin(covariates, arm, self.cuts)
        pairs = zip(self.trees.estimators_, self.leaf_of_node, strict=True)
        leaves = np.column_stack(
            [leaf[tree.apply(binned, check_input=False)] for tree, leaf in pairs]
        )
        starts = np.arange(0, leaves.size + 1, leaves.shape[1])
        shape = (len(leaves), len(self.events))
        membership = sparse.csr_array((np.ones(leaves.size), leaves.ravel(), starts), shape)
        return product_limit(membership @ self.events, membership @ self.at_risk)


def _bin(covariates: Floats, arm: Ints, cuts: list[Floats]) -> np.ndarray:
    columns = [np.searchsorted(cut, column) for cut, column in zip(cuts, covariates.T, strict=True)]
    return np.column_stack([*columns, arm]).astype(np.float32)


def _leaf_tables(leaves: Ints, n_leaves: int, process: Process) -> tuple[Floats, Floats]:
    width = process.n_cells + 1
    slot, share = leaves * width + process.last + 1, process.weight / np.bincount(leaves)[leaves]

    def tabulate(weight: Floats) -> Floats:
        sums = np.bincount(slot, weight, n_leaves * width).astype(float, copy=False)
        return sums.reshape(n_leaves, width)[:, 1:]

    return tabulate(share * process.ended), tabulate(share)[:, ::-1].cumsum(axis=1)[:, ::-1]
