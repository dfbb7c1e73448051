"""The report's plots, as functions of a rule and a trial."""

from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from dcprog._errors import InputError, check_choice
from dcprog._parallel import one_thread
from dcprog.evaluation import COLUMNS, FRONTIER_COLUMNS, assess, effect_modifiers, group_profile
from dcprog.plots.trials import _drawing as drawing
from dcprog.plots.trials._curves import survival_curves
from dcprog.plots.trials._forest import draw_forest, forest_height
from dcprog.plots.trials._frontier import draw_frontier
from dcprog.rules import (
    Fitted,
    Patients,
    Rule,
    config_of,
    designed,
    fitted_of,
    new_trial,
    warn_of_missing_design,
)
from dcprog.rules.criteria import named_criterion
from dcprog.survival import Nuisances, Trial, checked_weights, score_trial


def plot_values(
    values: pd.DataFrame,
    *,
    criterion: str | None = None,
    shorter_is_better: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the rule's gain over giving everyone each arm, with 95% intervals.

    Parameters
    ----------
    values : DataFrame
        From `dcprog.evaluate`, or read from ``values.csv``.
    criterion : str, optional
        Its name in that table; by default the first there. CVaR is shown as V¹/γ, which is the
        mean time of the worst-off share.
    shorter_is_better : bool, default False
        Sets the axis's words. `dcprog.evaluate`'s table knows it, and ``values.csv`` does not.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    shorter = _checked(values, "evaluate", COLUMNS) or shorter_is_better
    criteria = tuple(values.criterion.unique())
    criterion = criteria[0] if criterion is None else criterion
    check_choice("criterion", criterion, criteria)
    level = values.level[values.criterion == criterion].iloc[0]
    return drawing.draw_values(_axes(ax), values, named_criterion(criterion, level), shorter)


def plot_frontier(
    table: pd.DataFrame, *, shorter_is_better: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot the worst-off's mean time against the mean of all, for each weight and each single arm.

    The bars are 95% intervals. Picking the best-looking point flatters it a little.

    Parameters
    ----------
    table : DataFrame
        From `dcprog.frontier`, or read from ``frontier.csv``.
    shorter_is_better : bool, default False
        Sets the axes' words. `dcprog.frontier`'s table knows it, and ``frontier.csv`` does not.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    shorter = _checked(table, "frontier", FRONTIER_COLUMNS) or shorter_is_better
    return draw_frontier(_axes(ax), table, shorter)


def plot_modifiers(
    rule: Rule | pd.DataFrame,
    X: Any = None,
    y: Any = None,
    *,
    ax: Axes | None = None,
    **design: Any,
) -> Axes:
    """Draw the forest plot: the effect in each subgroup, on the rule's criterion and on the mean.

    A subgroup is a category, or a third of a number. Covariates come in the order of their
    adjusted p-values, as many as there is room for.

    Parameters
    ----------
    rule : estimator or DataFrame
        A rule, fitted or not. Or the table from `dcprog.effect_modifiers`, which needs no data;
        the plot then has the covariates that are left in it.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `dcprog.TreatmentRule.fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    table = rule if isinstance(rule, pd.DataFrame) else effect_modifiers(rule, X, y, **design)
    if "modifiers" not in table.attrs or set(table.attrs["modifiers"].table) - set(table):
        raise InputError(
            "This takes a rule and its trial, or the DataFrame that effect_modifiers returns. A "
            "table that was read from a file lacks the subgroups' effects."
        )
    modifiers = replace(table.attrs["modifiers"], table=table)
    return draw_forest(_axes(ax, figsize=(6.4, forest_height(modifiers))), modifiers)


def plot_survival(
    rule: Rule, X: Any, y: Any, *, refit: bool | None = None, ax: Axes | None = None, **design: Any
) -> Axes:
    """Plot survival under the rule and under each arm, with the rule's worst-off share shaded.

    The rule's curve is held out as in `dcprog.evaluate`. On the patients that the rule was learned
    from, that takes five more fits.

    Parameters
    ----------
    rule : estimator
        A rule, fitted or not.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `dcprog.TreatmentRule.fit`.
    refit : bool, optional
        As for `dcprog.evaluate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    held_out = assess(rule, Patients(X, y, **design), refit)
    labels = held_out.labels.tolist()
    curves = survival_curves(held_out.criterion, held_out.scored, held_out.arms, len(labels))
    return drawing.draw_survival(_axes(ax), curves, labels, "")


def plot_overlap(rule: Rule, X: Any, y: Any, *, ax: Axes | None = None, **design: Any) -> Axes:
    """Plot the chances of treatment in each arm, by the rule's propensity model.

    Parameters
    ----------
    rule : estimator
        A fitted rule.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `dcprog.TreatmentRule.fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    fitted, patients = fitted_of(rule), config_of(rule).arranged(Patients(X, y, **design))
    warn_of_missing_design(fitted, patients)
    # Only the propensities are shown, so the other models are the cheapest.
    nuisances = Nuisances("ipw", rule.propensity_model, "km")
    seed = fitted.options["random_state"]
    with one_thread():
        scored = score_trial(_trial(fitted, patients), fitted.horizon, nuisances, seed)
    return drawing.draw_overlap(_axes(ax), scored)


def plot_censoring(rule: Rule, X: Any, y: Any, *, ax: Axes | None = None, **design: Any) -> Axes:
    """Plot each arm's Kaplan–Meier chance of still being followed, up to the rule's horizon.

    Parameters
    ----------
    rule : estimator
        A fitted rule.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `dcprog.TreatmentRule.fit`.
        Of its design, only the weights matter.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    fitted, patients = fitted_of(rule), config_of(rule).arranged(Patients(X, y, **design))
    warn_of_missing_design(fitted, patients, ["sample_weight"])
    return drawing.draw_censoring(_axes(ax), _trial(fitted, patients), fitted.horizon, "")


def plot_groups(
    rule: Rule, X: Any, y: Any = None, *, ax: Axes | None = None, **design: Any
) -> Axes:
    """Plot how those recommended each arm differ, in the twelve covariates with the widest gaps.

    Parameters
    ----------
    rule : estimator
        A fitted rule.
    X, y, **design
        The trial, with ``treatment=`` and the other data of `dcprog.TreatmentRule.fit`.
        Only X and the weights are needed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    fitted, patients = fitted_of(rule), Patients(X, y, **design)
    warn_of_missing_design(fitted, patients, ["sample_weight"])
    raw = fitted.encode(patients.X)
    given = patients.sample_weight
    weights = None if given is None else checked_weights(given, len(raw))
    profile = group_profile(fitted, raw, fitted.arms(raw), weights)
    return drawing.draw_groups(_axes(ax), profile, fitted.labels.tolist())


def _checked(table: pd.DataFrame, maker: str, columns: list[str]) -> bool:
    """Return whether the table says that shorter is better."""
    if not isinstance(table, pd.DataFrame) or table.empty or set(columns) - set(table.columns):
        raise InputError(
            f"This takes the DataFrame that {maker} returns, with the columns {columns}."
        )
    return bool(table.attrs.get("shorter_is_better"))


def _trial(fitted: Fitted, patients: Patients) -> Trial:
    return designed(new_trial(fitted, patients)[1], patients)[0]


def _axes(ax: Axes | None, **figure: Any) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # starts a backend, which a caller with its own axes may not want

    return pyplot.subplots(layout="constrained", **figure)[1]
