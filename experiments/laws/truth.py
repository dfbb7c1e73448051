"""A rule's true value as a share of the best linear rule's, at any γ or τ."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from dcprog import Buffered, CVaR
from experiments.laws.scenarios import SCENARIOS, Population, Rule, rng_for


def share_of_best(scenario: str, criterion: CVaR | Buffered, rule: Rule, size: int) -> float:
    """Both values are read from one fixed population of `size` patients."""
    population = _at_level(scenario, criterion, size)
    value = population.values(rule(population.X))[criterion.name]
    return value / best_linear_value(scenario, criterion, size)


@cache
def best_arm_share(scenario: str, criterion: CVaR | Buffered, size: int) -> float:
    """Of the arm that is truly best for everyone, which a trial can only guess."""
    return max(share_of_best(scenario, criterion, _always(arm), size) for arm in (False, True))


def _always(arm: bool) -> Rule:
    return lambda X: np.full(len(X), arm)


@cache
def best_linear_value(scenario: str, criterion: CVaR | Buffered, size: int) -> float:
    population, known = _at_level(scenario, criterion, size), SCENARIOS[scenario].best_rules

    def loss(rule: np.ndarray) -> float:
        return -population.linear_values(tuple(rule))[criterion.name]

    start = min(map(np.array, known.values()), key=loss)
    if len(set(known.values())) == 1:  # one arm dominates at each x, so one rule serves all levels
        return -loss(start)
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "maxfev": 150}
    return -float(minimize(loss, start, method="Nelder-Mead", options=options).fun)


def _at_level(scenario: str, criterion: CVaR | Buffered, size: int) -> Population:
    if isinstance(criterion, CVaR):
        return replace(_population(scenario, size), gamma=criterion.gamma)
    return replace(_population(scenario, size), tau=criterion.tau)


@cache
def _population(scenario: str, size: int) -> Population:
    return SCENARIOS[scenario].population(size, rng_for("truth", scenario))
