"""A category of many levels, such as the site, as a few columns for the nuisance models.

An indicator for each of 500 sites costs 500² a patient. In their place a model sees, for the events
and for each arm, the site's observed count O against its expected count E:

    log((1 + v·O)/(1 + v·E))

That is the posterior mean of a gamma random effect, whose variance v is found by moments (Clayton
and Kaldor, Biometrics, 1987). The arms' columns let a model tell a site's own risk from that of the
arms that it favours (Mundlak, Econometrica, 1978).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dcprog._types import Floats, Ints
from dcprog.survival._grid import Process
from dcprog.survival._trial import Trial


@dataclass(frozen=True, eq=False)
class SiteEffects:
    tables: list[Floats]  # for each category: (its levels and one unseen, columns)

    @classmethod
    def fit(cls, trial: Trial, process: Process | None = None) -> tuple[Self, Trial]:
        """Also return the trial to fit a model to, where nobody's own outcome is in their columns.

        Without a `process`, only the arms are counted.
        """
        if trial.sites is None:
            return cls([]), trial
        observed = np.eye(trial.n_arms)[trial.arm]
        expected = np.tile(trial.shares, (len(trial), 1))
        if process is not None:
            observed = np.column_stack([observed, process.ended])
            expected = np.column_stack([expected, process.expected()])
        counts = np.stack([observed, expected], axis=1) * trial.weights[:, None, None]
        cluster = np.arange(len(trial)) if trial.cluster is None else trial.cluster
        tables, columns = [], [] if trial.adjust is None else [trial.adjust]
        for site in trial.sites.T:
            unit = pd.factorize(cluster * (site.max() + 1) + site)[0]
            in_site = _sums(counts, site)
            others = in_site[site] - _sums(counts, unit)[unit]
            variance = _variance(counts, others)
            tables.append(_log_ratios(in_site, variance))
            columns.append(_log_ratios(others, variance))
        return cls(tables), replace(trial, adjust=np.hstack(columns), sites=None)

    def transform(self, predictors: Floats) -> Floats:
        """Replace the sites' codes, which are a trial's last predictors."""
        if not self.tables:
            return predictors
        codes = predictors[:, -len(self.tables) :].T.astype(np.intp)
        effects = (
            one.take(own, 0, mode="clip") for one, own in zip(self.tables, codes, strict=True)
        )
        return np.hstack([predictors[:, : -len(self.tables)], *effects])


def _sums(counts: Floats, group: Ints) -> Floats:
    """With a last row of zeros, for any group not seen."""
    sums = np.zeros((group.max() + 2, *counts.shape[1:]))
    np.add.at(sums, group, counts)
    return sums


def _variance(own: Floats, others: Floats) -> Floats:
    """From the covariance between a patient's residual and that of the others at the site."""
    covariance = np.sum((own[:, 0] - own[:, 1]) * (others[:, 0] - others[:, 1]), axis=0)
    return covariance / np.sum(own[:, 1] * others[:, 1], axis=0).clip(1e-12)


def _log_ratios(counts: Floats, variance: Floats) -> Floats:
    """A count that does not vary between sites gets no column."""
    logs = np.log1p(counts[..., variance > 0] * variance[variance > 0])
    return logs[:, 0] - logs[:, 1]
