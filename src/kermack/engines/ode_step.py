"""One step of Tsitouras's Runge-Kutta pair of orders 5 and 4 (2011, Comput. Math. Appl. 62, 770-775)."""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats
from kermack.engines.jit import inlined
from kermack.engines.simd.bridge import call, load, spread, store
from kermack.engines.simd.lanes import WIDTH, Lanes
from kermack.engines.simd.maths import maximum, minimum, multiply_add, rough_reciprocal, where

STAGES = 7
LAST = STAGES - 1
_NODES = np.array([0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1])
_WEIGHTS = np.zeros((STAGES, LAST))
_WEIGHTS[np.tril_indices(STAGES, -1, LAST)] = [
    *(0.161,),
    *(-0.008480655492356989, 0.335480655492357),
    *(2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    *(5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    *(5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    *(0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774),
]
_ERROR = np.array(
    [
        *(0.001780011052225777, 0.0008164344596567469, -0.007880878010261995, 0.1447110071732629),
        *(-0.5823571654525552, 0.45808210592918697, -1 / 66),
    ]
)
# The interpolant's term in θ⁴. The others follow from the values and slopes at both ends of the step.
_QUARTIC = np.array(
    [-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5]
)

Blend = tuple[float, float, float, float]


class OdeWiring(NamedTuple):
    """What the ODE kernel knows of a model. Its columns are the compartments and then the flows."""

    compartments: int
    columns: int
    switches: int
    time_row: int
    slopes: int
    #: Gives the next switches, and then the next compartments.
    update: int


class Block(NamedTuple):
    """The lanes that step together. `state` holds each flow's running total."""

    frame: Floats
    state: Floats
    slopes: Floats
    #: With the slopes at its ends, these two make the step's interpolant.
    mean_slope: Floats
    quartic: Floats
    #: The size below which a column's error stops being relative.
    floor: Floats
    #: Each flow's count since the last saved row.
    unsaved: Floats
    updates: Floats
    #: For each lane: 1 until it has a fault, the last step's squared error, and the steps that it has forced.
    alive: Floats
    error: Floats
    effort: Floats


@inlined
def _combined(weights: Floats, count: int, slopes: Floats, place: int) -> Lanes:
    total = weights[0] * load(slopes, 0, 0, place)
    for stage in range(1, count):
        total = multiply_add(weights[stage], load(slopes, stage, 0, place), total)
    return total


@inlined
def set_time(wiring: OdeWiring, frame: Floats, time: float, segment: tuple[float, float]) -> None:
    """Stays a hair inside the segment between two breakpoints, so that no rate is read from across its jump."""
    hair = min(2e-10 + 1e-15 * segment[1], 0.5 * (segment[1] - segment[0]))
    time = min(max(time, segment[0] + hair), segment[1] - hair)
    for lane in range(0, frame.shape[1], WIDTH):
        store(time, frame, wiring.time_row, lane)


@inlined
def _run_stage(
    wiring: OdeWiring, block: Block, now: float, step: float, segment: tuple[float, float], stage: int
) -> None:
    # The compartments' rows lie end to end, so one pass covers them all.
    for place in range(0, wiring.compartments * block.frame.shape[1], WIDTH):
        mean_slope = _combined(_WEIGHTS[stage], stage, block.slopes, place)
        store(multiply_add(step, mean_slope, load(block.state, 0, place)), block.frame, 0, place)
        if stage == LAST:
            store(mean_slope, block.mean_slope, 0, place)
    set_time(wiring, block.frame, now + _NODES[stage] * step, segment)
    call(wiring.slopes, block.frame, block.slopes[stage])


@inlined
def try_step(wiring: OdeWiring, block: Block, now: float, step: float, segment: tuple[float, float]) -> None:
    """Leaves the new state in the frame, and each lane's squared relative error in `block.error`."""
    # Written out so that each stage's sum is unrolled, with its weights as constants.
    _run_stage(wiring, block, now, step, segment, 1)
    _run_stage(wiring, block, now, step, segment, 2)
    _run_stage(wiring, block, now, step, segment, 3)
    _run_stage(wiring, block, now, step, segment, 4)
    _run_stage(wiring, block, now, step, segment, 5)
    _run_stage(wiring, block, now, step, segment, 6)
    lanes = block.frame.shape[1]
    for place in range(wiring.compartments * lanes, wiring.columns * lanes, WIDTH):
        mean_slope = _combined(_WEIGHTS[LAST], LAST, block.slopes, place)
        store(multiply_add(step, mean_slope, load(block.state, 0, place)), block.frame, 0, place)
        store(mean_slope, block.mean_slope, 0, place)
    for place in range(0, wiring.columns * lanes, WIDTH):
        error, quartic = (
            _combined(_ERROR, STAGES, block.slopes, place),
            _combined(_QUARTIC, STAGES, block.slopes, place),
        )
        size = abs(load(block.state, 0, place)) + abs(load(block.frame, 0, place)) + load(block.floor, 0, place)
        store(quartic, block.quartic, 0, place)
        # The second stage's slopes have served, so their place is free.
        store(error * rough_reciprocal(size), block.slopes, 1, 0, place)
    for lane in range(0, lanes, WIDTH):
        squares = worst = spread(0.0)
        for column in range(wiring.columns):
            square = load(block.slopes, 1, column, lane) * load(block.slopes, 1, column, lane)
            squares, worst = squares + square, maximum(worst, square)
        # The mean over the columns, but never over so many that one of them could hide.
        error = (4 * step * step) * minimum(squares * (1 / min(wiring.columns, 8)), worst)
        store(where(load(block.alive, lane) > 0.0, error, 0.0), block.error, lane)


@inlined
def blend_between(step: float, start: float, end: float) -> Blend:
    """The interpolant's weights for the change between two moments, given as shares of the step."""
    first, second = end - start, end**2 - start**2
    third, fourth = end**3 - start**3, end**4 - start**4
    return (
        step * (first - 2 * second + third),
        step * (3 * second - 2 * third),
        step * (third - second),
        step * (second - 2 * third + fourth),
    )


@inlined
def changed_by(blend: Blend, base: Lanes, block: Block, place: int) -> Lanes:
    change = multiply_add(blend[1], load(block.mean_slope, 0, place), blend[0] * load(block.slopes, 0, 0, place))
    change = multiply_add(blend[2], load(block.slopes, LAST, 0, place), change)
    return base + multiply_add(blend[3], load(block.quartic, 0, place), change)
