import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean

import kermack
from kermack.forecast.forecast import Forecast
from kermack.forecast.projection import Courses


def test_a_forecast_carries_parameter_process_and_reporting_uncertainty():
    rate = {"rate": {"prior": "gamma(20, 0.5)"}}
    model = kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters=rate, observe={"cases": "poisson(f)"}, dt=1)
    fit = model.fit(pd.DataFrame({"day": [1, 2], "cases": [35, 48]}), engine="binomial", seed=1)
    day = fit.forecast(3, runs=20_000).isel(t=-1)
    assert day.t == 5
    assert_mean(day.reported_cases, float(fit.posterior.rate.mean()))
    spread = (day.reported_cases - day.reported_cases.mean()) ** 2
    assert_mean(spread, float(fit.posterior.rate.var() + 2 * fit.posterior.rate.mean()))


def test_a_forecast_starts_from_the_filtered_state():
    """Seeing 70 left, where the rate says 61, leaves a known law for the true number."""
    from scipy import stats

    idle = {"unused": {"prior": "uniform(0, 1)"}}
    model = kermack.Model({"I": 100}, {"out": "I -> : 0.1 * I"}, parameters=idle, observe={"ill": "normal(I, 2)"}, dt=1)
    fit = model.fit(pd.DataFrame({"day": [5], "ill": [70]}), engine="binomial", seed=1, draws=1000)
    left = np.arange(101)
    filtered = np.average(left, weights=stats.binom.pmf(left, 100, np.exp(-0.5)) * stats.norm.pdf(70, left, 2))
    day = fit.forecast(1, runs=3000).isel(t=0)
    assert_mean(day.I + day.out, filtered, 0.03)
    assert_mean(day.I, filtered * np.exp(-0.1), 0.03)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_steep_fall_gives_no_negative_count_falling_total_or_crossing_quantile(engine):
    observe = {"cases": "normal(out, 30)", "total": "negbin(R, 50)"}
    rate = {"rate": {"prior": "lognormal(1, 0.3)"}}
    model = kermack.Model({"I": 5000, "R": 0}, {"out": "I -> R : rate * I"}, parameters=rate, observe=observe)
    data = pd.DataFrame({"day": [1, 2, 3, 4], "cases": [3150, 1170, 420, 160], "total": [3150, 4320, 4740, 4900]})
    fit = model.fit(data, engine=engine, seed=1, draws=100)
    table = pd.DataFrame(
        Forecast(Courses.fitted(fit._posterior, 500, 1, 1).project(25), fit._posterior.observed).hub_table()
    )
    assert table.value.min() == 0
    for _, rows in table.groupby(["target", "horizon"]):
        assert len(rows) == 23 and rows.value.is_monotonic_increasing
    totals = table[table.target == "total"].pivot(index="horizon", columns="output_type_id", values="value")
    assert totals.min().min() >= 4900 and (totals.diff().dropna() >= 0).all().all()


def test_weekly_data_are_forecast_by_the_week():
    rate = {"rate": {"prior": "lognormal(10, 1)"}}
    model = kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters=rate, observe={"cases": "poisson(f)"})
    data = pd.DataFrame({"date": pd.date_range("2024-01-07", periods=4, freq="7D"), "cases": [700, 690, 710, 700]})
    with pytest.warns(kermack.KermackWarning, match="day 0 is 2023-12-31"):
        reported = model.fit(data, seed=1).forecast(14).reported_cases.dropna("t")
    assert list(reported.date.dt.strftime("%m-%d").values) == ["02-04", "02-11"]
    assert_mean(reported[:, 0], 700, 0.5)
