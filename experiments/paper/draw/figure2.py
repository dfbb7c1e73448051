"""Figure 2: boxplots of every method's true values, and their paired differences."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.draw.style import BOXES, MEASURES, boxplots, measure_labels, new_figure
from experiments.draw.tables import Table, mean_and_error, number
from experiments.runner import Results

_BEST, _ARM = "Best linear", "Best arm"
_BASELINES = ("CSF", "CSF-O", "QuL", "EQuL")
_KINDS = {
    **dict.fromkeys(_BASELINES, "baseline"),
    **dict.fromkeys(("CVaR", "Buffered"), "paper"),
    **dict.fromkeys(("Default CVaR", "Default Buffered", _BEST), "addition"),
}
_LEGEND = {
    "baseline": "Baselines",
    "paper": "The paper's methods",
    "addition": "† Additions, not in the paper",
}
_AIMS = {
    **dict.fromkeys(("CSF", "CSF-O"), "rmst"),
    **dict.fromkeys(("CVaR", "Default CVaR"), "cvar"),
    **dict.fromkeys(("Buffered", "Default Buffered"), "buffered"),
}


def figure(results: Results) -> Figure:
    scenarios = _by_scenario(results)
    page = new_figure(0.35 + 2.45 * len(scenarios))
    axes = page.subplots(len(scenarios), 3, sharey=True, squeeze=False)
    for row, (scenario, wide) in zip(axes, scenarios.items(), strict=True):
        labels = measure_labels(wide["gamma"][_BEST].iloc[0], wide["tau"][_BEST].iloc[0])
        title = f"Scenario {scenario} ({wide['censored'][_BEST].mean():.0%} censored)"
        row[0].set_title(title, loc="left", fontweight="bold")
        for ax, measure in zip(row, MEASURES, strict=True):
            ax.axvline(wide[measure][_BEST].median(), color="0.45", lw=0.7, ls="--", zorder=0.6)
            boxplots(ax, wide[measure][list(_KINDS)].rename(columns=_name), list(_KINDS.values()))
            ax.set_xlabel(
                f"{labels[measure]}\n(best single arm: {wide[measure][_ARM].mean():#.3g})"
            )
    patches = [Patch(label=_LEGEND[kind], ec="black", lw=0.6, **BOXES[kind]) for kind in _LEGEND]
    page.legend(handles=patches, loc="outside upper center", ncols=len(patches))
    return page


def tables(results: Results) -> list[Table]:
    values, differences = [], []
    for scenario, wide in _by_scenario(results).items():
        share = {name: 100 * wide[name] / wide[name][_BEST].mean() for name in MEASURES}
        for method in (_ARM, *_KINDS):
            cells = [_value(wide[name][method], share[name][method]) for name in MEASURES]
            weight = number(wide["follower_weight"][method].mean(), 2)
            values.append([scenario, _name(method), *cells, weight])
        for method, aim in _AIMS.items():
            own = share[aim][method]
            cells = [
                "–" if rival == method else mean_and_error(own - share[aim][rival], 1, True)
                for rival in (_ARM, *_BASELINES, "CVaR", "Buffered")
            ]
            differences.append([scenario, _name(method), MEASURES[aim], *cells])
    status = results.table.query("method.str.startswith('Default')")["status"]
    return [
        Table(
            f"Mean true values over {results.settings['replications']} replications with n = "
            f"{results.settings['n']}. In brackets, the same in % of the best linear rule's. The "
            "followers' weight is the mean inverse-probability weight of the training patients "
            "whose arm agrees with the rule; it is 1 where the weights are sound. † marks "
            f"additions. {(status == 'converged').sum()} of {len(status)} default fits converged.",
            ["Scenario", "Method", *MEASURES.values(), "Followers' weight"],
            values,
            label_columns=2,
        ),
        Table(
            "Paired differences, the row's method minus the column's, on the row's own criterion, "
            "in % of the best linear rule's value (standard errors).",
            ["Scenario", "Method", "On", _ARM, *_BASELINES, "CVaR", "Buffered"],
            differences,
            label_columns=3,
        ),
    ]


def _value(values: pd.Series, shares: pd.Series) -> str:
    return f"{values.mean():#.4g} ({shares.mean():.1f}%)"


def _name(method: str) -> str:
    return f"{method}†" if _KINDS.get(method) == "addition" else method


def _by_scenario(results: Results) -> dict[str, pd.DataFrame]:
    """For each scenario, a row for each replication and a column for each (quantity, method)."""
    numbers = results.table.drop(columns="status").set_index(["replication", "method"])
    return {
        scenario: rows.drop(columns="scenario").unstack()
        for scenario, rows in numbers.groupby("scenario")
    }
