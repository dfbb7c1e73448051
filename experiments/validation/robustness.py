"""Double robustness: the bias of a fixed rule's estimated value, when some models are wrong."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from dcprog import Buffered, CVaR, RestrictedMean
from dcprog.rules.criteria import Criterion, estimate
from dcprog.survival import Nuisances, make_trial, score_trial
from experiments.arrays import Bools, Floats
from experiments.draw.style import MEASURES
from experiments.draw.tables import Table, mean_and_error
from experiments.laws.scenarios import Rng, Scenario, rng_for
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED

# In this world "logistic" and "cox" are right. The others ignore the covariates, and are wrong.
_MODELS = {
    "none": Nuisances("aipw", "logistic", "cox", "cox"),
    "outcome": Nuisances("aipw", "logistic", "cox", "km"),
    "censoring and propensity": Nuisances("aipw", "constant", "km", "cox"),
    "all three": Nuisances("aipw", "constant", "km", "km"),
}
_RULE = (0.0, 0.0, 1.0, 0.0)


def _event_time(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return rng.exponential(np.exp(X @ [0.8, 0, 0.3] + 0.5 * arm * X[:, 1]))


def _censoring_time(X: Floats, arm: Bools, rng: Rng) -> Floats:
    return rng.exponential(np.exp(1.2 + 0.6 * X[:, 0] - 0.2 * arm))


def _propensity(X: Floats) -> Floats:
    return expit(0.6 * X[:, 0] + 0.6 * X[:, 1])


_WORLD = Scenario(
    "proportional", _event_time, _censoring_time, 0.5, 0.25, {}, 2.0, propensity=_propensity
)


@dataclass(frozen=True)
class Settings:
    replications: int = 50
    sizes: tuple[int, ...] = (250, 1000, 4000, 16_000)
    test_size: int = 4_000_000


SIZES = {"full": Settings(), "quick": Settings(2, (200, 800), 10_000)}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(n=settings.sizes, replication=range(settings.replications))
    return Experiment("robustness", settings, tasks, replicate)


def replicate(settings: Settings, n: int, replication: int) -> list[Row]:
    """Each criterion's error, as a share of its true value."""
    sample = _WORLD.sample(n, rng_for(REPORTED, "robustness", n, replication))
    trial, truth = make_trial(sample.X, sample.y, sample.treatment), _truth(settings.test_size)
    treat = (_RULE[0] + sample.X @ _RULE[1:] > 0).astype(np.intp)
    criteria: list[Criterion] = [RestrictedMean(), CVaR(_WORLD.gamma), Buffered(_WORLD.tau)]
    rows = []
    for wrong, models in _MODELS.items():
        scores = score_trial(trial, _WORLD.horizon, models, seed=0).scores
        errors = {c.name: estimate(c, scores, treat).value / truth[c.name] - 1 for c in criteria}
        rows.append({"wrong": wrong, **errors})
    return rows


@cache
def _truth(size: int) -> dict[str, float]:
    return _WORLD.population(size, rng_for("truth", _WORLD.name)).linear_values(_RULE)


def tables(results: Results) -> dict[str, Table]:
    sizes, errors = results.settings["sizes"], results.table.groupby(["wrong", "n"])
    rows = [
        [
            wrong,
            name,
            *(mean_and_error(100 * errors.get_group((wrong, n))[key], 1, True) for n in sizes),
        ]
        for wrong in _MODELS
        for key, name in MEASURES.items()
    ]
    caption = (
        "Bias in % of the true value: means (standard errors) over "
        f"{results.settings['replications']} replications at each size; {results.tally}."
    )
    header = ["Wrong models", "On", *(f"n = {n:,}" for n in sizes)]
    return {"robustness": Table(caption, header, rows, label_columns=2)}
