"""The summary opens with what the trial supports, and an unproven rule comes later."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.conftest import simulate


def with_effect(log_ratio):
    """`log_ratio` gives the drug's effect on the log of time, from the marker."""
    trial, rng = simulate(300), np.random.default_rng(1)
    effect = ((trial.arm == "drug") - 0.5) * log_ratio(trial.marker)
    return trial.assign(days=np.ceil(np.exp(5 + effect + rng.normal(0, 0.3, 300))), died=1)


@pytest.mark.parametrize(
    ("log_ratio", "evidence", "opening"),
    [
        (np.sign, "rule", "On the CVaR criterion, the rule beats the best single arm. Against"),
        (lambda marker: 0.1 + (marker > 0), "modifier", "The effect on the mean time of"),
        (lambda marker: 0, "none", "The trial gives no evidence for tailoring the treatment. The"),
    ],
)
def test_the_opening(fit, save, tmp_path, log_ratio, evidence, opening):
    path, flags = save(with_effect(log_ratio)), {"no_evaluate": None, "shrinkage": 0}
    found = fit(path, tmp_path / "run", json=True, **flags).json
    said = " ".join(fit(path, tmp_path / "run", **flags).out.split())
    table = pd.read_csv(tmp_path / "run/modifiers.csv")

    assert found["evidence"] == evidence
    assert said.startswith(opening) and found["modifier_sentence"] in said
    assert ("changes with 'marker'" in said) == (evidence != "none")
    assert (said.find("Recommend") > said.find("Unproven") > said.find("95% interval The")) == (
        evidence != "rule"
    )
    assert table.p_value.tolist() == pytest.approx([row["p_value"] for row in found["modifiers"]])
    assert set(table.covariate) == {"marker", "weight", "site"}


def test_a_run_that_is_not_evaluated_claims_nothing(fit, trial_file, tmp_path):
    found = fit(trial_file, tmp_path / "run", json=True).json
    assert "evidence" not in found and not (tmp_path / "run/modifiers.csv").exists()
