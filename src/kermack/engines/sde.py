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
from kermack.engines.jit import helper, inlined
from kermack.engines.moves import Workspace, affordable, check_sizes, evaluate_rates, key_draws, move
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call, largest, load, load_keys, spread, store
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
from kermack.engines.system import ENGINE_ROWS, STEP, System, Wiring
from kermack.model.expression import Name, Number, apply, total, with_factor_replaced

_NORMAL_FROM = 16.0
_STEP = 1 + ENGINE_ROWS.index(STEP)


class StatedNoise(NamedTuple):
    #: The generated function that takes Euler's step in place.
    drift: int
    #: The one that gives each line's size, or its size for each person where it is `proportional`.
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
    return StatedNoise(_drift(system), sizes.address, rows, np.array([size is not None for size in each.values()]))


def _drift(system: System) -> int:
    """Euler's step. Where that would empty a compartment, its exits shrink in proportion to leave it a trace."""
    model, definitions = system.model, dict(system.rate_definitions)
    for name, through in model.flows_through.items():
        exits = [
            Name(f"rate:{f}") if change == -1 else apply("*", -change, Name(f"rate:{f}"))
            for f, change in through
            if change < 0
        ]
        lasts = apply("/", apply("*", Name(name), 1 - 1e-9), total(exits))
        definitions[f"lasts:{name}"] = apply("if", apply(">", total(exits), 0.0), lasts, np.inf)
    for name, flow in model.flows.items():
        time = [Name(f"lasts:{source}") for source, change in flow.changes if change < 0]
        definitions[f"moved:{name}"] = apply(
            "*", Name(f"rate:{name}"), apply("min", Name(STEP), *time) if time else Name(STEP)
        )
    return system.compile_in_place(
        system.after_moves({name: Name(f"moved:{name}") for name in model.flows}), definitions
    ).address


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


@helper
def stated_step(
    method: StatedNoise, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    lanes, sizes, roots = frame.shape[1], work.updates, work.spare[len(work.spare) - 1]
    for lane in range(0, lanes, WIDTH):
        store(load(work.step, lane), frame, wiring.time_row + _STEP, lane)
        store(sqrt(load(work.step, lane)), roots, lane)
    call(method.drift, frame, frame)
    call(method.sizes, frame, sizes)
    draw_normals(keys, counter, len(method.rows), work.spare)
    for line in range(len(method.rows)):
        people, normals, own = frame[method.rows[line]], work.spare[line], sizes[line]
        if not method.proportional[line]:
            for lane in range(0, lanes, WIDTH):
                store(
                    multiply_add(load(own, lane) * load(roots, lane), load(normals, lane), load(people, lane)),
                    people,
                    lane,
                )
            continue
        farthest = spread(0.0)
        for lane in range(0, lanes, WIDTH):
            size = load(own, lane) * load(roots, lane)
            growth = size * multiply_add(size, -0.5, load(normals, lane))
            store(growth, own, lane)
            farthest = maximum(farthest, abs(growth))
        if largest(farthest) < 0.125:
            for lane in range(0, lanes, WIDTH):
                store(load(people, lane) * exp_of_small(load(own, lane)), people, lane)
        else:
            for lane in range(0, lanes, WIDTH):
                growth = load(own, lane)
                store(load(people, lane) * where(abs(growth) < 0.125, exp_of_small(growth), exp(growth)), people, lane)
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
    for flow in range(wiring.flows):
        for lane in range(0, lanes, WIDTH):
            store(affordable(wiring, frame, flow, lane, load(work.moves, flow, lane), False), work.moves, flow, lane)
        move(wiring, frame, work.moves, flow)
    check_sizes(wiring, frame, faults)
