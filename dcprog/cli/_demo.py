"""The demo's two trials, as if they had been read from files."""

import pandas as pd
from sksurv.datasets import load_gbsg2

from dcprog.datasets import simulate_surgery
from dcprog.tables import ColumnRoles, TrialFile


def gbsg2() -> TrialFile:
    X, y = load_gbsg2()
    treatment = pd.Categorical(X.pop("horTh"))
    columns = ColumnRoles("time", "horTh", tuple(X.columns), event="cens", arms=("no", "yes"))
    note = (
        "The trial is GBSG2 (German Breast Cancer Study Group 2), as scikit-survival ships it. The "
        "treatment is hormone therapy, and the time is days free of recurrence."
    )
    return TrialFile(X, y, treatment, columns, (note,))


def surgery() -> TrialFile:
    X, y = simulate_surgery()
    treatment = pd.Categorical(X.pop("arm"))
    columns = ColumnRoles(
        "time", "arm", tuple(X.columns), event="event", arms=("medicine", "surgery")
    )
    note = (
        "These patients are simulated, and say nothing of any real treatment. Surgery lengthens "
        "life on average, but up to a third of the frail die of the operation. Times are in days."
    )
    return TrialFile(X, y, treatment, columns, (note,))
