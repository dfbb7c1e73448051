"""Each stage as a trial of its own: those who reach it, with all that is known of them by then."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from dcprog._errors import InputError, warn
from dcprog._limits import MIN_PER_ARM
from dcprog._types import Bools, Floats, Ints
from dcprog.rules._description import TextTable
from dcprog.rules._fitted import Fitted
from dcprog.rules._patients import Patients
from dcprog.rules.covariates import Encoder, check_training_covariates, warn_of_codes
from dcprog.rules.regime._stages import Stage, column_of, decision_times
from dcprog.survival import Trial, describe_rows, make_trial, rows_numbered, with_design

Bar = tuple[int, float, int]  # where this column has this value, the trial never gave this arm
Choice = tuple[int, ...]  # of a fixed sequence: an arm, or one for each group that shares none
_SURELY_BARRED = 8  # patients who would have had the arm there, were it open to them
_MAX_PRODUCTS = 60


@dataclass(frozen=True, eq=False)
class Histories(Patients):
    """The data of the first decision, and the table with the later ones."""

    table: Any = None


@dataclass(frozen=True, eq=False)
class StageTrial:
    stage: Stage
    rows: Ints  # among all patients, ascending
    start: Floats  # the time of the decision
    encoder: Encoder
    raw: Floats
    trial: Trial  # its times count from the decision
    bars: tuple[Bar, ...] = ()
    products: Floats | None = None  # more columns for the outcome models

    @property
    def allowed(self) -> Bools:
        return open_arms(self.bars, self.raw, self.trial.n_arms)

    def take(self, patients: Ints) -> Self:
        kept = np.flatnonzero(np.isin(self.rows, patients))
        given = {name: getattr(self, name) for name in ("rows", "start", "raw", "products")}
        parts = {name: values[kept] for name, values in given.items() if values is not None}
        return replace(self, **parts, trial=self.trial.take(kept))

    def arms_for(self, choice: Choice) -> Ints:
        return np.argmax(self.allowed * (1 + np.isin(range(self.trial.n_arms), choice)), axis=1)


def open_arms(bars: Sequence[Bar], raw: Floats, n_arms: int) -> Bools:
    """(patients, arms). A history that would leave no arm leaves them all."""
    allowed = np.ones((len(raw), n_arms), dtype=bool)
    for column, value, arm in bars:
        allowed[raw[:, column] == value, arm] = False
    return allowed | ~allowed.any(axis=1, keepdims=True)


def known_chances(stage: Stage, table: pd.DataFrame, rows: Any = slice(None)) -> Any:
    """The stage's `propensity` for these rows, with columns in place of their names."""
    given = stage.propensity
    if isinstance(given, str):
        return column_of(table, given).to_numpy()[rows]
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        return np.column_stack([column_of(table, name) for name in given])[rows]
    if np.shape(np.asarray(given, dtype=object))[:1] == (len(table),):
        return given.iloc[rows] if hasattr(given, "iloc") else np.asarray(given)[rows]
    return given


