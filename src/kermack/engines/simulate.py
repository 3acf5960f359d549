"""Simulation as a user asks for it: options checked, runs made, results labelled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.ensemble import check_size, run_ensemble, shown_columns
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.system import system_of
from kermack.engines.threads import thread_count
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


def simulate(
    model: Definition,
    engine: Engine,
    days: int | None = None,
    runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    scenario: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    max_seconds: float | None = None,
) -> Trajectories:
    days = whole_number("days", (model.days or DEFAULT_DAYS) if days is None else days, 1, limits.DAYS)
    values = checked_values(model, parameters)
    varying = {name: value for name, value in values.items() if value.ndim}
    runs = run_count(runs, varying)
    seed, threads = chosen_seed(seed), thread_count(threads)
    patience = DEFAULT_PATIENCE if max_seconds is None else number_between("max_seconds", max_seconds, 0, 1e12)

    # A computed parameter becomes an input once it is given a value.
    model = model.with_values({name: 0 for name in values if name not in model.inputs})
    system = system_of(with_walks(model, days + 0.5), scenario)
    times = np.arange(days + 1.0)
    check_size(system, runs, len(times))
    frame = system.frame(runs, values | walk_on(model, days + 0.5, values, runs, seed))
    notes = list(advice_on_start(system, engine, frame))
    ensemble = run_ensemble(system, engine, frame, runs, times, run_keys(seed, runs)[None], threads, patience)
    notes += [*ensemble.notes, *advice_on_run(system, engine, frame, times, ensemble.rows)]
    about: dict[str, Any] = {"model": model.name, "engine": engine.label}
    about |= {"seed": seed} if engine.stochastic or model.drifts else {}
    about |= {} if scenario is None else {"scenario": scenario}
    return Trajectories(model, times, shown_columns(system, frame, times, ensemble.rows), varying, about, notes)


def run_count(runs: int | None, varying: Mapping[str, Floats]) -> int:
    counts = {name: len(values) for name, values in varying.items()}
    if runs is not None:
        counts["the number of runs"] = whole_number("runs", runs, 1, MOST_RUNS)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{count} for {name}" for name, count in counts.items())
        raise KermackError(f"Each run takes one value of a parameter, but the counts differ: {found}. Make them equal.")
    return next(iter(counts.values()), 1)
