"""ACTG 175, with the paper's twelve covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sksurv.util import Surv

from dcprog.datasets import fetch_actg175

_BINARY = ["gender", "homo", "race", "symptom", "drugs", "hemo", "str2"]
_CONTINUOUS = ["age", "wtkg", "karnof", "cd40", "cd80"]
_ARMS = np.array(["ZDV", "ZDV+ddI", "ZDV+ddC", "ddI"])


@dataclass(frozen=True, eq=False)
class Patients:
    X: Any
    y: np.ndarray
    arm: np.ndarray


def load_patients() -> Patients:
    """The paper's part: zidovudine with didanosine (treated) against didanosine alone."""
    table = fetch_actg175().query("arms in (1, 3)")
    X = table[_BINARY + _CONTINUOUS].to_numpy(float)
    return Patients(X, _outcome(table), (table["arms"] == 1).to_numpy())


def load_all_arms() -> Patients:
    table = fetch_actg175()
    return Patients(table[_BINARY + _CONTINUOUS], _outcome(table), _ARMS[table["arms"]])


def _outcome(table: pd.DataFrame) -> np.ndarray:
    return Surv.from_arrays(table["cens"] == 1, table["days"])
