"""How often the 95% intervals hold the truth, and how often the verdict is a false alarm."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from dcprog import Buffered, CVaR, DCProgWarning, RestrictedMean, TreatmentRule
from dcprog.dc import DCA
from dcprog.evaluation import cross_validate
from dcprog.rules import Patients, config_of, fitted_of, prepare_trial
from experiments.draw.tables import Table, with_spread
from experiments.laws.generator import draw_law
from experiments.laws.ordinary import LAWS
from experiments.laws.population import PopulationLaw
from experiments.laws.scenarios import SCENARIOS, rng_for
from experiments.paper.methods import fit_on
from experiments.runner import Experiment, Results, Row
from experiments.validation.seeds import REPORTED
from experiments.validation.worlds import World, of_law, of_scenario

_ROUNDING = 1e-9
KINDS = ("rule", "arm", "gain")  # of interval


@dataclass(frozen=True)
class Case:
    world: World
    n: int
    options: Mapping[str, Any] = field(default_factory=dict)
    buffered: bool = False
    features: Mapping[str, str] = field(default_factory=dict)  # of a drawn law


def _of_drawn(law: PopulationLaw, n: int, **settings: Any) -> Case:
    world = World(lambda size, rng: Patients(*law.sample(size, rng)), lambda: law.truth)
    return Case(world, n, **settings)


def _drawn(replication: int) -> Case:
    law = draw_law(REPORTED, "coverage", replication)
    return _of_drawn(law, 700, features=law.features)


def _large_gain(replication: int) -> Case:
    laws = (draw_law(REPORTED, "gain", replication, attempt) for attempt in count())
    law = next(law for law in laws if law.truth.best_arm_share <= 92)
    return _of_drawn(law, 2000, features=law.features)


def _other_rule(replication: int) -> Case:
    others = [{"method": "ipw"}, {"kernel": "rbf"}, {"shrinkage": 0}, {}]
    law, options = draw_law(REPORTED, "other", replication), others[replication % len(others)]
    return _of_drawn(law, 700, options=options, buffered=not options)


_SCENARIOS = [Case(of_scenario(SCENARIOS[name]), 1000) for name in "1234"]
# Each row's share of the replications, and its case for a given replication.
CASES: dict[str, tuple[float, Callable[[int], Case]]] = {
    "Drawn laws": (1.0, _drawn),
    "Drawn laws with a large gain": (0.2, _large_gain),
    "Drawn laws, other rules": (0.2, _other_rule),
    "A marker reverses it": (0.2, lambda _: Case(of_law(LAWS["a marker reverses it"]), 700)),
    "Early harm in one group": (0.3, lambda _: Case(of_law(LAWS["early harm in one group"]), 700)),
    "The paper's scenarios": (0.2, lambda replication: _SCENARIOS[replication % 4]),
}


@dataclass(frozen=True)
class Settings:
    replications: int = 200
    share_of_n: float = 1.0
    every: int = 1  # a quick run leaves out most cases
    solver: str = "newton"
    starts: int = 2


SIZES = {"full": Settings(), "quick": Settings(1, 0.3, 6)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = [
        {"case": case, "replication": replication}
        for case, (share, _) in list(CASES.items())[:: settings.every]
        for replication in range(round(share * settings.replications))
    ]
    return Experiment("coverage", settings, tasks, replicate)


def replicate(settings: Settings, case: str, replication: int) -> list[Row]:
    return judge(settings, CASES[case][1](replication), rng_for(REPORTED, case, replication))


def judge(settings: Settings, case: Case, rng: np.random.Generator) -> list[Row]:
    """The truth for `learned` is the value of the rule that the user is given, fitted on all."""
    world, truth = case.world, case.world.truth
    criterion = Buffered(world.tau) if case.buffered else CVaR(world.gamma)
    optimizer = DCA(solver=settings.solver, n_starts=settings.starts)
    rule = TreatmentRule(criterion, horizon=world.horizon, optimizer=optimizer, **case.options)
    patients = world.sample(round(case.n * settings.share_of_n), rng)
    with warnings.catch_warnings(record=True, action="always", category=DCProgWarning) as caught:
        study = prepare_trial(config_of(rule), patients)
        only_arm = fitted_of(fit_on(study, rule)).only_arm
        evaluation = cross_validate(study, only_arm)
    doubts = [str(warning.message) for warning in caught if "intervals" in str(warning.message)]
    arms = range(study.trial.n_arms)
    learned, single = truth.values(rule.predict(truth.X)), [truth.values(arm) for arm in arms]
    policies = ["rule", *(f"arm{arm}" for arm in arms), *(f"gain{arm}" for arm in arms)]
    rows = []
    for measure in (criterion, RestrictedMean()):
        values = evaluation.values[evaluation.values.criterion == measure.name]
        own, others = learned[measure.name], np.array([arm[measure.name] for arm in single])
        true = np.array([own, *others, *(own - others)])
        holds = (values.ci_low - _ROUNDING <= true) & (true <= values.ci_high + _ROUNDING)
        errors = (values.value - true).to_numpy()
        row = {
            "criterion": measure.name,
            "warned": any(measure.words in one or "Follow-up" not in one for one in doubts),
            "beats": float(evaluation.beats_every_arm) if measure is criterion else np.nan,
            "only_arm": only_arm,
            "true_gain": round(100 * (own / others.max() - 1), 4),
            **{name: case.features.get(name) for name in ("who", "how")},
            "arm_error": round(errors[2], 4),
            "gap_error": round(errors[2] - errors[1], 4),
        }
        rows.append(row | dict(zip(policies, holds.astype(int), strict=True)))
    return rows


def tables(results: Results) -> dict[str, Table]:
    runs = results.table
    groups = [*runs.groupby("case", sort=False), ("**All**", runs)]
    rows = [
        [str(case), _trials(own), *(pooled(own, kind) for kind in KINDS), *_verdicts(own)]
        for case, own in groups
    ]
    header = ["Trials", "Number", "Rule", "Arms", "Differences", "False “beats”", "True “beats”"]
    kinds = [
        [title, str(kind), _trials(own), pooled(own, *KINDS)]
        for column, title in {"who": "Who benefits", "how": "How"}.items()
        for kind, own in runs.groupby(column)
    ]
    return {
        "coverage": Table(f"Coverage in % (standard error); {results.tally}.", header, rows),
        "coverage-by-kind": Table(
            "The first two rows by kind of law, with all their intervals pooled:",
            ["Drawn", "Kind", "Number", "Coverage"],
            kinds,
            label_columns=2,
        ),
    }


def _held(runs: pd.DataFrame, *kinds: str) -> pd.DataFrame:
    """Whether each interval held. A difference from an arm that the rule equals is left out."""
    columns = runs.filter(regex=rf"^({'|'.join(kinds)})\d*$").astype(float)
    for name in columns.filter(like="gain"):
        columns[name] = columns[name].mask(runs["only_arm"] == int(name.removeprefix("gain")))
    return columns


def pooled(runs: pd.DataFrame, *kinds: str) -> str:
    """The intervals of one trial go together, so the error is taken over trials."""
    by_trial = _held(runs, *kinds).groupby([runs["case"], runs["replication"]])
    hits, tries = by_trial.sum().sum(axis=1), by_trial.count().sum(axis=1)
    share = hits.sum() / tries.sum()
    return with_spread(100 * share, 100 * np.linalg.norm(hits - share * tries) / tries.sum(), 1)


def _trials(runs: pd.DataFrame) -> str:
    return str(runs["beats"].count())


def _verdicts(runs: pd.DataFrame) -> list[str]:
    gains = runs["true_gain"] > 0
    return [f"{own['beats'].sum():.0f} of {_trials(own)}" for own in (runs[~gains], runs[gains])]
