from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SCHOOL, assert_mean, assert_posterior_mean, sir
from scipy import stats

import kermack


def test_the_school_posterior_matches_quadrature(school_fit):
    assert school_fit.converged
    summary = school_fit.summary()
    for name, (mean, sd) in {"beta": (1.7349, 0.0529), "gamma": (0.5420, 0.0454), "k": (0.1375, 0.0748)}.items():
        assert_posterior_mean(summary.loc[name], mean, 5e-5)
        assert_mean(((school_fit.posterior[name] - mean) ** 2).mean("draw"), sd**2)
    ratio = school_fit.posterior.beta / school_fit.posterior.gamma
    assert_mean(ratio.mean("draw"), 3.2224)
    assert_mean(((ratio - 3.2224) ** 2).mean("draw"), 0.2760**2)


def test_with_data_that_say_nothing_every_prior_comes_back():
    priors = {
        "a": ({"prior": "uniform(2, 5)"}, stats.uniform(2, 3)),
        "b": ({"prior": "normal(-1, 3)"}, stats.norm(-1, 3)),
        "c": ({"prior": "lognormal(4, 0.5)"}, stats.lognorm(0.5, scale=4)),
        "d": ({"prior": "beta(2, 5)"}, stats.beta(2, 5)),
        "e": ({"prior": "gamma(3, 2)"}, stats.gamma(3, scale=0.5)),
        "f": ({"prior": "exponential(5)"}, stats.expon(scale=0.2)),
        "g": ({"prior": "normal(0, 1)", "min": 9}, stats.truncnorm(9, np.inf)),
        "h": ({"prior": "normal(0, 1)", "max": 0.5}, stats.truncnorm(-np.inf, 0.5)),
        "draw": ({"prior": "exponential(1)", "max": 2}, stats.truncexpon(2)),
    }
    model = sir(parameters={name: entry for name, (entry, _) in priors.items()}, observe={"in_bed": "poisson(100)"})
    fit = model.fit(SCHOOL, seed=1)
    for draws, (_, exact) in zip(fit.posterior.values(), priors.values(), strict=True):
        for level in (0.05, 0.5, 0.95):
            assert_mean((draws < exact.ppf(level)).mean("draw"), level)


def test_a_stochastic_fit_is_exact_where_the_mean_model_is_not():
    """Poisson counts of Poisson arrivals are overdispersed, so the guide is too narrow here."""
    cases = np.array([2, 11, 0, 7, 3, 14, 5, 1, 9, 4])
    rate = {"rate": {"prior": "gamma(2, 0.5)"}}
    model = kermack.Model({"A": 0}, {"f": "-> A : rate"}, parameters=rate, observe={"cases": "poisson(f)"}, dt=1)
    rates, hidden = np.linspace(0.5, 15, 600), np.arange(80)
    chances = stats.poisson.pmf(hidden, rates[:, None]) @ stats.poisson.pmf(cases, hidden[:, None])
    weights = stats.gamma.pdf(rates, 2, scale=2) * chances.prod(axis=1)
    mean = np.average(rates, weights=weights)
    fit = model.fit(pd.DataFrame({"day": range(1, 11), "cases": cases}), engine="binomial", seed=1, draws=1000)
    assert_mean(fit.posterior.rate.mean("draw"), mean)
    assert_mean(((fit.posterior.rate - mean) ** 2).mean("draw"), np.average((rates - mean) ** 2, weights=weights))


def test_initial_values_are_recovered_from_vague_priors_and_two_columns_with_holes():
    truth = sir(99_970, 30, 0.45, 0.2).simulate(days=70).isel(run=0, t=slice(1, None))
    random = np.random.default_rng(1)
    data = pd.DataFrame(
        {"day": truth.t, "cases": random.poisson(0.3 * truth.infection), "ill": random.normal(truth.I, 50)}
    )
    data.loc[::3, "ill"] = np.nan
    vague = {"I0": {"prior": "uniform(0, 1000)"}, "rho": {"prior": "beta(1, 1)"}}
    observe = {"cases": "poisson(rho * infection)", "ill": "normal(I, 50)"}
    model = sir("1e5 - I0", "I0", {"prior": "uniform(0, 5)"}, {"prior": "lognormal(1, 2)"}, vague, observe=observe)
    fit = model.fit(data, seed=1)
    assert fit.converged
    for name, value in {"I0": 30, "rho": 0.3, "beta": 0.45, "gamma": 0.2}.items():
        row = fit.summary().loc[name]
        assert abs(row["mean"] - value) < 4 * row["sd"] < 0.2 * value


