"""Where an ODE's solution is not smooth: switches, events, and compartments that reach zero."""

import numpy as np

from kermack.arrays import Floats
from kermack.engines.faults import BAD_EVENT, NEGATIVE, VANISHED, record
from kermack.engines.jit import helper
from kermack.engines.ode_step import LAST, Block, OdeWiring, blend_between, changed_by, set_time
from kermack.engines.simd.bridge import call, load, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import multiply_add

UNDERFLOW = 1e-270
NO_FLOOR = 1e-280


@helper
def restart(wiring: OdeWiring, block: Block, now: float, segment: tuple[float, float], faults: Floats) -> None:
    """Sets the switches, carries out the events, and takes fresh slopes."""
    lanes = block.frame.shape[1]
    for place in range(0, wiring.compartments * lanes, WIDTH):
        store(load(block.state, 0, place), block.frame, 0, place)
    set_time(wiring, block.frame, now, segment)
    # One switch can bear on the next.
    for _ in range(2 * wiring.switches):
        if not would_flip(wiring, block):
            break
        for place in range(0, wiring.switches * lanes, WIDTH):
            store(load(block.updates, 0, place), block.frame, wiring.columns, place)
        for column in range(wiring.compartments):
            for lane in range(lanes):
                value = block.updates[wiring.switches + column, lane]
                if value != block.state[column, lane] and block.alive[lane]:
                    block.frame[column, lane] = block.state[column, lane] = value
                    block.floor[column, lane] = NO_FLOOR if value else 1e-6
                    if not 0 <= value < np.inf:
                        block.alive[lane] = 0.0
                        record(faults, lane, BAD_EVENT, now, column, value)
    call(wiring.slopes, block.frame, block.slopes[0])


@helper
def would_flip(wiring: OdeWiring, block: Block) -> bool:
    call(wiring.update, block.frame, block.updates)
    flips = 0
    for switch in range(wiring.switches):
        for lane in range(0, len(block.alive), WIDTH):
            differs = load(block.updates, switch, lane) != load(block.frame, wiring.columns + switch, lane)
            flips |= true_lanes(differs & (load(block.alive, lane) > 0.0))
    return flips != 0


@helper
def first_flip(
    wiring: OdeWiring, block: Block, now: float, step: float, since: float, segment: tuple[float, float]
) -> float:
    """Bisects the step's interpolant for the time just after a switch's test next changes, from `since` on."""
    before, after = now, now + step
    while after - before > 1e-12 * (now + 1.0):
        middle = 0.5 * (before + after)
        interpolate(block, step, (middle - now) / step, wiring.compartments * len(block.alive))
        set_time(wiring, block.frame, middle, segment)
        before, after = (before, middle) if middle > since and would_flip(wiring, block) else (middle, after)
    return min(after, segment[1])


@helper
def flip_is_idle(
    wiring: OdeWiring, block: Block, now: float, step: float, time: float, segment: tuple[float, float]
) -> bool:
    """Whether the step stands as it is after the switches flip at `time`. If so, the frame is at its end again."""
    lanes = len(block.alive)
    places = wiring.compartments * lanes
    # The step is taken, so the slopes of its inner stages are free.
    before, after = block.slopes[1], block.slopes[2]
    interpolate(block, step, (time - now) / step, places)
    set_time(wiring, block.frame, time, segment)
    call(wiring.slopes, block.frame, before)
    for _ in range(2 * wiring.switches):
        if not would_flip(wiring, block):
            break
        if not _agree(block, block.updates, wiring.switches, block.frame, wiring.compartments):
            return False
        for place in range(0, wiring.switches * lanes, WIDTH):
            store(load(block.updates, 0, place), block.frame, wiring.columns, place)
    call(wiring.slopes, block.frame, after)
    if would_flip(wiring, block) or not _agree(block, before, 0, after, wiring.columns):
        return False
    for place in range(0, places, WIDTH):
        store(multiply_add(step, load(block.mean_slope, 0, place), load(block.state, 0, place)), block.frame, 0, place)
    set_time(wiring, block.frame, now + step, segment)
    call(wiring.slopes, block.frame, after)
    return _agree(block, block.slopes[LAST], 0, after, wiring.columns)


@helper
def _agree(block: Block, one: Floats, first_row: int, other: Floats, rows: int) -> bool:
    differing = 0
    for row in range(rows):
        for lane in range(0, len(block.alive), WIDTH):
            differs = load(one, first_row + row, lane) != load(other, row, lane)
            differing |= true_lanes(differs & (load(block.alive, lane) > 0.0))
    return differing == 0


@helper
def interpolate(block: Block, step: float, share: float, places: int) -> None:
    """Puts the state part of the way through the step into the frame."""
    blend = blend_between(step, 0.0, share)
    for place in range(0, places, WIDTH):
        store(changed_by(blend, load(block.state, 0, place), block, place), block.frame, 0, place)


@helper
def settle_at_zero(wiring: OdeWiring, block: Block, now: float, segment: tuple[float, float], faults: Floats) -> None:
    """Empties what has fallen to nothing or just past it. If it would still fall from there, that is a fault."""
    for column in range(wiring.compartments):
        for lane in range(len(block.alive)):
            value = block.state[column, lane]
            if value < UNDERFLOW and value != 0.0:
                if value > 0 and block.floor[column, lane] == NO_FLOOR and block.alive[lane]:
                    record(faults, lane, VANISHED, now, column, UNDERFLOW)
                slope = block.slopes[0, column, lane]
                if value < -1e-6 * (1 + abs(slope)) and block.alive[lane]:
                    block.alive[lane] = 0.0
                    record(faults, lane, NEGATIVE, max(now - value / slope, 0.0) if slope < 0 else now, column, value)
                block.state[column, lane], block.floor[column, lane] = 0.0, 1e-6
    restart(wiring, block, now, segment, faults)
    for column in range(wiring.compartments):
        for lane in range(len(block.alive)):
            if block.alive[lane] and block.state[column, lane] == 0 and block.slopes[0, column, lane] < -1e-12:
                block.alive[lane] = 0.0
                record(faults, lane, NEGATIVE, now, column, 0.0)
