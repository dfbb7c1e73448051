"""Formats that store types, labels and missing values of their own."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.tables import ColumnRoles, read_covariates, read_table, read_trial

pyreadstat = pytest.importorskip("pyreadstat")
pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning", "error::RuntimeWarning")

DATA = Path(__file__).parent / "data"
TYPED = ["t.parquet", "5.xpt", "8.xpt", "114.dta", "118.dta", "t.sav"]
TRIAL = pd.DataFrame(
    {
        "days": np.arange(60) * 7.0 + 1,
        "DTHFL": ["Y", "", ""] * 20,
        "arm": ["A"] * 30 + ["B"] * 30,
        "region": ["NA", "EU", "EU", "", "AS"] * 12,
        "site": ["701", "702", "703", "710"] * 15,
        "DIABFL": ["", "Y", "", "", ""] * 12,
    }
)


def write(frame, path, **options):
    if path.suffix == ".xpt":
        pyreadstat.write_xport(frame, str(path), file_format_version=int(path.stem), **options)
    elif path.suffix == ".sav":
        pyreadstat.write_sav(frame, str(path), **options)
    elif path.suffix == ".dta":
        frame.to_stata(path, write_index=False, version=int(path.stem), **options)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    else:
        frame.to_csv(path, index=False)
    return path


def read(path, *covariates, **columns):
    return read_trial(read_table(path), ColumnRoles("days", "arm", covariates, "DTHFL", **columns))


def text(path, name, **options):
    return read_table(path, **options).column(name).text().tolist()


def patch(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("name", TYPED)
def test_flags_codes_and_the_label_na(tmp_path, name):
    trial = read(write(TRIAL, tmp_path / name), "region", "site", "DIABFL")
    assert trial.y["event"].tolist() == [True, False, False] * 20
    assert trial.X["region"].astype(object).fillna("").tolist() == TRIAL["region"].tolist()
    assert trial.X["site"].tolist() == TRIAL["site"].tolist()
    assert trial.X["DIABFL"].tolist() == TRIAL["DIABFL"].replace("", "(blank)").tolist()
    assert "blank means no: 40 rows" in trial.notes[0] and "48 blank cells" in trial.notes[-1]


def test_codes_in_a_text_file_need_the_option(tmp_path):
    path = write(TRIAL, tmp_path / "t.csv")
    as_number = read(path, "site")
    assert as_number.X["site"][0] == 701 and "--categorical" in as_number.notes[-1]
    assert read(path, "site", categorical=("SITE",)).X["site"].tolist() == TRIAL["site"].tolist()


def test_stored_types_in_parquet(tmp_path):
    frame = TRIAL.assign(
        site=pd.Categorical([701, 702, 703] * 20),
        kg=[f"{60 + k / 2}" for k in range(60)],
        age=[str(40 + k % 20) for k in range(60)],
        count=pd.array([1, None, 3, 4] * 15, "Int64"),
    ).assign(days=np.random.default_rng(0).permutation(60) + 1)
    path = write(frame, tmp_path / "t.parquet")
    assert read(path, "site", "kg", "count").X.iloc[0].tolist() == ["701", 60.0, 1.0]
    with pytest.warns(DCProgWarning, match="'age' was read as categories.*store it as numbers"):
        read(path, "age")


@pytest.mark.parametrize("name", ["5.xpt", "8.xpt"])
def test_sas_dates_by_their_format(tmp_path, name):
    days = ["WORDDATE18.", "WEEKDATE.", "MONYY7.", "NLDATE20.", "date9.", "YYQ6.", "E8601DA10."]
    formats = dict(zip("abcdefg", days, strict=True)) | {"h": "DATETIME20.", "i": "DAYS8."}
    frame = pd.DataFrame(dict.fromkeys(formats, [21945.0, 2936549.0, np.nan]) | {"n": [1, 2, 3]})
    path = write(frame, tmp_path / name, variable_format=formats)
    for column in "abcdefg":
        assert text(path, column) == ["2020-01-31", "9999-12-31", ""]
    assert text(path, "h")[0] == "1960-01-01 06:05:45"
    assert text(path, "i") == ["21945", "2936549", ""]


@pytest.mark.parametrize("name", ["5.xpt", "8.xpt", "114.dta", "118.dta", "t.sav"])
def test_encodings(tmp_path, name):
    options = {"file_label": "ZZZZ"} if "xpt" in name else {}
    path = write(pd.DataFrame({"town": ["ZZZZ", "Bern"]}), tmp_path / name, **options)
    patch(path, b"ZZZZ", "Łódź".encode("cp1250"))
    assert text(path, "town", encoding="windows_1250") == ["Łódź", "Bern"]
    patch(path, "Łódź".encode("cp1250"), "l’Aï".encode("cp1252"))
    assert text(path, "town") == text(path, "town", encoding="1252") == ["l’Aï", "Bern"]
    assert "Windows-1252" in read_table(path).notes[0]


@pytest.mark.parametrize("name", ["5.xpt", "8.xpt", "118.dta"])
def test_one_cut_letter_spoils_no_other_text(tmp_path, name):
    path = write(pd.DataFrame({"town": ["Zürich", "Genève", "ZZZZ"]}), tmp_path / name)
    assert text(patch(path, b"ZZZZ", b"Caf\xc3"), "town") == ["Zürich", "Genève", "Caf\ufffd"]


def test_sas7bdat_takes_pythons_names_for_encodings(tmp_path):
    (tmp_path / "t").write_bytes(gzip.decompress((DATA / "clean.sas7bdat.gz").read_bytes()))
    assert text(tmp_path / "t", "site", encoding="utf_8")[0] == "Zürich"


@pytest.mark.parametrize("name", ["114.dta", "118.dta", "t.sav"])
def test_value_labels(tmp_path, name):
    labels = {"arm": {0: "Placébo", 1: "Drug"}, "why": {1: "Other", 2: "Other"}, "kg": {999: "?"}}
    frame = pd.DataFrame({"arm": [0, 1, 0], "why": [1, 2, 2], "kg": [70, 999, 80]})
    option = "value_labels" if "dta" in name else "variable_value_labels"
    path = write(frame, tmp_path / name, **{option: labels})
    assert text(path, "arm") == ["Placébo", "Drug", "Placébo"]
    assert text(path, "why") == ["Other"] * 3
    assert any("'why', codes that share a label" in note for note in read_table(path).notes)
    with pytest.raises(InputError, match=r"'\?' in row 2"):
        read_covariates(read_table(path), {"kg": None})


def test_spss_missing_codes_and_dates(tmp_path):
    frame = pd.DataFrame({"kg": [70.5, 999], "seen": pd.to_datetime(["2024-01-31", None])})
    path = write(frame, tmp_path / "t.sav", missing_ranges={"kg": [999]}, compress=True)
    assert (text(path, "kg"), text(path, "seen")) == (["70.5", ""], ["2024-01-31", ""])


def test_a_left_aligned_stata_date(tmp_path):
    frame = pd.DataFrame({"seen": pd.to_datetime(["2024-01-31"])})
    path = write(frame, tmp_path / "118.dta", convert_dates={"seen": "td"})
    assert text(patch(path, b"%td\0", b"%-td"), "seen") == ["2024-01-31"]


@pytest.mark.parametrize("name", ["trial.rds", "trial.rda"])
def test_r_data(name):
    """Written by data/trial.R."""
    pytest.importorskip("rdata")
    table = read_table(DATA / name, wanted=["dose"])
    assert {name: table.column(name).text().tolist() for name in table.names} == {
        "dose": ["1234.5", "", "0"],
        "age": ["61", "48", ""],
        "died": ["True", "", "False"],
        "region": ["NA", "", "Zürich"],
        "site": ["702", "", "701"],
        "seen": ["2024-01-31", "", "9999-12-31"],
        "at": ["2024-01-31 10:00:00"] * 3,
        "days": ["5", "6", "7"],
        "scaled": ["-1", "0", "1"],
        "arm": ["Placebo", "Drug", "Placebo"],
    }
    assert table.column("site").stored == "labels"
    assert any("Skipped 'surv'" in note for note in table.notes)


def test_r_recipes_declared_codes_and_other_objects():
    pytest.importorskip("rdata")
    assert {column.name: column.text().tolist() for column in read_table(DATA / "awkward.rda")} == {
        "down": ["3", "2", "1"],
        "sorted": ["0.5", "1.5", "2.5"],
        "text": ["1", "", "100000"],
        "counted": ["7", "", "9"],
        "arm": ["Active", "", "Placebo"],
        "days": ["5", "", "7"],
        "ecog": ["Restricted", "", ""],
        "sex": ["Male", "Female", ""],
    }
    assert list(read_table(DATA / "awkward.rda").column("arm").value_labels) == [
        "Placebo",
        "Active",
    ]


def test_a_long_r_vector_is_refused_before_it_is_read(tmp_path):
    """The file ends after the column's length, so reading the column would fail otherwise."""
    pytest.importorskip("rdata")
    numbers = np.array([2, 0x40500, 0x20300, 19, 1, 16, 5_000_001], ">i4")
    (tmp_path / "t.rds").write_bytes(gzip.compress(b"X\n" + numbers.tobytes()))
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read_table(tmp_path / "t.rds")


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.99])
def test_an_r_file_that_is_cut_short_is_refused(tmp_path, kept):
    pytest.importorskip("rdata")
    whole = gzip.decompress((DATA / "trial.rds").read_bytes())
    (tmp_path / "t.rds").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match="cut short|damaged"):
        read_table(tmp_path / "t.rds")


