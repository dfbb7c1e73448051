"""The causal survival forest of Cui, Kosorok, Sverdrup, Wager and Zhu (2023)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from experiments.arrays import Floats
from experiments.paper.training import Training

_LEAF = 15  # grf's 5 counts each arm apart, and econml's counts both together


@dataclass(frozen=True, eq=False)
class CausalSurvivalForest:
    """With e the propensity, U the censoring-augmented time and m its mean given X, the effect is

    τ(x) = Σ w_i(x)·(W_i − e_i)(U_i − m_i) / Σ w_i(x)·(W_i − e_i)²

    for the weights w(x) of an honest generalised random forest that splits on this equation.
    """

    forest: Any
    out_of_bag_effects: Floats
    scores: Floats  # doubly robust, for each training patient's effect

    def effects(self, X: Floats) -> Floats:
        return self.forest.predict(X)[:, 0]


@lru_cache(maxsize=1)  # CSF and CSF-O ask for the same forest, one after the other
def fit_causal_forest(training: Training, trees: int) -> CausalSurvivalForest:
    from econml.grf import CausalForest

    untreated, treated, augmented = training.restricted_means
    propensity = training.propensity
    arm_residual = training.arm - propensity
    time_residual = augmented - (propensity * treated + (1 - propensity) * untreated)
    forest = CausalForest(
        trees,
        criterion="het",
        min_samples_leaf=_LEAF,
        max_samples=0.5,
        max_features=None,
        honest=True,
        inference=False,
        fit_intercept=False,
        n_jobs=1,
        random_state=training.seed,
    ).fit(training.X, arm_residual, time_residual)
    effects = forest.oob_predict(training.X)[:, 0]
    correction = arm_residual * (time_residual - arm_residual * effects)
    return CausalSurvivalForest(
        forest, effects, effects + correction / (propensity * (1 - propensity))
    )
