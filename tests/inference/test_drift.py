"""Rates that drift or change at fitted dates, and reports that are late or follow the week."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_posterior_mean, sir
from scipy import stats

import kermack

MONDAY = dt.date(2024, 1, 1)


def arrivals(parameters, observe="poisson(f)", rate="a", **tables):
    return kermack.Model({"A": 0}, {"f": f"-> A : {rate}"}, parameters=parameters, observe={"cases": observe}, **tables)


def table(cases):
    return pd.DataFrame({"day": np.arange(1, len(cases) + 1), "cases": cases})


def test_a_walk_matches_the_kalman_smoother_and_goes_on_widening(tmp_path):
    """The log of the rate is a normal walk, seen through normal noise, so its posterior is exactly normal."""
    logs = np.array([0.1, -0.3, 0.5, 0.9, 0.7, 1.6, 1.2, 1.9, 1.1, 0.4, 0.9, 0.2])
    model = arrivals({"a": {"prior": "lognormal(1, 0.5)", "drift": 0.3, "every": 2}}, "lognormal(f, 0.4)")
    prior = 0.5**2 + 0.3**2 * np.minimum.outer(np.arange(6), np.arange(6))
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.eye(6) * 2 / 0.4**2)
    means = covariance @ logs.reshape(6, 2).sum(axis=1) / 0.4**2

    model.fit(table(np.exp(logs)), seed=1).save(tmp_path / "fit.nc")
    fit = kermack.load_fit(tmp_path / "fit.nc")
    path = np.log(fit.posterior["a(t)"].values)
    for step in range(6):
        assert_mean(path[:, :, step].mean(axis=1), means[step])
        assert_mean(((path[:, :, step] - means[step]) ** 2).mean(axis=1), covariance[step, step])
    assert list(fit.summary().index[:2]) == ["a", "a(day 2)"]
    ahead = fit.forecast(8, runs=2000)
    last = np.log(ahead.f.values[:, -1]) - means[-1]
    assert_mean(last, 0, 0.005)
    assert_mean(last**2, covariance[-1, -1] + 4 * 0.3**2)
    np.testing.assert_allclose(fit.forecast(3, runs=2000).f, ahead.f[:, :3], rtol=1e-5)


def test_the_size_of_a_drift_is_learnt_as_the_marginal_likelihood_says():
    logs = np.cumsum(np.random.default_rng(1).normal(0, 0.3, 10))
    sizes, steps = np.linspace(0.01, 1.5, 400), np.minimum.outer(np.arange(10), np.arange(10))
    evidence = [stats.multivariate_normal(cov=size**2 * steps + 0.04 * np.eye(10)).pdf(logs) for size in sizes]
    parameters = {"a": {"value": 1, "drift": "size", "every": 1}, "size": {"prior": "lognormal(0.2, 0.5)"}}
    row = arrivals(parameters, "lognormal(f, 0.2)").fit(table(np.exp(logs)), seed=1).summary().loc["size"]
    assert_posterior_mean(row, np.average(sizes, weights=evidence * stats.lognorm.pdf(sizes, 0.5, scale=0.2)))


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_each_simulated_run_has_its_own_walk_which_a_measure_overrides(engine):
    scenarios = {"fixed": [{"from": 20, "set": {"a": 3}}]}
    model = arrivals({"a": {"value": 0.2, "max": 1, "drift": 0.5}}, scenarios=scenarios, engine=engine)
    runs, fixed = (model.simulate(days=30, runs=1000, seed=1, scenario=name)["a(t)"] for name in (None, "fixed"))
    assert_mean((np.log(runs / (1 - runs))[:, 29] - np.log(0.25)) ** 2, 4 * 0.5**2)
    assert runs[:, :20].equals(fixed[:, :20]) and (fixed[:, 20:] == 3).all()
    assert model.simulate(days=9, runs=8, seed=1)["a(t)"][7].equals(runs[7, :10])


def test_a_drifting_reporting_fraction_is_that_of_the_week_that_a_row_ends():
    model = arrivals({"a": 100, "p": {"value": 0.5, "drift": 1}}, "poisson(p * f)")
    fit = model.fit(pd.DataFrame({"day": [7, 14, 21], "cases": [350, 7000, 700]}), seed=1)
    np.testing.assert_allclose(fit.posterior["p(t)"].median(("chain", "draw")), [0.5, 10, 1], rtol=0.02)


def test_the_date_of_a_change_matches_quadrature():
    cases = np.random.default_rng(1).poisson(np.where(np.arange(20) < 11, 6, 2))
    days = np.linspace(4, 18, 1401)
    weights = stats.poisson.pmf(cases, 2 + 4 * np.clip(days[:, None] - np.arange(20), 0, 1)).prod(axis=1)
    parameters = {"change": {"prior": "uniform(2024-01-05, 2024-01-19)"}, "a": {"schedule": [[0, 6], ["change", 2]]}}
    row = arrivals(parameters, start=MONDAY).fit(table(cases), seed=1).summary().loc["change"]
    assert_posterior_mean(row, np.average(days, weights=weights))


def test_a_delay_is_a_convolution_and_weekdays_move_reports_without_adding_any():
    days, cases = np.arange(15.0), np.arange(3, 17)
    reported_by = 10 * (days * stats.gamma.cdf(days, 2, scale=2) - 4 * stats.gamma.cdf(days, 3, scale=2))
    # Day 1 is a Tuesday.
    weights = np.tile([1, 1, 1, 1, 1, 0.3, 2], 2) * 7 / 7.3
    model = arrivals({"a": 10}, start=MONDAY, reporting={"cases": {"delay": 4, "stages": 2, "weekday": True}})
    found = model.loglik(table(cases), parameters={"cases on Sunday": 0.3, "cases on Monday": 2})
    assert found == pytest.approx(stats.poisson.logpmf(cases, weights * np.diff(reported_by)).sum(), rel=1e-6)


def test_a_delay_on_a_stochastic_engine_leaves_the_epidemic_alone(tmp_path):
    parameters = {"lag": {"prior": "lognormal(3, 0.2)"}}
    tables = {"observe": {"cases": "negbin(infection + 0.1, 5)"}, "reporting": {"cases": {"delay": "lag"}}, "dt": 0.5}
    fit = sir(parameters=parameters, **tables).fit(table([0, 1, 2, 4, 3, 6]), engine="binomial", seed=1, draws=10)
    ahead = fit.forecast(5, runs=50)
    assert (ahead.S + ahead.I + ahead.R == 1000).all() and not [name for name in ahead if ":" in name]
    assert "each case infects" not in fit.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("parameters", "tables", "words"),
    [
        ({"a": {"value": 0, "drift": 0.1}}, {}, "must start above 0"),
        ({"a": {"value": 1, "drift": -0.1}}, {}, "sd of one step"),
        ({"a": {"value": 1, "drift": "a"}}, {}, "cannot itself drift"),
        ({"a": {"value": 1, "every": 7}}, {}, "Add drift"),
        ({"a": {"value": 1, "drift": 0.1, "every": 0.1}}, {}, "past the limit of 200"),
        ({"a": {"prior": "normal(2024-01-05, 3)"}}, {}, "Add start"),
        ({"a": {"prior": "normal(2024-02-30, 3)"}}, {"start": MONDAY}, "A date here"),
        ({"a": 1}, {"reporting": {"case": {"delay": 1}}}, "Did you mean 'cases'"),
        ({"a": 1}, {"reporting": {"cases": {"delay": 0}}}, "above 0"),
        ({"a": 1}, {"reporting": {"cases": {"weekday": True}}}, "Weekdays need dates"),
        ({"a": 1}, {"reporting": {"cases": {"delay": 1}}, "observe": "poisson(A)"}, "uses no flow"),
    ],
)
def test_bad_input_is_refused(parameters, tables, words):
    with pytest.raises(kermack.KermackError, match=words):
        arrivals(parameters, **tables).fit(table([1] * 30))


def test_weekdays_are_refused_for_weekly_rows():
    model = arrivals({"a": 1}, start=MONDAY, reporting={"cases": {"weekday": True}})
    with pytest.raises(kermack.KermackError, match="a row for each day"):
        model.fit(pd.DataFrame({"day": [7, 14, 21], "cases": [1, 2, 3]}))
