import datetime as dt

import numpy as np
import pandas as pd
import pytest
from helpers import IN_BED, SCHOOL, assert_mean, sir
from scipy import stats

import kermack
from kermack.engines.engine import Engine
from kermack.engines.random import run_keys
from kermack.inference.likelihood import Likelihood
from kermack.inference.observed import read_observed


def arrivals(observe="poisson(arrival)", rate="10", **tables):
    return kermack.Model({"A": 0}, {"arrival": f"-> A : {rate}"}, observe={"cases": observe}, **tables)


def table(days, cases):
    return pd.DataFrame({"day": days, "cases": cases})


@pytest.mark.parametrize(
    ("distribution", "exact"),
    [
        ("poisson(3.5)", stats.poisson(3.5).logpmf),
        ("poisson(1e6)", stats.poisson(1e6).logpmf),
        ("negbin(20, 0.01)", stats.nbinom(0.01, 0.01 / 20.01).logpmf),
        ("negbin(20, 7.9)", stats.nbinom(7.9, 7.9 / 27.9).logpmf),
        ("negbin(2e5, 300)", stats.nbinom(300, 300 / 200_300).logpmf),
        ("negbin(20, 1e18)", stats.poisson(20).logpmf),
        ("binomial(5000, 0.3)", stats.binom(5000, 0.3).logpmf),
        ("binomial(8e9, 1e-8)", lambda k: stats.poisson(80).logpmf(k) - ((k - 80) ** 2 - k) / 1.6e10),
        ("normal(5, 2)", stats.norm(5, 2).logpdf),
        ("lognormal(5, 0.4)", stats.lognorm(0.4, scale=5).logpdf),
    ],
)
def test_observation_densities_match_scipy(distribution, exact):
    model = arrivals(distribution)
    for count in (0, 1, 6, 80, 5000)["lognormal" in distribution :]:
        assert model.loglik(table([1], [count])) == pytest.approx(exact(count), rel=1e-10, abs=1e-9)


def test_the_filter_gives_the_exact_likelihood_of_the_school_outbreak():
    model = sir(762, 1, 1.9, 0.5, engine="binomial", dt=0.25, observe={"in_bed": "poisson(I + 1e-6)"})
    definition, observed = read_observed(model._definition, SCHOOL)
    likelihood = Likelihood(definition, Engine.chosen(definition), observed, threads=2)
    assert_mean(np.exp(likelihood.estimated({}, run_keys(1, 1500), 1000) + 59.169132), 1)
    assert model.loglik(SCHOOL, seed=1, particles=50_000) == pytest.approx(-59.169132, abs=0.1)


def test_the_filter_agrees_with_a_plain_twin_on_competing_exits_and_counted_flows():
    flows = {"infection": "S -> I : 0.9 * S * I / N", "found": "I -> H : 0.2 * I", "missed": "I -> R : 0.3 * I"}
    observe = {"cases": "negbin(found, 8)", "ill": "binomial(I, 0.3)"}
    model = kermack.Model({"S": 400, "I": 10, "H": 0, "R": 0}, flows, engine="binomial", dt=1, observe=observe)
    data = pd.DataFrame({"day": [2, 4, 6, 8, 10], "cases": [4, 9, np.nan, 22, 25], "ill": [6, np.nan, np.nan, 20, 17]})
    random = np.random.default_rng(1)

    def plain_filter(particles=4000):
        susceptible, infectious, total = np.full(particles, 400), np.full(particles, 10), 0.0
        for row in data.itertuples():
            found = 0
            for _ in range(2):
                infected = random.binomial(susceptible, -np.expm1(-0.9 * infectious / 410))
                leaving = random.binomial(infectious, -np.expm1(-0.5))
                found += random.binomial(leaving, 0.4)
                susceptible, infectious = susceptible - infected, infectious + infected - leaving
            weights = np.ones(particles)
            weights *= 1 if np.isnan(row.cases) else stats.nbinom.pmf(row.cases, 8, 8 / (8 + found))
            weights *= 1 if np.isnan(row.ill) else stats.binom.pmf(row.ill, infectious, 0.3)
            total += np.log(weights.mean())
            kept = random.choice(particles, particles, p=weights / weights.sum())
            susceptible, infectious = susceptible[kept], infectious[kept]
        return total

    assert_mean([plain_filter() for _ in range(40)], model.loglik(data, seed=1, particles=100_000), 0.003)


