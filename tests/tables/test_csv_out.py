import csv
import io

import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning
from dcprog.tables._csv_out import csv_bytes, predictions_csv
from dcprog.tables._reading import read_table


def written(cell):
    content = csv_bytes(pd.DataFrame({cell: [cell], "other": [1]})).decode()
    header, row = csv.reader(io.StringIO(content, newline=""))
    assert header[0] == row[0]
    return row[0]


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "-1e3*A1"])
def test_formulas_stay_text(cell):
    assert written(cell) == "'" + cell


@pytest.mark.parametrize("cell", ["-1.5", "+3", "-1,5", "-1e-07", "-", "007", 'a,"b"\nc', "a=b"])
def test_other_cells_are_untouched(cell):
    assert written(cell) == cell


def test_a_carriage_return_cannot_start_a_row():
    assert written("a\r=1") == "a\n=1"


def test_numbers_keep_every_digit():
    frame = pd.DataFrame({"a": [-0.1 - 0.2, np.nan], "b": [1, -2], "c": ["x", None]})
    assert csv_bytes(frame) == b"a,b,c\n-0.30000000000000004,1,x\n,-2,\n"


def predicted(tmp_path, content):
    (tmp_path / "new.csv").write_bytes(content)
    return predictions_csv(read_table(tmp_path / "new.csv"), ["B"], [-0.25])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"ID, x,y\n007,1.50,NA\n", b"ID, x,y,recommended,score\n007,1.50,NA,B,-0.25\n"),
        (b"id x\n007 1.50\n", b"id,x,recommended,score\n007,1.50,B,-0.25\n"),
        (b"id;x\n007;-1,50\n", b"id;x;recommended;score\n007;-1,50;B;-0,25\n"),
        (b"id;x\n007;1.5\n", b"id;x;recommended;score\n007;1.5;B;-0.25\n"),
        (b"id,x\n\xe9,=A1\n", "id,x,recommended,score\né,'=A1,B,-0.25\n".encode("utf-8-sig")),
    ],
)
def test_predictions_follow_the_input(tmp_path, content, expected):
    assert predicted(tmp_path, content) == expected


def test_predictions_never_replace_a_column(tmp_path):
    with pytest.warns(DCProgWarning, match="already has a column 'Score'"):
        content = predicted(tmp_path, b"input_score,Score\n1,2\n")
    assert content == b"input_score,input_input_Score,recommended,score\n1,2,B,-0.25\n"
