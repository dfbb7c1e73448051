"""The tail against the mean: each weight's rule, and the frontier's intervals."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from dcprog import CVaR, TreatmentRule, frontier
from dcprog.dc import DCA
from experiments.arrays import Ints
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.generator import draw_law, operation_law
from experiments.laws.population import GAMMA, HORIZON, TIMES, PopulationLaw, Truth
from experiments.laws.scenarios import rng_for
from experiments.runner import Experiment, Results, Row, grid
from experiments.validation.seeds import REPORTED


@dataclass(frozen=True)
class Settings:
    replications: int = 24
    n: int = 3000
    weights: tuple[float, ...] = (0.0, 0.25, 0.5, 0.75, 1.0)


SIZES = {"full": Settings(), "quick": Settings(1, 300, (0.5,))}


def experiment(size: str) -> Experiment:
    settings = SIZES[size]
    return Experiment("trade_off", settings, grid(draw=range(settings.replications)), replicate)


def replicate(settings: Settings, draw: int) -> list[Row]:
    law = _law(draw)
    truth, (X, y, arm) = law.truth, law.sample(settings.n, rng_for(REPORTED, "trade-off", draw))
    rule = TreatmentRule(horizon=HORIZON, optimizer=DCA(solver="newton"))
    points = frontier(rule, X, y, treatment=arm, mean_weights=settings.weights)
    rows = []
    for weight, (_, point) in zip(settings.weights, points.iterrows(), strict=False):
        rule.set_params(criterion=CVaR(GAMMA, weight)).fit(X, y, treatment=arm)
        arms, best = rule.predict(truth.X), best_blend(truth, weight)
        true = truth.values(arms)
        errors = point["tail"] - true["cvar"] / GAMMA, point["mean"] - true["rmst"]
        rows.append(
            {
                "weight": weight,
                "share": 100 * blend(truth, arms, weight) / best,
                "arm_share": 100 * max(blend(truth, a, weight) for a in range(truth.n_arms)) / best,
                "tail_covered": abs(errors[0]) <= 1.96 * point.tail_std_error,
                "mean_covered": abs(errors[1]) <= 1.96 * point.mean_std_error,
            }
        )
    return rows


def _law(draw: int) -> PopulationLaw:
    """One in four is the operation. In the others, the mean's best rule loses 3% of the tail."""
    laws = (draw_law(REPORTED, "trade-off", draw, attempt) for attempt in count())
    if draw % 4 == 3:
        return operation_law()
    return next(law for law in laws if law.truth.mean_rule_share <= 97)


def blend(truth: Truth, arms: Ints | int, weight: float) -> float:
    values = truth.values(arms)
    return (1 - weight) * values["cvar"] + weight * GAMMA * values["rmst"]


def best_blend(truth: Truth, weight: float) -> float:
    """At each knot the blend is a sum over patients, so each takes their own best arm."""
    before, after = truth.failed_by[..., :-1], truth.failed_by[..., 1:]
    shortfall = np.cumsum((before + after) * np.diff(TIMES) + before - after, axis=-1) / 2
    cost = (1 - weight) * shortfall + weight * GAMMA * shortfall[..., -1:]
    knot = np.argmax((1 - weight) * GAMMA * TIMES[1:] - cost.min(axis=0).mean(axis=0))
    return blend(truth, cost[..., knot].argmin(axis=0), weight)


def tables(results: Results) -> dict[str, Table]:
    rows = [
        [
            f"{weight:g}",
            *(mean_and_error(own[share], 1) for share in ("arm_share", "share")),
            *(number(100 * own[f"{what}_covered"].mean(), 0) for what in ("tail", "mean")),
        ]
        for weight, own in results.table.groupby("weight")
    ]
    caption = (
        "Each weight's own criterion, in % of the best rule's (standard error), and the coverage "
        f"of the frontier's intervals in %, at n = {results.settings['n']:,}; {results.tally}."
    )
    header = ["Mean weight", "Best arm", "The rule", "Covers the tail", "Covers the mean"]
    return {"trade_off": Table(caption, header, rows)}