def test_the_ode_likelihood_is_the_sum_over_its_trajectory():
    mean = kermack.load("school").simulate(tolerance=1e-10).I.values[0, 1:15]
    expected = stats.nbinom.logpmf(IN_BED, 1 / 0.14, 1 / (1 + 0.14 * mean)).sum()
    assert kermack.load("school").loglik() == pytest.approx(expected, abs=1e-4)


def test_a_first_row_covers_one_interval_and_weekly_rows_a_week():
    expected = stats.poisson.logpmf([70, 65, 80], 70).sum()
    assert arrivals().loglik(table([30, 37, 44], [70, 65, 80])) == pytest.approx(expected)


def test_blank_cells_and_absent_dates_are_left_out_and_not_zero():
    expected = stats.poisson.logpmf([9, 12, 11, 8], 10).sum()
    assert arrivals().loglik(table([1, 2, 3, 4, 5], [9, 12, None, 11, 8])) == pytest.approx(expected)
    with pytest.warns(kermack.KermackWarning, match="no row for day 3"):
        assert arrivals().loglik(table([1, 2, 4, 5], [9, 12, 11, 8])) == pytest.approx(expected)
    piled = arrivals(data={"gaps": "accumulate"}).loglik(table([1, 2, 4, 5], [9, 12, 21, 8]))
    assert piled == pytest.approx(stats.poisson.logpmf([9, 12, 21, 8], [10, 10, 20, 10]).sum())


def test_until_and_ignore_leave_rows_out():
    settings = {"until": dt.date(2024, 1, 5), "ignore": [{"column": "cases", "from": 2, "until": dt.date(2024, 1, 4)}]}
    data = pd.DataFrame({"date": pd.date_range("2024-01-02", periods=6), "cases": [9, -5, 999, 11, 999, 999]})
    found = arrivals(start=dt.date(2024, 1, 1), data=settings).loglik(data)
    assert found == pytest.approx(stats.poisson.logpmf([9, 11], 10).sum())


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_row_between_days_is_landed_on_despite_rounding(engine):
    model = kermack.Model({"I": 1e12}, {"out": "I -> : I"}, observe={"cases": "normal(I / 1e12, 0.01)"}, dt=0.1)
    data = table([0.1 + 0.2, 0.7, 1.1], np.exp([-0.3, -0.7, -1.1]))
    assert model.loglik(data, engine=engine, particles=8) == pytest.approx(3 * stats.norm(0, 0.01).logpdf(0), abs=1e-5)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_an_impossible_count_names_its_date_and_column(engine):
    model = sir(infectious=0, start=dt.date(2024, 1, 1), observe={"cases": "poisson(infection)"}, engine=engine)
    with pytest.warns(kermack.KermackWarning, match="column 'cases', 2024-01-03"):
        assert model.loglik(table([1, 2, 3], [0, 5, 7])) == -np.inf


def test_doubtful_data_are_warned_of_and_impossible_data_refused():
    with pytest.warns(kermack.KermackWarning, match=r"3\.5 is not a whole count"):
        arrivals().loglik(table([1, 2], [3.5, 4]))
    with pytest.warns(kermack.KermackWarning, match="running total"):
        arrivals().loglik(table(range(1, 21), range(10, 210, 10)))
    with pytest.raises(kermack.KermackError, match="day 2: a poisson observation cannot be -4"):
        arrivals().loglik(table([1, 2], [3, -4]))
    with pytest.raises(kermack.KermackError, match=r"p = 1\.5"):
        arrivals("binomial(arrival, 1.5)").loglik(table([1], [3]))
