"""Possible courses of an epidemic, each of which can be run on under any scenario.

A course is a set of parameters and its random numbers. After a stochastic fit, the numbers for the fitted period are
those of one path from the draw's own particle filter, so the run passes through a filtered state and goes on from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.engines.ensemble import Ensemble, check_size, run_ensemble, shown_columns
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.simulate import MOST_RUNS
from kermack.engines.system import System, system_of
from kermack.engines.threads import thread_count
from kermack.errors import KermackError, whole_number
from kermack.inference.likelihood import Likelihood, in_full
from kermack.inference.observed import Observed, times_with_days
from kermack.inference.posterior import Posterior
from kermack.model.definition import Definition
from kermack.model.drift import walk_on
from kermack.progress import report_progress

DEFAULT_RUNS = 2_000
#: The purposes that a seed serves besides fitting, each with a stream of its own.
FUTURE, CHOICE, REPORTING, PRIORS = 1, 2, 3, 5


@dataclass(frozen=True)
class Courses:
    model: Definition
    engine: Engine
    runs: int
    seed: int
    threads: int
    #: `[row, run]`. The last row serves every later time.
    noise: Keys
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    observed: Observed | None = None

    @classmethod
    def unfitted(
        cls, model: Definition, engine: Engine, runs: int, seed: int, threads: int, observed: Observed | None = None
    ) -> "Courses":
        return cls(model, engine, runs, seed, threads, run_keys(seed, runs)[None], observed=observed)

    @classmethod
    def fitted(cls, posterior: Posterior, runs: int | None, seed: int | None, threads: int | None) -> "Courses":
        runs = whole_number("runs", DEFAULT_RUNS if runs is None else runs, 1, MOST_RUNS)
        seed, threads = chosen_seed(posterior.seed if seed is None else seed), thread_count(threads)
        model, engine, observed = posterior.model, posterior.engine, posterior.observed
        check_size(system_of(model), runs, len(observed.past_times))
        usable = np.flatnonzero(np.isfinite(posterior.log_density))
        if not len(usable):
            raise KermackError(
                f"No draw of this fit can give the data, so nothing can be forecast. {posterior.warning}"
            )
        chosen = np.resize(np.random.default_rng([seed, CHOICE]).permutation(usable), runs)
        parameters = {name: draws.ravel()[chosen] for name, draws in posterior.draws.items()}
        noise = run_keys(seed, runs, FUTURE)[None]
        if engine.stochastic:
            report_progress("Recovering the state at the end of the data")
            likelihood = Likelihood(model, engine, observed, threads)
            estimates, past = likelihood.traced(parameters, posterior.filter_keys.ravel()[chosen], posterior.particles)
            # On another machine a filter can round differently and, rarely, lose every particle.
            survivors = np.flatnonzero(np.isfinite(estimates))
            if len(survivors) < 0.9 * runs:
                raise KermackError("This fit's particle filters cannot be repeated here. Fit the model again.")
            kept = np.resize(survivors, runs)
            parameters, noise = {name: v[kept] for name, v in parameters.items()}, np.vstack([past[:, kept], noise])
        return cls(model, engine, runs, seed, threads, noise, parameters, observed)

    def edges_until(self, end: float) -> Floats:
        """Where reports begin and end: the data's own intervals, or else days."""
        return np.arange(end + 1.0) if self.observed is None else self.observed.edges_until(end)

    def until(self, end: float) -> "Courses":
        """With the model's reporting written out, and each walk carried on at random up to `end`."""
        plain = self.model.as_plain
        end = end if self.observed is None else max(end, self.observed.end)
        model = in_full(plain, end)
        steps = walk_on(plain, end, self.parameters, self.runs, self.seed)
        known = {name: values for name, values in self.parameters.items() if name in model.inputs}
        return replace(self, model=model, parameters=known | steps)

    def project(self, end: float, scenario: str | None = None) -> "Projection":
        full = self.until(end)
        system, times = system_of(full.model, scenario), times_with_days(self.edges_until(end), end)
        frame = system.frame(self.runs, full.parameters)
        ensemble = run_ensemble(system, self.engine, frame, self.runs, times, self.noise, self.threads)
        return Projection(self, system, frame, times, ensemble)


@dataclass(frozen=True)
class Projection:
    courses: Courses
    system: System
    #: The frame at t = 0, which holds each run's parameters.
    frame: Floats
    times: Floats
    ensemble: Ensemble

    @cached_property
    def shown(self) -> dict[str, Floats]:
        """What results show, each as `[run, time]`."""
        return shown_columns(self.system, self.frame, self.times, self.ensemble.rows)

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Those, and everything else that the engine saves."""
        return dict(zip(self.system.columns, self.ensemble.rows, strict=True)) | self.shown

    @property
    def edges(self) -> Floats:
        return self.courses.edges_until(self.times[-1])
