"""The ODE engine: adaptive Runge-Kutta steps, shared by a block of lanes and held to every lane's tolerance.

Flows are integrated beside the compartments with the same weights, so the two agree to rounding. The error is held
relative to each value, with no absolute floor once it has left zero, so a deep trough rebounds at the right time.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats
from kermack.engines.faults import BAD_RATE, KIND, TOO_MANY_STEPS, record
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.ode_jumps import (
    NO_FLOOR,
    UNDERFLOW,
    first_flip,
    flip_is_idle,
    interpolate,
    restart,
    settle_at_zero,
    would_flip,
)
from kermack.engines.ode_step import LAST, STAGES, Block, OdeWiring, blend_between, changed_by, try_step
from kermack.engines.simd.bridge import finish_saving, largest, load, save, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import maximum, where

#: Work is split among threads at multiples of this, so the same lanes always step together.
BLOCK = 32
_FIRST_STEP = 0.25
_MOST_IDLE_FLIPS = 1_000


class OdeSettings(NamedTuple):
    tolerance: float
    longest_step: float
    #: A step this short is accepted whatever its error.
    shortest_step: float
    #: A lane that has forced this many steps is given up.
    most_steps: int
    #: How many lanes step together.
    block: int


@kernel
def solve(
    wiring: OdeWiring,
    settings: OdeSettings,
    frames: Floats,
    breakpoints: Floats,
    times: Floats,
    out: Floats,
    offset: int,
    faults: Floats,
) -> None:
    """Fills `out[column, time, offset + lane]`."""
    for first in range(0, frames.shape[1], settings.block):
        lanes = min(settings.block, frames.shape[1] - first)
        block = _new_block(wiring, len(frames), lanes)
        for row in range(len(frames)):
            for lane in range(0, lanes, WIDTH):
                store(load(frames, row, first + lane), block.frame, row, lane)
        own = slice(first, first + lanes)
        _solve_block(wiring, settings, block, breakpoints[:, own], times, out, offset + first, faults[:, own])
    finish_saving()


@kernel
def _new_block(wiring: OdeWiring, rows: int, lanes: int) -> Block:
    columns = wiring.columns
    return Block(
        aligned_rows(rows, lanes),
        aligned_rows(columns, lanes),
        aligned_rows(STAGES * columns, lanes).reshape(STAGES, columns, lanes),
        aligned_rows(columns, lanes),
        aligned_rows(columns, lanes),
        aligned_rows(columns, lanes),
        aligned_rows(columns, lanes),
        aligned_rows(wiring.switches + wiring.compartments, lanes),
        np.zeros(lanes),
        np.zeros(lanes),
        np.zeros(lanes),
    )


@helper
def _solve_block(
    wiring: OdeWiring,
    settings: OdeSettings,
    block: Block,
    breakpoints: Floats,
    times: Floats,
    out: Floats,
    first: int,
    faults: Floats,
) -> None:
    _begin(wiring, block, out, first, faults)
    now, end, row = times[0], times[len(times) - 1], 1
    segment, proposed, stale = (now, now), _FIRST_STEP, True
    while True:
        if now >= segment[1]:
            segment, stale = (now, _next_breakpoint(breakpoints, now, end if now < end else end + 1)), True
        if stale:
            restart(wiring, block, now, segment, faults)
            if now - times[row - 1] < 1e-10:
                _save_state(wiring, block, out, row - 1, first)
        if now >= end:
            return
        stale, shortest = False, max(settings.shortest_step, 1e-13 * (now + 1.0))
        arrival = min(now + min(max(proposed, shortest), settings.longest_step), segment[1])
        step = arrival - now
        try_step(wiring, block, now, step, segment)
        error = _worst_error(settings, block, now, faults)
        factor = min(max(0.9 * error**-0.1, 0.2), 10.0)
        # At the shortest step, a jump in a rate is simply crossed.
        if error > 1.0 and step > 2 * shortest:
            proposed = step * factor
            continue
        if error == np.inf:
            _give_up_lost_lanes(wiring, block, now, faults)
        # A step that a breakpoint cut short says little about the next one.
        proposed = max(proposed, step * factor) if arrival == segment[1] else step * factor
        if wiring.switches:
            arrival, stale = _pass_switches(wiring, block, now, arrival, segment, times, row, out, first)
        last_row = row
        while last_row < len(times) and times[last_row] <= arrival:
            last_row += 1
        if _accept(wiring, block, now, step, arrival, stale, times, row, last_row, out, first):
            settle_at_zero(wiring, block, arrival, segment, faults)
            stale = True
        now, row = arrival, last_row


@helper
def _begin(wiring: OdeWiring, block: Block, out: Floats, first: int, faults: Floats) -> None:
    for lane in range(len(block.alive)):
        block.alive[lane], smallest = faults[KIND, lane] <= 0, 1.0
        for column in range(wiring.compartments):
            value = block.state[column, lane] = block.frame[column, lane]
            smallest = value if 0 < value < smallest else smallest
        for column in range(wiring.columns):
            # What starts at zero has no size yet to be relative to.
            block.floor[column, lane] = 1e-6 * smallest if block.state[column, lane] == 0 else NO_FLOOR
    for column in range(wiring.compartments, wiring.columns):
        for lane in range(0, len(block.alive), WIDTH):
            save(spread(0.0), out, column, 0, first + lane)


@helper
def _save_state(wiring: OdeWiring, block: Block, out: Floats, row: int, first: int) -> None:
    """A row at the very time of an event holds the state after it."""
    for column in range(len(out)):
        for lane in range(0, 0 if wiring.compartments <= column < wiring.columns else len(block.alive), WIDTH):
            save(load(block.frame, column, lane), out, column, row, first + lane)


@helper
def _pass_switches(
    wiring: OdeWiring,
    block: Block,
    now: float,
    arrival: float,
    segment: tuple[float, float],
    times: Floats,
    row: int,
    out: Floats,
    first: int,
) -> tuple[float, bool]:
    """Saves the switches at the step's rows. Returns where the step must end, and whether a switch ends it there.

    A switch that changes no slope does not, so a measure that changes nothing takes the baseline's very steps.
    """
    step, reached = arrival - now, now
    for _ in range(_MOST_IDLE_FLIPS):
        flips = would_flip(wiring, block)
        reached = min(first_flip(wiring, block, now, step, reached, segment), arrival) if flips else arrival
        while row < len(times) and times[row] <= reached:
            for column in range(wiring.columns, len(out)):
                for lane in range(0, len(block.alive), WIDTH):
                    save(load(block.frame, column, lane), out, column, row, first + lane)
            row += 1
        if not flips or not flip_is_idle(wiring, block, now, step, reached, segment):
            return reached, flips
    return reached, True


@helper
def _next_breakpoint(breakpoints: Floats, now: float, end: float) -> float:
    for lane in range(breakpoints.shape[1]):
        low, high = 0, len(breakpoints) - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (low, middle) if breakpoints[middle, lane] > now else (middle + 1, high)
        end = min(end, breakpoints[low, lane])
    return end


@inlined
def _worst_error(settings: OdeSettings, block: Block, now: float, faults: Floats) -> float:
    """The largest squared error as a share of what is allowed. Charges the step to the lanes that limit it."""
    worst = 0.0
    for lane in range(0, len(block.error), WIDTH):
        error = load(block.error, lane)
        worst = max(worst, largest(where(error < np.inf, error, np.inf)))
    for lane in range(0, len(block.error), WIDTH):
        limiting = ~(load(block.error, lane) < 0.01 * worst)
        effort = load(block.effort, lane) + where(limiting, load(block.alive, lane), 0.0)
        store(effort, block.effort, lane)
        exhausted = true_lanes((effort > settings.most_steps) & (load(block.alive, lane) > 0.0))
        for offset in range(WIDTH if exhausted else 0):
            if (exhausted >> offset) & 1:
                block.alive[lane + offset] = 0.0
                record(faults, lane + offset, TOO_MANY_STEPS, now, 0, settings.most_steps)
    return worst / settings.tolerance**2


@helper
def _give_up_lost_lanes(wiring: OdeWiring, block: Block, now: float, faults: Floats) -> None:
    for lane in range(len(block.alive)):
        if not block.error[lane] < np.inf:
            block.alive[lane] = 0.0
            for stage in (0, 2, 3, 4, 5, LAST):
                for column in range(wiring.compartments, wiring.columns):
                    if not abs(block.slopes[stage, column, lane]) < np.inf:
                        record(
                            faults, lane, BAD_RATE, now, column - wiring.compartments, block.slopes[stage, column, lane]
                        )
            record(faults, lane, BAD_RATE, now, 0, np.inf)


@inlined
def _accept(
    wiring: OdeWiring,
    block: Block,
    now: float,
    step: float,
    arrival: float,
    cut_short: bool,
    times: Floats,
    first_row: int,
    last_row: int,
    out: Floats,
    first: int,
) -> bool:
    """Saves the rows that the step passes and moves to `arrival`. Returns whether any compartment has run out."""
    lanes, saved = len(block.alive), 0.0
    first_flow, end = wiring.compartments * lanes, wiring.columns * lanes
    for row in range(first_row, last_row):
        share = (times[row] - now) / step
        blend = blend_between(step, 0.0, share)
        for column in range(wiring.compartments):
            for lane in range(0, lanes, WIDTH):
                value = changed_by(blend, load(block.state, column, lane), block, column * lanes + lane)
                save(maximum(value, 0.0), out, column, row, first + lane)
        # Counting from the last row, not from a running total, keeps the digits of a small late count.
        blend, saved = blend_between(step, saved, share), share
        for column in range(wiring.compartments, wiring.columns):
            for lane in range(0, lanes, WIDTH):
                count = changed_by(blend, load(block.unsaved, column, lane), block, column * lanes + lane)
                save(count, out, column, row, first + lane)
                store(0.0, block.unsaved, column, lane)
    blend = blend_between(step, saved, (arrival - now) / step)
    for place in range(first_flow, end, WIDTH):
        store(changed_by(blend, load(block.unsaved, 0, place), block, place), block.unsaved, 0, place)
    if cut_short:
        interpolate(block, step, (arrival - now) / step, end)
    run_out = 0
    for place in range(0, end, WIDTH):
        value, floor = load(block.frame, 0, place), load(block.floor, 0, place)
        store(value, block.state, 0, place)
        store(load(block.slopes, LAST, 0, place), block.slopes, 0, 0, place)
        if true_lanes((value < UNDERFLOW) | (floor > NO_FLOOR)):
            store(where(value > floor, NO_FLOOR, floor), block.floor, 0, place)
            run_out |= true_lanes((value < UNDERFLOW) & (value != 0.0)) if place < first_flow else 0
    return run_out != 0