@pytest.mark.parametrize("name", ["118.dta", "t.sav", "t.parquet"])
def test_chances_need_an_order_where_the_file_has_its_own(tmp_path, name):
    frame, labels = TRIAL.assign(ps=[0.3] * 30 + [0.8] * 30), {0: "Placebo", 1: "Active"}
    frame["arm"], options = np.repeat([0, 1], 30), {}
    if "parquet" in name:
        frame["arm"] = pd.Categorical.from_codes(frame["arm"], list(labels.values()))
    else:
        options = {"value_labels" if "dta" in name else "variable_value_labels": {"arm": labels}}
    path = write(frame, tmp_path / name, **options)
    with pytest.raises(InputError, match="--arms Placebo,Active"):
        read(path, "region", propensity=("ps",))
    trial = read(path, "region", propensity=("ps",), arms=("Placebo", "Active"))
    assert trial.propensity[:, 1].tolist() == frame["ps"].tolist()
    assert "'ps' is the chance of arm 'Active'" in trial.notes[-1]
    assert read(path, "region", propensity=("0.5",)).columns.arms == ("Active", "Placebo")


def test_a_labelled_value_is_found_by_its_label_or_else_its_code(tmp_path):
    frame = TRIAL.assign(kg=[70, 999, 80] * 20, ecog=[1, 2] * 30)
    labels = {"kg": {999: "Not weighed"}, "ecog": {1: "0", 2: "1"}}
    path = write(frame, tmp_path / "t.sav", variable_value_labels=labels)
    for code in ("999", "kg=not weighed"):
        trial = read(path, "kg", missing=(code,), where=("ecog=1",))
        np.testing.assert_array_equal(trial.X["kg"], frame["kg"].replace(999, np.nan)[1::2])


def test_an_rda_file_with_two_tables():
    pytest.importorskip("rdata")
    with pytest.raises(InputError, match="'trial', 'visits'.*--sheet"):
        read_table(DATA / "trial.rda")
    assert read_table(DATA / "trial.rda", sheet="visits").names == ("visit",)


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        ("_rels/.rels", "http://purl.oclc.org/ooxml/officeDocument", "Strict Open XML.*Save it"),
        ("content.xml", "", "OpenDocument"),
        ("trial.csv", "x", "zip archive. Unpack"),
    ],
)
def test_other_archives_are_named(tmp_path, part, content, message):
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
        archive.writestr(part, content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.xlsx")


def test_compressed_text_is_not_taken_for_r_data(tmp_path):
    (tmp_path / "t").write_bytes(gzip.compress(b"X\n1\n"))
    with pytest.raises(InputError, match="is compressed. Unpack"):
        read_table(tmp_path / "t")


def test_a_very_long_cell(tmp_path):
    frame = pd.DataFrame({"x": [1, 2], "note": ["a, b " * 40_000, ""]})
    assert text(write(frame, tmp_path / "t.csv"), "note") == frame["note"].tolist()
