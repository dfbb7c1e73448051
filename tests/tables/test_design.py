"""Arms, known chances, adjustment, clusters and weights, and the signs that they are needed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.tables import ColumnRoles, read_table, read_trial

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

COLUMNS = ColumnRoles("days", "arm", ("age", "sex", "marker"), event="died")


def trial(n=120, arms=("A", "B"), seed=0, **more):
    rng = np.random.default_rng(seed)
    columns = {
        "days": rng.integers(1, 2000, n),
        "died": rng.integers(0, 2, n),
        "arm": rng.permutation(np.resize(arms, n)),
        "age": rng.integers(40, 80, n),
        "sex": rng.choice(["F", "M"], n),
        "marker": rng.normal(size=n).round(1),
    }
    return pd.DataFrame(columns | {name: np.resize(cells, n) for name, cells in more.items()})


@pytest.fixture
def read(tmp_path):
    def read(frame, drop=False, **columns):
        frame.to_csv(tmp_path / "t.csv", index=False)
        table = read_table(tmp_path / "t.csv")
        return read_trial(table, replace(COLUMNS, **columns), drop_incomplete=drop)

    return read


@pytest.mark.parametrize(
    "arms",
    [
        [str(k) for k in range(2, 12)],
        ["-1", "0", "1"],
        ["Drug A", "Drug B", "placebo"],
        ["1.5 mg", "15 mg", "150 mg"],
        ["Arm I", "Arm II", "Arm III"],
        ["ddI", "ZDV", "ZDV+ddC", "ZDV+ddI"],
        ["CHOP", "R-CHOP", "RCHOP+"],
    ],
)
def test_all_arms_are_used_in_order(read, arms):
    frame = trial(arms=arms)
    found = read(frame)
    assert list(found.columns.arms) == found.treatment.categories.tolist() == arms
    assert list(found.treatment) == frame["arm"].tolist()


def test_arms_are_picked_and_ordered(read):
    frame = trial(arms=["placebo", "plcebo", "low", "high"])
    found = read(frame, arms=("plcebo", "HIGH", "placebo"))
    assert found.columns.arms == ("plcebo", "high", "placebo")
    assert list(found.treatment) == frame.query("arm != 'low'")["arm"].tolist()


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        (list("ABCDEFGHIJK"), "11 labels, and the limit is 10"),
        (["A", "B"] * 20 + ["C"], r"'C' has only 2 patients, in rows \d+, \d+, and needs 5"),
        (["placebo", "plcebo", "drug"], "misspelling"),
        (["Drug A", "Drug-A", "placebo"], "misspelling"),
        (["10 mg", "10mg", "placebo"], "misspelling"),
        (["drug", "control"] * 6 + ["controls"], "'controls' in rows .* misspelling of 'control'"),
    ],
)
def test_doubtful_arms_are_refused(read, arms, message):
    with pytest.raises(InputError, match=message):
        read(trial(arms=arms))


def test_the_design_stays_with_its_rows(read):
    rng = np.random.default_rng(1)
    frame = trial(1500, ["A", "B", "C"], p=rng.uniform(0.1, 0.9, 1500), w=rng.random(1500))
    frame["site"], frame["risk"] = rng.integers(700, 1000, 1500), rng.normal(size=1500)
    frame["days"] = frame["days"].mask(frame.index % 7 == 0)
    frame.loc[frame["arm"] == "B", ["p", "w"]] = -1
    design = {"propensity": ("P",), "weights": "W", "cluster": "Site", "adjust": ("SITE", "risk")}
    found = read(frame, drop=True, arms=("C", "A"), categorical=("site",), **design)
    kept = frame[frame["days"].notna() & (frame["arm"] != "B")]
    assert list(found.X) == list(COLUMNS.covariates)
    assert found.y["time"].tolist() == kept["days"].tolist()
    np.testing.assert_array_equal(found.propensity, np.c_[1 - kept["p"], kept["p"]])
    np.testing.assert_array_equal(found.sample_weight, kept["w"])
    np.testing.assert_array_equal(found.groups, np.unique(kept["site"], return_inverse=True)[1])
    assert found.adjust["site"].tolist() == kept["site"].astype(str).tolist()
    assert len(found.adjust["site"].cat.categories) > 250
    assert found.adjust["risk"].tolist() == kept["risk"].tolist()
    assert (found.columns.propensity, found.columns.cluster) == (("p",), "site")


@pytest.mark.parametrize(
    ("labels", "arms", "given", "expected"),
    [
        ("AB", None, ["0.75"], [0.25, 0.75]),
        ("AB", None, ["1/3", "2/3"], [1 / 3, 2 / 3]),
        ("ABC", None, ["0.33"] * 3, [1 / 3] * 3),
        ("ABC", None, ["0.5", "q", "q"], [0.5, 0.25, 0.25]),
        ("ABC", ("B", "A"), ["q", "0.5"], [1 / 3, 2 / 3]),
    ],
)
def test_known_chances(read, labels, arms, given, expected):
    found = read(trial(arms=list(labels), q=[0.25]), arms=arms, propensity=tuple(given))
    np.testing.assert_allclose(found.propensity, [expected] * len(found.y))


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([0.5], {"propensity": ("75",)}, "strictly between 0 and 1; got '75'"),
        ([0.5], {"propensity": ("z", "z", "z")}, "chance of each arm.*got 3 values"),
        ([0.5, 0.5, 0.4], {"propensity": ("z", "0.5")}, "add up to 1.*rows 4, 7"),
        ([0.5, 1], {"propensity": ("z",)}, "'1.0' in row 3.*strictly between"),
        ([0.5, None], {"propensity": ("z",)}, "--propensity.*missing in rows 3, 5"),
        ([1, -2], {"weights": "z"}, "negative weights: '-2' in row 3"),
        ([1, None], {"weights": "z"}, "--weights.*missing in rows 3, 5"),
        ([1, "heavy"], {"weights": "z"}, "'heavy' in row 3"),
        (["a", "b", None], {"cluster": "z"}, "--cluster.*missing in rows 4, 7"),
        ([1], {"cluster": "arm"}, "both --treatment and --cluster"),
        ([1], {"adjust": ("age",)}, "both --covariates and --adjust"),
        ([1, 2, "<5"], {"adjust": ("z",)}, "'<5' in row 4"),
        (range(120), {"adjust": ("z",)}, "identifier.*out of --adjust"),
    ],
)
def test_impossible_designs_are_refused(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(trial(z=list(cells)), **options)


def three_rows_each(name):
    patients = trial(100).assign(**{name: range(100)} if name else {})
    rows = pd.concat([patients] * 3)
    return rows.assign(days=trial(300, seed=1)["days"].to_numpy())


def by_clinic(name):
    frame = trial(600, **{name: range(20)})
    return frame.assign(arm=np.where(frame[name] % 2, "A", "B"))


@pytest.mark.parametrize(
    ("frame", "cluster", "message"),
    [
        (three_rows_each("record_id"), "record_id", "'record_id' repeats.*rows 2, 102, 202"),
        (three_rows_each("Kennung"), "Kennung", "'Kennung' repeats.*rows 2, 102, 202"),
        (three_rows_each("k").assign(arm=["A", "B", "A"] * 100), "k", "'k' repeats"),
        (three_rows_each(None), "age", r"of 20\d rows repeat those of another"),
        (by_clinic("Site ID"), "Site ID", "20 values of column 'Site ID'.*--cluster"),
        (by_clinic("Praxis"), "Praxis", "20 values of column 'Praxis'.*--cluster"),
    ],
)
def test_dependent_rows_draw_a_warning_unless_clustered(read, frame, cluster, message):
    with pytest.warns(DCProgWarning, match=message):
        read(frame)
    read(frame, cluster=cluster)


@pytest.mark.parametrize("seed", range(8))
def test_independent_patients_draw_none(read, seed):
    arms = [["A", "B"], ["A"] * 19 + ["B"], list("ABCD"), ["A", "A", "B"]][seed % 4]
    frame = trial([150, 1000][seed // 4], arms, seed, site=range(30)).sort_values("arm")
    frame = frame.assign(
        old=(frame["age"] > 65) * 1,
        born=2020 - frame["age"],
        code=frame["arm"].str.lower(),
        mg=np.where(frame["arm"] == "A", 0, frame["age"] * 5),
        days=frame["days"].clip(upper=365),
    )
    for covariates in (("age", "sex", "marker"), ("age", "sex"), ("old",), ("age", "old")):
        assert len(read(frame, covariates=covariates).y) == len(frame)


@pytest.mark.parametrize("name", ["tstart", "start", "_t0", "entry_time", "Age at entry"])
def test_a_start_column_draws_a_warning(read, name):
    frame = trial()
    with pytest.warns(DCProgWarning, match="delayed entry or start-stop"):
        read(frame.assign(**{name: frame["days"] // 2}))
    for harmless in (0, "2024-01-31", 21945):
        read(frame.assign(**{name: harmless}))
