import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sksurv import datasets

from dcprog import DCProgWarning
from dcprog.rules import fitted_of, restore
from dcprog.rules.covariates import codes_among_arms, missing_codes
from tests.trials import ignore_doubts, outside_file, quick_rule, simulate

RNG = np.random.default_rng(0)
AGE, DAYS = RNG.integers(18, 90, 400), np.ceil(RNG.exponential(1200, 400))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (AGE, {"999": 1}),
        (AGE, {"998": 1, "999": 12}),
        (AGE, {"-9": 1, "888": 2, "999.9": 1}),
        (AGE, {"99": 15}),
        (AGE, {"-1": 4}),
        (AGE, {"-1": 1}),
        (np.resize([1, 2], 90), {"-1": 2}),
        (np.resize([0, 1, 2], 90), {"9": 1}),
        (DAYS, {"9999": 40}),
        (DAYS[DAYS != 999], {"999": 20}),
        (RNG.poisson(4, 400) * RNG.integers(0, 3, 400), {"-1": 9}),
        (np.resize([0, 1, 2], 90), {"9": 4}),
        (np.resize([1, 2, 3, 4, 5], 90), {"8": 3, "9": 10}),
        (np.resize(["1", "2"], 90), {"-9": 4, "?": 2}),
        (np.resize(["I", "II"], 90), {"-9": 4, "[Not Available]": 2, "UNK": 1, "'--": 1}),
    ],
)
def test_codes_are_found_and_counted(values, codes):
    added = np.repeat(list(codes), list(codes.values()))
    added = added if values.dtype.kind == "U" else added.astype(float)
    assert missing_codes(np.append(values, added)) == codes


@pytest.mark.parametrize(
    "values",
    [
        [-1, 0, 1],
        [-1, 1],
        [-1, 1, 3],
        [*range(2, 600, 2), 999],
        [0] * 250 + [1] * 40 + [2] * 9 + [7],
        range(10),
        [0, 3, 6, 9],
        [90, 94, 96, 97, 98, 98, 99],
        ["+", "-"],
        ["EU", "NA"],
        ["None", "dead - unknown cause", "unknown primary"],
    ],
)
def test_true_values_are_not(values):
    assert not missing_codes(np.resize(list(values), 300))


@pytest.mark.parametrize("code", ["Screen Failure", "NOT ASSIGNED", "Other/Unknown", "?", -1])
def test_what_is_no_arm_is_found(code):
    assert codes_among_arms([0, 1] * 50 + [code] * 8) == {str(code): 8}
    assert not codes_among_arms([-1, 0, 1] * 30)
    assert not codes_among_arms(["Not treated", "No treatment", "None", "Screening"] * 30)


@pytest.mark.parametrize("name", ["gbsg2", "whas500", "veterans_lung_cancer", "aids", "ACTG175"])
def test_clean_trials_have_none(name):
    if name == "ACTG175":
        table = pd.read_csv(outside_file("data/ACTG175.txt"), sep=" ")
    else:
        X, y = getattr(datasets, f"load_{name}")()
        table = X.assign(time=y[y.dtype.names[1]])
    assert not any(missing_codes(column) for _, column in table.items())


@ignore_doubts
@pytest.mark.parametrize(
    ("name", "code"), [("age", 999), ("grade", "?"), ("time", 9999), ("treatment", -9)]
)
def test_the_library_points_codes_out_too(name, code):
    _, y, arm = simulate(400)
    table = pd.DataFrame({"age": AGE, "grade": np.resize(["I", "II"], 400), "treatment": arm})
    table["time"] = y["time"]
    table.loc[:19, name] = code
    y["time"] = table.pop("time")
    arm, rule = table.pop("treatment"), quick_rule(shrinkage=0)
    with pytest.warns(DCProgWarning, match=f"'{name}' has {re.escape(repr(code))} in 20 rows"):
        rule.fit(table, y, treatment=arm)


def test_a_saved_rule_knows_its_codes_in_the_library_too():
    X, y, arm = simulate(400)
    rule = quick_rule().fit(X, y, treatment=arm)
    coded, blank = X.copy(), X.copy()
    coded[:5, 0], blank[:5, 0] = -9, np.nan
    with pytest.warns(DCProgWarning, match="'x0' has -9 in 5 rows"):
        rule.predict(coded)
    restore(rule, replace(fitted_of(rule), source={"missing": ["x0=-9"]}))
    with pytest.warns(DCProgWarning, match="imputed"):
        assert np.array_equal(rule.decision_function(coded), rule.decision_function(blank))
