import datetime
import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError, _limits
from dcprog.tables._covariates import read_covariates
from dcprog.tables._reading import read_table

CLEAN = pd.DataFrame(
    {
        "dose": [1234.5, 0.0, np.nan, -72.3],
        "age": [61.0, 48.0, 70.0, 55.0],
        "site": pd.Series(["Zürich", "Genève", "Zürich", np.nan], dtype=object),
    }
)
LEVELS = {"dose": None, "age": None, "site": ["Genève", "Zürich"]}
CSV = "dose,age,site\n1234.5,61,Zürich\n0,48,Genève\n,70,Zürich\n-72.3,55,\n"
GERMAN = "dose;age;site\n1.234,5;61;Zürich\n0;48;Genève\n.;70;Zürich\n-72,3;55;NA\n"
FROM_R = '"1" 1234.5 61 "Zürich"\n"2" 0 48 "Genève"\n"3" NA 70 "Zürich"\n"4" -72.3 55 NA\n'


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trial.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def assert_clean(table):
    found = read_covariates(table, LEVELS).astype({"site": object})
    pd.testing.assert_frame_equal(found, CLEAN, check_exact=True)


def numbers(table, name="x"):
    return read_covariates(table, {name: None})[name].tolist()


TEXTS = {
    "plain": CSV,
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "thousands": CSV.replace("1234.5", '"1,234.5"'),
    "thousands with a space": CSV.replace("1234.5", "1\u202f234.5"),
    "title": "Trial 12, final\n\n,,\n" + CSV,
    "empty rows": CSV.replace("\n0", "\n\n,,\n0") + "\n\n",
    "spaces and case": CSV.upper().replace(",", " , "),
    "padded quotes": CSV.replace("Zürich", ' "Zürich" '),
    "closing separator": CSV.replace("\n", ",\n"),
    "closing separator below the header": CSV.replace("\n", ",\n").replace("site,", "site"),
    "write.table": '"dose" "age" "site"\n' + FROM_R,
    "write.table with commas": '"dose","age","site"\n' + FROM_R.replace(" ", ","),
    "write.csv": '"","dose","age","site"\n' + FROM_R.replace(" ", ","),
    "aligned": "  dose  age  site\n" + FROM_R.replace(" ", "   "),
    "decomposed accent": CSV.replace("ü", "u\u0308"),
    "full-width digits": CSV.replace("61", "６１"),
}


@pytest.mark.parametrize("wanted", [(), tuple(LEVELS)])
@pytest.mark.parametrize("form", TEXTS)
def test_ordinary_text_gives_the_clean_values(read, form, wanted):
    assert_clean(read(TEXTS[form], wanted=wanted))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_need_no_option(read, encoding):
    table = read(CSV.encode(encoding))
    assert_clean(table)
    assert any("Windows-1252" in note for note in table.notes) == (encoding == "cp1252")


def test_another_alphabet_needs_its_encoding(read):
    content = "x,город\n1,Москва\n".encode("cp1251")
    with pytest.raises(InputError, match="row 1.*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").names == ("x", "город")


