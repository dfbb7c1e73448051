from pathlib import Path

import pytest

from experiments.actg175 import load_patients


@pytest.fixture
def shared():
    folder = Path(__file__).parents[3] / "shared"
    if not (folder / "data/ACTG175.txt").exists():
        pytest.skip("ACTG 175 and its reference results are not in ../shared")
    return folder


@pytest.fixture
def patients(shared, monkeypatch):
    monkeypatch.setenv("DCPROG_DATA", str(shared / "data"))
    return load_patients()
