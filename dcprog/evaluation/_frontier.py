"""What the worst-off give up for the mean, and the reverse: held-out values at each mean weight."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog.evaluation._held_out import held_out_rules, prepare_again, warn_if_few_events
from dcprog.evaluation._values import value_table
from dcprog.rules import Patients, PreparedTrial, Rule, config_of
from dcprog.rules.criteria import Criterion, CVaR, RestrictedMean, warn_if_degenerate, warn_if_gamed

FRONTIER_COLUMNS = ["policy", "mean_weight", "tail", "tail_std_error", "mean", "mean_std_error"]
MEAN_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)


def frontier(
    rule: Rule, X: Any, y: Any, *, mean_weights: Sequence[float] = MEAN_WEIGHTS, **design: Any
) -> pd.DataFrame:
    """Estimate the tail and the mean of rules that trade the one against the other.

    For each weight, a rule for ``CVaR(gamma, mean_weight)`` is learned on four folds and valued on
    the fifth, in turn, as in `evaluate`. The weights share each fold's nuisance models. Picking
    the best-looking row flatters it a little.

    Parameters
    ----------
    rule : estimator
        A rule for `CVaR`, fitted or not. All its settings are used but its own mean weight.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `TreatmentRule.fit`.
    mean_weights : sequence of float, default (0, 0.25, 0.5, 0.75, 1)
        Each from 0, for the worst-off alone, to 1, for the mean of all.

    Returns
    -------
    DataFrame
        A row for the ``policy`` ``learned`` at each ``mean_weight``, and one for each
        ``all:LABEL``. ``tail`` is the worst-off share's mean time, V¹/γ, and ``mean`` is the
        restricted mean. Each has a standard error, ``tail_std_error`` and ``mean_std_error``.
        ``share:LABEL`` is the share of patients who get that arm.

    Examples
    --------
    >>> from dcprog import TreeRule, datasets
    >>> X, y = datasets.simulate_surgery()
    >>> arm = X.pop("arm")
    >>> table = frontier(TreeRule(horizon=1825, depth=1), X, y, treatment=arm, mean_weights=[0, 1])
    >>> table["share:surgery"].round(1).tolist()
    [0.6, 1.0, 0.0, 1.0]
    """
    config_of(rule).require_one_decision("The frontier")
    criteria = blends(config_of(rule).criterion, mean_weights)
    return frontier_table(prepare_again(rule, Patients(X, y, **design)), criteria)


def blends(criterion: Criterion, mean_weights: Any = MEAN_WEIGHTS) -> list[CVaR]:
    if type(criterion) is not CVaR:  # no other criterion is a time that the mean can be added to
        raise InputError(
            f"The frontier trades the CVaR criterion against the mean, and this rule aims at "
            f"{criterion.words}. Choose the CVaR criterion."
        )
    if np.ndim(mean_weights) != 1 or not len(mean_weights):
        raise InputError(f"mean_weights must be a list of numbers; got {mean_weights!r}.")
    return [CVaR(criterion.gamma, weight) for weight in mean_weights]


def frontier_table(prepared: PreparedTrial, criteria: list[CVaR]) -> pd.DataFrame:
    scored, tail = prepared.scored, CVaR(criteria[0].gamma)
    trial, labels = scored.trial, scored.trial.labels.tolist()
    warn_if_few_events(tail, trial, scored.scores)
    single = {f"all:{label}": arm for arm, label in enumerate(labels)}

    def row(policy: str, weight: float, arms: Any, values: pd.DataFrame) -> list[Any]:
        own = values.loc[values.policy == policy, ["value", "std_error"]].to_numpy()
        shares = np.bincount(np.broadcast_to(arms, len(trial)), trial.weights, len(labels))
        return [policy, weight, *own[0] / tail.unit, *own[1], *shares / shares.sum()]

    rows = []
    for criterion, held_out in zip(criteria, held_out_rules(prepared, criteria), strict=True):
        warn_if_gamed(scored, held_out.arms)
        warn_if_degenerate(criterion, trial, scored.scores, held_out.arms)
        beside = single if criterion is criteria[-1] else {}
        values = value_table(
            scored, [tail, RestrictedMean()], held_out.arms, beside, held_out.votes
        )
        rows.append(row("learned", criterion.mean_weight, held_out.arms, values))
    rows += [row(policy, np.nan, arm, values) for policy, arm in single.items()]
    table = pd.DataFrame(rows, columns=[*FRONTIER_COLUMNS, *(f"share:{label}" for label in labels)])
    table.attrs = {"gamma": tail.level, "shorter_is_better": trial.shorter_is_better}
    return table
