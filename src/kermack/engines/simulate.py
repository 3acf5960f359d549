"""Simulation as a user asks for it: options checked, runs made, results labelled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.ensemble import check_size, run_ensemble, shown_columns
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.system import System, system_of
from kermack.engines.threads import spans, thread_count
from kermack.engines.workload import DEFAULT_PATIENCE
from kermack.errors import KermackError, number_between, whole_number
from kermack.model import limits
from kermack.model.definition import DEFAULT_DAYS, Definition
from kermack.model.drift import walk_on, with_walks
from kermack.model.values import checked_values

if TYPE_CHECKING:
    import xarray as xr

MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Trajectories:
    model: Definition
    times: Floats
    #: Each is `[run, time]`.
    columns: dict[str, Floats]
    #: The parameters that differ between runs.
    parameters: dict[str, Floats] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def runs(self) -> int:
        return len(next(iter(self.columns.values())))

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        coordinates: dict[str, Any] = {"run": np.arange(self.runs), "t": self.times}
        if self.model.start is not None:
            seconds = np.rint(self.times * 86400).astype("timedelta64[s]")
            coordinates["date"] = ("t", np.datetime64(self.model.start, "s") + seconds)
        coordinates |= {name: ("run", values) for name, values in self.parameters.items() if name not in coordinates}
        variables = {name: xr.Variable(("run", "t"), rows, fastpath=True) for name, rows in self.columns.items()}
        return xr.Dataset(
            variables, coordinates, self.about | {"compartments": " ".join(self.model.as_written.compartments)}
        )


@dataclass(frozen=True)
class Simulation:
    """Checked options. A run is the same whichever others are made with it."""

    model: Definition
    system: System
    engine: Engine
    times: Floats
    values: Mapping[str, Floats]
    runs: int
    seed: int
    threads: int
    patience: float
    about: dict[str, Any]

    def batches(self, size: int) -> Iterator[Trajectories]:
        """Each kind of note is given by one batch only."""
        model, system, engine, times = self.model, self.system, self.engine, self.times
        # The steps of a walk are drawn for all runs at once.
        check_size(system, self.runs if model.drifts else min(size, self.runs), len(times))
        values = {**self.values, **walk_on(model, times[-1] + 0.5, self.values, self.runs, self.seed)}
        keys, is_noted = run_keys(self.seed, self.runs)[None], False
        for span in spans(self.runs, size):
            own = {name: value[span] if value.ndim else value for name, value in values.items()}
            runs, batch = span.stop - span.start, (span.start, self.runs)
            frame = system.frame(runs, own)
            notes = [] if span.start else list(advice_on_start(system, engine, frame))
            ensemble = run_ensemble(
                system, engine, frame, runs, times, keys[:, span], self.threads, self.patience, batch
            )
            notes += [] if is_noted else ensemble.notes
            notes += [] if span.start else advice_on_run(system, engine, frame, times, ensemble.rows)
            is_noted |= bool(ensemble.notes)
            varying = {name: own[name] for name, value in self.values.items() if value.ndim}
            columns = shown_columns(system, frame, times, ensemble.rows)
            yield Trajectories(model, times, columns, varying, self.about, notes)


def plan_simulation(
    model: Definition,
    engine: Engine,
    days: int | None = None,
    runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    scenario: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    max_seconds: float | None = None,
) -> Simulation:
    days, values, runs, seed, patience = checked_options(model, days, runs, parameters, seed, max_seconds)
    threads = thread_count(threads)
    # A computed parameter becomes an input once it is given a value.
    model = model.with_values({name: 0 for name in values if name not in model.inputs})
    system = system_of(with_walks(model, days + 0.5), scenario)
    about: dict[str, Any] = {"model": model.name, "engine": engine.label}
    about |= {"seed": seed} if engine.stochastic or model.drifts else {}
    about |= {} if scenario is None else {"scenario": scenario}
    return Simulation(model, system, engine, np.arange(days + 1.0), values, runs, seed, threads, patience, about)


def simulate(model: Definition, engine: Engine, *options: Any, **named: Any) -> Trajectories:
    """The options are those of `plan_simulation`."""
    simulation = plan_simulation(model, engine, *options, **named)
    return next(simulation.batches(simulation.runs))


def checked_options(
    model: Definition,
    days: int | None,
    runs: int | None,
    parameters: Mapping[str, Any] | None,
    seed: int | None,
    max_seconds: float | None,
) -> tuple[int, dict[str, Floats], int, int, float]:
    """The days, the parameters' values, the runs, the seed and the seconds allowed, with their defaults."""
    days = whole_number("days", (model.days or DEFAULT_DAYS) if days is None else days, 1, limits.DAYS)
    values = checked_values(model, parameters)
    runs = _run_count(runs, {name: value for name, value in values.items() if value.ndim})
    patience = DEFAULT_PATIENCE if max_seconds is None else number_between("max_seconds", max_seconds, 0, 1e12)
    return days, values, runs, chosen_seed(seed), patience


def _run_count(runs: int | None, varying: Mapping[str, Floats]) -> int:
    counts = {name: len(values) for name, values in varying.items()}
    if runs is not None:
        counts["the number of runs"] = whole_number("runs", runs, 1, MOST_RUNS)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{count} for {name}" for name, count in counts.items())
        raise KermackError(f"Each run takes one value of a parameter, but the counts differ: {found}. Make them equal.")
    return next(iter(counts.values()), 1)
