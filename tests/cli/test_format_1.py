"""A stored run of 40 simulated patients. Every later release must open it: never regenerate it."""

import io
from pathlib import Path

import pandas as pd
import pytest

RUN = Path(__file__).parent / "data" / "format_1"


def test_it_predicts_as_it_did(dcprog, save):
    new = {"marker": [1.5, -1, 0.2], "weight": [3000, 2500, None], "site": ["Bern", "Zürich", None]}
    table = pd.read_csv(
        io.StringIO(dcprog("predict", RUN / "rule.json", save(pd.DataFrame(new))).out)
    )
    assert table.recommended.tolist() == ["drug", "control", "drug"]
    assert table.score.tolist() == pytest.approx([3.15039051, -1.94649811, 0.83607182])


def test_it_can_be_evaluated(dcprog, save, other_trial):
    outcome = dcprog("evaluate", RUN / "rule.json", save(other_trial), "--json")
    assert (outcome.status, outcome.json["n"], outcome.json["cross_validated"]) == (0, 120, False)


def test_it_still_verifies(dcprog):
    outcome = dcprog("verify", RUN, "--json")
    assert (outcome.status, outcome.json["failures"]) == (0, [])
    sizes = [check["sample_size"] for check in outcome.json["subproblems"]]
    assert (sizes[0], sizes[-1]) == (10, 40)
