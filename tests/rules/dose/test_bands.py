"""Which doses go together, and which labels are refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sksurv.util import Surv

from dcprog import DCProgWarning, InputError
from dcprog.rules import Patients
from dcprog.rules.dose._bands import banded_trial, trial_in_bands

RNG = np.random.default_rng(0)


def data(n):
    return np.zeros((n, 1)), Surv.from_arrays(np.ones(n, bool), np.arange(1.0, n + 1))


def trial_of(doses):
    return banded_trial(*data(len(doses)), doses)


def labelled(labels, ordered=True):
    return pd.Categorical(labels * 10, labels, ordered=ordered)


@pytest.mark.parametrize(
    "doses",
    [
        RNG.uniform(size=800),
        RNG.lognormal(0, 2, 333),
        RNG.poisson(6, 500),
        RNG.uniform(size=60),
        np.append(np.zeros(300), RNG.uniform(10, 20, 500)),
        np.append(np.zeros(780), RNG.uniform(10, 20, 20)),
        np.append(np.full(780, 50), RNG.uniform(0, 100, 20)),
        np.append(np.full(400, 80), RNG.uniform(0, 80, 400)),
        1e6 + RNG.uniform(size=400),
    ],
)
def test_bands_are_ordered_runs_of_the_doses_given(doses):
    trial = trial_of(doses)
    assert 2 <= trial.n_arms <= 8 and len(set(trial.labels)) == trial.n_arms
    assert (trial.bands[1:, 0] > trial.bands[:-1, 2]).all()
    for arm, band in enumerate(trial.bands):
        own = doses[trial.arm == arm]
        assert list(band) == [own.min(), np.quantile(own, 0.5, method="inverted_cdf"), own.max()]
    assert np.array_equal(trial_of(2.2 * doses).arm, trial.arm)
    assert np.array_equal(
        trial_in_bands(*data(len(doses)), doses, trial.bands, trial.labels).arm, trial.arm
    )


def test_counts_are_equal_and_a_placebo_group_stands_alone():
    assert set(np.bincount(trial_of(RNG.uniform(size=800)).arm)) == {100}
    for size in (40, 70, 150, 300):
        doses = np.append(np.zeros(size), RNG.uniform(10, 20, 700))
        assert trial_of(doses).bands[0].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "form",
    [list, pd.Series, pd.Categorical, lambda d: d.astype(str), lambda d: pd.array(d, "Int64")],
)
def test_ten_levels_stay_as_they_are(form):
    levels = 2 ** np.arange(10)
    trial = trial_of(form(np.tile(levels[::-1], 6)))
    assert trial.labels.tolist() == levels.tolist() and trial.labels.dtype.kind == "i"


def test_a_rare_level_joins_its_smaller_neighbour_with_a_warning():
    with pytest.warns(DCProgWarning, match="the dose 35 "):
        trial = trial_of(np.repeat([10, 20, 35, 40], [30, 50, 2, 30]))
    assert trial.bands.tolist() == [[10, 10, 10], [20, 20, 20], [35, 40, 40]]


@pytest.mark.parametrize(
    "labels",
    [
        ["placebo", "0.2 mg estrogen", "1.0 mg estrogen", "5.0 mg estrogen"],
        ["low", "medium", "high"],
        ["20 mg daily", "15 mg twice daily"],
        ["500 IU", "1,000 IU"],
        ["0,5 mg/m2", "2 mg/m²"],
        ["50 µg", "100 mcg"],
        ["1 low", "2 great"],
    ],
)
def test_labels_keep_their_order(labels):
    trial = trial_of(labelled(labels))
    assert trial.labels.tolist() == labels and trial.ordered


def test_an_enum_gives_the_order():
    doses = pl.Series(["high", "low"] * 10, dtype=pl.Enum(["low", "high"]))
    assert trial_of(Patients(*data(20), doses).treatment).labels.tolist() == ["low", "high"]


@pytest.mark.parametrize(
    ("doses", "message"),
    [
        (labelled(["10 mg", "5 mg", "placebo"], False), "--arms 'placebo,5 mg,10 mg'"),
        (["low", "high"] * 10, "ordered=True.*--arms LOWEST"),
        (labelled(["high", "low", "none"]), "puts 'high' below 'none'"),
        ([0, 5, "10 mg"] * 10, "not all numbers"),
        (labelled(["500 mcg", "1 mg"]), "mix the units"),
        (labelled(["5 mg", "5 mg/kg"], False), "mix the units"),
        (labelled(["10 mg", "20 mg", "5 mg"]), "puts '10 mg' below '5 mg'"),
        (labelled(["5 mg", "placebo"]), "puts '5 mg' below 'placebo'"),
        (labelled([-1, -3, 2]), "puts '-1' below '-3'"),
        ([1.0, np.inf] * 10, "infinite in rows 1, 3"),
        ([1.0, 2.0, np.nan] * 10, "missing in rows 2, 5"),
        ([5] * 20, "only one"),
        (None, "required"),
    ],
)
def test_refusals_say_how(doses, message):
    with pytest.raises(InputError, match=message):
        banded_trial(*data(20 if doses is None else len(doses)), doses)


def test_a_code_for_unknown_is_pointed_out():
    with pytest.warns(DCProgWarning, match="999 in 6 rows, read as a dose"):
        trial_of(np.append(RNG.uniform(0, 50, 300), [999] * 6))


def test_other_patients_must_have_had_like_doses():
    doses = RNG.uniform(size=400)
    trial, levels = trial_of(doses), trial_of(np.tile([5, 10, 20], 10))
    with pytest.warns(DCProgWarning, match="Check their unit"):
        trial_in_bands(*data(400), 1.5 * doses, trial.bands, trial.labels)
    with pytest.raises(InputError, match="Only 0 of these patients"):
        trial_in_bands(*data(400), doses / 2, trial.bands, trial.labels)
    with pytest.raises(InputError, match=r"chooses among \[5, 10, 20\]"):
        trial_in_bands(*data(30), np.tile([5, 10, 40], 10), levels.bands, levels.labels)
