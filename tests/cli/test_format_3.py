"""A stored run with a mean weight, shorter times and a missing code. Never regenerate it."""

import io
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.conftest import simulate

RUN = Path(__file__).parent / "data" / "format_3" / "blend"


def test_it_predicts_as_it_did_and_knows_its_missing_code(dcprog, save):
    path = save(pd.DataFrame({"marker": [1.5, -1, -1], "weight": [3000, -9, None], "site": "Bern"}))
    table = pd.read_csv(io.StringIO(dcprog("predict", RUN / "rule.json", path).out))
    assert table.recommended.tolist() == ["control", "drug", "drug"]
    assert table.score.tolist() == pytest.approx([-1.88594515, 1.07381156, 1.07381156])


def test_it_verifies_and_is_valued_on_shorter_times(dcprog, save):
    assert dcprog("verify", RUN, "--json").json["failures"] == []
    found = dcprog("evaluate", RUN / "rule.json", save(simulate(300, seed=2)), "--json").json
    assert (found["cross_validated"], found["beats_best_arm"]) == (False, True)
