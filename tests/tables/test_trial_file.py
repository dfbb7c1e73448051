from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError, _limits
from dcprog.tables._covariates import read_covariates
from dcprog.tables._reading import read_table
from dcprog.tables._trial_file import ColumnRoles, read_trial
from tests.trials import outside_file

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

N = 60
RNG = np.random.default_rng(0)
TIME = RNG.integers(1, 2000, N)
EVENT = np.resize([True, False, False], N)
BASE = {"days": TIME, "died": EVENT * 1, "arm": ["A", "B"], "x": RNG.normal(size=N)}
COLUMNS = ColumnRoles("days", "arm", ("x",), event="died")


@pytest.fixture
def table(tmp_path):
    def table(**changes):
        """A small trial. A short list of cells repeats down its column."""
        cells = {name: np.resize(np.array(v, object), N) for name, v in (BASE | changes).items()}
        pd.DataFrame(cells).to_csv(tmp_path / "trial.csv", index=False)
        return read_table(tmp_path / "trial.csv")

    return table


def read(table, *, drop_incomplete=False, levels=None, **columns):
    columns = replace(COLUMNS, **columns)
    return read_trial(table, columns, drop_incomplete=drop_incomplete, levels=levels)


def test_a_clean_trial(table):
    trial = read(table(Grade=["I", "II", "", "I"]), time=" DAYS", covariates=("x", "grade"))
    assert trial.y.dtype == np.dtype([("event", bool), ("time", float)])
    assert trial.y.tolist() == list(zip(EVENT, TIME, strict=True))
    assert trial.X["x"].tolist() == BASE["x"].tolist()
    assert trial.X["Grade"].dtype == "category"
    assert trial.X["Grade"].tolist()[:2] == ["I", "II"] and np.isnan(trial.X["Grade"][2])
    assert trial.columns == ColumnRoles("days", "arm", ("x", "Grade"), "died", arms=("A", "B"))
    assert trial.notes == ()


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["TRUE", "false", "F"], {}),
        ([" Yes", "no", "N"], {}),
        (["1.0", "0.0", "0"], {}),
        ([2, 1, 1], {"event_value": "2"}),
        ([1.0, 0.0, 2.0], {"event_value": "1"}),
        (["Dead", "alive", "lost"], {"event_value": "dead"}),
        (["Y", "", ""], {}),
        (["x", " ", ""], {}),
        ([1, "", ""], {}),
        (["dead", "", ""], {"event_value": "dead"}),
        (["Death, any", "no", "no"], {"event_value": "death, any"}),
        (["1,0", "0,0", "0,0"], {"event_value": "1,0"}),
        ([1, 0, 3, 2, 0, 0], {"event_value": "1,2"}),
        ([1, 0, 3, 2, 0, 0], {"event_value": ("2", "1")}),
        (["heart", "", "", "cancer", "", ""], {"event_value": "heart,cancer"}),
    ],
)
def test_event_codings(table, cells, options):
    assert read(table(died=cells), **options).y["event"].tolist() == EVENT.tolist()


@pytest.mark.parametrize("cells", [[0, 1, 3], ["", "Y", "Y"]])
def test_censoring_codings(table, cells):
    assert read(table(CNSR=cells), event=None, censored="cnsr").y["event"].tolist() == list(EVENT)


@pytest.mark.parametrize("name", ["died", "status", "DTHFL", "uncensored"])
def test_an_event_given_to_censored_warns(table, name):
    with pytest.warns(DCProgWarning, match=f"use --event '{name}'"):
        read(table(**{name: EVENT * 1}), event=None, censored=name)


def test_a_status_that_is_an_event_or_unknown_is_not_dropped_in_silence(table):
    with pytest.warns(DCProgWarning, match="holds only '1' and missing.*bias"):
        read(table(died=[1, 1, "NA"]), drop_incomplete=True)


def test_a_composite_endpoint_is_stored_so_that_it_reads_back(table):
    file = table(died=["Death, any", "no", "no", "relapse", "no", "no"])
    first = read(file, event_value=("death, any", "RELAPSE"))
    assert read_trial(file, first.columns).y["event"].tolist() == EVENT.tolist()


@pytest.mark.parametrize(("label", "arm"), [("Total", ""), ("", ""), ("", "Total"), ("All", "60")])
def test_a_row_of_totals_is_named(tmp_path, recwarn, label, arm):
    frame = pd.DataFrame({name: np.resize(cells, N) for name, cells in BASE.items()})
    totals = f"{label},{TIME.sum()},{EVENT.sum()},{arm},\n"
    (tmp_path / "t.csv").write_text(frame.to_csv(index_label="id") + totals)
    file = read_table(tmp_path / "t.csv")
    with pytest.raises(InputError, match="Delete the totals in row 62"):
        read(file)
    assert read(file, drop_incomplete=True).y["time"].tolist() == TIME.tolist()


