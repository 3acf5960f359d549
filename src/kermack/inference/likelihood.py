"""The likelihood of a model's parameters given data, for many parameter sets at once."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.codegen import Generated
from kermack.engines.engine import ODE, Engine
from kermack.engines.faults import KIND, TOO_MANY_STEPS
from kermack.engines.grid import step_grid
from kermack.engines.memory import room_for_results
from kermack.engines.ode import BLOCK
from kermack.engines.simd.lanes import padded
from kermack.engines.system import System, system_of
from kermack.engines.threads import run_tasks, spans
from kermack.inference.densities import FAMILIES, Evidence
from kermack.inference.exact import score_trajectories
from kermack.inference.observed import Observed
from kermack.inference.particle_filter import Extras, run_filters
from kermack.model.definition import Definition
from kermack.model.drift import with_walks
from kermack.model.expression import Expression
from kermack.model.reporting import with_reporting

MOST_PARTICLES = 1_000_000
_NO_EXTRAS = Extras.of()
# A wild proposal must not hold up the rest for long. Those given up are counted, and reported if they could matter.
_ODE_STEPS_A_DAY, _ODE_STEPS_BESIDES = 40, 3_000
# Below this many values a run, handing work to a thread costs more than it saves.
_WORTH_A_THREAD = 2_000


def in_full(model: Definition, end: float) -> Definition:
    """The model with its reporting, and its walks up to `end`, written out."""
    return with_walks(with_reporting(model), end)


def observation_arguments(model: Definition) -> list[Expression]:
    """Entries 2c and 2c + 1 are the arguments of column c's distribution. One with a single argument repeats it."""
    return [observation.arguments[end] for observation in model.observations.values() for end in (0, -1)]


@lru_cache(maxsize=32)
def _compiled_arguments(system: System) -> Generated:
    return system.compile(observation_arguments(system.model))


class Likelihood:
    def __init__(self, model: Definition, engine: Engine, observed: Observed, threads: int) -> None:
        model = in_full(model, observed.end)
        self.system, self.threads, self.times = system_of(model), threads, observed.past_times
        self.engine = replace(engine, most_ode_steps=_ODE_STEPS_BESIDES + int(_ODE_STEPS_A_DAY * observed.end))
        self.engine.prepare(self.system)
        #: How many parameter sets the ODE solver has given up on.
        self.given_up = 0

        rows = np.searchsorted(self.times, observed.edges[: observed.past + 1])
        values = np.full((len(self.times), len(model.observations)), np.nan)
        values[rows[1:]] = np.where(observed.fitted, observed.values, np.nan)[: observed.past]
        arguments = _compiled_arguments(self.system)
        families = np.array([FAMILIES.index(o.family) for o in model.observations.values()], np.int64)
        closes = np.isin(np.arange(len(self.times)), rows)
        self.evidence = Evidence(arguments.address, families, values, np.isfinite(values).any(axis=1), closes)
        if engine.name == ODE and self.score(self.system.frame(1))[1][KIND, 0] == TOO_MANY_STEPS:
            # The model is stiff even at the file's own values, so its proposals get the time that they need.
            self.engine = engine

    def exact(self, values: Mapping[str, Floats], count: int) -> Floats:
        """For a deterministic engine. A set that cannot run, or cannot give the data, gets minus infinity."""
        frame = self.system.frame(count, values)
        tasks = spans(frame.shape[1], BLOCK * max(1, min(8, count // (BLOCK * self.threads))))
        heavy = self.threads > 1 and len(self.times) * len(self.system.columns) * count > _WORTH_A_THREAD * BLOCK

        def score(span: slice) -> tuple[Floats, Floats]:
            return self.score(frame[:, span].copy())

        if heavy:
            parts = zip(*run_tasks(score, tasks, self.threads), strict=True)
            scores, faults = (np.concatenate(part, axis=-1) for part in parts)
        else:
            scores, faults = self.score(frame)
        scores, kinds = scores[:count], faults[KIND, :count]
        self.given_up += int(np.count_nonzero(kinds == TOO_MANY_STEPS))
        return np.where((kinds <= 0) & (scores < np.inf), scores, -np.inf)

    def score(self, frame: Floats, extras: Extras = _NO_EXTRAS) -> tuple[Floats, Floats]:
        """The log-likelihood of each lane on a deterministic engine, and the fault table."""
        system, lanes = self.system, frame.shape[1]
        rows = room_for_results(len(system.columns), len(self.times), lanes)
        faults = self.engine.run(system, frame, self.times, np.zeros((1, lanes), np.uint64), rows)
        flow_rows = len(system.model.compartments), len(system.model.compartments) + len(system.model.flows)
        known = self.evidence, flow_rows, system.time_row, frame, self.times, rows
        return score_trajectories(*known, extras.cells, extras.terms), faults

    def estimated(self, values: Mapping[str, Floats], keys: Keys, particles: int) -> Floats:
        """For a stochastic engine: one particle filter for each key."""
        return self._filter_all(values, keys, particles, "")[0]

    def traced(self, values: Mapping[str, Floats], keys: Keys, particles: int) -> tuple[Floats, Keys]:
        """The same estimates, and `[time, filter]` the keys that replay one path of each filter."""
        return self._filter_all(values, keys, particles, "lineage")

    def by_row(self, values: Mapping[str, Floats], keys: Keys, particles: int) -> Floats:
        """`[fitted row, set]`: each row's log-likelihood, given the rows before it. 0 particles means no filter."""
        if particles:
            totals, terms = self._filter_all(values, keys, particles, "terms")
        else:
            terms = np.zeros((len(self.times), padded(len(keys))))
            totals = self.score(self.system.frame(len(keys), values), Extras.of(terms=terms))[0]
        terms = np.where(np.isfinite(totals), terms, np.nan)[self.evidence.informative, : len(keys)]
        return np.diff(terms, axis=0, prepend=0.0)

    def _filter_all(self, values: Mapping[str, Floats], keys: Keys, particles: int, extra: str) -> tuple[Floats, Any]:
        """Also returns the field of `Extras` that `extra` names, if any."""
        frame = self.system.frame(len(keys), values)

        def run(span: slice) -> tuple[Floats, Any]:
            shape = (len(self.times) if extra else 0, span.stop - span.start)
            table = np.zeros(shape, np.uint64 if extra == "lineage" else float)
            extras = Extras.of(**{extra: table}) if extra else _NO_EXTRAS
            return self.filter(frame[:, span].copy(), keys[span], particles, extras)[0], table

        tasks = spans(len(keys), max(1, min(64, -(-len(keys) // self.threads), 20_000 // particles)))
        parts = zip(*run_tasks(run, tasks, self.threads), strict=True)
        estimates, table = (np.concatenate(part, axis=-1) for part in parts)
        return np.where(estimates < np.inf, estimates, -np.inf), table

    def filter(self, frame: Floats, keys: Keys, particles: int, extras: Extras) -> tuple[Floats, Floats]:
        """An estimate for each lane, and the fault table."""
        system, engine = self.system, self.engine
        faults, breakpoints = engine.admit(system, frame), system.breakpoints(frame, self.times[-1])
        estimates = run_filters(
            *engine.stepper(system),
            self.evidence,
            step_grid(self.times, engine.step),
            frame,
            breakpoints,
            keys,
            padded(particles),
            faults,
            extras,
        )
        return estimates, faults
