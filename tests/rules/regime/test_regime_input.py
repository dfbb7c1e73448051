"""What a regime refuses, and what it says."""

import numpy as np
import pytest

import dcprog
from dcprog import InputError, QuantileRMST, Regime, Stage, datasets
from tests.trials import ignore_doubts

pytestmark = ignore_doubts
FIRST, SECOND = Stage("induction", ["marker"]), Stage("salvage", ["fitness"], "relapse")
TABLE, Y = datasets.simulate_two_stages(200)
TABLE = TABLE.astype({"salvage": object})
MOVED, STAYED = TABLE.salvage.notna().idxmax(), TABLE.salvage.isna().idxmax()


def edited(row, **cells):
    table = TABLE.copy()
    for name, value in cells.items():
        table.loc[row, name] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (edited(MOVED, relapse=1e5), f"row {MOVED} .* after the event"),
        (edited(MOVED, relapse=np.nan), f"row {MOVED} .* but no time"),
        (edited(MOVED, salvage="watch"), f"row {MOVED} .* only 1 patient"),
        (edited(MOVED, salvage="Gentle"), f"row {MOVED} .* misspelling"),
        (TABLE.fillna(-1), f"-1 in rows {STAYED}, .* --missing"),
        (TABLE.fillna({"salvage": -1}), f"rows {STAYED}, .* is -1. .* --missing"),
        (TABLE.fillna({"salvage": -1, "relapse": 0}), f"Arm -1 .* rows {STAYED}, .* --missing"),
        (TABLE.assign(marker=TABLE.fitness), "'marker' is missing .* a later covariate"),
        (TABLE.assign(id=TABLE.index // 2, tstart=TABLE.index % 2), "start-stop .* second_time"),
        (TABLE.drop(columns="relapse"), "no columns named 'relapse'"),
        (TABLE.to_numpy(), "takes a DataFrame"),
    ],
)
def test_a_bad_table(table, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        Regime([FIRST, SECOND]).fit(table, Y)


@pytest.mark.parametrize(
    ("row", "message"), [(MOVED, "before the decision 'salvage'"), (STAYED, "can be skipped")]
)
def test_decisions_come_in_order(row, message):
    table = edited(row, third="E", when=0.5)
    with pytest.raises(InputError, match=f"row {row} .* {message}"):
        Regime([FIRST, SECOND, Stage("third", [], "when")]).fit(table, Y)


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (Regime([FIRST, Stage("salvage", ["fitness"])]), "needs time="),
        (Regime([SECOND]), "takes no time"),
        (Regime([FIRST, *[SECOND] * 4]), "1 to 4 stages"),
        (Regime([Stage("induction", ["relapse"]), SECOND]), "not known before"),
        (Regime([Stage("induction", ["fitness"]), SECOND]), "a later covariate"),
        (Regime([FIRST, Stage("salvage", ["salvage"], "relapse")]), "not known before"),
        (Regime([FIRST, SECOND], method="ipw"), "needs method='aipw'"),
        (Regime([FIRST, SECOND], QuantileRMST()), "cannot aim at QuantileRMST"),
    ],
)
def test_bad_settings(regime, message):
    with pytest.raises(InputError, match=message):
        regime.fit(TABLE, Y)


def test_what_is_for_one_decision_is_refused_by_name():
    regime = Regime([FIRST, SECOND])
    with pytest.raises(InputError, match="frontier is for a single decision"):
        dcprog.frontier(regime, TABLE, Y)
    with pytest.raises(InputError, match="is for a single decision"):
        dcprog.effect_modifiers(regime, TABLE, Y)
    with pytest.raises(InputError, match="takes no treatment="):
        regime.fit(TABLE, Y, treatment=TABLE.induction)
