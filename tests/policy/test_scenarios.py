import numpy as np
import pandas as pd
import pytest
from helpers import SCHOOL, sir

import kermack


def test_shared_noise_narrows_the_difference():
    model = sir(99_990, 10, engine="binomial", scenarios={"slight": [{"from": 20, "scale": {"beta": 0.99}}]}, days=50)
    baseline, slight = (model.simulate(runs=500, seed=1, scenario=name).R[:, -1] for name in (None, "slight"))
    assert (baseline - slight).std() < 0.15 * baseline.std()


def test_measures_apply_in_order_and_reach_computed_values():
    measures = [{"from": 1, "set": {"a": "a + 1"}}, {"from": 2, "until": 3, "scale": {"a": 10, "d": 0.5}}]
    model = kermack.Model(
        {"A": 0}, {"f": "-> A : d"}, parameters={"a": 2, "b": "3 * a"}, derived={"d": "b"}, scenarios={"s": measures}
    )
    np.testing.assert_allclose(model.simulate(days=4, scenario="s").f[0, 1:], [6, 9, 45, 9])


@pytest.mark.parametrize(("engine", "tolerance"), [("ode", 1e-7), ("binomial", 0.03)])
def test_a_triggered_measure_fires_again_and_again(engine, tolerance):
    brake = {"when": "A > 2.5e9", "until_when": "A < 1e9", "set": {"up": 0}}
    flows = {"in": "-> A : up * A", "out": "A -> : 0.1 * A"}
    model = kermack.Model({"A": 1e9}, flows, parameters={"up": 0.2}, scenarios={"brake": [brake]}, dt=0.01)
    half = np.log(2.5) / 0.1
    expected = 1e9 * np.exp(0.1 * (half - np.abs(np.arange(61) % (2 * half) - half)))
    found = model.simulate(days=60, scenario="brake", engine=engine, seed=1, tolerance=1e-10).A[0]
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_after_a_stochastic_fit_an_idle_scenario_averts_exactly_nothing():
    scenarios = {"idle": [{"from": 3, "scale": {"beta": 1}}], "closure": [{"from": 6, "scale": {"beta": 0.2}}]}
    model = sir(762, 1, {"prior": "uniform(1, 3)"}, 0.5, observe={"in_bed": "negbin(I, 20)"}, scenarios=scenarios)
    table = model.fit(SCHOOL[:6], engine="binomial", seed=1, draws=200).compare_scenarios(runs=300)
    assert (table[table.scenario == "idle"].filter(like="averted") == 0).all().all()
    closure = table.set_index(["scenario", "outcome"]).loc["closure", "total infections"]
    assert 0 < closure.averted_q05 < closure.averted_q50 < closure.averted_q95 < 762


def arrivals(**tables):
    scenarios = {"half": [{"scale": {"rate": 0.5}}]}
    return kermack.Model({"A": 0}, {"f": "-> A : rate"}, observe={"cases": "poisson(f)"}, scenarios=scenarios, **tables)


def total_cases(table):
    return table.query("scenario == 'baseline' and outcome == 'total reported cases'")["mean"].item()


def test_reported_totals_add_up_the_strata_and_wait_for_the_delay_even_with_no_data():
    tables = {"strata": {"age": ["child", "adult"]}, "reporting": {"cases": {"delay": 4, "stages": 1}}}
    table = kermack.scenarios(arrivals(parameters={"rate": [1, 9]}, days=20, **tables)).table()
    assert total_cases(table) == pytest.approx(10 * (20 - 4 * (1 - np.exp(-5))))


def test_a_total_that_ends_between_weekly_reports_covers_the_days_that_it_claims():
    model = arrivals(parameters={"rate": {"prior": "uniform(9.9999, 10.0001)"}})
    fit = model.fit(pd.DataFrame({"day": [7, 14], "cases": [70, 70]}), draws=8, seed=1)
    assert total_cases(fit.compare_scenarios(days=10)) == pytest.approx(240, rel=1e-4)


def test_a_flow_that_runs_backwards_in_one_scenario_is_named_with_it():
    with pytest.warns(kermack.KermackWarning, match="over: .*'infection' goes below zero"):
        kermack.scenarios(sir(scenarios={"over": [{"from": 10, "set": {"beta": "beta - 0.4"}}]}))


def test_shares_that_would_round_to_nobody_are_refused():
    model = sir(0.999, 0.001, scenarios={"masks": [{"scale": {"beta": 0.5}}]})
    with pytest.raises(kermack.KermackError, match="round to nobody"):
        kermack.scenarios(model, engine="binomial", runs=2)
