"""W6: the school ODE's posterior, beside emcee with odeint. Times are for 1,000 effective draws, warm-up counted."""

import statistics
import time

import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln
from timing import IN_BED, Race

MEANS, SDS = np.array([1.7349, 0.5420, 0.1375]), np.array([0.0529, 0.0454, 0.0748])
WALKERS, STEPS, BURN_IN = 16, 2_500, 300
COUNTS = np.array(IN_BED)


def log_posterior(point):
    beta, gamma, k = point
    if point.min() <= 0:
        return -np.inf

    def slopes(state, t):
        infections = beta * state[0] * state[1] / 763
        return -infections, infections - gamma * state[1]

    mean = np.maximum(odeint(slopes, (762.0, 1.0), np.arange(15.0), rtol=1e-6, atol=1e-6)[1:, 1], 1e-12)
    size = 1 / k
    terms = gammaln(COUNTS + size) - gammaln(size) + COUNTS * np.log(mean) + size * np.log(size)
    terms -= (COUNTS + size) * np.log(size + mean)
    return terms.sum() - 0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * k


def with_emcee(seed):
    import emcee

    sampler = emcee.EnsembleSampler(WALKERS, 3, log_posterior, moves=emcee.moves.DEMove())
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc([1.9, 0.5, 0.14] * np.random.default_rng(seed).lognormal(0, 0.1, (WALKERS, 3)), STEPS)
    return sampler.get_chain(discard=BURN_IN).T


def with_kermack(seed):
    import kermack

    return kermack.load("school").fit(seed=seed, threads=1).posterior.to_array().values


def seconds_for_1000(sample, seed):
    from arviz_stats.base import array_stats

    started = time.perf_counter()
    draws = sample(seed)
    seconds, ess = time.perf_counter() - started, array_stats.ess(draws, method="bulk")
    errors = np.abs(draws.mean(axis=(1, 2)) - MEANS) / (SDS / np.sqrt(ess))
    assert errors.max() < 4.5, f"A mean is {errors.max():.1f} standard errors from the exact one."
    return 1_000 * seconds / ess.min()


def measure():
    with_kermack(0)
    theirs, ours = [], []
    for seed in range(3):
        theirs.append(seconds_for_1000(with_emcee, seed))
        ours += [seconds_for_1000(with_kermack, 3 * seed + turn) for turn in (1, 2, 3)]
    return Race(
        "W6 posterior", "emcee", statistics.median(ours), statistics.median(theirs), 30, "means match quadrature"
    )
