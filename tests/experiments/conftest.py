import pytest

from experiments.paper.actg175 import load_patients
from tests.trials import outside_file


@pytest.fixture
def patients(monkeypatch):
    monkeypatch.setenv("DCPROG_DATA", str(outside_file("data/ACTG175.txt").parent))
    return load_patients()