def test_impossible_proposals_are_rejected_and_impossible_data_explained():
    first = {"I0": {"prior": "uniform(0, 2)"}}
    model = sir(762, "I0", 1.9, 0.5, first, observe={"in_bed": "negbin(I, 5)"}, engine="binomial")
    assert model.fit(SCHOOL, seed=1, draws=100).posterior.I0.min() >= 0.5
    with pytest.raises(kermack.KermackError, match="column 'in_bed', day 1"):
        sir(762, 0, {"prior": "uniform(1, 2)"}, observe={"in_bed": "poisson(I)"}).fit(SCHOOL, seed=1)


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_seed_fixes_the_draws_whatever_the_threads(engine):
    one, two = (kermack.load("school").fit(engine=engine, seed=3, threads=n, draws=20).posterior for n in (1, 2))
    assert one.identical(two)


def test_a_fixed_parameter_is_not_fitted():
    fit = kermack.load("school").fit(parameters={"gamma": 0.5}, seed=1, draws=20)
    assert list(fit.posterior) == ["beta", "k"] and fit.model.parameters["gamma"] == 0.5


@pytest.mark.parametrize("engine", ["ode", "binomial"])
def test_a_saved_fit_stands_alone_and_forecasts_the_same(engine, tmp_path):
    fit = kermack.load("school").fit(SCHOOL[:7], engine=engine, parameters={"k": 0.1}, seed=1, draws=50)
    fit.save(tmp_path / "fit.nc")
    again = kermack.load_fit(tmp_path / "fit.nc")
    assert again.posterior.identical(fit.posterior)
    assert again.forecast(5, runs=200).identical(fit.forecast(5, runs=200))


def test_arviz_reads_a_saved_fit_and_agrees(school_fit, tmp_path):
    import arviz

    school_fit.save(tmp_path / "fit.nc")
    opened = arviz.from_netcdf(tmp_path / "fit.nc")
    theirs, figures = arviz.summary(opened, round_to="none"), ["mean", "sd", "ess_bulk", "r_hat"]
    np.testing.assert_allclose(theirs[figures].astype(float), school_fit.summary()[figures], rtol=1e-3)
    assert opened["sample_stats"]["lp"].shape == school_fit.posterior.beta.shape
    assert opened["observed_data"]["value"].values.ravel().tolist() == SCHOOL.in_bed.tolist()


def test_a_damaged_fit_is_refused(school_fit, tmp_path):
    school_fit.save(tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:5000])
    with pytest.raises(kermack.KermackError, match="damaged"):
        kermack.load_fit(tmp_path / "cut.nc")


def test_files_of_format_1_still_open():
    fixtures = Path(__file__).parents[1] / "fixtures"
    assert kermack.load(fixtures / "format-1.toml").simulate().I.max() > 500
    assert kermack.load(fixtures / "format-1-strata.toml").simulate().ill.max() > 20
    fit = kermack.load_fit(fixtures / "format-1.nc")
    assert fit.posterior.beta.shape == (32, 10) and fit.model.parameters["k"] == 0.1
    assert fit.forecast(3, runs=50).reported_in_bed.shape == (50, 3)


def test_a_fit_of_format_1_with_a_walk_and_late_reports_still_opens():
    fit = kermack.load_fit(Path(__file__).parents[1] / "fixtures" / "format-1-drift.nc")
    assert fit.posterior["beta(t)"].shape == (64, 8, 3) and "cases on Sunday" in fit.posterior
    assert fit.compare_scenarios(10, runs=50).query("scenario == 'half' and outcome == 'most'").averted_mean.item() > 0