def test_cnsr_given_to_event_warns(table):
    with pytest.warns(DCProgWarning, match="--censored"):
        read(table(CNSR=~EVENT * 1), event="cnsr")
    read(table(CNSR=~EVENT * 1), event="cnsr", event_value="0")


@pytest.mark.parametrize(
    ("cells", "arms", "expected"),
    [
        (["10", "9"], None, ["9", "10"]),
        (["1.0", "0.0"], None, ["0", "1"]),
        (["placebo", "Drug"], None, ["Drug", "placebo"]),
        (["placebo", "Drug"], ("PLACEBO", " drug"), ["placebo", "Drug"]),
    ],
)
def test_the_control_comes_first(table, cells, arms, expected):
    treatment = read(table(arm=cells), arms=arms).treatment
    assert treatment.categories.tolist() == expected
    assert treatment[0] == cells[0].removesuffix(".0")


def test_other_arms_are_left_out_unread(table):
    trial = read(table(arm=["A", "B", "B", "C"], x=[1, 2, 3, "<5"]), arms=("B", "A"))
    assert trial.X["x"].tolist() == [1, 2, 3] * 15
    assert trial.notes == ("Left out 15 rows of other arms: 'C' (15).",)


def test_spellings_are_merged_and_reported(table):
    trial = read(table(x=["Post", "pre", "Post ", "POST", "post."]))
    assert trial.X["x"].tolist()[:5] == ["Post", "pre", "Post", "Post", "Post"]
    assert "'POST', 'Post', 'post.' were all read as 'Post'" in trial.notes[0]


def test_a_lone_category_is_pointed_out(table):
    assert "slip: 'mael'." in read(table(x=["mael"] + ["male"] * 59)).notes[0]


def test_incomplete_rows(table):
    gappy = table(days=["NA", *TIME[1:]], arm=["A", "", *"AB" * 29])
    with pytest.raises(InputError, match="'days'.*row 2; .*'arm'.*row 3.*--drop-incomplete"):
        read(gappy)
    trial = read(gappy, drop_incomplete=True)
    assert trial.y["time"].tolist() == TIME[2:].tolist()
    assert trial.X["x"].tolist() == BASE["x"][2:].tolist()
    assert trial.notes[0].startswith("Left out 2 incomplete rows")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"covariates": ()}, "--covariates is required.*leak.*'days', 'died', 'arm', 'x'"),
        ({}, {"covariates": ("DAYS",)}, "both --time and --covariates"),
        ({}, {"covariates": ("x", "X")}, "twice"),
        ({}, {"censored": "died"}, "exactly one"),
        ({}, {"time": "dsys"}, "Did you mean 'days'"),
        ({}, {"arms": ("A", "C")}, "Arm 'C' is not in column 'arm'"),
        ({}, {"arms": ("A", "a")}, "2 to 10 different arms"),
        ({}, {"event_value": "2"}, "'2' is not in column 'died'"),
        ({"died": [1, 2]}, {}, r"'1' \(30\), '2' \(30\).*--event-value"),
        ({"died": [0]}, {}, "no event"),
        ({"died": [0, -1]}, {"event": None, "censored": "died"}, "'-1' in row 3"),
        ({}, {"event_value": "1,2"}, "'2' is not in column 'died'"),
        ({}, {"categorical": ("arm",)}, "neither --covariates nor --adjust"),
        ({"arm": ["A"]}, {}, "needs two arms"),
        ({"days": [5, -99]}, {}, "negative times: '-99' in row 3"),
        ({"days": ["31/01/2024"]}, {}, "holds dates"),
        ({"days": ["31JAN2024"]}, {}, "holds dates"),
        ({"days": [20240131, 20231205]}, {}, "holds dates"),
        ({"x": ["2024-01-31", "2024-02-01"]}, {}, "holds dates"),
        ({"x": [7, 8, "<5"]}, {}, "'<5' in row 4"),
        ({"x": ["<5", "<5", 8]}, {}, "'<5' in row 2"),
        ({"x": [f"{kg} kg" for kg in range(60, 80)]}, {}, "'60 kg' in row 2"),
        ({"x": ["a", "b", "#REF!"]}, {}, "'#REF!' in row 4"),
        ({"x": [""]}, {}, "no values"),
        ({"x": RNG.permutation(N) + 1001}, {}, "identifier"),
        ({"x": [f"P-{at}" for at in range(N)]}, {}, "identifier"),
        ({"SUBJID": RNG.permutation(N) * 977}, {"covariates": ("subjid",)}, "identifier"),
    ],
)
def test_refusals(table, changes, options, message):
    with pytest.raises(InputError, match=message):
        read(table(**changes), **options)


