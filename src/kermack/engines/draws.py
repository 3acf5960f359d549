"""Exact binomial and Poisson draws for a row of lanes.

Small means are drawn by inversion. Large ones use transformed rejection (BTRS: Hörmann 1993, J. Stat. Comput. Simul.
46, 101-110). Its quick test settles most lanes in one pass; the rest are packed together for the full test, again and
again, so that vectors stay full. Both methods rise with their uniform number, which keeps scenarios close together.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.random import branch
from kermack.engines.simd.bridge import load, load_keys, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH, Lanes, Mask
from kermack.engines.simd.maths import exp, floor, log, log1p, maximum, minimum, sqrt, uniform, where
from kermack.engines.special import stirling_error

#: With this many trials, a binomial differs from a Poisson by less than a double can show.
POISSON_TRIALS = 2.0**100
# BTRS holds from a mean of 10. Inversion stays the faster of the two a little beyond that.
_INVERT_BELOW = 20.0
_RECIPROCALS = 1 / np.arange(1.0, 129.0)


class Queue(NamedTuple):
    """The lanes that still wait for a draw, packed together."""

    lanes: Integers
    trials: Floats
    chances: Floats
    keys: Keys
    drawn: Floats


@kernel
def new_queue(lanes: int) -> Queue:
    size = lanes + WIDTH
    return Queue(np.zeros(size, np.int64), np.zeros(size), np.zeros(size), np.zeros(size, np.uint64), np.zeros(size))


@inlined
def _by_inversion(trials: Lanes, chance: Lanes, level: Lanes) -> Lanes:
    mass = exp(trials * log1p(-chance))
    odds = chance / (1.0 - chance)
    count = spread(0.0)
    for k in range(len(_RECIPROCALS)):
        # The test on the mass ends the walk if rounding leaves a sliver of the level over.
        onward = (level > mass) & (mass > 1e-17)
        if not true_lanes(onward):
            break
        count += where(onward, 1.0, 0.0)
        level -= mass
        mass *= (trials - k) * (odds * _RECIPROCALS[k])
    return minimum(count, trials)


@inlined
def _propose(trials: Lanes, chance: Lanes, first: Lanes, second: Lanes) -> tuple[Lanes, Mask, Lanes]:
    """A candidate, whether it passes the quick test, and the height that the full test compares."""
    mean = trials * chance
    sd = sqrt(mean * (1.0 - chance))
    b = 1.15 + 2.53 * sd
    a = 0.0248 * b + (0.01 * chance - 0.0873)
    centred = first - 0.5
    edge = 0.5 - abs(centred)
    candidate = floor(((a + a) / edge + b) * centred + (mean + 0.5))
    quickly = (edge >= 0.07) & ((0.92 - second) * b >= 4.2)
    height = second * (2.83 * b + 5.1) * sd * (edge * edge) / (b * (a + b * (edge * edge)))
    return candidate, quickly, height


@inlined
def _log_mass_over_mode(trials: Lanes, chance: Lanes, count: Lanes) -> Lanes:
    """Every large term is a multiple of the distance from the mode, so no digits are lost when trials are many."""
    mode = floor((trials + 1.0) * chance)
    distance, failures = count - mode, trials - count + 1.0
    return (
        distance * log(chance * failures / ((1.0 - chance) * (count + 1.0)))
        - (mode + 0.5) * log1p(distance / (mode + 1.0))
        + (trials - mode + 0.5) * log1p(distance / failures)
        + (stirling_error(mode + 1.0) + stirling_error(trials - mode + 1.0))
        - (stirling_error(count + 1.0) + stirling_error(failures))
    )


@helper
def draw_binomials(trials: Floats, chances: Floats, keys: Keys, counter: np.uint64, out: Floats, queue: Queue) -> None:
    """`trials` must be whole numbers, and `chances` lie from 0 to 1."""
    first_counter, second_counter = branch(counter, 0), branch(counter, 1)
    waiting = 0
    for lane in range(0, len(out), WIDTH):
        n, given = load(trials, lane), load(chances, lane)
        # Count failures where they are the rarer outcome.
        flipped = given > 0.5
        chance = where(flipped, 1.0 - given, given)
        mean = n * chance
        count = spread(0.0)
        if true_lanes(mean > 0.0):
            key = load_keys(keys, lane)
            first = uniform(key, first_counter)
            level = where(flipped, 1.0 - first, first)
            large = mean >= _INVERT_BELOW
            if true_lanes(~large):
                count = _by_inversion(where(large, 0.0, n), chance, level)
            if true_lanes(large):
                candidate, quickly, _ = _propose(n, chance, level, uniform(key, second_counter))
                count = where(large, candidate, count)
                unsettled = true_lanes(large & ~quickly)
                for offset in range(WIDTH):
                    queue.lanes[np.uint64(waiting)] = lane + offset
                    waiting += (unsettled >> offset) & 1
        store(where(flipped, n - count, count), out, lane)
    attempt = 0
    while waiting:
        waiting = _try_in_full(trials, chances, keys, counter, attempt, out, queue, waiting)
        attempt += 1


@inlined
def _try_in_full(
    trials: Floats, chances: Floats, keys: Keys, counter: np.uint64, attempt: int, out: Floats, queue: Queue, waiting: int
) -> int:
    """One round of rejection sampling for the queue. Returns how many lanes are still in it."""
    for slot in range(waiting + WIDTH - 1):
        lane = np.uint64(queue.lanes[np.uint64(min(slot, waiting - 1))])
        queue.trials[slot], queue.chances[slot], queue.keys[slot] = trials[lane], chances[lane], keys[lane]
    first_counter, second_counter = branch(counter, 2 * attempt), branch(counter, 2 * attempt + 1)
    for slot in range(0, waiting, WIDTH):
        n, given, key = load(queue.trials, slot), load(queue.chances, slot), load_keys(queue.keys, slot)
        flipped = given > 0.5
        chance = where(flipped, 1.0 - given, given)
        first = uniform(key, first_counter)
        candidate, _, height = _propose(n, chance, where(flipped, 1.0 - first, first), uniform(key, second_counter))
        count = minimum(maximum(candidate, 0.0), n)
        refused = (count != candidate) | (log(height) > _log_mass_over_mode(n, chance, count))
        store(where(refused, -1.0, where(flipped, n - count, count)), queue.drawn, slot)
    still = 0
    for slot in range(waiting):
        lane = np.uint64(queue.lanes[slot])
        out[lane] = queue.drawn[slot]
        queue.lanes[np.uint64(still)] = lane
        still += int(queue.drawn[slot] < 0.0)
    return still
