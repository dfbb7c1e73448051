import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from dcprog import CVaR
from experiments.laws.scenarios import EXAMPLE, SCENARIOS, rng_for
from experiments.laws.truth import best_linear_value, share_of_best

# V, V¹ and V² of the best linear rule, of treating all and of treating none, and the censored
# share: from a separate implementation of the printed models, on 4 million draws.
TRUE = {
    "1": ((4.17, 0.1160, 0.727), (2.39, 0.0503, 0.441), (2.87, 0.0397, 0.419), 0.447),
    "2": ((7.27, 0.1962, 0.446), (7.12, 0.1661, 0.428), (4.21, 0.0592, 0.259), 0.374),
    "3": ((5.60, 0.1230, 0.531), (5.47, 0.0839, 0.478), (1.70, 0.0405, 0.325), 0.496),
    "4": ((4.36, 0.3095, 0.848), (4.03, 0.2357, 0.726), (3.61, 0.2742, 0.795), 0.254),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_values_and_censoring(name):
    scenario, (best, everyone, no_one, censored) = SCENARIOS[name], TRUE[name]
    population = scenario.population(1_000_000, rng_for("test", name))
    reached = [population.linear_values(rule)[aim] for aim, rule in scenario.best_rules.items()]
    assert reached == pytest.approx(best, rel=0.015)
    for treat, expected in ((True, everyone), (False, no_one)):
        assert list(population.values(treat).values()) == pytest.approx(expected, rel=0.015)
    sample = scenario.sample(200_000, rng_for("test", name))
    assert 1 - sample.y["event"].mean() == pytest.approx(censored, abs=0.004)


@pytest.mark.parametrize(("aim", "mu", "sigma"), [("rmst", 1, 1), ("cvar", 0.95, 0.5)])
def test_the_example_against_the_lognormal_formulas(aim, mu, sigma):
    def tail(share):
        return np.exp(mu + sigma**2 / 2) * norm.cdf(norm.ppf(share) - sigma)

    failed = brentq(lambda share: tail(share) / share - EXAMPLE.tau, 1e-9, 0.5)
    values = EXAMPLE.population(1_000_000, rng_for("test")).linear_values(EXAMPLE.best_rules[aim])
    assert values["rmst"] == pytest.approx(tail(1), rel=0.005)
    assert values["cvar"] == pytest.approx(tail(EXAMPLE.gamma), rel=0.005)
    assert 1 - values["buffered"] == pytest.approx(failed, rel=0.02, abs=5e-5)


def test_values_are_the_papers_empirical_formulas():
    population = SCENARIOS["1"].population(2000, rng_for("test"))
    time, values = population.treated, population.values(True)
    below = time <= np.quantile(time, population.gamma, method="inverted_cdf")
    assert values["cvar"] == pytest.approx(np.mean(time * below))
    c = np.linspace(0, 5, 2001)[:, None]
    buffered = 1 - np.maximum(0, c * (population.tau - time) + 1).mean(axis=1).min()
    assert values["buffered"] == pytest.approx(buffered, abs=1e-4)


def test_the_best_rule_at_another_level_beats_a_sweep_of_directions():
    criterion, size = CVaR(0.75), 20_000
    shares = [
        share_of_best("4", criterion, lambda X, a=a: X[:, :2] @ [np.cos(a), np.sin(a)] > 0, size)
        for a in np.linspace(-np.pi, np.pi, 37)
    ]
    assert 0.99 < max(shares) <= 1.002
    assert best_linear_value("4", criterion, size) > 3 * best_linear_value("4", CVaR(0.25), size)
