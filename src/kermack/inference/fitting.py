"""Fits a model: find the posterior on the cheap deterministic model, then sample the real one from there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.ensemble import run_ensemble
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.simd.lanes import padded
from kermack.engines.threads import thread_count
from kermack.engines.workload import DEFAULT_PATIENCE, check_workload
from kermack.errors import KermackError, number_between, whole_number
from kermack.inference.likelihood import MOST_PARTICLES, Likelihood
from kermack.inference.loglik import score_at
from kermack.inference.observed import Observed
from kermack.inference.posterior import Posterior
from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.schedule import Budget, sample, warm_up
from kermack.inference.samplers.tempering import temper
from kermack.inference.space import Space
from kermack.model.definition import Definition
from kermack.progress import report_progress

DEFAULT_SECONDS = 180.0
MOST_FITTED = 100
_FEWEST_FILTERS = 2_000
_FEWEST_PARTICLES, _MOST_TUNED_PARTICLES = 48, 4_096
#: The variance of the filter's log-likelihood at which the sampler does most for its time (Doucet et al. 2015).
_WANTED_VARIANCE = 0.8


class _Target:
    """The posterior over the unbounded points, and its rougher relatives."""

    def __init__(self, model: Definition, engine: Engine, observed: Observed, threads: int) -> None:
        self.space = Space(model.priors)
        self.likelihood = Likelihood(model, engine, observed, threads)
        self.mean = Likelihood(model, engine.on_average, observed, threads) if engine.stochastic else self.likelihood
        self.particles = 0

    def prior_and_mean(self, points: Floats) -> tuple[Floats, Floats]:
        values, log_prior = self.space.values_and_log_prior(points)
        return log_prior, self.mean.exact(values, len(points))

    def prior_and_likelihood(self, points: Floats, keys: Keys) -> tuple[Floats, Floats]:
        if not self.particles:
            return self.prior_and_mean(points)
        values, log_prior = self.space.values_and_log_prior(points)
        return log_prior, self.likelihood.estimated(values, keys, self.particles)

    def log_density(self, points: Floats, keys: Keys) -> Floats:
        return np.add(*self.prior_and_likelihood(points, keys))

    def guide(self, points: Floats) -> Floats:
        return np.add(*self.prior_and_mean(points))

    def tune_particles(self, random: np.random.Generator, points: Floats) -> bool:
        """Scales the particles to the variance that the filter shows at some of the points."""
        repeats, before = 8, self.particles
        trial = np.repeat(points[:12], repeats, axis=0)
        estimates = self.prior_and_likelihood(trial, random.bit_generator.random_raw(len(trial)))[1]
        variance = np.quantile(np.maximum(estimates, -1e100).reshape(-1, repeats).var(axis=1, ddof=1), 0.6)
        excess = variance / _WANTED_VARIANCE if np.isfinite(estimates).mean() > 0.5 else np.inf
        if not 0.5 < excess < 1.3:
            wanted = before * min(max(excess, 0.5), 4)
            self.particles = padded(int(np.clip(wanted, _FEWEST_PARTICLES, _MOST_TUNED_PARTICLES)))
        return self.particles != before


def fit_model(
    model: Definition,
    engine: Engine,
    observed: Observed,
    seed: int | None = None,
    threads: int | None = None,
    particles: int | None = None,
    draws: int | None = None,
    max_seconds: float | None = None,
) -> Posterior:
    _check_priors(model)
    seed, threads = chosen_seed(seed), thread_count(threads)
    seconds = number_between("max_seconds", DEFAULT_SECONDS if max_seconds is None else max_seconds, 0, 1e9)
    draws = None if draws is None else whole_number("draws", draws, 8, 10**8)
    particles = None if particles is None else padded(whole_number("particles", particles, 1, MOST_PARTICLES))
    random = np.random.default_rng(seed)

    report_progress("Preparing the engines (slow the first time only)")
    target = _Target(model, engine, observed, threads)
    target.particles = (particles or 2 * _FEWEST_PARTICLES) if engine.stochastic else 0
    system = target.likelihood.system
    check_workload(
        system,
        engine,
        system.frame(1),
        _FEWEST_FILTERS * target.particles,
        observed.end,
        threads,
        max(seconds, DEFAULT_PATIENCE),
    )
    # Compile before the clock starts.
    trial = target.space.draw(random, 1)
    target.log_density(trial, run_keys(seed, 1)), target.guide(trial)
    budget = (
        Budget(seconds, 1.02, 1_000, 500, draws) if engine.stochastic else Budget(seconds, 1.01, 4_000, 5_000, draws)
    )

    chains = _started_chains(target, budget, random)
    if chains is None:
        raise _nothing_fits(model, engine, observed, seed)
    tunes = engine.stochastic and particles is None
    length = warm_up(chains, budget, partial(target.tune_particles, random) if tunes else lambda points: False)
    target.likelihood.given_up = 0
    kept, ended_by = sample(chains, budget, length)

    points, log_density, keys = kept.arrays()
    values = target.space.values_and_log_prior(points.reshape(-1, points.shape[2]))[0]
    notes = [*observed.notes, *_advice(target, engine, {name: np.median(v) for name, v in values.items()}, seed)]
    if target.likelihood.given_up > 0.002 * kept.steps * len(points):
        notes.append(
            f"The ODE solver gave up on {target.likelihood.given_up:,} proposals because they were too stiff, and they "
            "were rejected. The posterior may lack the fastest rates. Bound those with max."
        )
    by_chain = {name: value.reshape(log_density.shape) for name, value in values.items()}
    return Posterior(
        model, engine, observed, by_chain, log_density, keys, target.particles, seed, ended_by, tuple(notes)
    )


def _check_priors(model: Definition) -> None:
    if not model.priors:
        name, value = next(iter(model.inputs.items()), ("beta", 0.5))
        raise KermackError(
            f"{model.source.name}: no parameter has a prior, so there is nothing to fit. Give one to each that is "
            f'unknown, as in {name} = {{ value = {value:g}, prior = "lognormal({abs(value) or 1:g}, 0.5)" }}.'
        )
    if len(model.priors) > MOST_FITTED:
        raise KermackError(
            f"{model.source.name}: more than the limit of {MOST_FITTED} parameters have priors. Fix some."
        )


def _started_chains(target: _Target, budget: Budget, random: np.random.Generator) -> Chains | None:
    size = 256 + 32 * min(len(target.space.priors), 24)

    def cooled(density: Callable[[Floats], tuple[Floats, Floats]], count: int) -> Floats | None:
        points = target.space.draw(random, count)
        # The file's own values are a hint worth having where the priors are vague.
        points[0] = target.space.points_of(target.likelihood.system.model.inputs)[0]
        return temper(density, points, random, lambda: budget.spent(0.3))

    cloud = cooled(target.prior_and_mean, size)
    if cloud is None:
        cloud = cooled(target.prior_and_mean, 16 * size)
    if not target.particles:
        return None if cloud is None else Chains(target.log_density, cloud, 64, random)
    if cloud is not None:
        chains = Chains(target.log_density, cloud, 32, random, target.guide)
        if np.isfinite(chains.densities).mean() > 0.5:
            return chains
    # The mean model is no help here, so the filter itself must find the way.
    cloud = cooled(lambda p: target.prior_and_likelihood(p, random.bit_generator.random_raw(len(p))), size)
    return None if cloud is None else Chains(target.log_density, cloud, 32, random)


def _nothing_fits(model: Definition, engine: Engine, observed: Observed, seed: int) -> KermackError:
    score = score_at(model, engine, observed, particles=1_000, seed=seed)
    cause = score.notes[-1] if score.loglik == -np.inf else "The solver gives up on them. Narrow the priors."
    return KermackError(f"No values from the priors can give these data. At the file's own values:\n{cause}")


def _advice(target: _Target, engine: Engine, typical: dict[str, Any], seed: int) -> list[str]:
    """How the engine treats the model at the fitted values."""
    system, times = target.likelihood.system, target.likelihood.times
    frame = system.frame(1, typical)
    # Fitted initial values are rounded as a matter of course, so only those that no draw changes are remarked on.
    fixed = np.where(frame == system.frame(1, {name: value * 1.001 for name, value in typical.items()}), frame, 0.0)
    notes = list(advice_on_start(system, engine, fixed))
    try:
        rows = run_ensemble(system, engine.on_average, frame, 1, times, run_keys(seed, 1)[None], 1).rows
    except KermackError:  # The medians of a curved posterior need not be a set that can run.
        return notes
    return [*notes, *advice_on_run(system, engine, frame, times, rows)]