def test_rows_keep_the_numbers_that_the_file_gives_them(read):
    table = read("Title\n\nx,y\n1,2\n\n<5,3\n", wanted=["x"])
    assert table.notes == (
        "The header is in row 3; skipped row 1 above it.",
        "Skipped 1 empty row.",
    )
    with pytest.raises(InputError, match="'x'.*'<5' in row 6"):
        numbers(table)


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n1.234;1\n948;2\n",
        "x\ty\n1,234\t1\n",
        'x,y\n"1,234",1\n948,2\n',
        'x,codes\n1.234,"1,2"\n',
    ],
)
def test_a_doubtful_mark_asks_for_the_option(read, text):
    with pytest.raises(InputError, match="'x'.*row 2.*--decimal"):
        numbers(read(text))
    assert {numbers(read(text, decimal=mark))[0] for mark in ".,"} == {1.234, 1234.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x;y\n1.234;0,5\n", 1234),
        ("x;y\n1,234;0,5\n", 1.234),
        ('x,y\n"1,234",0.5\n', 1234),
        ("x,y\n1.234,1\n", 1.234),
        ("x\n1,5\n2,5\n", 1.5),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(read, text, value):
    assert numbers(read(text, wanted=["x"]))[0] == value


@pytest.mark.parametrize("cell", ["1_000", "inf", "1e999", "0x10", "1,5", "10²", "12 mg", "-"])
def test_near_numbers_are_refused(read, cell):
    with pytest.raises(InputError, match="should hold numbers.*row 4"):
        numbers(read(f"x;y\n0.5;1\n2.5;1\n{cell};1\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "Row 3.*2 cells"),
        ("x,y,z\n1,2,3\n4,5,5,\n6,7,8\n", "Row 3.*4 cells"),
        ("id,x\n1,70,5\n2,80,5\n", "Row 2.*3 cells"),
        ('x,y\n1,a\n2,"b\n3,c\n', "Row 3.*quote"),
        ('x,y,z\n1,2,"a\n3,4,b\n5,6,c"\n', "Row 2.*quote"),
        ("x,y,x\n1,2,3\n", "more than one column named 'x': columns 1, 3"),
        ("xx,y\n1,2\n", "Did you mean 'xx'"),
        ("x,y\n1,é\n".encode() + b"2,\xe9\n", "row 3.*--encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it as xlsx"),
        (b"x,y\n1,2\n3,\x004\n" + b"5,6\n" * 9, "row 3 has a zero byte"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_broken_files_are_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        numbers(read(content, wanted=["x"]))


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path)


@pytest.mark.parametrize(("limit", "word"), [("MAX_ROWS", "rows"), ("MAX_FILE_COLUMNS", "columns")])
def test_limits(read, monkeypatch, limit, word):
    monkeypatch.setattr(_limits, limit, 2)
    with pytest.raises(InputError, match=f"{word}.*limit"):
        read(CSV)


def write(frame, path):
    if path.suffix == ".xpt":
        version = 8 if path.stem == "8" else 5
        pytest.importorskip("pyreadstat").write_xport(frame, str(path), file_format_version=version)
    elif path.suffix == ".xlsx":
        pytest.importorskip("openpyxl")
        frame.to_excel(path, index=False, startrow=2, startcol=1)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    else:
        frame.to_stata(path, write_index=False, version=int(path.stem))
    return path


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet", "t.xpt", "8.xpt", "114.dta", "118.dta"])
def test_other_formats_give_the_clean_values(tmp_path, name):
    assert_clean(read_table(write(CLEAN, tmp_path / name)))


@pytest.mark.parametrize("name", ["t.parquet", "118.dta"])
def test_single_precision_and_labelled_columns(tmp_path, name):
    frame = CLEAN.astype({"dose": "float32", "age": "int8", "site": "category"})
    assert_clean(read_table(write(frame, tmp_path / name)))


def test_sas7bdat(read):
    """CLEAN and two more columns, written by ReadStat 1.1.8."""
    pytest.importorskip("pyreadstat")
    content = gzip.decompress((Path(__file__).parent / "data/clean.sas7bdat.gz").read_bytes())
    table = read(content)
    assert_clean(table)
    assert numbers(table, "start") == [21945, 21946, 21947, 21948]
    assert table.column("id").text().tolist() == ["001", "002", "003", "004"]
    with pytest.raises(InputError, match="damaged"):
        read(content[:-100])


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet", "t.xpt", "8.xpt", "118.dta"])
def test_a_truncated_file_is_refused(read, tmp_path, name):
    content = write(pd.concat([CLEAN] * 50), tmp_path / name).read_bytes()
    with pytest.raises(InputError, match="damaged|cut short"):
        read(content[: len(content) * 3 // 4 + 1])


@pytest.mark.filterwarnings("error")
def test_a_row_of_totals_is_pointed_out(read):
    with pytest.warns(DCProgWarning, match="Row 4 .* has 'TOTAL'"):
        read("id,x\n1,2\n2,3\nTOTAL,5\n")
    read("resection,x\nTotal,2\nPartial,3\nTotal,5\n")


def test_every_digit_survives(read, tmp_path):
    values = np.random.default_rng(0).lognormal(0, 8, 300).tolist()
    text = "x;y\n" + "".join(f"{value!r};1\n" for value in values)
    assert numbers(read(text)) == values
    assert numbers(read(text.replace(".", ","))) == values
    assert numbers(read(text + "n/a;1\n"))[:-1] == values
    for name in ("t.parquet", "t.xpt", "118.dta"):
        assert numbers(read_table(write(pd.DataFrame({"x": values}), tmp_path / name))) == values


def test_transport_file_keeps_a_last_row_with_blank_text(tmp_path):
    frame = pd.DataFrame({"x": [1.0, 2.0, 3.0], "note": ["12345678", "", ""]})
    assert numbers(read_table(write(frame, tmp_path / "t.xpt"))) == [1, 2, 3]


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet", "t.xpt", "8.xpt", "118.dta"])
def test_stored_dates_are_not_numbers(tmp_path, name):
    frame = pd.DataFrame({"x": [datetime.datetime(2024, 1, 31)]})
    with pytest.raises(InputError, match="holds dates: '2024-01-31"):
        numbers(read_table(write(frame, tmp_path / name)))


def test_long_identifiers_with_gaps_stay_exact(tmp_path):
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], dtype="Int64")})
    table = read_table(write(frame, tmp_path / "t.parquet"))
    assert table.column("id").text().tolist() == [str(2**60 + 1), ""]


def test_workbook_sheets_formats_and_formulas(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "t.xlsx"
    book.active.append(["About this trial"])
    page = book.create_sheet("Data")
    for row in (["id", "x", "twice"], [7, 1.234, "=B2*2"], [8, "2,5", "=B3*2"]):
        page.append(row)
    page["A2"].number_format = "0000"
    book.save(path)

    table = read_table(path, wanted=["x"])
    assert numbers(table) == [1.234, 2.5]
    assert table.column("id").text().tolist() == ["0007", "8"]
    assert "Read the sheet 'Data'." in table.notes
    assert read_table(path, sheet="data").names == ("id", "x", "twice")
    with pytest.raises(InputError, match="several sheets.*--sheet"):
        read_table(path)
    with pytest.raises(InputError, match="'twice'.*no stored result in row 2"):
        read_table(path, wanted=["twice"])


def test_a_missing_reader_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r'openpyxl.*pip install "\.\[files\]"'):
        read(b"PK\x03\x04")
