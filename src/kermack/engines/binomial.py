"""The chain-binomial engine: in each step, those in a compartment leave by one multinomial draw over its exits.

With hazards h_i = rate_i / X and H their sum, each of the X people leaves with chance 1 − exp(−H·dt), by exit i with
chance h_i / H (Bretó, He, Ionides and King 2009). A flow with no source is Poisson.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.draws import POISSON_TRIALS, Queue, draw_binomials, new_queue
from kermack.engines.faults import MOST_PEOPLE
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.random import branch
from kermack.engines.simd.bridge import load, spread, store
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import expm1, minimum, where
from kermack.engines.system import OUTSIDE, Wiring


class Scratch(NamedTuple):
    trials: Floats
    chances: Floats
    queue: Queue


@kernel
def new_scratch(lanes: int) -> Scratch:
    return Scratch(np.zeros(lanes), np.zeros(lanes), new_queue(lanes))


@inlined
def _draw(scratch: Scratch, keys: Keys, counter: np.uint64, out: Floats, on_average: bool) -> None:
    if on_average:
        for lane in range(0, len(out), WIDTH):
            store(load(scratch.trials, lane) * load(scratch.chances, lane), out, lane)
    else:
        draw_binomials(scratch.trials, scratch.chances, keys, counter, out, scratch.queue)


@helper
def binomial_moves(
    wiring: Wiring,
    frame: Floats,
    rates: Floats,
    step: Floats,
    keys: Keys,
    counter: np.uint64,
    moves: Floats,
    scratch: Scratch,
    on_average: bool,
) -> None:
    """Fills `moves[flow, lane]` for one step. `on_average` gives each draw's mean instead of a draw."""
    lanes = frame.shape[1]
    for flow in range(wiring.flows):
        if wiring.sources[flow] == OUTSIDE:
            for lane in range(0, lanes, WIDTH):
                # The cap keeps the draw valid; so many arrivals are then reported as too large.
                mean = minimum(load(rates, flow, lane) * load(step, lane), 2 * MOST_PEOPLE)
                store(POISSON_TRIALS, scratch.trials, lane)
                store(mean * (1 / POISSON_TRIALS), scratch.chances, lane)
            _draw(scratch, keys, branch(counter, flow), moves[flow], on_average)
    for compartment in range(wiring.compartments):
        exits = wiring.exits[wiring.exit_starts[compartment] : wiring.exit_starts[compartment + 1]]
        if len(exits) == 0:
            continue
        # The last exit holds all who leave, and then all who have not taken an earlier exit.
        last = exits[len(exits) - 1]
        for lane in range(0, lanes, WIDTH):
            people, total = load(frame, compartment, lane), spread(0.0)
            for flow in exits:
                total += load(rates, flow, lane)
            store(people, scratch.trials, lane)
            store(where(people > 0.0, -expm1(-(total * load(step, lane)) / people), 0.0), scratch.chances, lane)
        _draw(scratch, keys, branch(counter, last), moves[last], on_average)
        for position in range(len(exits) - 1):
            flow = exits[position]
            for lane in range(0, lanes, WIDTH):
                rate, remaining = load(rates, flow, lane), spread(0.0)
                for later in exits[position:]:
                    remaining += load(rates, later, lane)
                store(load(moves, last, lane), scratch.trials, lane)
                store(where(rate > 0.0, rate / remaining, 0.0), scratch.chances, lane)
            _draw(scratch, keys, branch(counter, flow), moves[flow], on_average)
            for lane in range(0, lanes, WIDTH):
                store(load(moves, last, lane) - load(moves, flow, lane), moves, last, lane)
