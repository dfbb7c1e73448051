"""Real covariates for drawn laws, from the tables that scikit-survival ships."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import norm, rankdata
from sksurv import datasets

from experiments.arrays import Floats
from experiments.laws.scenarios import Rng

# Each table's loader, and the columns left out: treatments, outcomes and very rare categories.
TABLES = {
    "GBSG2": (datasets.load_gbsg2, ["horTh"]),
    "WHAS500": (datasets.load_whas500, ["av3", "los"]),
    "ACTG 320": (datasets.load_aids, ["tx", "txgrp", "ivdrug", "raceth"]),
    "veterans": (datasets.load_veterans_lung_cancer, ["Treatment"]),
    "flchain": (datasets.load_flchain, ["chapter", "flc.grp", "sample.yr", "mgus"]),
}
_POPULATION = 1500
_LEAST_SHARE = 0.15  # of a category that may matter to the outcome


@cache
def _table(name: str) -> pd.DataFrame:
    load, left_out = TABLES[name]
    return load()[0].drop(columns=left_out).dropna()


def draw_population(table: str, noise_columns: int, rng: Rng) -> tuple[pd.DataFrame, Floats]:
    """The covariates that a trial records, and the standardised signals that outcomes follow.

    A signal is one real covariate: a category's indicator, or a number as it stands or by its
    rank, so that an effect need not be linear in the column as recorded.
    """
    real = _table(table)
    X = real.iloc[np.resize(rng.permutation(len(real)), _POPULATION)].reset_index(drop=True)
    signals = []
    for _, column in X.items():
        if column.dtype != "category":
            by_rank = norm.ppf(rankdata(column) / (len(X) + 1))
            signals.append(by_rank if rng.random() < 0.5 else standardised(column).clip(-3, 3))
            continue
        shares = column.value_counts(normalize=True, sort=False)
        if len(levels := shares.index[shares.between(_LEAST_SHARE, 1 - _LEAST_SHARE)]):
            signals.append(column == rng.choice(levels))
    noise = pd.DataFrame(rng.standard_normal((len(X), noise_columns))).add_prefix("noise")
    return X.join(noise), np.array([rng.choice([-1, 1]) * standardised(one) for one in signals])


def standardised(values: Floats | pd.Series) -> Floats:
    values = np.asarray(values, dtype=float)
    return (values - values.mean()) / values.std()
