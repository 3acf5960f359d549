"""Many runs of one system, shared among threads."""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.engine import Engine
from kermack.engines.faults import KIND, describe_fault, fault_error
from kermack.engines.memory import room_for_results
from kermack.engines.ode import BLOCK
from kermack.engines.system import System
from kermack.engines.threads import run_tasks, spans
from kermack.errors import KermackError
from kermack.progress import report_progress

MOST_SAVED_VALUES = 1_000_000_000
_MOST_BLOCKS_A_TASK = 64


@dataclass(frozen=True)
class Ensemble:
    #: `[column, run, time]`
    rows: Floats
    notes: list[str]


def check_size(system: System, runs: int, times: int) -> None:
    values = len(system.columns) * runs * times
    if values > MOST_SAVED_VALUES:
        raise KermackError(
            f"{runs:,} runs of {times:,} rows need {values * 8 / 1e9:,.0f} GB, past the limit of "
            f"{MOST_SAVED_VALUES * 8 / 1e9:.0f} GB. Ask for fewer runs or days."
        )


def run_ensemble(
    system: System, engine: Engine, frame: Floats, runs: int, times: Floats, keys: Keys, threads: int
) -> Ensemble:
    """Runs the lanes of `frame`, with `keys[row, run]` for their noise. Raises the first run's fault, if any."""
    check_size(system, runs, len(times))
    engine, lanes = engine.for_runs(runs), frame.shape[1]
    room = room_for_results(len(system.columns), len(times), lanes)
    keys = np.pad(keys, [(0, 0), (0, lanes - runs)], mode="edge")
    engine.prepare(system)

    def run(span: slice) -> Floats:
        return engine.run(system, frame[:, span].copy(), times, keys[:, span].copy(), room, span.start)

    notes = []
    tasks = spans(lanes, BLOCK * min(max(lanes // (4 * threads * BLOCK), 1), _MOST_BLOCKS_A_TASK))
    for span, faults in zip(tasks, run_tasks(run, tasks, threads), strict=True):
        kinds = faults[KIND, : runs - span.start]
        for lane in np.flatnonzero(kinds > 0)[:1]:
            raise fault_error(system, faults[:, lane], f" in run {span.start + lane}" if runs > 1 else "")
        notes += [describe_fault(system, faults[:, lane]) for lane in np.flatnonzero(kinds)[:1]]
        report_progress("Simulating", span.stop / lanes)
    return Ensemble(room.transpose(0, 2, 1)[:, :runs], notes[:1])
