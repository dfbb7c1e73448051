"""Repeated five-fold cross-validation on ACTG 175, with everything fitted on the training folds."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from dcprog import Buffered, CVaR, RestrictedMean
from dcprog.survival import WeightedScores
from experiments.arrays import Bools, Floats
from experiments.laws.scenarios import Rule, rng_for
from experiments.paper.actg175 import Patients, load_patients
from experiments.paper.baselines import Options, csf, csf_o
from experiments.paper.methods import Sampling, weighted_rule
from experiments.paper.training import Training
from experiments.runner import Experiment, Row, grid

Measure = RestrictedMean | CVaR | Buffered
_FORMS = ("printed", "centred")
_RIVALS = {"se_against_csf": "CSF", "se_against_csf_o": "CSF-O"}


@dataclass(frozen=True)
class Settings:
    repetitions: int = 50
    folds: int = 5
    horizon: float = 1000.0
    gammas: tuple[float, ...] = (0.1, 0.25, 0.5)
    taus: tuple[float, ...] = (460.0, 920.0)
    trees: int = 400
    sampling: Sampling = Sampling()

    @property
    def robust(self) -> list[CVaR | Buffered]:
        return [*map(CVaR, self.gammas), *map(Buffered, self.taus)]


SIZES = {
    "full": Settings(),
    "quick": Settings(2, trees=100, sampling=Sampling(0.5, 15)),
    "tiny": Settings(1, 2, trees=30, sampling=Sampling(0.5, 3)),
}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    tasks = grid(repetition=range(settings.repetitions))
    return Experiment("table1", settings, tasks, partial(replicate, patients=load_patients()))


def replicate(settings: Settings, repetition: int, patients: Patients) -> list[Row]:
    """Each rule's cross-validated measures, and the standard errors, over patients, of its
    paired differences from CSF and CSF-O."""
    rng, n = rng_for("table1", repetition), len(patients.arm)
    fold = rng.permutation(n) % settings.folds
    terms: dict[tuple[str, Measure, str], Floats] = defaultdict(lambda: np.empty(n))
    for k in range(settings.folds):
        rest, held = fold != k, fold == k
        training = Training(
            patients.X[rest],
            patients.y[rest],
            patients.arm[rest],
            settings.horizon,
            seed=int(rng.integers(2**30)),
            randomised=True,
        )
        test = Patients(patients.X[held], patients.y[held], patients.arm[held])
        for key, values in held_out_terms(settings, training, test).items():
            terms[key][held] = values
    return [
        {
            "method": method,
            "measure": _label(measure),
            "form": form,
            "value": values.mean(),
            **{
                column: np.std(values - terms[rival, measure, form], ddof=1) / np.sqrt(n)
                for column, rival in _RIVALS.items()
            },
        }
        for (method, measure, form), values in terms.items()
    ]


def held_out_terms(
    settings: Settings, training: Training, test: Patients
) -> dict[tuple[str, Measure, str], Floats]:
    time = np.minimum(test.y["time"], settings.horizon)
    weight = training.weight_of(test.X, test.y, test.arm)
    received = np.where(test.arm, training.arm.mean(), 1 - training.arm.mean())
    measures: list[Measure] = [RestrictedMean(), *settings.robust]
    terms: dict[tuple[str, Measure, str], Floats] = {}
    for method, rule in _learn_rules(settings, training).items():
        follows, treat = rule(test.X) == test.arm, rule(training.X)
        for measure in measures:
            knot = fitted_knot(measure, training, treat)
            both = patient_terms(measure, knot, time, follows * weight, follows / received)
            terms |= {(method, measure, form): one for form, one in zip(_FORMS, both, strict=True)}
    return terms


def fitted_knot(measure: Measure, training: Training, treat: Bools) -> float:
    """The paper's α, or τ + 1/c, from the training folds. Infinity stands for c = 0."""
    trial = training.trial
    knots = np.union1d(trial.time, training.horizon)
    shortfall = WeightedScores(knots, trial.time, trial.arm, training.weight).shortfall(
        treat.astype(np.intp)
    )
    pieces = measure.pieces(knots)
    values = pieces.values(shortfall)
    best = np.isclose(values, values.max(), rtol=1e-12, atol=0).argmax()  # the first of any tie
    read = pieces.weights[[best]].indices
    return float(knots[read[0]]) if len(read) else np.inf


def patient_terms(
    measure: Measure, knot: float, time: Floats, weight: Floats, arm_weight: Floats
) -> tuple[Floats, Floats]:
    """Each patient's term of V, V¹ or M²: as printed, and centred.

    `weight` is 1{A = d}Δ/(πG) and `arm_weight` is 1{A = d}/π. Both have mean 1, so the centred
    form leaves constants unweighted: it estimates the same quantity with less noise.
    """
    if isinstance(measure, Buffered):
        if np.isinf(knot):
            return weight, np.ones_like(weight)
        failure = weight * np.maximum(knot - time, 0) / (knot - measure.tau)
        return failure, failure
    shortfall = weight * np.maximum(knot - time, 0)
    if isinstance(measure, CVaR):
        return arm_weight * measure.gamma * knot - shortfall, measure.gamma * knot - shortfall
    return weight * time, knot - shortfall


def _learn_rules(settings: Settings, training: Training) -> dict[str, Rule]:
    options = Options(gamma=0.5, trees=settings.trees)
    rules = {"CSF": csf(training, options), "CSF-O": csf_o(training, options)}
    optimizer = settings.sampling.optimizer(len(training.arm))
    for criterion in settings.robust:
        name = f"{type(criterion).__name__} {criterion.level:g}"
        rules[name] = weighted_rule(training, criterion, optimizer).predict
    return {
        **rules,
        "All ZDV+ddI": lambda X: np.ones(len(X), dtype=bool),
        "All ddI": lambda X: np.zeros(len(X), dtype=bool),
    }


def _label(measure: Measure) -> str:
    return measure.name if measure.level is None else f"{measure.name} {measure.level:g}"
