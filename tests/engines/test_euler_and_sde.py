import numpy as np
import pytest
from helpers import assert_mean, sir
from scipy import stats

import kermack


def test_euler_warns_when_a_step_makes_a_compartment_negative():
    with pytest.warns(kermack.KermackWarning, match=r"makes 'I' negative \(-20\) on day 1"):
        runs = kermack.Model({"I": 10}, {"out": "I -> : 3 * I"}).simulate(engine="euler", dt=1, days=3)
    assert runs.I[0].values.tolist() == [10, -20, 40, -80]


def test_the_normal_draws_are_normal_and_independent():
    model = kermack.Model(
        dict.fromkeys("ABC", 100), {"f": "-> A : 0"}, noise=dict.fromkeys("ABC", 1), engine="sde", dt=1
    )
    runs = model.simulate(days=4, runs=250_000, seed=1)
    draws = np.array([np.diff(runs[name]).ravel() for name in "ABC"])
    for own in draws:
        assert stats.kstest(own, "norm").pvalue > 1e-4
        for cut in (3, 4):
            assert_mean(own > cut, stats.norm.sf(cut))
            assert_mean(own < -cut, stats.norm.sf(cut))
    for powers in (draws, draws**2):
        assert np.abs(np.corrcoef(powers) - np.eye(3)).max() < 4 / np.sqrt(draws.shape[1])


@pytest.mark.parametrize(("size", "dt"), [(0.3, 0.01), (3, 0.5)])
def test_multiplicative_noise_is_geometric_brownian_motion_and_stays_positive(size, dt):
    model = kermack.Model({"X": 10}, {"f": "-> X : 0"}, noise={"X": f"{size} * X"}, engine="sde", dt=dt)
    end = model.simulate(days=2, runs=50_000, seed=1).X[:, -1]
    assert end.min() > 0
    assert stats.kstest(np.log(end / 10), stats.norm(-(size**2), size * np.sqrt(2)).cdf).pvalue > 1e-4


def test_the_weak_order_is_one():
    """With so little noise, the mean's error shows through it."""
    model = kermack.Model({"X": 1}, {"f": "-> X : X"}, noise={"X": "0.01 * X"}, engine="sde", days=1)
    errors = [np.e - model.simulate(dt=dt, runs=50_000, seed=1).X[:, -1].mean() for dt in (0.05, 0.025)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.06)


def test_additive_noise_gives_the_ornstein_uhlenbeck_variance():
    model = kermack.Model({"X": 100}, {"in": "-> X : 50", "out": "X -> : 0.5 * X"}, noise={"X": 3}, engine="sde")
    end = model.simulate(days=12, runs=20_000, seed=1).X[:, -1]
    assert_mean(end, 100)
    assert_mean((end - 100) ** 2, 9 / (1 - 0.5 * 0.01 / 2))


def test_noise_that_would_take_people_below_zero_is_warned_of():
    with pytest.warns(kermack.KermackWarning, match="held at 0"):
        assert kermack.Model({"X": 1}, {"f": "-> X : 0"}, noise={"X": 5}).simulate(engine="sde", seed=1).X.min() >= 0


@pytest.mark.parametrize("level", [20, 1e6])
def test_demographic_noise_has_the_variance_that_the_flows_imply(level):
    model = kermack.Model({"X": level}, {"in": f"-> X : {level}", "out": "X -> : X"}, engine="sde")
    end = model.simulate(days=6, runs=20_000, seed=1).X[:, -1]
    assert_mean(end, level)
    assert_mean((end - level) ** 2, level / (1 - 0.01 / 2))


def test_demographic_noise_lets_a_small_outbreak_die_out():
    end = sir(1e6, 1, 0.4, 0.2).simulate(engine="sde", days=40, runs=4000, seed=1).I[:, -1]
    assert_mean(end == 0, 0.5)