def next_stage(
    first: Trial, last: StageTrial, stage: Stage, patients: Histories, fitted: Fitted | None
) -> StageTrial:
    """`first` is the whole trial. A fitted stage brings its own encoding and arms."""
    table, time = patients.table, stage.time or ""
    rows = np.flatnonzero(column_of(table, stage.treatment).notna())
    arm, before = column_of(table, stage.treatment).iloc[rows], np.isin(last.rows, rows)
    if arm.dtype.kind == "f" and not (arm % 1).any():  # only the gaps made them floats
        arm = arm.astype(int)
    start, subset = decision_times(table, time, describe_rows)[rows], first.take(rows)
    y = np.empty(len(rows), dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = subset.event, subset.time - start
    seen = [one.name for one in last.encoder.covariates]
    names = [
        name for name in (*stage.covariates, time) if name not in [*seen, last.stage.treatment]
    ]
    own = pd.DataFrame({name: column_of(table, name).iloc[rows] for name in names})
    with at_stage(stage), rows_numbered(rows if patients.rows is None else patients.rows[rows]):
        if fitted is None:
            given = pd.DataFrame({last.stage.treatment: last.trial.labels[last.trial.arm]})
            earlier = [(last.encoder, last.raw), Encoder.fit(given.astype("category"))]
            parts = [*((one, raw[before]) for one, raw in earlier), Encoder.fit(own)]
            encoder, raw = _joined(parts)
            trial = make_trial(encoder.standardise(raw), y, arm)
            check_training_covariates(own, parts[-1][0], replace(trial, time=subset.time))
            if not patients.screened:
                warn_of_codes(own)
        else:
            encoder, raw = fitted.encoder, Fitted.encode(fitted, table.iloc[rows])
            if patients.screened:  # a file's labels are text
                arm = arm.map({str(label): label for label in fitted.labels.tolist()})
            trial = make_trial(encoder.standardise(raw), y, arm, fitted.labels)
        bars, chances = _bars(raw, trial), known_chances(stage, table, rows)
        if bars and np.ndim(chances) == 2:  # an arm that is not open has no chance, which is fine
            chances = chances + 1e-12 * (chances == 0)
        trial = replace(trial, adjust=subset.adjust, sites=subset.sites)
        design = {"groups": subset.cluster, "sample_weight": subset.weight, "propensity": chances}
        trial = with_design(trial, **design)
    products = _products(last.trial.take(np.flatnonzero(before)))
    return StageTrial(stage, rows, start, encoder, raw, trial, bars, products)


@contextmanager
def at_stage(stage: Stage) -> Iterator[None]:
    """Shared checks speak of one trial, so say which stage it is."""
    place = f"At the stage {stage.treatment!r}:"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except InputError as error:
            raise InputError(f"{place} {error}") from None
    for one in caught:
        warn(f"{place} {one.message}")


def _joined(parts: Sequence[tuple[Encoder, Floats]]) -> tuple[Encoder, Floats]:
    """Earlier covariates keep their categories, though those who come this far may lack some."""
    raw, scale = np.hstack([raw for _, raw in parts]), np.hstack([one.scale for one, _ in parts])
    centre = np.where(np.ptp(raw, axis=0), raw.mean(axis=0), raw[0])
    return Encoder(sum((one.covariates for one, _ in parts), ()), True, centre, scale), raw


def _products(last: Trial) -> Floats | None:
    """The last arm may help some patients more than others, and go on doing so in this stage."""
    arms = np.eye(last.n_arms)[last.arms_by_appearance()[last.arm]]
    arms = 2 * (arms - arms.mean(axis=0))[:, int(last.n_arms == 2) :]
    if arms.shape[1] * last.covariates.shape[1] > _MAX_PRODUCTS:
        return None
    return np.hstack([arm[:, None] * last.covariates for arm in arms.T])


def _bars(raw: Floats, trial: Trial) -> tuple[Bar, ...]:
    """As when the second arms depend on the first, or on the response to it."""
    bars = []
    for column, values in enumerate(raw.T):
        levels = np.unique(values)
        for value in levels if len(levels) == 2 else ():
            counts = np.bincount(trial.arm[values == value], minlength=trial.n_arms)
            barred = (counts == 0) & (counts.sum() * trial.shares >= _SURELY_BARRED)
            bars += [(column, float(value), int(arm)) for arm in np.flatnonzero(barred)]
    return tuple(bars)


def flow_table(stages: Sequence[StageTrial]) -> TextTable:
    """A row for each path through the stages, followed by the paths that go on from it."""
    rows = []

    def follow(path: list[str], patients: Ints) -> None:
        stage, later = stages[len(path)], stages[len(path) + 1 :]
        moved = np.isin(stage.rows, later[0].rows if later else [])
        ends = stage.trial.event & ~moved, ~stage.trial.event & ~moved, moved
        for arm, label in enumerate(map(str, stage.trial.labels.tolist())):
            if (here := np.isin(stage.rows, patients) & (stage.trial.arm == arm)).any():
                counts = [str(np.sum(here & one)) for one in (here, *ends)]
                rows.append([" then ".join([*path, label]), *counts[:3], counts[3] * bool(later)])
                if later:
                    follow([*path, label], stage.rows[here])

    follow([], stages[0].rows)
    header = [" then ".join(one.stage.treatment for one in stages), "patients", "events"]
    title = "The flow of patients, and how each stage ended"
    return TextTable(title, [*header, "censored", "went on"], rows)


def fixed_sequences(
    stages: Sequence[StageTrial],
) -> tuple[dict[str, tuple[Choice, ...]], list[str]]:
    """The sequences that enough patients followed, by name, and the names of those left out."""
    found, left_out = {}, []

    def extend(names: list[str], choices: tuple[Choice, ...], followers: Ints) -> None:
        if len(choices) == len(stages) or not np.isin(stages[len(choices)].rows, followers).any():
            found[" then ".join(names)] = choices + ((),) * (len(stages) - len(choices))
            return
        stage = stages[len(choices)]
        here, trial = np.isin(stage.rows, followers), stage.trial
        groups = [np.flatnonzero(arms).tolist() for arms in np.unique(stage.allowed[here], axis=0)]
        common: list[Choice] = [
            (arm,) for arm in range(trial.n_arms) if all(arm in arms for arms in groups)
        ]
        for choice in common or sorted({tuple(sorted(set(one))) for one in product(*groups[:3])}):
            name = "/".join(str(trial.labels.tolist()[arm]) for arm in choice)
            follow = here & (trial.arm == stage.arms_for(choice))
            if follow.sum() >= min(MIN_PER_ARM, here.sum() / 2 / trial.n_arms) or not choices:
                extend([*names, name], (*choices, choice), stage.rows[follow])
            else:
                left_out.append(" then ".join([*names, name]))

    extend([], (), stages[0].rows)
    return found, left_out
