"""Table 1 beside the published one, and why they differ."""

from collections.abc import Callable

import pandas as pd

from experiments.draw.tables import Table, number, with_spread
from experiments.runner import Results

# Table 1 of Cui, Liu, Shen, Qi and Chen (arXiv:2408.09155).
PUBLISHED = pd.DataFrame.from_dict(
    {
        "CSF": (634.30, 293.51, 414.14, 0.283, 0.823),
        "CSF-O": (635.90, 303.54, 420.45, 0.293, 0.835),
        "CVaR 0.25": (632.40, 305.98, 421.67, 0.291, 0.826),
        "CVaR 0.5": (632.93, 305.86, 422.59, 0.291, 0.825),
        "Buffered 460": (631.75, 298.80, 415.67, 0.272, 0.823),
        "Buffered 920": (631.17, 304.43, 418.76, 0.285, 0.814),
    },
    orient="index",
    columns=["rmst", "cvar 0.25", "cvar 0.5", "buffered 460", "buffered 920"],
)
_SYMBOLS = {"rmst": "V", "cvar": "V¹", "buffered": "M²"}
_GAMMAS = (0.25, 0.5)
_READINGS = {
    "no horizon": "As printed, with no horizon",
    "horizon": "As printed, with the horizon",
    "events only": "Weights rescaled to sum to 1 over the events",
}


def tables(results: Results, gap: Results) -> list[Table]:
    settings = results.settings
    printed, centred = (results.table.query(f"form == '{form}'") for form in ("printed", "centred"))
    return [
        _values(
            printed,
            f"**Rerun**, by the paper's formulas with a horizon of {settings['horizon']:g} days: "
            f"means over {settings['repetitions']} repetitions of {settings['folds']} folds "
            "(standard deviations between repetitions). Larger V and V¹ and smaller M² are "
            "better. † marks additions.",
        ),
        _grid(
            "**Published** in the paper.",
            list(PUBLISHED.index),
            list(PUBLISHED.columns),
            lambda method, name: number(PUBLISHED.at[method, name], 3 if _is_share(name) else 2),
        ),
        _why(gap),
        _values(
            centred,
            "**Rerun, centred**: the same rules and quantities, with the constants (the horizon "
            "in V, and γ times the quantile in V¹) left unweighted, which removes most of the "
            "noise.",
        ),
        _differences(results.table),
    ]


def _values(rows: pd.DataFrame, caption: str) -> Table:
    groups = rows.groupby(["method", "measure"])["value"]
    mean, spread = groups.mean(), groups.std()

    def cell(method: str, measure: str) -> str:
        return with_spread(mean[method, measure], spread[method, measure], _digits(measure))

    return _grid(caption, list(rows["method"].unique()), list(rows["measure"].unique()), cell)


def _differences(table: pd.DataFrame) -> Table:
    mean = table.groupby(["form", "measure", "method"]).mean()
    robust = [name for name in table["method"].unique() if name.startswith(("CVaR", "Buffered"))]
    rows = []
    for method in robust:
        measure, cells = method.lower(), []
        for form in ("printed", "centred"):
            own = mean.loc[form, measure]
            for rival, error in {"CSF": "se_against_csf", "CSF-O": "se_against_csf_o"}.items():
                difference = own.at[method, "value"] - own.at[rival, "value"]
                cells.append(with_spread(difference, own.at[method, error], _digits(measure), True))
        rows.append([_method(method), _measure(measure), *cells])
    return Table(
        "**Paired differences** of each robust rule from the baselines, on its own measure. The "
        "standard errors are over patients, averaged across repetitions: repeating the split "
        "adds no patients.",
        ["Method", "On", "− CSF", "− CSF-O", "− CSF, centred", "− CSF-O, centred"],
        rows,
        label_columns=2,
    )


def _why(gap: Results) -> Table:
    def row(name: str, weight: str, values: pd.Series) -> list[str]:
        tails = [values[f"cvar {gamma:g}"] for gamma in _GAMMAS]
        bounds = [gamma * values["rmst"] for gamma in _GAMMAS]
        means = [tail / gamma for tail, gamma in zip(tails, _GAMMAS, strict=True)]
        cells = [number(x, 0) for trio in zip(bounds, tails, means, strict=True) for x in trio]
        return [name, weight, number(values["rmst"], 0), *cells]

    rows = [row("Published, CSF", "", PUBLISHED.loc["CSF"])]
    for _, one in gap.table.iterrows():
        rows.append(row(_READINGS[one["reading"]], number(one["total_weight"], 2), one))
    first = gap.table.iloc[0]
    return Table(
        "**Why they differ.** Any law of survival times has V¹ ≤ γV, and the published columns "
        "break that bound. The other rows apply the formulas to both arms together, with "
        f"Kaplan–Meier weights. Only {first['events']} of {first['patients']} patients "
        f"({first['events'] / first['patients']:.0%}) have an event, with a first quartile of "
        f"{first['first_quartile']:g} days, so without a horizon most of the weight is missing. "
        "The published V and V¹ are near the last row's V and V¹/γ, which describe only patients "
        "who have an event.",
        [
            "Reading",
            "Weight",
            "V",
            *(label for g in _GAMMAS for label in (f"{g:g}V", f"V¹({g:g})", f"V¹/{g:g}")),
        ],
        rows,
    )


def _grid(
    caption: str, methods: list[str], measures: list[str], cell: Callable[[str, str], str]
) -> Table:
    rows = [[_method(method), *(cell(method, name) for name in measures)] for method in methods]
    return Table(caption, ["Method", *map(_measure, measures)], rows)


def _method(method: str) -> str:
    name = method.replace("CVaR ", "CVaR, γ = ").replace("Buffered ", "Buffered, τ = ")
    return name if method in PUBLISHED.index else f"{name}†"


def _measure(measure: str) -> str:
    name, _, level = measure.partition(" ")
    label = f"{_SYMBOLS[name]}({level})" if level else _SYMBOLS[name]
    return label if measure in PUBLISHED.columns else f"{label}†"


def _is_share(measure: str) -> bool:
    return measure.startswith("buffered")


def _digits(measure: str) -> int:
    return 3 if _is_share(measure) else 1
