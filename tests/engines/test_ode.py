import numpy as np
import pytest
from helpers import seir, sir
from scipy.integrate import solve_ivp

import kermack


def reference(slopes, start, days):
    times = np.arange(days + 1.0)
    return solve_ivp(slopes, (0, days), start, "DOP853", times, rtol=1e-13, atol=1e-14).y


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance_in_every_lane(tolerance):
    betas = np.random.default_rng(1).uniform(0.1, 1.5, 41)
    runs = seir().simulate(parameters={"beta": betas}, days=200, tolerance=tolerance)
    for run in (0, 17, 40):

        def slopes(t, y, beta=betas[run]):
            infection = beta * y[0] * y[2] / 1e6
            return [-infection, infection - y[1] / 7, y[1] / 7 - y[2] / 14, y[2] / 14]

        expected = reference(slopes, [999_900, 0, 100, 0], 200)
        np.testing.assert_allclose(runs[list("SEIR")].to_array()[:, run], expected, rtol=30 * tolerance)


def test_final_size():
    assert sir(1e9, 1, 0.3, 0.2).simulate(days=1000).R[0, -1] / 1e9 == pytest.approx(0.582812, abs=1e-6)


@pytest.mark.parametrize(
    "window",
    [
        "2 if 100 <= t < 100.5 else 0",
        "2 * (t > first) * (t - first < 0.5)",
        "2 if abs(t - 100.25) < 0.25 else 0",
        "2 if (t - 100.25)^2 < 0.0625 else 0",
        "2 if cos(2 * pi * (t - 100.25) / 1000) > cos(2 * pi * 0.25 / 1000) else 0",
        "400 if 0 < (t - first) * 400 < 1 else 0",
        "max(0, 100 - 10000 * abs(t - 100.3))",
        "exp(-((t - 100.4) / 0.2)^2) / (0.2 * sqrt(pi))",
    ],
)
def test_no_short_window_is_stepped_over(window):
    model = kermack.Model(
        {"S": 1000, "V": 0}, {"jab": "S -> V : on * S"}, derived={"on": window}, parameters={"first": 100}
    )
    assert model.simulate(days=365).V[0, -1] == pytest.approx(632.12056, abs=2e-3)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_each_run_has_its_own_breakpoints(engine):
    model = kermack.Model({"A": 0}, {"arrival": "-> A : 1e10 if t < stop else 0"}, parameters={"stop": 1})
    stops = np.random.default_rng(1).uniform(0, 10, 50)
    runs = model.simulate(parameters={"stop": stops}, days=10, engine=engine, seed=1)
    np.testing.assert_allclose(runs.A[:, -1] / 1e10, stops, atol=2e-4 if engine == "binomial" else 1e-9)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_two_flows_between_the_same_ends_add_up(engine):
    flows = {"home": "S -> E : beta * S * I / N", "work": "S -> E : 2 * beta * S * I / N"}
    model = kermack.Model({"S": 9000, "E": 0, "I": 1000}, flows, parameters={"beta": 0.1}, engine=engine)
    runs = model.simulate(days=60, seed=1)
    np.testing.assert_allclose((runs.home + runs.work)[0, 1:], -np.diff(runs.S[0]), atol=1e-9)
    assert runs.work.sum() > 1.8 * runs.home.sum()
    idle = model.simulate(parameters={"beta": 0})
    assert idle.home.sum() == idle.work.sum() == 0


def test_a_compartment_rebounds_from_far_below_any_absolute_tolerance():
    model = kermack.Model({"I": 100}, {"in": "-> I : (0.1 if t < 200 else 2.1) * I", "out": "I -> : 1.1 * I"})
    runs = model.simulate(days=400)
    np.testing.assert_allclose(runs.I[0], 100 * np.exp(np.abs(np.arange(401) - 200) - 200), rtol=1e-4)


def test_what_falls_below_the_smallest_number_is_warned_of():
    model = kermack.Model({"I": 100}, {"in": "-> I : (0 if t < 200 else 10) * I", "out": "I -> : 5 * I"})
    with pytest.warns(kermack.KermackWarning, match="'I' fell below 1e-270 on day 12"):
        assert model.simulate(days=400).I.min() == 0


@pytest.mark.parametrize("doses", ["100", "100 if S > 0 else 0"])
def test_a_flow_stops_when_its_source_is_empty(doses):
    model = kermack.Model({"S": 1000, "V": 0}, {"birth": "-> S : 20 if t < 20 else 150", "jab": f"S -> V : {doses}"})
    runs = model.simulate(days=30)
    np.testing.assert_allclose(runs.S[0, [12, 13, 20, 30]], [40, 0, 0, 500], atol=1e-6)
    np.testing.assert_allclose(runs.jab[0, [12, 13, 14, 21]], [100, 60, 20, 100], atol=1e-6)


def test_a_long_chain_fills_from_zero():
    flows = {f"f{n}": f"c{n} -> c{n + 1} : 2 * c{n}" for n in range(30)}
    runs = kermack.Model({f"c{n}": 1000 * (n == 0) for n in range(31)}, flows).simulate(days=15)
    from scipy.stats import gamma

    assert runs.c30[0, -1] == pytest.approx(1000 * gamma(30, scale=0.5).cdf(15), rel=1e-6)


@pytest.mark.parametrize(
    ("flow", "complaint"),
    [
        ("I -> : I * sqrt(5 - t)", "The rate of 'f' is nan on day 5"),
        ("-> I : -1", "'I' falls below zero on day 10"),
        ("-> I : I^2", r"on day 0\.1"),
    ],
)
def test_a_run_that_cannot_go_on_is_refused_with_the_time(flow, complaint):
    with pytest.raises(kermack.KermackError, match=complaint):
        kermack.Model({"I": 10}, {"f": flow}).simulate(days=20)


def test_results_do_not_depend_on_the_threads():
    betas = {"beta": np.random.default_rng(1).uniform(0.1, 1, 700)}
    assert seir().simulate(parameters=betas, threads=1).identical(seir().simulate(parameters=betas, threads=3))


def test_a_large_result_is_not_overwritten_while_any_view_of_it_lives():
    kept = seir().simulate(parameters={"beta": np.full(2000, 0.5)}).I.values[:, 50]
    copy = kept.copy()
    for _ in range(3):
        seir().simulate(parameters={"beta": np.full(2000, 0.9)})
    np.testing.assert_array_equal(kept, copy)


def test_a_rate_that_switches_at_a_threshold_holds_the_model_there():
    flows = {"infection": "S -> I : (0.3 if I < 50 else 0.05) * S * I / N", "recovery": "I -> R : 0.1 * I"}
    with pytest.warns(kermack.KermackWarning, match="holds the model at its threshold"):
        runs = kermack.Model({"S": 990, "I": 10, "R": 0}, flows).simulate(days=60)
    np.testing.assert_allclose(runs.I[0, 10:], 50, rtol=1e-3)
    np.testing.assert_allclose(runs.infection[0, 11:], 5, rtol=1e-2)


def test_a_compartment_that_empties_in_finite_time_stays_empty():
    runs = kermack.Model({"I": 100}, {"out": "I -> : sqrt(I)"}).simulate(days=30)
    np.testing.assert_allclose(runs.I[0], np.maximum(10 - np.arange(31) / 2, 0) ** 2, atol=1e-6)
