"""How the patients differ whom a rule sends to each arm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcprog._types import Floats, Ints
from dcprog.rules import Fitted

SMALLEST_GROUP = 5  # the averages of fewer patients would say too much about each


@dataclass(frozen=True, eq=False)
class Profile:
    """A row for each covariate's column, widest gap first, and a column for each arm described."""

    means: pd.DataFrame
    excess: pd.DataFrame  # over the mean of those described, in standard deviations
    is_share: list[bool]


def group_profile(
    fitted: Fitted, raw: Floats, arms: Ints, weights: Floats | None = None
) -> Profile | None:
    """Groups too small to describe are left out. It takes two to compare."""
    weights = np.ones(len(raw)) if weights is None else weights
    sizes = np.bincount(arms)
    described = np.flatnonzero(sizes >= SMALLEST_GROUP)
    if len(described) < 2:
        return None
    members = (arms == described[:, None]) * weights
    means = (members @ raw).T / members.sum(axis=1)
    overall = np.average(means, axis=1, weights=members.sum(axis=1))
    spread = spreads(raw, weights)[:, None]
    excess = np.divide(means - overall[:, None], spread, np.zeros_like(means), where=spread > 0)
    order = np.argsort(-np.ptp(excess, axis=1), kind="stable")
    names = [fitted.encoder.columns[at] for at in order]
    is_share = [one.levels is not None for one in fitted.encoder.covariates for _ in one.columns]
    return Profile(
        pd.DataFrame(means[order], names, described),
        pd.DataFrame(excess[order], names, described),
        [is_share[at] for at in order],
    )


def spreads(raw: Floats, weights: Floats | None = None) -> Floats:
    """Each column's standard deviation, exactly zero for a constant one."""
    variances = [
        np.cov(column, aweights=weights, ddof=0) if np.ptp(column) else 0.0 for column in raw.T
    ]
    return np.sqrt(np.array(variances))
