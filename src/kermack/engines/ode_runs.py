"""Solves a frame's ODEs, and finds another way for the runs that the explicit solver gives up on."""

import numpy as np

from kermack.arrays import Floats
from kermack.engines.faults import FAULT_ROWS, KIND, SLIDING, TOO_MANY_STEPS
from kermack.engines.memory import room_for_results
from kermack.engines.ode import BLOCK, OdeSettings, solve
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.stiff import MOST_STIFF_COLUMNS, solve_stiff
from kermack.engines.system import System
from kermack.model.expression import COMPARISONS, Apply, Name, inputs_of, needed, walk

#: By this many steps, the explicit solver has used the time that the stiff one needs for a run.
_STEPS_BEFORE_HANDOVER, _STEPS_A_DAY = 40_000, 10
#: Sliding along a threshold is followed with each of these steps, and believed if they agree.
_SLIDING_STEPS, _SLIDING_AGREEMENT = (1e-3, 5e-4), 1e-2


def run_odes(
    system: System,
    tolerance: float,
    most_steps: int | None,
    frame: Floats,
    breakpoints: Floats,
    times: Floats,
    room: Floats,
    first: int,
    faults: Floats,
) -> None:
    """With `most_steps`, a run that needs more is simply given up."""
    steps = (most_steps or _STEPS_BEFORE_HANDOVER) + int(_STEPS_A_DAY * times[-1]) + 4 * len(breakpoints)
    # Each lane's switch stops its whole block, so blocks that have them are small.
    block = WIDTH if system.has_triggers or system.ode.limited else BLOCK
    settings = OdeSettings(tolerance, system.longest_step, 0.0, steps, block)
    solve(system.ode_wiring, settings, frame, breakpoints, times, room, first, faults)
    if most_steps is not None or len(system.columns) > MOST_STIFF_COLUMNS:
        return
    for lane in np.flatnonzero(faults[KIND] == TOO_MANY_STEPS):
        own, run = room[:, :, first + lane], (frame[:, lane], breakpoints[:, lane], times)
        # Spare lanes repeat the last run.
        if lane and np.array_equal(frame[:, lane], frame[:, lane - 1]):
            own[:], faults[:, lane] = room[:, :, first + lane - 1], faults[:, lane - 1]
        elif _jumps_with_state(system) and (path := _slide(system, settings, *run)) is not None:
            own[:], faults[KIND, lane] = path, SLIDING
        else:
            faults[:, lane] = solve_stiff(system, tolerance, *run, own)


def _jumps_with_state(system: System) -> bool:
    definitions = system.rate_definitions
    used = needed(definitions, *(Name(f"rate:{flow}") for flow in system.model.flows))
    tests = [
        n for e in used.values() for n in walk(e) if isinstance(n, Apply) and n.operator in (*COMPARISONS[:4], "floor")
    ]
    return any(name in system.model.compartments for name in inputs_of(definitions, *tests))


def _slide(system: System, settings: OdeSettings, start: Floats, breakpoints: Floats, times: Floats) -> Floats | None:
    """No step is short enough for a rate that switches endlessly, but fixed short ones tend to the right average."""
    paths = []
    for step in _SLIDING_STEPS:
        frame, stops = (np.repeat(column[:, None], WIDTH, axis=1) for column in (start, breakpoints))
        room, faults = room_for_results(len(system.columns), len(times), WIDTH), np.zeros((FAULT_ROWS, WIDTH))
        patient = settings._replace(shortest_step=step, most_steps=settings.most_steps + int(4 * times[-1] / step))
        solve(system.ode_wiring, patient, frame, stops, times, room, 0, faults)
        if faults[KIND, 0] > 0:
            return None
        paths.append(room[:, :, 0])
    gaps = np.abs(paths[0] - paths[1]).max(axis=1)
    return paths[1] if np.all(gaps <= _SLIDING_AGREEMENT * np.abs(paths[1]).max(axis=1)) else None
