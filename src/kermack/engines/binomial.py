"""The chain-binomial engine: in each step, those in a compartment leave by one multinomial draw over its exits.

With hazards h_i = rate_i / X and H their sum, each of the X people leaves with chance 1 − exp(−H·dt), by exit i with
chance h_i / H (Bretó, He, Ionides and King 2009). A flow with no source is Poisson.
"""

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.draws import POISSON_TRIALS, Draws, draw_binomials
from kermack.engines.faults import MOST_PEOPLE
from kermack.engines.jit import helper, inlined
from kermack.engines.random import branch
from kermack.engines.simd.bridge import load, spread, store
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import expm1, minimum, where
from kermack.engines.system import OUTSIDE, Wiring


@helper
def binomial_moves(
    wiring: Wiring,
    frame: Floats,
    rates: Floats,
    step: Floats,
    keys: Keys,
    counter: np.uint64,
    moves: Floats,
    draws: Draws,
    on_average: bool,
) -> None:
    """Fills `moves[flow, lane]` for one step. `on_average` gives each draw's mean instead of a draw.

    The first round draws all who leave each compartment, and gives them to its first exit. In each later round, an
    exit passes some of its own on to the next. A round's draws are made together, which keeps the vectors full.
    """
    lanes = frame.shape[1]
    # Working from the last exit back, `moves` gets the rate of each exit together with all after it.
    for position in range(wiring.flows - 1, -1, -1):
        flow = wiring.draw_order[position]
        following = wiring.next_exit[flow]
        for lane in range(0, lanes, WIDTH):
            rate = load(rates, flow, lane)
            store(rate if following < 0 else rate + load(moves, following, lane), moves, flow, lane)
    for round_number in range(len(wiring.round_starts) - 1):
        flows = wiring.draw_order[wiring.round_starts[round_number] : wiring.round_starts[round_number + 1]]
        if round_number == 0:
            _ask_departures(wiring, frame, step, flows, moves, draws)
        else:
            _ask_passing_on(wiring, rates, flows, moves, draws)
        if on_average:
            for place in range(0, len(flows) * lanes, WIDTH):
                store(load(draws.trials, place) * load(draws.chances, place), draws.drawn, place)
        else:
            for index in range(len(flows)):
                own_keys, offset = draws.keys[index * lanes :], branch(counter, flows[index])
                for lane in range(lanes):
                    own_keys[lane] = keys[lane] + offset
            draw_binomials(draws, len(flows) * lanes)
        for index in range(len(flows)):
            previous = wiring.previous_exit[flows[index]]
            for lane in range(0, lanes, WIDTH):
                drawn = load(draws.drawn, index * lanes + lane)
                store(drawn, moves, flows[index], lane)
                if previous >= 0:
                    store(load(moves, previous, lane) - drawn, moves, previous, lane)


@inlined
def _ask_departures(wiring: Wiring, frame: Floats, step: Floats, flows: Integers, totals: Floats, draws: Draws) -> None:
    lanes = frame.shape[1]
    for index in range(len(flows)):
        source = wiring.sources[flows[index]]
        for lane in range(0, lanes, WIDTH):
            people = spread(POISSON_TRIALS) if source == OUTSIDE else load(frame, source, lane)
            # The cap keeps a draw of arrivals valid. So many are then reported as too large.
            expected = minimum(load(totals, flows[index], lane) * load(step, lane), 1e3 * MOST_PEOPLE)
            store(people, draws.trials, index * lanes + lane)
            store(where(people > 0.0, expected / people, 0.0), draws.chances, index * lanes + lane)
    for place in range(0, len(flows) * lanes, WIDTH):
        store(-expm1(-load(draws.chances, place)), draws.chances, place)


@inlined
def _ask_passing_on(wiring: Wiring, rates: Floats, flows: Integers, moves: Floats, draws: Draws) -> None:
    lanes = moves.shape[1]
    for index in range(len(flows)):
        previous = wiring.previous_exit[flows[index]]
        for lane in range(0, lanes, WIDTH):
            onward = load(moves, flows[index], lane)
            chance = where(onward > 0.0, onward / (onward + load(rates, previous, lane)), 0.0)
            store(load(moves, previous, lane), draws.trials, index * lanes + lane)
            store(chance, draws.chances, index * lanes + lane)
