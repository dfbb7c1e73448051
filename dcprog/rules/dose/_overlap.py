"""Doses that a kind of patient never got, as when doctors spare the old the highest.

The weights cannot show it, since nobody is there to be weighted, and a smooth model of the chances
blurs it. Were doses given at random, the m patients at one end of a covariate would all miss a
share p of the doses with the chance (1 − p)^m.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from dcprog._errors import warn
from dcprog._types import Bools, Floats
from dcprog.rules._description import either
from dcprog.rules.covariates import Encoder
from dcprog.survival import Trial

_FALSE_ALARMS = 0.005  # the most, as a share of randomised trials
_FEW = 0.03  # of the patients; so small a group hardly sways a value


def warn_of_withheld_doses(encoder: Encoder, raw: Floats, trial: Trial) -> None:
    runs = [slice(*ends) for ends in combinations(range(trial.n_arms + 1), 2)]
    runs.remove(slice(0, trial.n_arms))
    least, found = np.log(_FALSE_ALARMS / (2 * raw.shape[1] * len(runs))), None
    shares = np.bincount(trial.arm) / len(trial)
    for run, kind, members in _gaps(encoder, raw, trial, runs):
        if members.mean() >= _FEW:
            independent = np.count_nonzero(trial.cluster_sums(members.astype(float)))
            if (log_chance := independent * np.log1p(-shares[run].sum())) < least:
                least, found = log_chance, (run, kind, members.sum())
    if found:
        run, kind, count = found
        warn(
            f"The doses overlap poorly: none of the {count} patients with {kind} got "
            f"{either(trial.labels[run].tolist())}, so how they would fare on it is a model's "
            "guess. The rule, its values and their intervals may be off. Keep to patients who "
            "could have had any dose, or to doses that anyone could have had."
        )


def _gaps(
    encoder: Encoder, raw: Floats, trial: Trial, runs: list[slice]
) -> Iterator[tuple[slice, str, Bools]]:
    """For each run of bands and each end of a column, the patients beyond all who got it."""
    columns = [(one, name) for one in encoder.covariates for name in one.columns]
    for ((covariate, name), column), side in product(zip(columns, raw.T, strict=True), (1, -1)):
        values, reach = side * column, np.full(trial.n_arms, -np.inf)
        np.maximum.at(reach, trial.arm, values)
        for run in runs:
            if (edge := reach[run].max()) < values.max():
                kind = f"{name} {'above' if side > 0 else 'below'} {side * edge:.4g}"
                if covariate.levels is not None:
                    kind = name if side > 0 else f"other than {name}"
                yield run, kind, values > edge
