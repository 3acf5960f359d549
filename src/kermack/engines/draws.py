"""Exact binomial and Poisson draws for many lanes at once.

Small means are drawn by inversion. Large ones use transformed rejection (BTRS: Hörmann 1993, J. Stat. Comput. Simul.
46, 101-110). Its quick test settles most lanes in one pass; the rest are packed together for the full test, again and
again, so that vectors stay full. Both methods rise with their uniform number, which keeps scenarios close together.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.random import branch
from kermack.engines.simd.bridge import load, load_keys, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH, Lanes, Mask
from kermack.engines.simd.maths import exp, floor, log, log1p, minimum, sqrt, uniform, where
from kermack.engines.special import stirling_error

#: With this many trials, a binomial differs from a Poisson by less than a double can show.
POISSON_TRIALS = 2.0**100
# BTRS holds from a mean of 10. Inversion stays the faster of the two well beyond that.
_INVERT_BELOW = 30.0
#: Well below the mass at 0 of anything that is inverted, which is least when the chance is a half.
_LEAST_MASS = 1e-3 * 0.5 ** (2 * _INVERT_BELOW)
_RECIPROCALS = 1 / np.arange(1.0, 129.0)
# For each mask: the lanes that are set in it, and last how many they are.
_SET_BITS = np.array(
    [[*sorted(range(WIDTH), key=lambda lane: ~mask >> lane & 1), mask.bit_count()] for mask in range(2**WIDTH)],
    np.int32,
)


class Draws(NamedTuple):
    """A list of draws to make. Each has a key of its own."""

    trials: Floats
    chances: Floats
    keys: Keys
    drawn: Floats
    #: The places that still wait for a draw, and working copies of them packed together.
    waiting: Integers
    packed: Floats
    packed_keys: Keys


@kernel
def new_draws(count: int) -> Draws:
    size = count + WIDTH
    rows = aligned_rows(7, size)
    keys, waiting = np.zeros((2, size), np.uint64), np.zeros(size, np.int32)
    return Draws(rows[0], rows[1], keys[0], rows[2], waiting, rows[3:], keys[1])


@inlined
def _rarer(chance: Lanes) -> Lanes:
    """Failures are counted where they are the rarer outcome."""
    return where(chance > 0.5, 1.0 - chance, chance)


@inlined
def _by_inversion(trials: Lanes, chance: Lanes, mass: Lanes, level: Lanes) -> Lanes:
    """Walks up from the `mass` at 0, four counts between one look at the lanes and the next."""
    odds, count = chance / (1.0 - chance), spread(0.0)
    for start in range(0, len(_RECIPROCALS), 4):
        # The test on the mass ends the walk if rounding leaves a sliver of the level over.
        if not true_lanes((level > mass) & (mass > _LEAST_MASS)):
            break
        for k in range(start, start + 4):
            level -= mass
            count += where(level > 0.0, 1.0, 0.0)
            mass *= (trials - k) * (odds * _RECIPROCALS[np.uint64(k)])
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


@inlined
def _under_the_mass(trials: Lanes, chance: Lanes, count: Lanes, log_height: Lanes) -> Mask:
    """The full test. A normal curve with a known margin (Kachitvichyanukul and Schmeiser 1988) mostly decides it."""
    distance, precision = abs(count - floor((trials + 1.0) * chance)), 1.0 / (trials * chance * (1.0 - chance))
    margin = distance * precision * (((distance * (1 / 3) + 0.625) * distance + 1 / 6) * precision + 0.5)
    excess = log_height + 0.5 * distance * distance * precision
    decided = (abs(excess) > margin) & ((distance + 1.0) * precision < 0.5)
    if true_lanes(~decided):
        excess = where(decided, excess, log_height - _log_mass_over_mode(trials, chance, count))
    return excess <= 0.0


@helper
def draw_binomials(draws: Draws, count: int) -> None:
    """Fills the first `count` places of `drawn`. Trials must be whole numbers, and chances lie from 0 to 1."""
    # Short passes, because the processor can overlap one vector's work with the next only if there is little of it.
    levels, seconds, masses = draws.packed[0], draws.packed[1], draws.packed[2]
    for place in range(0, count, WIDTH):
        first = uniform(load_keys(draws.keys, place), branch(np.uint64(0), 0))
        store(where(load(draws.chances, place) > 0.5, 1.0 - first, first), levels, place)
    for place in range(0, count, WIDTH):
        n, chance = load(draws.trials, place), _rarer(load(draws.chances, place))
        large = n * chance >= _INVERT_BELOW
        if true_lanes(large):
            store(uniform(load_keys(draws.keys, place), branch(np.uint64(0), 1)), seconds, place)
        if true_lanes(~large):
            store(where(large, 0.0, n * log1p(-chance)), masses, place)
    for place in range(0, count, WIDTH):
        if true_lanes(load(draws.trials, place) * _rarer(load(draws.chances, place)) < _INVERT_BELOW):
            store(exp(load(masses, place)), masses, place)
    waiting = 0
    for place in range(0, count, WIDTH):
        n, given, level = load(draws.trials, place), load(draws.chances, place), load(levels, place)
        chance, drawn = _rarer(given), spread(0.0)
        large = n * chance >= _INVERT_BELOW
        if true_lanes(~large):
            drawn = _by_inversion(where(large, 0.0, n), chance, load(masses, place), level)
        if true_lanes(large):
            candidate, quickly, _ = _propose(n, chance, level, load(seconds, place))
            drawn = where(large, candidate, drawn)
            unsettled = np.uint64(true_lanes(large & ~quickly))
            for offset in range(WIDTH):
                draws.waiting[np.uint64(waiting + offset)] = place + _SET_BITS[unsettled, offset]
            waiting += _SET_BITS[unsettled, WIDTH]
        store(where(given > 0.5, n - drawn, drawn), draws.drawn, place)
    attempt = 0
    while waiting:
        waiting = _try_in_full(draws, attempt, waiting)
        attempt += 1


@inlined
def _try_in_full(draws: Draws, attempt: int, waiting: int) -> int:
    """One round of rejection sampling, in short passes that the processor can overlap. Returns how many still wait."""
    packed = draws.packed
    for slot in range(waiting, waiting + WIDTH):
        draws.waiting[np.uint64(slot)] = draws.waiting[0]
    for slot in range(-(-waiting // WIDTH) * WIDTH):
        place = np.uint32(draws.waiting[slot])
        packed[0, slot], packed[1, slot] = draws.trials[place], draws.chances[place]
        draws.packed_keys[slot] = draws.keys[place]
    first_counter, second_counter = branch(np.uint64(0), 2 * attempt), branch(np.uint64(0), 2 * attempt + 1)
    for slot in range(0, waiting, WIDTH):
        given, key = load(packed, 1, slot), load_keys(draws.packed_keys, slot)
        first = uniform(key, first_counter)
        level, chance = where(given > 0.5, 1.0 - first, first), _rarer(given)
        candidate, _, height = _propose(load(packed, 0, slot), chance, level, uniform(key, second_counter))
        store(candidate, packed, 2, slot)
        store(height, packed, 3, slot)
    for slot in range(0, waiting, WIDTH):
        store(log(load(packed, 3, slot)), packed, 3, slot)
    for slot in range(0, waiting, WIDTH):
        n, given, candidate = load(packed, 0, slot), load(packed, 1, slot), load(packed, 2, slot)
        chance, possible = _rarer(given), (candidate >= 0.0) & (candidate <= n)
        height = where(possible, load(packed, 3, slot), np.inf)
        taken = _under_the_mass(n, chance, where(possible, candidate, floor(n * chance)), height)
        store(where(taken, where(given > 0.5, n - candidate, candidate), -1.0), packed, 2, slot)
    still = 0
    for slot in range(waiting):
        place = np.uint32(draws.waiting[slot])
        draws.drawn[place] = packed[2, slot]
        draws.waiting[np.uint64(still)] = place
        still += int(packed[2, slot] < 0.0)
    return still
