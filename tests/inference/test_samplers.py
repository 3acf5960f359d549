"""The samplers on densities whose moments are known."""

import numba
import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats

from kermack.inference.particle_filter import _choose_parents
from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.diagnostics import Diagnostics
from kermack.inference.samplers.schedule import Budget, sample, warm_up
from kermack.inference.samplers.tempering import temper


def draws_from(log_density, dimensions, guide=None, noise=0.0):
    random, budget = np.random.default_rng(1), Budget(1e6, 1.01, 4000, 5000, draws=3000)

    def base_and_gain(points):
        base = -0.5 * np.square(points / 10).sum(axis=1)
        return base, log_density(points) - base

    def noisy(points, keys):
        return log_density(points) + noise * stats.norm.ppf(keys / 2.0**64) - noise**2 / 2

    cloud = temper(base_and_gain, 10 * random.standard_normal((600, dimensions)), random, lambda: False)
    chains = Chains(noisy, cloud, 48, random, guide)
    return sample(chains, budget, warm_up(chains, budget, lambda points: False))[0].arrays()[0]


def banana(points):
    return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - 0.5 * points[:, 0] ** 2) / 0.2) ** 2


@pytest.mark.parametrize(
    "options",
    [{}, {"noise": 1.0}, {"noise": 0.7, "guide": lambda points: 1.5 * banana(points - 0.1)}],
    ids=["exact", "noisy", "guided"],
)
def test_a_curved_ridge_is_sampled_exactly_despite_noise_or_a_poor_guide(options):
    draws = draws_from(banana, 2, **options)
    assert Diagnostics.of(draws).meet()
    assert_mean(draws[:, :, 0].mean(axis=1), 0)
    assert_mean((draws[:, :, 0] ** 2).mean(axis=1), 1)
    assert_mean(draws[:, :, 1].mean(axis=1), 0.5)


def test_two_separate_modes_get_their_own_weights():
    def modes(points):
        near, far = (stats.norm.logpdf(points, centre, sd).sum(axis=1) for centre, sd in ((-4, 0.3), (5, 1)))
        return np.logaddexp(np.log(0.3) + near, np.log(0.7) + far)

    draws = draws_from(modes, 2)
    assert Diagnostics.of(draws).meet()
    assert_mean((draws[:, :, 0] < 0).mean(axis=1), 0.3)


def test_chains_that_disagree_or_stand_still_have_not_converged():
    draws = np.random.default_rng(1).standard_normal((8, 500, 1))
    assert Diagnostics.of(draws).meet()
    assert not Diagnostics.of(draws + 2 * (np.arange(8) == 0)[:, None, None]).meet()
    assert not Diagnostics.of(np.ones((8, 500, 1))).meet()


@numba.njit
def _parents(weights, level):
    parents = np.empty(len(weights) + 1, np.int32)
    _choose_parents(weights, level, parents)
    return parents[:-1]


def test_systematic_resampling_gives_each_particle_its_share():
    weights = np.array([0, 0.3, 0, 2.5, 1e-9, 1.2, 0.01, 0])
    share = len(weights) * weights / weights.sum()
    children = np.array(
        [np.bincount(_parents(weights, u), minlength=8) for u in [*np.arange(0, 1, 1e-4), 1 - 2.0**-53]]
    )
    assert np.all(np.abs(children - share) < 1)
    np.testing.assert_allclose(children.mean(axis=0), share, atol=3e-4)
