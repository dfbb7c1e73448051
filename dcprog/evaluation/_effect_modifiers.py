"""The table of effect modifiers, for a trial that comes from Python."""

from typing import Any

import pandas as pd

from dcprog.evaluation._held_out import prepare_again
from dcprog.evaluation._modifiers import find_modifiers
from dcprog.rules import Patients, Rule, config_of
from dcprog.rules.criteria import warn_if_extrapolated


def effect_modifiers(rule: Rule, X: Any, y: Any, **design: Any) -> pd.DataFrame:
    """Estimate how each covariate changes the effect of each arm against the first.

    No rule is learned, and no score is shrunken. Each covariate is taken by itself, so one may
    stand in for another that it is correlated with. An effect in days can vary with a patient's
    risk though the hazard ratio is constant.

    Parameters
    ----------
    rule : estimator
        A rule, fitted or not. It gives the criterion, the horizon and the nuisance models.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `TreatmentRule.fit`.

    Returns
    -------
    DataFrame
        A row for each ``covariate`` (and ``level`` of a category), ``arm`` and ``criterion``: the
        rule's own, and the restricted mean. ``estimate`` is the change in the arm's effect for a
        standard deviation of a number, or against a category's first level. It is a time, except
        for a criterion that is none. ``std_error``, ``ci_low`` and ``ci_high`` (95%) are those of
        the row alone, and ``p_value`` is adjusted for all the rows of its criterion. A row that
        would rest on fewer than ten patients of an arm is left out.

    Examples
    --------
    >>> from dcprog import TreatmentRule, datasets
    >>> X, y = datasets.simulate_surgery()
    >>> arm = X.pop("arm")
    >>> table = effect_modifiers(TreatmentRule(horizon=1825), X, y, treatment=arm)
    >>> table.query("p_value < 0.01")[["covariate", "criterion"]].to_numpy().tolist()
    [['frailty', 'cvar'], ['frailty', 'rmst']]
    """
    config_of(rule).require_one_decision("effect_modifiers")
    prepared = prepare_again(rule, Patients(X, y, **design))
    found, scored = find_modifiers(prepared), prepared.scored
    for criterion in found.criteria:
        warn_if_extrapolated(criterion, scored, scored.scores, range(scored.trial.n_arms))
    table = found.table.copy()
    table.attrs = {"modifiers": found}
    return table
