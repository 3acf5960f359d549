"""Point estimates, profiles and predictive scores, against closed forms and SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import IN_BED, SCHOOL, sir
from scipy import optimize, stats
from scipy.integrate import odeint

import kermack
from kermack.inference.predictive_score import row_scores

CASES = np.array([2, 11, 0, 7, 3, 14, 5, 1, 9, 4])
DATA = pd.DataFrame({"day": range(1, 11), "cases": CASES})


def arrivals(rate="a", observe="poisson(f)", **parameters):
    parameters = {"a": {"prior": "gamma(2, 0.5)"}} | parameters
    return kermack.Model({"A": 0}, {"f": f"-> A : {rate}"}, parameters=parameters, observe={"cases": observe}, dt=1)


def test_a_poisson_rate_and_its_profile_interval():
    def drop(rate):
        return stats.poisson.logpmf(CASES, CASES.mean()).sum() - stats.poisson.logpmf(CASES, rate).sum() - 1.920729

    row = arrivals().estimate(DATA, profile="a", seed=1).loc["a"]
    ends = [optimize.brentq(drop, *bracket) for bracket in ((1, 5.6), (5.6, 20))]
    np.testing.assert_allclose([row.estimate, row.lower, row.upper], [5.6, *ends], rtol=3e-4)
    mode = (CASES.sum() + 1) / (len(CASES) + 0.5)
    assert arrivals().estimate(DATA, posterior=True, seed=1).estimate["a"] == pytest.approx(mode, rel=1e-4)


def test_the_school_estimate_and_profile_match_scipy(command, tmp_path):
    def depth(beta, gamma, k):
        def slopes(state, t):
            return [-beta * state[0] * state[1] / 763, (beta * state[0] / 763 - gamma) * state[1]]

        mean = odeint(slopes, [762, 1], np.arange(15.0), rtol=1e-10, atol=1e-10)[1:, 1]
        return -stats.nbinom.logpmf(IN_BED, 1 / k, 1 / (1 + k * mean)).sum()

    def least(function, start):
        return optimize.minimize(function, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-8})

    found = json.loads(command("estimate", "school", "--profile", "beta", "--plot", "p.svg", "--json").stdout)
    best = least(lambda point: depth(*point), [1.7, 0.5, 0.1])
    np.testing.assert_allclose(list(found["parameters"].values()), best.x, rtol=1e-3)
    assert found["loglik"] == pytest.approx(-best.fun, abs=1e-4) and not found["notes"]
    for end in (found["profiles"]["beta"]["lower"], found["profiles"]["beta"]["upper"]):
        assert least(lambda rest, b=end: depth(b, *rest), best.x[1:]).fun - best.fun == pytest.approx(1.9207, abs=0.005)
    assert ">beta<" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_a_product_that_the_data_cannot_split_has_open_profiles_and_a_warning():
    with pytest.warns(kermack.KermackWarning, match="different values of a and b fit as well"):
        table = arrivals("a * b", b={"prior": "lognormal(1, 1)"}).estimate(DATA, profile="all", seed=1)
    assert table.estimate.prod() == pytest.approx(5.6, rel=1e-3)
    assert table.lower.tolist() == [0, 0] and table.upper.tolist() == [np.inf, np.inf]


def test_the_higher_of_two_peaks_is_found_though_the_prior_favours_the_other():
    model = arrivals("5.6 * exp(-(x - 4)^2) + 4 * exp(-x^2) + 0.1", a=0, x={"prior": "normal(0, 1.5)"})
    assert model.estimate(DATA, starts=60, seed=1).attrs["loglik"] == pytest.approx(
        stats.poisson.logpmf(CASES, 5.6).sum()
    )


def test_predictive_scores_match_leaving_each_row_out_exactly():
    scores, shapes = row_scores(arrivals().fit(DATA, seed=1)._posterior)
    rate = 0.5 + len(CASES) - 1
    np.testing.assert_allclose(
        scores, stats.nbinom.logpmf(CASES, 2 + CASES.sum() - CASES, rate / (rate + 1)), atol=0.15
    )
    assert shapes.max() < 0.7


def test_a_stochastic_models_rows_are_scored_on_the_same_scale():
    fit = arrivals(a={"prior": "gamma(5600, 1000)"}).fit(DATA, engine="binomial", particles=512, draws=12, seed=1)
    hidden = np.arange(80)[:, None]
    exact = np.log((stats.poisson.pmf(hidden, 5.6) * stats.poisson.pmf(CASES, hidden)).sum(axis=0))
    np.testing.assert_allclose(row_scores(fit._posterior)[0], exact, atol=0.05)


def test_the_right_model_wins_and_twins_tie(school_fit, command, write, tmp_path):
    vague = {"k": {"prior": "exponential(5)"}}
    endemic = sir(762, 1, {"prior": "uniform(0, 4)"}, 0, vague, observe={"in_bed": "negbin(I, 1 / k)"}).fit(
        SCHOOL, seed=1
    )
    table = kermack.compare_fits({"no recovery": endemic, "school": school_fit})
    assert table.index[0] == "school" and table.attrs["verdict"] == "school predicts these data best."
    school_fit.save(tmp_path / "fit.nc")
    assert "cannot tell" in json.loads(command("compare", "fit.nc", "school", "--seed", 2, "--json").stdout)["verdict"]
    with pytest.raises(kermack.KermackError, match="not fitted to the same values"):
        kermack.compare_fits({"all": school_fit, "half": kermack.load("school").fit(SCHOOL[:7], draws=8)})
