"""What the text summary and the page are written from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dcprog._types import Bools, Floats
from dcprog.dc import Result
from dcprog.rules._document import Fitted
from dcprog.rules._evaluation import Evaluation
from dcprog.survival._scoring import ScoredTrial
from dcprog.survival._trial import Trial

SMALLEST_GROUP = 5  # the averages of fewer patients would say too much about each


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

    @cached_property
    def treat(self) -> Bools:
        return self.fitted.scores(self.raw) > 0


def arm_counts(trial: Trial) -> pd.DataFrame:
    rows = {
        str(label): (np.sum(trial.arm == side), np.sum(trial.event & (trial.arm == side)))
        for side, label in enumerate(trial.labels.tolist())
    }
    counts = pd.DataFrame.from_dict(rows, orient="index", columns=["patients", "events"])
    return counts.assign(censored=counts.patients - counts.events)


def group_profile(fitted: Fitted, raw: Floats, treat: Bools) -> pd.DataFrame:
    """Each column's mean among those recommended either arm, and the gap in standard deviations.

    The widest gap comes first. There are no rows if either group is too small to describe.
    """
    if min(treat.sum(), (~treat).sum()) < SMALLEST_GROUP:
        return pd.DataFrame(columns=["first", "second", "is_share", "gap"])
    first, second = (group @ raw / group.sum() for group in (~treat, treat))
    spread, covariates = spreads(raw), fitted.encoder.covariates
    profile = {
        "first": first,
        "second": second,
        "is_share": [one.levels is not None for one in covariates for _ in one.columns],
        "gap": np.divide(second - first, spread, out=np.zeros_like(spread), where=spread > 0),
    }
    frame = pd.DataFrame(profile, index=fitted.encoder.columns)
    return frame.sort_values("gap", key=np.abs, ascending=False, kind="stable")


def spreads(raw: Floats) -> Floats:
    """Each column's standard deviation, exactly zero for a constant one."""
    return np.array([column.std() if np.ptp(column) else 0.0 for column in raw.T])
