"""Many runs of one system, shared among threads or a cluster's workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.engines.faults import KIND, describe_fault, fault_error
from kermack.engines.jobs import cluster_threads, run_jobs
from kermack.engines.memory import claim_pages, room_for_results
from kermack.engines.ode import BLOCK
from kermack.engines.simd.lanes import padded
from kermack.engines.system import System, system_of
from kermack.engines.threads import run_tasks, spans
from kermack.engines.workload import DEFAULT_PATIENCE, check_workload
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.model.expression import Expression, Name
from kermack.model.scenarios import equations_under
from kermack.progress import report_progress

MOST_SAVED_VALUES = 1_000_000_000
_MOST_BLOCKS_A_TASK = 64
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Ensemble:
    #: `[column, run, time]`
    rows: Floats
    notes: list[str]


def shown_columns(system: System, frame: Floats, times: Floats, rows: Floats) -> dict[str, Floats]:
    """What a result shows, each as `[run, time]`."""
    model = system.model
    names = [*model.shown_compartments, *model.shown_flows, *model.shown_values]
    computed = [name for name in names if name not in system.rows]
    values = dict(
        zip(computed, values_along(system, [Name(name) for name in computed], frame, times, rows), strict=True)
    )
    return {name: values[name] if name in values else rows[system.rows[name]] for name in names}


def values_along(
    system: System, expressions: Sequence[Expression], frame: Floats, times: Floats, rows: Floats
) -> Floats:
    """`[expression, run, time]`, at each saved row of `rows[column, run, time]`."""
    values = np.empty((len(expressions), *rows.shape[1:]))
    if values.size:
        function = system.compile(expressions)
        for span in spans(rows.shape[1], max(1, _VALUES_AT_ONCE // (len(system.rows) * len(times)))):
            found = function(system.frame_of_rows(rows[:, span], times, frame[:, span]))
            values[:, span] = found[:, : values[0, span].size].reshape(len(values), -1, len(times))
    return values


def check_size(system: System, runs: int, times: int) -> None:
    values = len(system.columns) * padded(runs) * times
    if values > MOST_SAVED_VALUES:
        raise KermackError(
            f"{runs:,} runs of {times:,} rows need {values * 8 / 1e9:,.0f} GB, past the limit of "
            f"{MOST_SAVED_VALUES * 8 / 1e9:.0f} GB. Ask for fewer runs or days."
        )


def run_ensemble(
    system: System,
    engine: Engine,
    frame: Floats,
    runs: int,
    times: Floats,
    keys: Keys,
    threads: int,
    patience: float = DEFAULT_PATIENCE,
    batch: tuple[int, int] | None = None,
) -> Ensemble:
    """Runs the lanes of `frame`, with `keys[row, run]` for their noise. Raises the first run's fault, if any.

    Where these runs are part of a larger job, `batch` is how many came before them and how many it has in all.
    """
    check_size(system, runs, len(times))
    remote, (earlier, all_runs) = cluster_threads(), batch or (0, runs)
    if not earlier:
        check_workload(system, engine, frame, all_runs, times[-1], remote or threads, patience)
    engine, lanes = engine.for_runs(system, all_runs), frame.shape[1]
    room = room_for_results(len(system.columns), len(times), lanes)
    keys = np.pad(keys, [(0, 0), (0, lanes - runs)], mode="edge")
    tasks = list(_tapering_spans(lanes, remote or threads))

    def run(span: slice) -> Floats:
        return engine.run(system, frame[:, span].copy(), times, keys[:, span].copy(), room, span.start)

    if remote:
        fault_tables = _run_remotely(system, engine, times, [(frame[:, s], keys[:, s]) for s in tasks], room)
    else:
        engine.prepare(system)
        claim_pages(room, threads)
        fault_tables = run_tasks(run, tasks, threads)
    notes = []
    for span, faults in zip(tasks, fault_tables, strict=True):
        kinds = faults[KIND, : runs - span.start]
        for lane in np.flatnonzero(kinds > 0)[:1]:
            raise fault_error(system, faults[:, lane], f" in run {earlier + span.start + lane}" if all_runs > 1 else "")
        notes += [describe_fault(system, faults[:, lane]) for lane in np.flatnonzero(kinds)[:1]]
        report_progress("Simulating", (earlier + span.stop) / padded(all_runs))
    return Ensemble(room.transpose(0, 2, 1)[:, :runs], notes[:1])


def _tapering_spans(lanes: int, workers: int) -> Iterator[slice]:
    """The last are short, so that the workers finish together."""
    first, largest = 0, min(max(lanes // (4 * workers * BLOCK), 1), _MOST_BLOCKS_A_TASK)
    while first < lanes:
        blocks = largest if workers == 1 else (lanes - first) // (2 * workers * BLOCK)
        last = min(first + BLOCK * min(max(blocks, largest // 8, 1), largest), lanes)
        yield slice(first, last)
        first = last


def _run_remotely(
    system: System, engine: Engine, times: Floats, parts: list[tuple[Floats, Keys]], room: Floats
) -> Iterator[Floats]:
    """Compiled code cannot travel, so each worker builds the system again from the model and its scenario."""
    model, first = system.model, 0
    scenario = next(name for name in (None, *model.scenarios) if equations_under(model, name) == system.equations)
    for rows, faults in run_jobs(partial(_run_part, model, scenario, engine, times), parts, 1):
        room[:, :, first : first + rows.shape[2]] = rows
        first += rows.shape[2]
        yield faults


def _run_part(
    model: Definition, scenario: str | None, engine: Engine, times: Floats, part: tuple[Floats, Keys]
) -> tuple[Floats, Floats]:
    system, (frame, keys) = system_of(model, scenario), part
    room = room_for_results(len(system.columns), len(times), frame.shape[1])
    return room, engine.run(system, frame.copy(), times, keys.copy(), room)