@pytest.mark.parametrize("name", ["platelets", "lipid", "steroid"])
def test_distinct_lab_counts_are_not_identifiers(table, name):
    counts = RNG.choice(np.arange(150, 450), N, replace=False)
    assert read(table(**{name: counts}), covariates=(name,)).X[name].tolist() == counts.tolist()


@pytest.mark.parametrize(
    "labels", [["<50", "50-64", ">=65"], ["None", "+", "-"], ["EU", "US", "AS"], ["1", "2a", "2b"]]
)
def test_categories_that_resemble_something_else(table, labels):
    assert read(table(x=labels)).X["x"].tolist()[:3] == labels


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"days": 45_000 + TIME}, "dates"),
        ({"USUBJID": range(30)}, "the same value in rows 2, 32"),
        ({"x": [*range(40, 68), 999]}, "999 in 2 rows"),
        ({"x": [0, 1, -9]}, "-9 in 20 rows"),
        ({"x": ["EU", "NA", "APAC", "EU"]}, "'NA' in 15 rows, among codes such as 'EU'"),
    ],
)
def test_doubts_are_warnings(table, changes, message):
    with pytest.warns(DCProgWarning, match=message):
        read(table(**changes))


def test_a_plausible_99_is_no_code(table):
    assert read(table(x=[*range(60, 88), 99])).X["x"].max() == 99


@pytest.mark.parametrize("limit", ["MAX_CATEGORIES", "MAX_COVARIATES"])
def test_limits(table, monkeypatch, limit):
    monkeypatch.setattr(_limits, limit, 1)
    with pytest.raises(InputError, match="more than 1.*limit"):
        read(table(x=list("abcde"), z=[1, 2]), covariates=("x", "z"))


@pytest.mark.parametrize(
    ("cells", "known", "expected"),
    [
        ([" post", "PRE"], ["Post", "Pre"], ["Post", "Pre"]),
        (["1", "02"], ["1.0", "2.0"], ["1.0", "2.0"]),
        (["TRUE", "0"], ["False", "True"], ["True", "False"]),
        (["a", "A"], ["A", "a"], ["a", "A"]),
        (["NA", "EU"], ["EU", "NA"], ["NA", "EU"]),
        (["TRUE", "FALSE"], None, [1.0, 0.0]),
    ],
)
def test_cells_take_the_spelling_of_the_rule(table, cells, known, expected):
    file, levels = table(x=cells), {"X": known}
    assert read_covariates(file, levels)["X"].tolist() == expected * 30
    assert read(file, levels=levels).X["X"].tolist() == expected * 30


def test_an_unseen_category_is_named(table):
    with pytest.raises(InputError, match="'x'.*not seen: 'IV' in row 4.*knows 'I', 'II'"):
        read_covariates(table(x=["I", "", "IV"]), {"x": ["I", "II"]})


def test_gbsg2_comes_back_as_it_was(tmp_path):
    from sksurv.datasets import load_gbsg2

    X, y = load_gbsg2()
    X.assign(time=y["time"], cens=y["cens"]).to_csv(tmp_path / "gbsg2.csv")
    covariates = X.drop(columns="horTh")
    columns = ColumnRoles("time", "horTh", tuple(covariates), event="cens")
    trial = read_trial(read_table(tmp_path / "gbsg2.csv"), columns)
    assert trial.X.to_dict("list") == covariates.to_dict("list")
    assert trial.y.tolist() == y.tolist()
    assert list(trial.treatment) == list(X["horTh"])


def test_actg175():
    path = outside_file("data/ACTG175.txt")
    names = ("age", "wtkg", "cd40", "cd80", "cd496", "preanti")
    columns = ColumnRoles("days", "arms", names, event="cens", arms=("3", "1"))
    table = read_table(path, wanted=columns.names)
    trial = read_trial(table, columns)
    expected = pd.read_csv(path, sep=" ").query("arms in (1, 3)")
    np.testing.assert_allclose(trial.X, expected[list(names)], rtol=1e-14)
    np.testing.assert_array_equal(trial.y["event"], expected["cens"])
    np.testing.assert_array_equal(trial.treatment.codes, expected["arms"] == 1)
    with pytest.raises(InputError, match="'pidnum' looks like an identifier"):
        read_trial(table, replace(columns, covariates=("pidnum",)))
