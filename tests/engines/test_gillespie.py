import numpy as np
import pytest
from helpers import assert_mean, sir
from scipy import linalg, stats

import kermack


def assert_poisson(counts, mean):
    counts = np.asarray(counts)
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("1 + sin(2 * pi * t) if t < 0.5 else 0", 0.5 + 1 / np.pi),
        ("0 if t < 10 else 1.5", 3),
        ("max(0, t - 10)", 2),
        ("exp(-((t - 5.4) / 0.01)^2) / 0.01", np.sqrt(np.pi)),
        ("t^2 / (1 + t^2) / 10", (12 - np.arctan(12)) / 10),
    ],
)
def test_arrivals_at_a_rate_that_varies_in_time_are_poisson(rate, mean):
    runs = kermack.Model({"A": 0}, {"f": f"-> A : {rate}"}).simulate(engine="gillespie", days=12, runs=40_000, seed=1)
    assert_poisson(runs.A[:, -1], mean)


def test_a_small_epidemic_follows_its_master_equation():
    states = [(s, i) for s in range(7) for i in range(9 - s)]
    generator = np.zeros((len(states), len(states)))
    for row, (s, i) in enumerate(states):
        for target, rate in (((s - 1, i + 1), 1.5 * s * i / 8), ((s, i - 1), 0.5 * i)):
            if rate:
                generator[row, [row, states.index(target)]] += -rate, rate
    expected = 200_000 * linalg.expm(2 * generator)[states.index((6, 2))]
    end = sir(6, 2, 1.5, 0.5).simulate(engine="gillespie", days=2, runs=200_000, seed=1).isel(t=2)
    seen = np.array([((s == end.S) & (i == end.I)).sum() for s, i in states])
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-4


def test_a_rate_in_both_time_and_state_gives_the_exact_survival():
    model = kermack.Model({"I": 50}, {"out": "I -> : 0.2 * t * I"})
    left, chance = model.simulate(engine="gillespie", days=3, runs=20_000, seed=1).I[:, -1], np.exp(-0.9)
    assert_mean(left, 50 * chance)
    assert_mean((left - 50 * chance) ** 2, 50 * chance * (1 - chance))


def test_a_flow_stops_when_its_source_is_empty():
    runs = kermack.Model({"S": 20, "V": 0}, {"jab": "S -> V : 10"}).simulate(
        engine="gillespie", days=10, runs=50, seed=1
    )
    assert runs.S.min() == 0 and (runs.V[:, -1] == 20).all()


def test_a_run_that_would_take_hours_is_refused_first():
    with pytest.raises(kermack.KermackError, match=r"hours.*--engine binomial"):
        sir(8e9, 100).simulate(engine="gillespie", days=300, runs=100)


def test_fractions_of_people_are_refused():
    with pytest.raises(kermack.KermackError, match="moves a fraction"):
        kermack.Model({"A": 5, "B": 0}, {"f": "A -> 0.5 B : A"}).simulate(engine="gillespie")
