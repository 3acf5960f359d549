"""What must hold whichever engine runs the model."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, sir

import kermack

STOCHASTIC = ["binomial", "gillespie", "sde"]
ENGINES = ["ode", "euler", *STOCHASTIC]


@pytest.mark.parametrize("engine", STOCHASTIC)
@pytest.mark.parametrize("noise", [{}, {"S": "0.1 * S", "I": "0.2 * I", "R": "sqrt(R)"}])
def test_a_run_is_the_same_in_any_batch_and_seeds_share_none(engine, noise):
    model = sir(engine=engine, days=30, noise=noise)
    few, many = model.simulate(runs=10, seed=1, threads=1), model.simulate(runs=300, seed=1, threads=2)
    assert few.identical(many.isel(run=slice(10)))
    other = model.simulate(runs=300, seed=2)
    assert len({tuple(run) for run in [*many.I.values, *other.I.values]}) == 600


@pytest.mark.parametrize("engine", ENGINES)
def test_scenarios_share_their_noise(engine):
    idle = [{"from": 12.3, "until": 40, "scale": {"beta": 1}}, {"from": 20, "set": {"gamma": 0.1}}]
    model = sir(
        9990,
        10,
        engine=engine,
        scenarios={"masks": [{"from": 30, "until": 60.5, "scale": {"beta": 0.5}}], "idle": idle},
    )
    baseline, masks, idle = (model.simulate(runs=50, seed=1, scenario=name) for name in (None, "masks", "idle"))
    assert idle.equals(baseline)
    assert masks.sel(t=slice(30)).equals(baseline.sel(t=slice(30)))
    assert masks.infection.sel(t=31).sum() < 0.6 * baseline.infection.sel(t=31).sum()


@pytest.mark.parametrize("engine", ENGINES)
def test_awkward_sizes(engine):
    huge = sir(8e9, 24.999999999999996, 0.5, 0.1, engine=engine).simulate(
        days=10 if engine == "gillespie" else 150, seed=1
    )
    assert huge.I[0, 0] == (25 if engine in ("binomial", "gillespie") else pytest.approx(25))
    np.testing.assert_allclose(huge.S + huge.I + huge.R, 8e9 + 25, rtol=1e-12)
    assert huge.R[0, -1] > (100 if engine == "gillespie" else 7.9e9)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rate", ["beta * S * (C @ (I / N))", "beta / N * S * I", "beta / N * S * I * (2 + sin(t))"])
def test_an_empty_group_gives_no_nan(engine, rate):
    parameters = {"beta": 0.1, "C": [[2, 1], [1, 2]]}
    model = kermack.Model(
        {"S": [90, 0], "I": [10, 0]}, {"f": f"S -> I : {rate}"}, strata={"age": ["a", "b"]}, parameters=parameters
    )
    runs = model.simulate(engine=engine, days=20, seed=1)
    assert (runs["I[b]"] == 0).all() and 10 < runs["I[a]"][0, -1] <= 100 + 1e-9


@pytest.mark.parametrize("engine", ENGINES)
def test_the_force_of_infection_follows_the_rows_of_the_contact_matrix(engine):
    """Nobody is used up here, so the first day's count is the force times the susceptible."""
    model = kermack.Model(
        {"S": [1000, 3960], "I": [0, 40], "X": 0},
        {"f": "-> X : beta * S * (C @ (I / (S + I)))"},
        strata={"age": ["young", "old"]},
        parameters={"beta": 0.5, "C": [[8, 4], [1, 6]]},
    )
    day = model.simulate(engine=engine, days=1, runs=4000, seed=1).isel(t=1)
    assert_mean(day["f[young]"], 1000 * 0.04 * 0.5, 1e-9)
    assert_mean(day["f[old]"], 3960 * 0.06 * 0.5, 1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_deep_trough_never_gives_negative_people_or_a_half_filled_array(engine):
    flows = {"in": "-> I : (0.1 if t < 40 else 2.1) * I", "out": "I -> : 1.1 * I"}
    runs = kermack.Model({"I": 100}, flows, noise={"I": "0.1 * I"}).simulate(
        engine=engine, days=70, runs=20, dt=0.01, seed=1
    )
    assert runs.to_array().min() >= 0 and np.isfinite(runs.to_array()).all()
    if engine in ("binomial", "gillespie"):
        assert (runs.I[:, -1] == 0).all()
    else:
        assert np.log(runs.I[:, -1] / 100).mean() == pytest.approx(-10, abs=1.2)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_flow_with_several_ends_keeps_its_proportions_and_overdraws_none(engine):
    model = kermack.Model({"A": 101, "B": 30, "C": 0}, {"pair": "2 A + B -> 3 C : 0.001 * A * B"})
    runs = model.simulate(engine=engine, days=300, runs=20, seed=1)
    moved = runs.pair.cumsum("t")
    np.testing.assert_allclose([runs.A, runs.B, runs.C], [101 - 2 * moved, 30 - moved, 3 * moved], atol=1e-6)
    assert runs.B.min() >= 0 and runs.C[:, -1].min() > 89


@pytest.mark.parametrize("engine", ENGINES)
def test_events_set_compartments_and_parameters(engine):
    events = {
        "dose": {"when": "t >= 2", "set": {"A": "A + B", "B": 0}},
        "open": {"when": "t >= 3.5", "set": {"rate": 1e4}},
        "never": {"when": "t >= 0", "set": {"B": 1e6}, "at_start": False},
    }
    tables = {"parameters": {"rate": 0}, "derived": {"twice": "2 * rate"}, "show": ["twice"], "events": events}
    runs = kermack.Model({"A": 1, "B": 7}, {"f": "-> B : rate"}, **tables).simulate(
        engine=engine, days=4, runs=400, seed=1
    )
    assert runs.A[0].values.tolist() == [1, 1, 8, 8, 8]
    assert runs.twice[0].values.tolist() == [0, 0, 0, 0, 2e4]
    assert_mean(runs.B[:, 4], 5000, 1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_fires_each_time_its_test_turns_true(engine):
    events = {"full": {"when": "A >= 100", "set": {"A": "A - 100", "B": "B + 100"}}}
    runs = kermack.Model({"A": 0, "B": 0}, {"f": "-> A : 35"}, events=events).simulate(engine=engine, days=30, seed=1)
    assert runs.A.max() < 100
    np.testing.assert_allclose(runs.A + runs.B, runs.f.cumsum("t"), atol=1e-6)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_runs_approach_the_ode_as_the_population_grows(engine):
    def distance(people):
        model = sir(0.99 * people, 0.01 * people, 0.5, 0.2, days=30, dt=0.01)
        runs = model.simulate(engine=engine, runs=100, seed=1)
        return float(np.sqrt(((runs.I - model.simulate().I[0]) ** 2).mean())) / people

    assert distance(1e3) / distance(1e5) == pytest.approx(10, rel=0.35)


def test_binomial_approaches_gillespie_as_the_step_shrinks():
    model = sir(190, 10, 1, 0.5, days=5)
    exact = model.simulate(engine="gillespie", runs=100_000, seed=1).R[:, -1]
    gaps = [
        exact.mean() - model.simulate(engine="binomial", dt=dt, runs=100_000, seed=2).R[:, -1].mean()
        for dt in (0.25, 0.125, 0.0625)
    ]
    error = exact.std() * np.sqrt(2 / 100_000)
    assert abs(gaps[0]) > 20 * error
    assert abs(gaps[0] - 2 * gaps[1]) < 0.1 * abs(gaps[0]) + 6 * error
    assert abs(gaps[1] - 2 * gaps[2]) < 0.1 * abs(gaps[1]) + 6 * error


def exact_sir(engine, **options):
    """The error on day 20 for a model with a closed form (Bohner, Streipert and Torres 2019)."""
    model = kermack.Model({"S": 990, "I": 10}, {"f": "S -> I : 0.5 * S * I / (S + I)", "g": "I -> : 0.2 * I"})
    growth, ratio = np.exp(0.3 * 20), 10 / 990
    return abs(
        model.simulate(engine=engine, days=20, **options).S[0, -1]
        - 990 * ((1 + ratio) / (1 + ratio * growth)) ** (0.5 / 0.3)
    )


def test_euler_is_of_first_order():
    assert np.log2(exact_sir("euler", dt=0.02) / exact_sir("euler", dt=0.01)) == pytest.approx(1, abs=0.02)


def test_the_ode_solver_is_of_fifth_order(monkeypatch):
    from kermack.engines.system import System

    errors = []
    for step in (0.25, 0.125):
        monkeypatch.setattr(System, "longest_step", step)
        errors.append(exact_sir("ode", tolerance=1e-2))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.6)


@pytest.mark.parametrize("engine", ["euler", "gillespie", "sde"])
def test_a_model_is_fitted_on_any_engine(engine):
    rate = {"rate": {"prior": "gamma(2, 0.1)"}}
    model = kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters=rate, observe={"cases": "normal(f, 0.4)"}, dt=0.5)
    fit = model.fit(pd.DataFrame({"day": [1, 2, 3], "cases": [18, 25, 20]}), engine=engine, seed=1, draws=400)
    # The counts are all but known, so on a stochastic engine the posterior is close to the conjugate one.
    expected, sd = (21, 0.4 / np.sqrt(3)) if engine == "euler" else (65 / 3.1, np.sqrt(65) / 3.1)
    assert_mean(fit.posterior.rate.mean("draw"), expected, 0.02)
    assert fit.posterior.rate.std() == pytest.approx(sd, rel=0.1)
    assert_mean(fit.forecast(2, runs=500).reported_cases[:, -1], expected, 0.05)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("when", "first_row"), [("t == 3", 3), ("3 <= t", 3), ("t > 3", 4), ("t <= 0", 0), ("t == 2.1", 3)]
)
def test_an_event_at_an_instant_fires_once(engine, when, first_row):
    model = kermack.Model({"A": 0}, {"f": "-> A : 0"}, events={"e": {"when": when, "set": {"A": "A + 1"}}})
    assert model.simulate(engine=engine, days=5, seed=1).A[0].values.tolist() == [day >= first_row for day in range(6)]
