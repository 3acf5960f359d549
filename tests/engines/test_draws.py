"""The hand-written samplers against the exact distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

import kermack
from kermack.engines.draws import POISSON_TRIALS, draw_binomials, new_draws
from kermack.engines.random import run_keys

COUNT = 2_000_000


@numba.njit
def _draw_all(draws, count):
    draw_binomials(draws, count)


def drawn(trials, chances, count=COUNT):
    draws = new_draws(count)
    draws.trials[:count], draws.chances[:count], draws.keys[:count] = trials, chances, run_keys(5, count)
    _draw_all(draws, count)
    return draws.drawn[:count]


def assert_follows(values, exact):
    """A chi-squared test on bins that reach to one in 100,000 in each tail, and a test of those tails alone."""
    tail = 10.0 ** np.arange(-5, -1.9, 0.5)
    cuts = np.unique(exact.ppf([*tail, *np.linspace(0.02, 0.98, 49), *(1 - tail)]))
    expected = len(values) * np.diff([0, *exact.cdf(cuts), 1])
    seen = np.bincount(np.searchsorted(cuts, values), minlength=len(expected))
    assert np.all(values == np.rint(values)) and not seen[expected == 0].any()
    large = expected > 5
    assert stats.chi2.sf(((seen - expected)[large] ** 2 / expected[large]).sum(), max(large.sum() - 1, 1)) > 1e-4
    for end in (0, -1):
        assert (
            stats.poisson(expected[end]).ppf(1e-5) <= seen[end] <= stats.poisson(expected[end]).isf(1e-5)
            or not expected[end]
        )


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.3), (2, 0.5), (5, 0.9), (10, 1e-4), (59, 0.5), (60, 0.5), (62, 0.51), (100, 0.29), (100, 0.31)],
        *[(100, 0.69), (763, 0.03), (1000, 0.5), (1000, 0.9999), (1e5, 0.002), (1e6, 2.99e-5), (1e6, 3.01e-5)],
        *[(1e6, 0.3), (1.4e9, 1e-10), (1.4e9, 1e-7), (8e9, 0.5), (8e9, 1 - 1e-8), (1e13, 1e-3)],
    ],
)
def test_binomial_draws_follow_the_binomial(trials, chance):
    assert_follows(drawn(trials, chance), stats.binom(int(trials), chance))


@pytest.mark.parametrize("mean", [1e-3, 0.8, 7, 29.9, 30.1, 55, 1e3, 1e6])
def test_arrivals_follow_the_poisson(mean):
    assert_follows(drawn(POISSON_TRIALS, mean / POISSON_TRIALS), stats.poisson(mean))


def test_certain_outcomes_are_certain():
    assert drawn([0, 0, 7, 7, 8e9, 8e9, 1, 1], [0, 1, 0, 1, 0, 1, 1e-300, 1], 8).tolist() == [0, 0, 0, 7, 0, 8e9, 0, 1]


def test_a_draw_does_not_depend_on_its_neighbours():
    random = np.random.default_rng(1)
    trials, chances = np.floor(10 ** random.uniform(0, 7, 8000)), random.random(8000)
    mixed = drawn(trials, chances, 8000)
    for place in range(0, 8000, 97):
        assert drawn(trials[place], chances[place], 8000)[place] == mixed[place]


def test_draws_are_independent_across_runs_flows_and_steps():
    model = kermack.Model({"A": 0, "B": 0}, {"a": "-> A : 30", "b": "-> B : 30"}, engine="binomial", dt=1)
    runs = model.simulate(runs=2000, days=500, seed=1)
    a, b = ((runs[flow].values[:, 1:] - 30) / np.sqrt(30) for flow in "ab")
    for products in (a * b, a[1:] * a[:-1], a[:, 1:] * a[:, :-1], a[:, 1:] * b[:, :-1], a[1:, 1:] * a[:-1, :-1]):
        assert abs(products.mean()) < 4 / np.sqrt(products.size)
    assert a.sum(axis=1).var() / 500 == pytest.approx(1, abs=4 * np.sqrt(2 / 2000))
