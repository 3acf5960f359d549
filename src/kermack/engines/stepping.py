"""What the engines with a fixed step share: the walk from row to row, breakpoints, switches and checks."""

from typing import Any

from kermack.arrays import Floats, Keys
from kermack.engines.binomial import Binomial, binomial_step
from kermack.engines.euler import Euler, euler_step
from kermack.engines.faults import FAULT_ROWS
from kermack.engines.gillespie import Gillespie, gillespie_step
from kermack.engines.grid import Grid
from kermack.engines.jit import chosen_by_type, helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.moves import Workspace, new_workspace, update_switches
from kermack.engines.random import branch
from kermack.engines.sde import DemographicNoise, StatedNoise, demographic_step, stated_step
from kermack.engines.simd.bridge import finish_saving, load, save, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import where
from kermack.engines.system import Wiring

_BLOCK = 128

#: Takes each lane from the time in its frame to `work.arrival`. Only the method in use is ever compiled.
_take_step = chosen_by_type(
    {
        Binomial: binomial_step,
        Euler: euler_step,
        Gillespie: gillespie_step,
        StatedNoise: stated_step,
        DemographicNoise: demographic_step,
    }
)


@helper
def copy_lanes(source: Floats, first_source: int, target: Floats, first_target: int, lanes: int) -> None:
    for row in range(len(source)):
        for lane in range(0, lanes, WIDTH):
            store(load(source, row, first_source + lane), target, row, first_target + lane)


@kernel
def run_steps(
    wiring: Wiring,
    method: Any,
    frames: Floats,
    breakpoints: Floats,
    grid: Grid,
    keys: Keys,
    out: Floats,
    offset: int,
    faults: Floats,
) -> None:
    """Fills `out[column, time, offset + lane]`. `keys[row, lane]` gives the noise; its last row serves the rest."""
    for first in range(0, frames.shape[1], _BLOCK):
        lanes = min(_BLOCK, frames.shape[1] - first)
        frame, own_breakpoints = aligned_rows(len(frames), lanes), aligned_rows(len(breakpoints), lanes)
        own_faults, work = aligned_rows(FAULT_ROWS, lanes), new_workspace(wiring, lanes)
        copy_lanes(frames, first, frame, 0, lanes)
        copy_lanes(breakpoints, first, own_breakpoints, 0, lanes)
        copy_lanes(faults, first, own_faults, 0, lanes)
        for row in range(len(grid.row_edges)):
            own_keys = keys[min(row, len(keys) - 1)][first : first + lanes]
            advance(wiring, method, frame, own_breakpoints, grid, row, own_keys, own_faults, work)
            for column in range(len(out)):
                for lane in range(0, lanes, WIDTH):
                    save(load(frame, column, lane), out, column, row, offset + first + lane)
            clear_counts(wiring, frame)
        copy_lanes(own_faults, 0, faults, first, lanes)
    finish_saving()


@helper
def clear_counts(wiring: Wiring, frame: Floats) -> None:
    for flow in range(wiring.flows):
        for lane in range(0, frame.shape[1], WIDTH):
            store(0.0, frame, wiring.compartments + flow, lane)


@helper
def advance(
    wiring: Wiring,
    method: Any,
    frame: Floats,
    breakpoints: Floats,
    grid: Grid,
    row: int,
    keys: Keys,
    faults: Floats,
    work: Workspace,
) -> None:
    """Takes every lane from the row before `row` to `row`, adding to the flows' counts."""
    if row == 0:
        for lane in range(0, frame.shape[1], WIDTH):
            store(grid.edges[0], work.arrival, lane)
        _arrive(wiring, frame, faults, work)
    for edge in range(grid.row_edges[max(row - 1, 0)], grid.row_edges[row]):
        start, end = grid.edges[edge], grid.edges[edge + 1]
        # A lane with a breakpoint inside the step takes it in parts. The others then wait, with steps of no length.
        part, unfinished = 0, True
        while unfinished:
            unfinished = _next_part(wiring, frame, breakpoints, start, end, work)
            _take_step(method, wiring, frame, keys, branch(grid.counters[edge], part), faults, work)
            _arrive(wiring, frame, faults, work)
            part += 1


@inlined
def _arrive(wiring: Wiring, frame: Floats, faults: Floats, work: Workspace) -> None:
    """Sets the time, and carries out whatever is due at it."""
    for lane in range(0, frame.shape[1] if wiring.switches else 0, WIDTH):
        store(load(work.arrival, lane) + 2e-10, frame, wiring.time_row, lane)
        update_switches(wiring, frame, faults, work, lane)
    for lane in range(0, frame.shape[1], WIDTH):
        store(load(work.arrival, lane), frame, wiring.time_row, lane)


@inlined
def _next_part(wiring: Wiring, frame: Floats, breakpoints: Floats, start: float, end: float, work: Workspace) -> bool:
    """Sets each lane's time and step. Returns whether any lane will still be short of `end`."""
    unfinished = 0
    for lane in range(0, frame.shape[1], WIDTH):
        now, arrival = load(work.arrival, lane), spread(end)
        for index in range(_first_after(breakpoints, lane, start), len(breakpoints)):
            time = load(breakpoints, index, lane)
            if not true_lanes(time < end):
                break
            arrival = where((time > now) & (time < arrival), time, arrival)
        store(arrival, work.arrival, lane)
        store(arrival - now, work.step, lane)
        # A part that starts on a breakpoint takes the rates from just after it.
        store(where(now > start, now + 2e-10, now), frame, wiring.time_row, lane)
        unfinished |= true_lanes(arrival < end)
    return unfinished != 0


@inlined
def _first_after(breakpoints: Floats, lane: int, start: float) -> int:
    low, high = 0, len(breakpoints) - 1
    while low < high:
        middle = (low + high) >> 1
        if true_lanes(load(breakpoints, middle, lane) > start):
            high = middle
        else:
            low = middle + 1
    return low
