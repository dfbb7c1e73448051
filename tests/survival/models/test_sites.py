"""Adjusting for many sites: few columns, and the confounding still removed."""

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from dcprog import RestrictedMean, TreatmentRule
from dcprog.rules import Patients, config_of, prepare_trial
from dcprog.survival.models._sites import SiteEffects
from tests.trials import ignore_doubts

pytestmark = ignore_doubts


def scored(X, time, arm, site, **models):
    y, adjust = Surv.from_arrays(np.ones(len(X), bool), time), pd.Series(site).map("s{}".format)
    config = config_of(TreatmentRule(RestrictedMean(), horizon=2.0, **models))
    return prepare_trial(config, Patients(X, y, arm, adjust=adjust)).scored


@pytest.mark.parametrize(
    ("models", "left"),
    [({}, 0.15), ({"outcome_model": "km"}, 0.3), ({"propensity_model": "constant"}, 0.2)],
)
def test_either_model_removes_most_confounding_by_sites(models, left):
    rng = np.random.default_rng(0)
    X, site = rng.standard_normal((3000, 1)), rng.integers(100, size=3000)
    arm = rng.random(3000) < np.where(site % 2, 0.75, 0.25)
    time = rng.exponential(np.where(site % 2, 0.5, 2.0))  # the arms are alike
    crude = time.clip(0, 2)[~arm].mean() - time.clip(0, 2)[arm].mean()
    gap = np.diff(scored(X, time, arm, site, **models).scores.means()[:, -1]).item()
    assert crude > 0.3 and abs(gap) < left * crude


def test_500_sites_are_a_few_columns_and_blocks_do_not_give_the_arm_away():
    rng = np.random.default_rng(0)
    X, site, arm = rng.standard_normal((3000, 2)), np.arange(3000) // 6, np.arange(3000) % 2
    result = scored(X, rng.exponential(rng.lognormal(0, 0.5, 500)[site]), arm, site)
    assert result.trial.predictors.shape[1] == 3
    assert SiteEffects.fit(result.trial, result.source.grid.failure)[1].predictors.shape[1] == 3
    assert np.abs(result.propensity - 0.5).max() < 0.1
