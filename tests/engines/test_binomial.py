import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, seir, sir

import kermack


def test_exits_compete_in_one_multinomial_draw():
    model = kermack.Model({"I": 10, "A": 0, "B": 0}, {"fast": "I -> A : 3 * I", "slow": "I -> B : I"})
    day = model.simulate(engine="binomial", dt=1, days=1, runs=200_000, seed=1).isel(t=1)
    assert day.I.min() == 0 and (day.I + day.A + day.B == 10).all()
    assert_mean(day.fast, 7.36263)
    assert_mean(day.slow, 2.45421)
    assert_mean((day.fast - 7.36263) * (day.slow - 2.45421), -7.36263 * 2.45421 / 10)


def test_many_exits_each_get_their_share():
    hazards = [0.3, 0.0, 0.05, 0.6, 0.2]
    model = kermack.Model({"I": 500}, {f"f{n}": f"I -> : {h} * I" for n, h in enumerate(hazards)}, engine="binomial")
    day = model.simulate(dt=1, days=1, runs=50_000, seed=1).isel(t=1)
    for n, hazard in enumerate(hazards):
        assert_mean(day[f"f{n}"], 500 * -np.expm1(-sum(hazards)) * hazard / sum(hazards))


def test_daily_moments_match_pomp(shared):
    pomp = pd.read_csv(shared / "simulation" / "seir_binomial_moments_pomp.csv")
    runs = seir().simulate(engine="binomial", dt=0.25, days=200, runs=10_000, seed=1)
    for name in "SEIR":
        ours, mean, sd = runs[name].values[:, 1:], pomp[f"{name}_mean"][1:], pomp[f"{name}_sd"][1:]
        assert np.all(np.abs(ours.mean(axis=0) - mean) <= 4.5 * sd * np.sqrt(2 / 10_000))
        variance_error = ((ours - ours.mean(axis=0)) ** 2).std(axis=0) * np.sqrt(2 / 10_000)
        assert np.all(np.abs(ours.var(axis=0) - sd**2) <= 4.5 * variance_error)


def test_the_attack_rate_tends_to_the_odes_as_the_step_shrinks():
    model = sir(1e9, 1e4, 1, 0.5, engine="binomial", days=150)
    excess = np.array([model.simulate(dt=2.0**-n, seed=1).R[0, -1] / 1e9 - 0.79681 for n in range(5)])
    # The error is of first order, so each halving of the step comes closer to halving it.
    assert np.all(np.diff(excess[1:] / excess[:-1]) < 0) and excess[-1] / excess[-2] == pytest.approx(0.5, abs=0.02)
    assert 0 < excess[-1] < 0.01


def test_a_step_that_distorts_a_stay_is_reported():
    with pytest.warns(kermack.KermackWarning, match=r"I is 2\.54 days where its rates imply 2\.00"):
        sir(1e6, 100, 1, 0.5).simulate(engine="binomial", dt=1)


def test_a_step_that_does_not_divide_a_day_still_lands_on_every_row():
    model = kermack.Model({"I": 1e12}, {"out": "I -> : 0.1 * I"}, engine="binomial")
    with pytest.warns(kermack.KermackWarning, match="steps of 0.25 days"):
        runs = model.simulate(dt=0.3, days=5, seed=1)
    np.testing.assert_allclose(runs.I[0] / 1e12, np.exp(-0.1 * np.arange(6)), rtol=1e-5)


@pytest.mark.parametrize("dt", [1, 0.25, 0.2])
def test_a_window_shorter_than_the_step_is_kept(dt):
    model = kermack.Model({"S": 1000, "V": 0}, {"jab": "S -> V : 2 * S if 100 <= t < 100.5 else 0"})
    assert_mean(model.simulate(engine="binomial", dt=dt, days=102, runs=2000, seed=1).V[:, -1], 632.12056)


def test_a_step_uses_the_rates_at_its_start():
    model = kermack.Model({"A": 0}, {"in": "-> A : 1e12 * t if t <= 2 else 0"}, engine="binomial", dt=1)
    with pytest.warns(kermack.KermackWarning, match="one step after day 2"):
        runs = model.simulate(days=4, seed=1)
    np.testing.assert_allclose(runs["in"][0] / 1e12, [0, 0, 1, 2, 0], atol=1e-4)


def test_fractions_of_people_are_not_rounded_in_silence():
    with pytest.warns(kermack.KermackWarning, match="rounded to 10"):
        sir(infectious=10.4).simulate(engine="binomial")
    with pytest.raises(kermack.KermackError, match="not shares"):
        sir(0.99, 0.01).simulate(engine="binomial")


@pytest.mark.parametrize(
    ("flow", "complaint"),
    [("I -> : I * (3 - t) / 100", "'f' is -.* on day 3.25"), ("-> I : 9 * I", "limit of 1e\\+15")],
)
def test_a_run_that_cannot_go_on_is_refused(flow, complaint):
    with pytest.raises(kermack.KermackError, match=complaint):
        kermack.Model({"I": 100}, {"f": flow}).simulate(engine="binomial", seed=1)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"engine": "binomal"}, "Did you mean 'binomial'"),
        ({"parameters": {"bta": 0.3}}, "Did you mean 'beta'"),
        ({"parameters": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "counts differ"),
        ({"parameters": {"beta": np.nan}}, "finite number"),
        ({"scenario": "masks"}, "no scenario 'masks'"),
        ({"runs": 0}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"dt": 0}, "dt must be"),
        ({"runs": 10**7, "days": 10**5}, "past the limit"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(kermack.KermackError, match=complaint):
        sir().simulate(**options)
