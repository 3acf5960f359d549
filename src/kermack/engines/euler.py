"""Euler's method: the difference equations x(t + dt) = x(t) + dt·f(x(t), t), exactly as courses teach them."""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.faults import OVERSHOT, record_where
from kermack.engines.jit import helper
from kermack.engines.moves import Workspace, evaluate_rates, move
from kermack.engines.simd.bridge import load, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.system import Wiring


class Euler(NamedTuple):
    #: A compartment below this is reported. Rounding alone can leave one a hair below zero.
    least: float = -1e-9


@helper
def euler_step(
    method: Euler, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    evaluate_rates(wiring, frame, faults, work, -1e300)
    for flow in range(wiring.flows):
        for lane in range(0, frame.shape[1], WIDTH):
            store(load(work.rates, flow, lane) * load(work.step, lane), work.moves, flow, lane)
        move(wiring, frame, work.moves, flow)
    for lane in range(0, frame.shape[1], WIDTH):
        store(load(work.arrival, lane), frame, wiring.time_row, lane)
        for row in range(wiring.compartments):
            negative = true_lanes(load(frame, row, lane) < method.least)
            if negative:
                record_where(faults, lane, negative, OVERSHOT, frame, wiring.time_row, row, frame)
