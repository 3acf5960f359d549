"""The samplers on densities whose moments are known."""

import numba
import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats

from kermack.inference.particle_filter import _choose_parents
from kermack.inference.samplers.budget import REACHED, Budget
from kermack.inference.samplers.diagnostics import Diagnostics
from kermack.inference.samplers.flow import bent_back, straightened
from kermack.inference.samplers.flow_training import learn_flow, loss_and_gradients
from kermack.inference.samplers.schedule import Sampler
from kermack.inference.samplers.shaping import from_slopes
from kermack.inference.samplers.target import Target


def draws_from(log_density, dimensions, guide=None, noise=0.0):
    def split(density):
        def base_and_gain(points, *keys):
            base = -0.5 * np.square(points / 10).sum(axis=1)
            return base, density(points, *keys) - base

        return base_and_gain

    def noisy(points, keys, effort):
        return log_density(points) + noise * stats.norm.ppf(keys / 2.0**64) - noise**2 / 2

    def draw(random, count):
        return 10 * random.standard_normal((count, dimensions))

    sampler = Sampler(np.random.default_rng(1), int(noise > 0))
    sampler.run(
        Target(dimensions, draw, split(guide or log_density), split(noisy) if noise else None), Budget(1e6, 1200)
    )
    return sampler.draws.arrays()[0]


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


def test_a_mode_that_turns_up_after_warm_up_is_learnt_and_gets_its_weight():
    sampler, far_weight = Sampler(np.random.default_rng(1), 0), [-np.inf]

    def modes(points):
        near, far = (-0.5 * np.square((points - centre) / 0.1).sum(axis=1) for centre in (0, 20))
        return np.zeros(len(points)), np.logaddexp(np.log(0.7) + near, far_weight[0] + far)

    target = Target(3, lambda random, count: random.uniform(-1, 1, (count, 3)), modes, None)

    def reveal(urgent):
        if sampler.is_sampling and far_weight[0] == -np.inf:
            far_weight[0], chains = np.log(0.3), sampler._warm_up.chains
            chains.points[:2] += 20
            chains.reshape(chains.flow, chains.direct.mixture)
            chains.refresh(target.densities(0), sampler.random)

    sampler.run(target, Budget(1e6, patience=300), reveal)
    assert sampler.ended_by == REACHED
    assert_mean((sampler.draws.arrays()[0][:, :, 0] > 10).mean(axis=1), 0.3)


def curved_cloud(random, count):
    first, second, noise = random.standard_normal((3, count))
    points = np.column_stack([first, second * np.exp(first / 2), np.exp(first / 2) + np.sin(second) / 9 + noise / 50])
    return points, -0.5 * (first**2 + second**2 + noise**2) - first / 2


def test_a_flow_is_undone_exactly_and_knows_its_jacobian():
    random = np.random.default_rng(1)
    points, densities = curved_cloud(random, 1500)
    flow = learn_flow(points, densities, 1200, random)
    places, volumes = straightened(flow, points)
    assert len(flow) == 2
    for found, wanted in zip(bent_back(flow, places), (points, volumes), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)
    slopes = np.stack([straightened(flow, points + h)[0] - straightened(flow, points - h)[0] for h in 1e-6 * np.eye(3)])
    np.testing.assert_allclose(np.linalg.slogdet(slopes.swapaxes(0, 1) / 2e-6)[1], -volumes, atol=1e-4)
    unbent = stats.multivariate_normal(points.mean(axis=0), np.cov(points.T)).logpdf(points)
    assert np.mean(stats.norm.logpdf(places).sum(axis=1) - volumes) > unbent.mean() + 2


def test_the_training_gradient_is_that_of_its_loss():
    random = np.random.default_rng(1)
    table, weights = np.column_stack(curved_cloud(random, 50)), [random.normal(0, 0.3, s) for s in ((3, 4), 4, (8, 6))]
    way = [random.standard_normal(weight.shape) for weight in weights]
    ahead, behind = (
        loss_and_gradients([w + h * own for w, own in zip(weights, way, strict=True)], table)[0] for h in (1e-6, -1e-6)
    )
    slope = sum(
        (own * gradient).sum() for own, gradient in zip(way, loss_and_gradients(weights, table)[1], strict=True)
    )
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_slopes_give_a_normal_density_from_a_cloud_in_the_wrong_place():
    random = np.random.default_rng(1)
    root = random.standard_normal((6, 6))
    exact = stats.multivariate_normal(np.arange(6), root @ root.T)
    (found,) = from_slopes(0.01 * random.standard_normal((200, 6)), exact.logpdf, random)
    np.testing.assert_allclose(found.shapes[0].T @ found.shapes[0], exact.cov, rtol=1e-3, atol=1e-3)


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
