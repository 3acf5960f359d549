"""The parts from which an engine with a fixed step is made: rates, moving people, and switches."""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.draws import Draws, new_draws
from kermack.engines.faults import (
    BAD_EVENT,
    BAD_RATE,
    HELD_AT_ZERO,
    MOST_PEOPLE,
    NO_NUMBER,
    TOO_LARGE,
    record,
    record_where,
)
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call, call_on_lanes, load, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH, Lanes
from kermack.engines.simd.maths import floor, maximum, minimum, multiply_add, where
from kermack.engines.system import Wiring


class Workspace(NamedTuple):
    rates: Floats
    moves: Floats
    updates: Floats
    #: For a method's own use. It has a few more rows than there are compartments and flows.
    spare: Floats
    #: Where each lane's step ends, and its length.
    arrival: Floats
    step: Floats
    draws: Draws


@kernel
def new_workspace(wiring: Wiring, lanes: int) -> Workspace:
    return Workspace(
        aligned_rows(wiring.flows, lanes),
        aligned_rows(wiring.flows, lanes),
        aligned_rows(wiring.switches + wiring.compartments, lanes),
        aligned_rows(wiring.compartments + wiring.flows + 4, lanes),
        np.zeros(lanes),
        np.zeros(lanes),
        new_draws(wiring.flows * lanes),
    )


@inlined
def evaluate_rates(wiring: Wiring, frame: Floats, faults: Floats, work: Workspace, least: float) -> None:
    """A rate below `least`, or one that is no number, is a fault and counts as 0."""
    call(wiring.rates, frame, work.rates)
    for flow in range(wiring.flows):
        for lane in range(0, frame.shape[1], WIDTH):
            rate = load(work.rates, flow, lane)
            if true_lanes(~((rate >= least) & (rate < 1e300))):
                _mend_rate(wiring, frame, faults, work, least, flow, lane)


@helper
def _mend_rate(
    wiring: Wiring, frame: Floats, faults: Floats, work: Workspace, least: float, flow: int, lane: int
) -> None:
    rate = load(work.rates, flow, lane)
    usable = (rate >= least) & (rate < 1e300)
    # Rounding can leave a rate such as a * (1 - p) a hair below zero.
    wrong = true_lanes(~(usable | (abs(rate) < 1e-9)) & (load(work.step, lane) > 0.0))
    record_where(faults, lane, wrong, BAD_RATE, frame, wiring.time_row, flow, work.rates)
    store(where(usable, rate, 0.0), work.rates, flow, lane)


@inlined
def key_draws(draws: Draws, slot: int, keys: Keys, counter: np.uint64, flow: int) -> None:
    """Keys the `slot`-th row of draws to a flow."""
    own_keys, offset = draws.keys[slot * len(keys) :], branch(counter, flow)
    for lane in range(len(keys)):
        own_keys[lane] = keys[lane] + offset


@inlined
def move(wiring: Wiring, frame: Floats, moves: Floats, flow: int) -> None:
    """Carries out one flow's moves, and counts them."""
    for lane in range(0, frame.shape[1], WIDTH):
        count = wiring.compartments + flow
        store(load(frame, count, lane) + load(moves, flow, lane), frame, count, lane)
    for change in range(wiring.change_starts[flow], wiring.change_starts[flow + 1]):
        row, amount = wiring.change_rows[change], wiring.change_amounts[change]
        for lane in range(0, frame.shape[1], WIDTH):
            store(multiply_add(amount, load(moves, flow, lane), load(frame, row, lane)), frame, row, lane)


@inlined
def affordable(wiring: Wiring, frame: Floats, flow: int, lane: int, wanted: Lanes, whole: bool) -> Lanes:
    """As many of the wanted moves as the flow's sources can give."""
    for change in range(wiring.change_starts[flow], wiring.change_starts[flow + 1]):
        if wiring.change_amounts[change] < 0:
            most = maximum(load(frame, wiring.change_rows[change], lane), 0.0) / -wiring.change_amounts[change]
            wanted = minimum(wanted, floor(most) if whole else most)
    return wanted


@inlined
def check_sizes(wiring: Wiring, frame: Floats, faults: Floats) -> None:
    """Clears what is below zero, and stops a lane that has grown past counting."""
    lowest, total = spread(0.0), spread(0.0)
    for place in range(0, wiring.compartments * frame.shape[1], WIDTH):
        lowest, total = minimum(lowest, load(frame, 0, place)), total + load(frame, 0, place)
    if true_lanes((lowest < 0.0) | ~(total <= MOST_PEOPLE)):
        _mend_sizes(wiring, frame, faults)


@helper
def _mend_sizes(wiring: Wiring, frame: Floats, faults: Floats) -> None:
    for row in range(wiring.compartments):
        for lane in range(frame.shape[1]):
            people = frame[row, lane]
            if not 0 <= people <= MOST_PEOPLE:
                frame[row, lane] = 0.0
                # Rounding alone can leave a hair below zero.
                if not -1e-6 < people < 0:
                    kind = HELD_AT_ZERO if people < 0 else TOO_LARGE if people > 0 else NO_NUMBER
                    record(faults, lane, kind, frame[wiring.time_row, lane], row, people)


@helper
def update_switches(wiring: Wiring, frame: Floats, faults: Floats, work: Workspace, lane: int) -> None:
    """For one vector. Repeated, since one switch or event can bear on the next."""
    first = wiring.compartments + wiring.flows
    for _ in range(2 * wiring.switches):
        call_on_lanes(wiring.update, frame, work.updates, lane, WIDTH)
        flips = 0
        for switch in range(wiring.switches):
            flips |= true_lanes(load(work.updates, switch, lane) != load(frame, first + switch, lane))
            store(load(work.updates, switch, lane), frame, first + switch, lane)
        if not flips:
            return
        for row in range(wiring.compartments):
            before, people = load(frame, row, lane), load(work.updates, wiring.switches + row, lane)
            store(people, frame, row, lane)
            wrong = ~((people >= 0.0) & (people <= MOST_PEOPLE)) & (people != before)
            record_where(faults, lane, true_lanes(wrong), BAD_EVENT, frame, wiring.time_row, row, frame)
            store(where(wrong, 0.0, people), frame, row, lane)
