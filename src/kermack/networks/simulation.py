"""Many outbreaks of a model on a network: their courses, their sizes and each person's risk."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.breakpoints import TIME_DECIMALS
from kermack.engines.engine import NETWORK
from kermack.engines.ensemble import check_size, shown_columns
from kermack.engines.random import run_keys
from kermack.engines.simulate import Trajectories, checked_options
from kermack.engines.system import system_of
from kermack.engines.threads import run_tasks, spans, thread_count
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.networks import compiling
from kermack.networks.events import BAD_RATE, run_outbreak
from kermack.networks.process import Process, process_of
from kermack.networks.seating import seating_of
from kermack.networks.sources import settings_of
from kermack.progress import report_progress

#: A run is stopped if a day has more events than this, and so many more for each person and contact.
_EVENTS_A_DAY, _EVENTS_EACH = 10_000_000, 200
_EDGES_A_TASK = 5_000_000


@dataclass(frozen=True)
class Outbreaks:
    graph: Graph
    trajectories: Trajectories
    #: For each run, the people infected at the start, and those ever infected, the first included.
    first_cases: Integers
    cases: Integers
    #: For each person, the runs in which they were ever infected.
    infections: Integers
    #: For each run, the people infected on the last day.
    last_cases: Integers

    @property
    def shares(self) -> Floats:
        return self.cases / self.graph.size

    @property
    def is_large(self) -> Any:
        large = settings_of(self.trajectories.model).large
        return self.cases - self.first_cases >= max(large * self.graph.size, 1)


def simulate_on(
    graph: Graph,
    model: Definition,
    days: int | None = None,
    runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    scenario: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    max_seconds: float | None = None,
    protected: Integers | None = None,
) -> Outbreaks:
    """The `protected` are in no compartment, and are never among the first cases."""
    days, values, runs, seed, patience = checked_options(model, days, runs, parameters, seed, max_seconds)
    varying = {name: value for name, value in values.items() if value.ndim}
    # A computed parameter becomes an input once it is given a value.
    process = process_of(model.with_values({name: 0 for name in values if name not in model.inputs}), scenario)
    system, times = system_of(process.model, scenario), np.arange(days + 1.0)
    check_size(system, runs, len(times))
    frame, keys = system.frame(runs, values), run_keys(seed, runs)
    seating = seating_of(process, graph, frame[: len(model.compartments), :runs], protected)
    contacts, most_events = compiling.contacts_of(graph), _EVENTS_EACH * (graph.size + len(graph.weights))
    rules = compiling.rules_of(process, system)._replace(most_events_a_day=_EVENTS_A_DAY + most_events)
    limits_of_bags, capacities = compiling.bag_sizes(graph, contacts, rules)
    threads = compiling.threads_that_fit(capacities, thread_count(threads))
    rows, cases = np.zeros((runs, len(system.columns), len(times))), np.zeros(runs, np.int64)
    breakpoints = system.breakpoints(frame, days)
    is_shared = bool((breakpoints == breakpoints[:, :1]).all())

    def stops_of(run: int) -> tuple[Floats, Any]:
        stops = np.union1d(times, breakpoints[np.isfinite(breakpoints[:, run]), run])
        # Random numbers are keyed by a stretch's start, so scenarios meet the same ones until they differ.
        return stops, np.rint(stops * 10**TIME_DECIMALS).astype(np.uint64)

    def work(span: slice) -> tuple[Integers, float]:
        room = compiling.new_room(graph.size, rules, limits_of_bags, capacities, len(frame))
        infections, shared, seconds = np.zeros(graph.size, np.int32), stops_of(0), []
        for run in range(span.start, span.stop):
            started = time.thread_time()
            compiling.clear_room(room)
            seating.seat(run, keys[run], room.states)
            room.frame[:] = frame[:, run, None]
            run_outbreak(contacts, rules, room, keys[run], *(shared if is_shared else stops_of(run)), rows[run])
            if room.fault[0]:
                raise _fault_error(process, room.fault, f" in run {run}" if runs > 1 else "")
            cases[run] = np.count_nonzero(room.was_infected)
            infections += room.was_infected
            seconds.append(time.thread_time() - started)
        # The first run may have had to compile.
        return infections, float(np.mean(seconds[1:] or [0.0]))

    infections = np.zeros(graph.size, np.int64)
    tasks = spans(runs, int(np.clip(min(_EDGES_A_TASK // capacities.sum(), 500), 2, -(-runs // threads))))
    for span, (own, seconds) in zip(tasks, run_tasks(work, tasks, threads), strict=True):
        infections += own
        if span.start == 0 and (expected := seconds * (runs - span.stop) / threads) > patience:
            raise KermackError(
                f"{runs:,} runs on this network would take about {expected:,.0f} seconds. "
                "Ask for fewer runs or days, or allow the time with --max-seconds."
            )
        report_progress("Simulating", span.stop / runs)
    first, last = (rows[:, : len(model.compartments), day] @ rules.infected[:-1] for day in (0, -1))
    about = {"model": model.name, "engine": NETWORK, "seed": seed} | (
        {} if scenario is None else {"scenario": scenario}
    )
    columns = shown_columns(system, frame, times, rows.transpose(1, 0, 2))
    trajectories = Trajectories(model, times, columns, varying, about, [*graph.notes, *seating.notes])
    return Outbreaks(graph, trajectories, first.astype(np.int64), cases, infections, last.astype(np.int64))


def _fault_error(process: Process, fault: Floats, run: str) -> KermackError:
    model, when = process.model, f"{process.model.moment_text(round(fault[1], 6))}{run}"
    if fault[0] != BAD_RATE:
        message = f"There are too many events to follow one by one on {when}. Lower the rates, or use another engine."
        return model.source.error(("flows",), message)
    term = process.terms[int(fault[2])]
    each = f"contact in {term.driver}" if term.driver else "person"
    message = (
        f"On {when}, the rate of '{term.flow}' for each {each} "
        f"{'has no upper bound' if fault[3] > 0 else f'comes to {fault[3]:g}'}. Keep it finite, and 0 or more."
    )
    return model.source.error(("flows", term.flow), message)
