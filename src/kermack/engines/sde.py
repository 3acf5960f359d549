"""Stochastic differential equations, in Itô's sense.

With a [noise] table, each step moves people by the drift and then adds the noise. Noise s·X multiplies X by
exp(s·ΔW − s²·dt/2), which is exact for that part and keeps X positive. Other noise is added as in Euler-Maruyama.

Without one, each flow moves rate·dt people with a variance of rate·dt: the chemical Langevin equation (Gillespie 2000).
Where that mean is small a normal draw would often be negative, and cutting it at zero would keep a dying outbreak
alive. There the draw is Poisson, which has the same mean and variance.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Integers, Keys
from kermack.engines.draws import POISSON_TRIALS, draw_binomials
from kermack.engines.faults import BAD_NOISE, HELD_AT_ZERO, record_where
from kermack.engines.jit import helper, inlined
from kermack.engines.moves import Workspace, check_sizes, evaluate_rates, key_draws, move
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call, load, load_keys, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import (
    exp,
    exp_of_small,
    following,
    half_turn_sine,
    maximum,
    minimum,
    minus_log,
    multiply_add,
    sqrt,
    stirred,
    unit,
    where,
)
from kermack.engines.system import System, Wiring
from kermack.model.expression import Number, with_factor_replaced

_NORMAL_FROM = 16.0


class StatedNoise(NamedTuple):
    #: The generated function that gives each line's size, or its size for each person where it is `proportional`.
    sizes: int
    rows: Integers
    proportional: Flags


class DemographicNoise(NamedTuple):
    normal_from: float = _NORMAL_FROM


def stated_noise(system: System) -> StatedNoise:
    noise = system.model.noise
    each = {name: with_factor_replaced(size, name, Number(1.0)) for name, size in noise.items()}
    sizes = system.compile([each[name] or size for name, size in noise.items()])
    rows = np.array([system.rows[name] for name in noise], np.int64)
    return StatedNoise(sizes.address, rows, np.array([size is not None for size in each.values()]))


@inlined
def draw_normals(keys: Keys, counter: np.uint64, count: int, out: Floats) -> None:
    """Box and Muller's pairs, into the first rows of `out`, which needs one to spare if `count` is odd."""
    for row in range(0, count, 2):
        offset = branch(counter, -1 - row)
        for lane in range(0, len(keys), WIDTH):
            word = stirred(load_keys(keys, lane), offset)
            store(unit(word), out, row, lane)
            store(unit(following(word)), out, row + 1, lane)
        for lane in range(0, len(keys), WIDTH):
            store(sqrt(2.0 * minus_log(load(out, row, lane))), out, row, lane)
        for lane in range(0, len(keys), WIDTH):
            # From the sine of half the angle, whose cosine is then known to be positive.
            radius, half = load(out, row, lane), half_turn_sine(load(out, row + 1, lane))
            square = minimum(half * half, 1.0)
            store(radius * multiply_add(square, -2.0, 1.0), out, row, lane)
            store((radius + radius) * half * sqrt(1.0 - square), out, row + 1, lane)


@inlined
def _move_within_means(wiring: Wiring, frame: Floats, work: Workspace) -> None:
    """Carries out `work.moves`. In a lane where they would overdraw a compartment, its exits shrink in proportion."""
    lanes, leaving = frame.shape[1], work.updates
    for place in range(0, wiring.compartments * lanes, WIDTH):
        store(0.0, leaving, 0, place)
    for flow in range(wiring.flows):
        for change in range(wiring.change_starts[flow], wiring.change_starts[flow + 1]):
            row, amount = wiring.change_rows[change], wiring.change_amounts[change]
            for lane in range(0, lanes if amount < 0 else 0, WIDTH):
                store(multiply_add(-amount, load(work.moves, flow, lane), load(leaving, row, lane)), leaving, row, lane)
    overdrawn = 0
    for place in range(0, wiring.compartments * lanes, WIDTH):
        overdrawn |= true_lanes(load(leaving, 0, place) > load(frame, 0, place))
    for flow in range(wiring.flows if overdrawn else 0):
        for change in range(wiring.change_starts[flow], wiring.change_starts[flow + 1]):
            for lane in range(0, lanes if wiring.change_amounts[change] < 0 else 0, WIDTH):
                people, wanted = (
                    load(frame, wiring.change_rows[change], lane),
                    load(leaving, wiring.change_rows[change], lane),
                )
                store(
                    load(work.moves, flow, lane) * where(wanted > people, people / wanted, 1.0), work.moves, flow, lane
                )
    for flow in range(wiring.flows):
        move(wiring, frame, work.moves, flow)


@helper
def stated_step(
    method: StatedNoise, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    lanes = frame.shape[1]
    evaluate_rates(wiring, frame, faults, work, -1e300)
    for flow in range(wiring.flows):
        for lane in range(0, lanes, WIDTH):
            store(load(work.rates, flow, lane) * load(work.step, lane), work.moves, flow, lane)
    _move_within_means(wiring, frame, work)
    sizes, roots = work.updates, work.spare[len(work.spare) - 1]
    call(method.sizes, frame, sizes)
    draw_normals(keys, counter, len(method.rows), work.spare)
    for lane in range(0, lanes, WIDTH):
        store(sqrt(load(work.step, lane)), roots, lane)
    for line in range(len(method.rows)):
        row, proportional = method.rows[line], method.proportional[line]
        for lane in range(0, lanes, WIDTH):
            size, people = load(sizes, line, lane) * load(roots, lane), maximum(load(frame, row, lane), 0.0)
            if proportional:
                growth = size * multiply_add(size, -0.5, load(work.spare, line, lane))
                factor, small = exp_of_small(growth), abs(growth) < 0.125
                people *= where(small, factor, exp(growth)) if true_lanes(~small) else factor
            else:
                people = multiply_add(size, load(work.spare, line, lane), people)
            store(people, frame, row, lane)
            if true_lanes(~(people >= 0.0)):
                record_where(faults, lane, true_lanes(people < -1e-9), HELD_AT_ZERO, frame, wiring.time_row, row, frame)
                record_where(faults, lane, true_lanes(people != people), BAD_NOISE, frame, wiring.time_row, row, frame)
    check_sizes(wiring, frame, faults)


@helper
def demographic_step(
    method: DemographicNoise,
    wiring: Wiring,
    frame: Floats,
    keys: Keys,
    counter: np.uint64,
    faults: Floats,
    work: Workspace,
) -> None:
    lanes, draws = frame.shape[1], work.draws
    evaluate_rates(wiring, frame, faults, work, 0.0)
    draw_normals(keys, counter, wiring.flows, work.spare)
    for flow in range(wiring.flows):
        key_draws(draws, flow, keys, counter, flow)
        for lane in range(0, lanes, WIDTH):
            mean = load(work.rates, flow, lane) * load(work.step, lane)
            store(mean, work.moves, flow, lane)
            store(POISSON_TRIALS, draws.trials, flow * lanes + lane)
            store(
                where(mean < method.normal_from, mean * (1 / POISSON_TRIALS), 0.0), draws.chances, flow * lanes + lane
            )
    draw_binomials(draws, wiring.flows * lanes)
    for place in range(0, wiring.flows * lanes, WIDTH):
        mean = load(work.moves, 0, place)
        normal = maximum(multiply_add(sqrt(mean), load(work.spare, 0, place), mean), 0.0)
        store(where(mean < method.normal_from, load(draws.drawn, place), normal), work.moves, 0, place)
    _move_within_means(wiring, frame, work)
    check_sizes(wiring, frame, faults)
