"""`kermack.sample`, on densities whose moments are known."""

import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats

import kermack


def by_chain(samples, name):
    return samples.posterior[name].values


def two_humps(x):
    return np.logaddexp(np.log(0.4 / 0.5) - 0.5 * ((x + 1) / 0.5) ** 2, np.log(0.6 / 2) - 0.5 * ((x - 2) / 2) ** 2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chains": 32, "draws": 1500, "vectorized": True},
        {"proposal": 3, "chains": 32, "draws": 1500, "burn_in": 99},
    ],
    ids=["default", "adapted walk", "given walk"],
)
def test_a_mixture_in_one_dimension(options):
    samples = kermack.sample(two_humps, 0, seed=1, **options)
    assert samples.converged and samples.draws.ndim == 1
    assert_mean(by_chain(samples, "x").mean(axis=1), 0.8)
    assert_mean(((by_chain(samples, "x") - 0.8) ** 2).mean(axis=1), 4.66)


@pytest.mark.parametrize("options", [{}, {"method": "metropolis", "chains": 32, "draws": 2000}])
def test_a_mixture_in_two_dimensions_from_a_poor_start(options):
    near = stats.multivariate_normal([1, 1], [[1, 0.25], [0.25, 1]])
    far = stats.multivariate_normal([4, 4], [[2, -0.5], [-0.5, 2]])

    def density(points):
        return np.logaddexp(near.logpdf(points), far.logpdf(points))

    samples = kermack.sample(density, [-4, -4], names=["a", "b"], vectorized=True, seed=1, **options)
    a, b = (by_chain(samples, name) - 2.5 for name in "ab")
    for found, exact in ((a, 0), (b, 0), (a * a, 3.75), (a * b, 2.125)):
        assert_mean(found.mean(axis=1), exact)


def test_a_narrow_mode_that_tempering_loses_is_found_and_weighed():
    def density(points):
        narrow, wide = (stats.norm.logpdf(points, centre, sd).sum(axis=1) for centre, sd in ((-5, 0.3), (5, 1)))
        return np.logaddexp(np.log(0.25) + narrow, np.log(0.75) + wide)

    samples = kermack.sample(density, [-4] * 8, vectorized=True, seed=1)
    assert samples.converged
    assert_mean((by_chain(samples, "x0") < 0).mean(axis=1), 0.25)


def test_a_tiny_support():
    samples = kermack.sample(lambda x: 0 if 0 < x < 1e-4 else -np.inf, 9e-5, seed=1)
    assert_mean((by_chain(samples, "x") < 2e-5).mean(axis=1), 0.2)


def test_a_given_proposal_is_accepted_as_theory_says():
    samples = kermack.sample(lambda x: -x * x / 2, 0, proposal=2, chains=64, draws=500, vectorized=True, seed=1)
    assert_mean((np.diff(by_chain(samples, "x")) != 0).mean(axis=1), 2 / np.pi * np.arctan(2 / 2))
    assert samples.acceptance == pytest.approx(0.5, abs=0.02)


def test_chains_that_have_not_arrived_say_so():
    with pytest.warns(kermack.KermackWarning, match="NOT CONVERGED"):
        assert not kermack.sample(two_humps, 50, proposal=0.01, burn_in=0, draws=300, seed=1).converged


@pytest.mark.parametrize(
    ("density", "start", "options", "words"),
    [
        (lambda x: np.log(x), -1, {}, "Start where"),
        (lambda x: x, [1, 2], {}, "one number for each point"),
        (lambda x: np.inf, 0, {}, "infinite"),
        (two_humps, "a", {}, "finite numbers"),
        (two_humps, 0, {"method": "metroplis"}, "Did you mean 'metropolis'"),
        (two_humps, 0, {"method": "adaptive", "proposal": 1}, "no use for proposal"),
        (lambda x: 0, [0, 0], {"proposal": [[1, 2], [2, 1]]}, "covariance"),
        (two_humps, 0, {"names": ["a", "b"]}, "1 different names"),
        (two_humps, 0, {"chains": 1000, "draws": 10**7}, "past the limit"),
    ],
)
def test_bad_input_is_refused(density, start, options, words):
    with pytest.raises(kermack.KermackError, match=words):
        kermack.sample(density, start, **options)


@pytest.mark.parametrize("kind", ["trace", "density", "pairs"])
def test_each_chart_names_its_quantities(kind, school_fit, tmp_path):
    school_fit.plot(kind).save(tmp_path / "chart.svg")
    assert ">gamma<" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
