"""Codes for unknown, rows that are chosen or left out, and many kinds of event."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.survival import make_trial
from dcprog.tables import ColumnRoles, read_table, read_trial
from tests.trials import outside_file

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

N, RNG = 200, np.random.default_rng(0)
ROLES = ColumnRoles("days", "arm", ("age", "grade"), event="died")
TRIAL = pd.DataFrame(
    {
        "days": RNG.integers(1, 2000, N),
        "died": RNG.integers(0, 2, N),
        "arm": RNG.choice(["A", "B"], N),
        "age": RNG.integers(40, 80, N),
        "grade": RNG.choice(["I", "II"], N),
    }
)
SOME = TRIAL.index % 20 == 3


def with_cells(name, cell, rows=SOME, frame=TRIAL):
    return frame.assign(**{name: frame[name].astype(object).mask(rows, cell)})


@pytest.fixture
def read(tmp_path):
    def read(frame, drop=False, sep=",", **roles):
        frame.to_csv(tmp_path / "t.csv", index=False, sep=sep)
        table = read_table(tmp_path / "t.csv")
        return read_trial(table, replace(ROLES, **roles), drop_incomplete=drop)

    return read


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize(("status", "who"), [(0, "censored patients"), (1, "patients with an")])
def test_rows_cannot_be_dropped_by_their_status(read, drop, status, who):
    with pytest.raises(InputError, match=f"{who}.*biases.*last contact") as error:
        read(with_cells("days", "", TRIAL["died"] == status), drop)
    assert "--drop-incomplete" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "group", "who"),
    [
        ("days", "died == 0", "censored"),
        ("arm", "died == 1", "with an event"),
        ("days", "arm == 'B'", "in arm 'B'"),
        ("died", "days > 1200", "longer times"),
    ],
)
def test_a_lopsided_drop_draws_a_warning(read, name, group, who):
    with pytest.warns(DCProgWarning, match=f"not a random sample.*{who}"):
        read(with_cells(name, "", TRIAL.eval(group) & (TRIAL.index % 4 == 0)), drop=True)


@pytest.mark.parametrize(
    ("name", "cell", "roles"),
    [
        ("days", 9999, {}),
        ("age", -9, {}),
        ("age", 999, {"covariates": ("grade",), "treatment": "age", "dose": True}),
        ("age", 999, {"covariates": ("grade",), "adjust": ("age",)}),
        ("age", 999, {"covariates": ("grade",), "weights": "age"}),
        ("age", "?", {"covariates": ("grade",), "cluster": "age"}),
        ("grade", "[Not Available]", {}),
        ("died", 9, {"event_value": "1"}),
        ("died", "unknown", {"censored_value": ("0",)}),
    ],
)
def test_codes_are_pointed_out_wherever_they_stand(read, name, cell, roles):
    with pytest.warns(DCProgWarning, match=f"'{name}' has .* in 10 rows.*--missing '?{name}="):
        read(with_cells(name, cell), **roles)


@pytest.mark.parametrize("cell", ["[Not Available]", "Unknown", "?", "-9", "−9", "Screen Failure"])
def test_a_code_is_no_arm_unless_it_is_named(read, cell):
    frame = with_cells("arm", cell)
    with pytest.raises(InputError, match="would become an arm.*--missing"):
        read(frame)
    assert list(read(frame, True, missing=(cell,)).treatment) == TRIAL["arm"][~SOME].tolist()
    assert len(read(frame, arms=("A", "B", cell)).y) == N


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("9999", "9999"),
        ("9999,00", "9999"),
        ("9 999", "AGE = 9999.0"),
        ("−9", "-9"),
        ("99,9", "99.9"),
        (" UNK ", "age=unk"),
    ],
)
def test_a_code_is_missing_however_it_is_written(read, cell, code):
    trial = read(with_cells("age", cell), sep=";", missing=(code,))
    np.testing.assert_array_equal(trial.X["age"], TRIAL["age"].mask(SOME))
    assert "10 cells of 'age'" in trial.notes[-1]


def test_a_code_for_one_column_leaves_the_others(read):
    frame = with_cells("age", 999, frame=with_cells("days", 999, TRIAL.index == 0))
    assert read(frame, missing=("age=999",)).y["time"][0] == 999
    with pytest.raises(InputError, match="'days' is missing in row 2"):
        read(frame, missing=("999",))
    with pytest.raises(InputError, match="Did you mean 'age'"):
        read(frame, missing=("aeg=999",))


def test_an_unknown_status_is_not_a_blank_that_means_no(read):
    frame = with_cells("died", 9, frame=TRIAL.replace({"died": {0: ""}}))
    found = read(frame, True, missing=("died=9",))
    assert found.y["event"].tolist() == TRIAL["died"][~SOME].tolist()


def long_table(name):
    both = [TRIAL.assign(**{name: "OS"}), TRIAL.assign(**{name: "PFS"}, days=TRIAL["days"] // 2)]
    return pd.concat(both).reset_index(names="USUBJID").assign(site=lambda t: t["USUBJID"] % 20)


@pytest.mark.parametrize("name", ["PARAMCD", "Zielgröße"])
@pytest.mark.parametrize("cluster", [None, "USUBJID", "site"])
def test_the_column_that_tells_a_patients_rows_apart_is_named(read, name, cluster):
    with pytest.warns(DCProgWarning, match=f"'{name}' tells apart.*--where '?{name}=OS"):
        read(long_table(name), cluster=cluster)
    found = read(long_table(name), cluster=cluster, where=(f"{name.lower()}=os",))
    assert found.y["time"].tolist() == TRIAL["days"].tolist()


def test_two_eyes_and_members_of_a_family_are_clusters(read):
    read(long_table("eye"), cluster="USUBJID")
    read(TRIAL.assign(family=TRIAL.index // 2, member=TRIAL.index % 2), cluster="family")


@pytest.mark.parametrize("where", [("site=1", "site=02", "grade=I"), ("site=1,2", "grade=I")])
def test_conditions_on_one_column_are_alternatives(read, where):
    frame = TRIAL.assign(site=TRIAL.index % 3)
    expected = frame.query("site > 0 and grade == 'I'")["days"].tolist()
    assert read(frame, where=where).y["time"].tolist() == expected


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"where": ("grade",)}, "COL=VALUE"),
        ({"where": ("grade=III",)}, "No row has 'III'.*'I' "),
        ({"where": ("died=1",)}, "selects by the outcome"),
        ({"censored_value": ("alive",)}, "--censored-value 'alive' is not in column"),
        ({"censored_value": ("0",), "event_value": "1"}, "one of the two"),
    ],
)
def test_refusals(read, roles, message):
    with pytest.raises(InputError, match=message):
        read(TRIAL, **roles)


def test_selecting_the_dead_by_another_column_draws_a_warning(read):
    with pytest.warns(DCProgWarning, match="Every row that --where keeps has an event"):
        read(TRIAL.assign(vital=TRIAL["died"]), where=("vital=1",))


@pytest.mark.filterwarnings("ignore:.*(holds only|random sample)")
def test_dropping_the_living_for_a_blank_status_draws_a_warning(read):
    frame = with_cells("cnsr", "", TRIAL["died"] == 0, TRIAL.assign(cnsr=0))
    with pytest.warns(DCProgWarning, match="Every row that --drop-incomplete keeps has an event"):
        read(frame, True, event=None, censored="cnsr")


def test_a_time_of_zero_for_the_living_draws_a_warning(read):
    trial = read(with_cells("days", 0, TRIAL["died"] == 0))
    with pytest.warns(DCProgWarning, match="censored patients have a time of 0"):
        make_trial(np.zeros((N, 1)), trial.y, trial.treatment)


def test_a_row_of_weight_zero_is_not_read(read):
    spoilt = with_cells("days", "", frame=with_cells("arm", "C")).assign(w=np.where(SOME, 0, 2))
    trial, expected = read(spoilt, weights="w"), read(TRIAL[~SOME])
    assert np.array_equal(trial.y, expected.y) and trial.treatment.equals(expected.treatment)
    assert "Left out 10 rows of weight zero." in trial.notes


def test_every_other_status_is_an_event(read):
    frame = TRIAL.assign(died=np.resize(["Alive", "heart", "lost", "cancer", ""], N))
    found = read(frame, censored_value=("alive,LOST", ""))
    assert found.y["event"].tolist() == frame["died"].isin(["heart", "cancer"]).tolist()
    with pytest.raises(InputError, match="'died' is missing in rows 6, 11"):
        read(frame, censored_value=("alive,lost",))
    with pytest.warns(DCProgWarning, match="'lost' counts as an event"):
        read(frame, censored_value=("alive", ""))


def test_the_prostate_trial():
    path = outside_file("data/byar_prostate.csv")
    roles = ColumnRoles("dtime", "rx", ("age", "hg"), "status", censored_value=("alive",))
    event = read_trial(read_table(path), roles).y["event"]
    assert event.tolist() == (pd.read_csv(path)["status"] != "alive").tolist()
