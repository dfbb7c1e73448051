"""What the text summary and the page are written from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dcprog._types import Bools, Floats
from dcprog.dc import Result
from dcprog.rules._document import Fitted
from dcprog.rules._evaluation import Evaluation
from dcprog.survival._scoring import ScoredTrial
from dcprog.survival._trial import Trial


@dataclass(frozen=True, eq=False)
class RunSummary:
    fitted: Fitted
    result: Result
    raw: Floats  # the encoded covariates, in their own units
    trial: Trial  # not cut at the horizon
    scored: ScoredTrial
    evaluation: Evaluation | None
    command: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def treat(self) -> Bools:
        return self.fitted.scores(self.raw) > 0


def arm_counts(trial: Trial) -> pd.DataFrame:
    rows = {
        str(label): (np.sum(trial.arm == side), np.sum(trial.event & (trial.arm == side)))
        for side, label in enumerate(trial.labels.tolist())
    }
    counts = pd.DataFrame.from_dict(rows, orient="index", columns=["patients", "events"])
    return counts.assign(censored=counts.patients - counts.events)


def group_profile(fitted: Fitted, raw: Floats) -> pd.DataFrame:
    """Each column's mean among those recommended either arm, and the gap in standard deviations."""
    treat = fitted.scores(raw) > 0
    if treat.all() or not treat.any():
        return pd.DataFrame(columns=["first", "second", "is_share", "gap"])
    first, second, spread = raw[~treat].mean(axis=0), raw[treat].mean(axis=0), raw.std(axis=0)
    covariates = fitted.encoder.covariates
    profile = {
        "first": first,
        "second": second,
        "is_share": [one.levels is not None for one in covariates for _ in one.columns],
        "gap": np.divide(
            second - first, spread, out=np.zeros_like(spread), where=np.ptp(raw, 0) > 0
        ),
    }
    frame = pd.DataFrame(profile, index=fitted.encoder.columns)
    return frame.sort_values("gap", key=np.abs, ascending=False, kind="stable")
