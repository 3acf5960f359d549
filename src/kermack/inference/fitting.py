"""Fits a model: find the posterior on the cheap deterministic model, then sample the real one from there."""

from typing import Any

import numpy as np

from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.ensemble import run_ensemble
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.simd.lanes import WIDTH, padded
from kermack.engines.threads import thread_count
from kermack.engines.workload import DEFAULT_PATIENCE, check_workload
from kermack.errors import KermackError, number_between, whole_number
from kermack.inference.checkpoint import Checkpoint
from kermack.inference.likelihood import MOST_PARTICLES
from kermack.inference.loglik import score_at
from kermack.inference.observed import Observed
from kermack.inference.posterior import Posterior
from kermack.inference.problem import Problem
from kermack.inference.samplers.budget import OUT_OF_TIME, Budget
from kermack.inference.samplers.schedule import Sampler
from kermack.inference.samplers.target import Target
from kermack.model.definition import Definition
from kermack.progress import report_progress
from kermack.version import __version__

DEFAULT_SECONDS = 180.0
_FEWEST_FILTERS = 2_000
_TUNED_PARTICLES, _FIRST_PARTICLES = range(48, 4_097, WIDTH), 96


def fit_model(
    model: Definition,
    engine: Engine,
    observed: Observed,
    seed: int | None = None,
    threads: int | None = None,
    particles: int | None = None,
    draws: int | None = None,
    max_seconds: float | None = None,
    resume: bool = False,
) -> Posterior:
    seconds = number_between("max_seconds", DEFAULT_SECONDS if max_seconds is None else max_seconds, 0, 1e9)
    draws = None if draws is None else whole_number("draws", draws, 8, 10**8)
    particles = None if particles is None else padded(whole_number("particles", particles, 1, MOST_PARTICLES))
    asked, seed, threads = seed, chosen_seed(seed), thread_count(threads)

    report_progress("Preparing the engines (slow the first time only)")
    problem = Problem(model, engine, observed, threads)
    effort = (particles or _FIRST_PARTICLES) if engine.stochastic else 0
    system, patience = problem.likelihood.system, max(seconds, DEFAULT_PATIENCE)
    check_workload(system, engine, system.frame(1), _FEWEST_FILTERS * effort, observed.end, threads, patience)
    target = Target(
        problem.space.dimensions,
        problem.draw,
        problem.prior_and_mean,
        problem.prior_and_estimate if engine.stochastic else None,
        range(0) if particles else _TUNED_PARTICLES,
    )
    # Compile before the clock starts.
    trial = problem.space.points_of(model.inputs)
    target.densities(effort).true(trial, run_keys(seed, 1)), target.guide(trial)

    checkpoint = Checkpoint(*_identity(model, engine, observed), None if asked is None else seed, particles, draws)
    stored, notes = checkpoint.load() if resume else None, list(observed.notes)
    if resume and stored is None:
        notes.append("There was no checkpoint for this model, data and options, so the fit began afresh.")
    sampler, seed, problem.likelihood.given_up = stored or (Sampler(np.random.default_rng(seed), effort), seed, 0)

    def pause(urgent: bool) -> None:
        problem.likelihood.given_up *= sampler.is_sampling
        checkpoint.offer((sampler, seed, problem.likelihood.given_up), urgent)

    budget = Budget(seconds, draws, 1.02, 1_000, 500) if engine.stochastic else Budget(seconds, draws)
    found = sampler.run(target, budget, pause)
    if not (found and sampler.ended_by == OUT_OF_TIME):
        checkpoint.discard()
    if not found:
        raise nothing_fits(model, engine, observed, seed)

    points, log_density, keys = sampler.draws.arrays()
    values = problem.space.values_and_log_prior(points.reshape(-1, points.shape[2]))[0]
    notes += _advice(problem, engine, {name: np.median(v) for name, v in values.items()}, seed)
    if (given_up := problem.likelihood.given_up) > 0.002 * sampler.draws.steps * len(points):
        notes.append(
            f"The ODE solver gave up on {given_up:,} proposals because they were too stiff, and they "
            "were rejected. The posterior may lack the fastest rates. Bound those with max."
        )
    by_chain = {name: value.reshape(log_density.shape) for name, value in values.items()}
    return Posterior(
        model, engine, observed, by_chain, log_density, keys, sampler.effort, seed, sampler.ended_by, tuple(notes)
    )


def _identity(model: Definition, engine: Engine, observed: Observed) -> tuple[Any, ...]:
    about = (__version__, model.source.text, model.source.attachments, model.start, model.overrides, engine)
    return repr(about), observed.edges, observed.values, observed.fitted, observed.past


def nothing_fits(model: Definition, engine: Engine, observed: Observed, seed: int) -> KermackError:
    score = score_at(model, engine, observed, particles=1_000, seed=seed)
    cause = score.notes[-1] if score.loglik == -np.inf else "The solver gives up on them. Narrow the priors."
    return KermackError(f"No values from the priors can give these data. At the file's own values:\n{cause}")


def _advice(problem: Problem, engine: Engine, typical: dict[str, Any], seed: int) -> list[str]:
    """How the engine treats the model at the fitted values."""
    system, times = problem.likelihood.system, problem.likelihood.times
    frame = system.frame(1, typical)
    # Fitted initial values are rounded as a matter of course, so only those that no draw changes are remarked on.
    fixed = np.where(frame == system.frame(1, {name: value * 1.001 for name, value in typical.items()}), frame, 0.0)
    notes = list(advice_on_start(system, engine, fixed))
    try:
        rows = run_ensemble(system, engine.on_average, frame, 1, times, run_keys(seed, 1)[None], 1).rows
    except KermackError:  # The medians of a curved posterior need not be a set that can run.
        return notes
    return [*notes, *advice_on_run(system, engine, frame, times, rows)]
