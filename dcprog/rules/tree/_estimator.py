"""The estimator of trees."""

from dataclasses import dataclass
from typing import Any

from dcprog._errors import InputError, check_count
from dcprog.rules._estimator import Rule
from dcprog.rules._fitted import Learner
from dcprog.rules.tree._learner import TreeLearner


@dataclass(eq=False, repr=False, kw_only=True)
class TreeRule(Rule):
    """Learn whom to treat from right-censored data, as a tree of one or two levels of questions.

    The search over such trees is exact.

    Parameters
    ----------
    criterion : Criterion, default CVaR(gamma=0.25)
        What the rule maximises.
    horizon : float, optional
        Times are cut here. By default, the latest time that every arm's follow-up supports.
    depth : {1, 2}, default 2
        The most questions asked about a patient. A split stays only if the data support it, so
        the tree may be smaller, or a single leaf.
    shorter_is_better, method, shrinkage, n_jobs, random_state
        As for `TreatmentRule`.
    propensity_model, censoring_model, outcome_model
        As for `TreatmentRule`.

    Attributes
    ----------
    classes_, horizon_, diagnostics_
        As for `TreatmentRule`.
    penalty_ : float
        What the first split had to gain, in the criterion's unit.
    result_ : SearchResult
        It has the search's ``objective`` and ``message``. A loaded rule has none.

    Examples
    --------
    >>> from dcprog import datasets
    >>> X, y = datasets.simulate_surgery()
    >>> arm = X.pop("arm")
    >>> tree = TreeRule(horizon=1825, depth=1).fit(X, y, treatment=arm)
    >>> tree.predict(X.head(2).assign(frailty=[2, 9])).tolist()
    ['surgery', 'medicine']
    """

    _kind = "tree"
    depth: int = 2

    def _learner(self, seed: int) -> tuple[Learner, dict[str, Any]]:
        check_count("A tree's depth", self.depth)
        if self.depth > 2:
            raise InputError(
                f"A tree's depth must be 1 or 2; got {self.depth}. An exact search of deeper trees "
                "would take too long. For a more flexible rule use TreatmentRule(kernel='rbf'), "
                "or --kernel rbf without --tree."
            )
        return TreeLearner(int(self.depth)), {"depth": int(self.depth)}
