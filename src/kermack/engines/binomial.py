"""The chain-binomial engine: in each step, those in a compartment leave by one multinomial draw over its exits.

With hazards h_i = rate_i / X and H their sum, each of the X people leaves with chance 1 − exp(−H·dt), by exit i with
chance h_i / H (Bretó, He, Ionides and King 2009). A flow with no source is Poisson. So is one that takes several
people at once, as far as they are there to take.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.draws import POISSON_TRIALS, Draws, draw_binomials
from kermack.engines.faults import MOST_PEOPLE
from kermack.engines.jit import helper, inlined
from kermack.engines.moves import Workspace, affordable, check_sizes, evaluate_rates, key_draws, move
from kermack.engines.simd.bridge import load, spread, store
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import expm1, minimum, where
from kermack.engines.system import System, Wiring

#: In place of a compartment, for a flow whose moves are Poisson.
_OUTSIDE = -1


class Binomial(NamedTuple):
    #: Whether each draw is replaced by its mean.
    on_average: bool
    sources: Integers
    #: The exits of one compartment form a chain, which ends in -1 both ways.
    previous_exit: Integers
    next_exit: Integers
    #: The flows by their place in those chains: all first exits, then all second ones, and so on.
    draw_order: Integers
    round_starts: Integers


def binomial_method(system: System, on_average: bool) -> Binomial:
    sources, previous, following, places = np.full((4, len(system.model.flows)), -1, np.int64)
    latest: dict[str, int] = {}
    for index, flow in enumerate(system.model.flows.values()):
        places[index] = 0
        if flow.source and [change for _, change in flow.changes if change < 0] == [-1]:
            sources[index] = system.rows[flow.source]
            if (last := latest.get(flow.source)) is not None:
                previous[index], following[last], places[index] = last, index, places[last] + 1
            latest[flow.source] = index
    order = np.argsort(places, kind="stable").astype(np.int64)
    starts = np.searchsorted(places[order], np.arange(places.max() + 2)).astype(np.int64)
    return Binomial(on_average, sources, previous, following, order, starts)


@helper
def binomial_step(
    method: Binomial, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    evaluate_rates(wiring, frame, faults, work, 0.0)
    _draw_moves(method, frame, work.rates, work.step, keys, counter, work.moves, work.draws)
    for is_poisson in (False, True):
        for flow in range(wiring.flows):
            if (method.sources[flow] == _OUTSIDE) == is_poisson:
                for lane in range(0, frame.shape[1] if is_poisson else 0, WIDTH):
                    moves = affordable(wiring, frame, flow, lane, load(work.moves, flow, lane), not method.on_average)
                    store(moves, work.moves, flow, lane)
                move(wiring, frame, work.moves, flow)
    check_sizes(wiring, frame, faults)


@inlined
def _draw_moves(
    method: Binomial,
    frame: Floats,
    rates: Floats,
    step: Floats,
    keys: Keys,
    counter: np.uint64,
    moves: Floats,
    draws: Draws,
) -> None:
    """Fills `moves[flow, lane]` for one step.

    The first round draws all who leave each compartment, and gives them to its first exit. In each later round, an
    exit passes some of its own on to the next. A round's draws are made together, which keeps the vectors full.
    """
    lanes = frame.shape[1]
    # Working from the last exit back, `moves` gets the rate of each exit together with all after it.
    for position in range(len(moves) - 1, -1, -1):
        flow = method.draw_order[position]
        following = method.next_exit[flow]
        for lane in range(0, lanes, WIDTH):
            rate = load(rates, flow, lane)
            store(rate if following < 0 else rate + load(moves, following, lane), moves, flow, lane)
    for round_number in range(len(method.round_starts) - 1):
        flows = method.draw_order[method.round_starts[round_number] : method.round_starts[round_number + 1]]
        if round_number == 0:
            _ask_departures(method, frame, step, flows, moves, draws)
        else:
            _ask_passing_on(method, rates, flows, moves, draws)
        if method.on_average:
            for place in range(0, len(flows) * lanes, WIDTH):
                store(load(draws.trials, place) * load(draws.chances, place), draws.drawn, place)
        else:
            for index in range(len(flows)):
                key_draws(draws, index, keys, counter, flows[index])
            draw_binomials(draws, len(flows) * lanes)
        for index in range(len(flows)):
            previous = method.previous_exit[flows[index]]
            for lane in range(0, lanes, WIDTH):
                drawn = load(draws.drawn, index * lanes + lane)
                store(drawn, moves, flows[index], lane)
                if previous >= 0:
                    store(load(moves, previous, lane) - drawn, moves, previous, lane)


@inlined
def _ask_departures(
    method: Binomial, frame: Floats, step: Floats, flows: Integers, totals: Floats, draws: Draws
) -> None:
    lanes = frame.shape[1]
    for index in range(len(flows)):
        source = method.sources[flows[index]]
        for lane in range(0, lanes, WIDTH):
            people = spread(POISSON_TRIALS) if source == _OUTSIDE else load(frame, source, lane)
            # The cap keeps a draw of arrivals valid. So many are then reported as too large.
            expected = minimum(load(totals, flows[index], lane) * load(step, lane), 1e3 * MOST_PEOPLE)
            store(people, draws.trials, index * lanes + lane)
            store(where(people > 0.0, expected / people, 0.0), draws.chances, index * lanes + lane)
    for place in range(0, len(flows) * lanes, WIDTH):
        store(-expm1(-load(draws.chances, place)), draws.chances, place)


@inlined
def _ask_passing_on(method: Binomial, rates: Floats, flows: Integers, moves: Floats, draws: Draws) -> None:
    lanes = moves.shape[1]
    for index in range(len(flows)):
        previous = method.previous_exit[flows[index]]
        for lane in range(0, lanes, WIDTH):
            onward = load(moves, flows[index], lane)
            chance = where(onward > 0.0, onward / (onward + load(rates, previous, lane)), 0.0)
            store(load(moves, previous, lane), draws.trials, index * lanes + lane)
            store(chance, draws.chances, index * lanes + lane)
