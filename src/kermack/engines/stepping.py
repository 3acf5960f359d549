"""What the engines with a fixed step share: the walk from row to row, breakpoints, switches and checks."""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.binomial import binomial_moves
from kermack.engines.draws import Draws, new_draws
from kermack.engines.faults import BAD_RATE, FAULT_ROWS, MOST_PEOPLE, TOO_LARGE, record_where
from kermack.engines.grid import Grid
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call, finish_saving, load, save, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import maximum, where
from kermack.engines.system import OUTSIDE, Wiring

#: The methods. `BINOMIAL_MEAN` is the chain-binomial with every draw replaced by its mean.
BINOMIAL, BINOMIAL_MEAN = range(2)

_BLOCK = 128


class Workspace(NamedTuple):
    rates: Floats
    moves: Floats
    switches: Floats
    arrival: Floats
    step: Floats
    draws: Draws


@kernel
def new_workspace(wiring: Wiring, lanes: int) -> Workspace:
    return Workspace(
        aligned_rows(wiring.flows, lanes),
        aligned_rows(wiring.flows, lanes),
        aligned_rows(wiring.switches, lanes),
        np.zeros(lanes),
        np.zeros(lanes),
        new_draws(wiring.flows * lanes),
    )


@helper
def copy_lanes(source: Floats, first_source: int, target: Floats, first_target: int, lanes: int) -> None:
    for row in range(len(source)):
        for lane in range(0, lanes, WIDTH):
            store(load(source, row, first_source + lane), target, row, first_target + lane)


@kernel
def run_steps(
    wiring: Wiring,
    method: int,
    frames: Floats,
    breakpoints: Floats,
    grid: Grid,
    keys: Keys,
    out: Floats,
    offset: int,
    faults: Floats,
) -> None:
    """Fills `out[column, time, offset + lane]`. `keys[row, lane]` gives the noise; its last row serves the rest."""
    for first in range(0, frames.shape[1], _BLOCK):
        lanes = min(_BLOCK, frames.shape[1] - first)
        frame, own_breakpoints = aligned_rows(len(frames), lanes), aligned_rows(len(breakpoints), lanes)
        own_faults, work = aligned_rows(FAULT_ROWS, lanes), new_workspace(wiring, lanes)
        copy_lanes(frames, first, frame, 0, lanes)
        copy_lanes(breakpoints, first, own_breakpoints, 0, lanes)
        copy_lanes(faults, first, own_faults, 0, lanes)
        for row in range(len(grid.row_edges)):
            if row:
                own_keys = keys[min(row, len(keys) - 1)][first : first + lanes]
                advance(wiring, method, frame, own_breakpoints, grid, row, own_keys, own_faults, work)
            for column in range(len(out)):
                for lane in range(0, lanes, WIDTH):
                    save(load(frame, column, lane), out, column, row, offset + first + lane)
            clear_counts(wiring, frame)
        copy_lanes(own_faults, 0, faults, first, lanes)
    finish_saving()


@helper
def clear_counts(wiring: Wiring, frame: Floats) -> None:
    for flow in range(wiring.flows):
        for lane in range(0, frame.shape[1], WIDTH):
            store(0.0, frame, wiring.compartments + flow, lane)


@helper
def advance(
    wiring: Wiring,
    method: int,
    frame: Floats,
    breakpoints: Floats,
    grid: Grid,
    row: int,
    keys: Keys,
    faults: Floats,
    work: Workspace,
) -> None:
    """Takes every lane from the row before `row` to `row`, adding to the flows' counts."""
    for edge in range(grid.row_edges[row - 1], grid.row_edges[row]):
        start, end = grid.edges[edge], grid.edges[edge + 1]
        for lane in range(0, frame.shape[1], WIDTH):
            store(start, work.arrival, lane)
        # A lane with a breakpoint inside the step takes it in parts. The others then wait, with steps of no length.
        part, unfinished = 0, True
        while unfinished:
            unfinished = _next_part(wiring, frame, breakpoints, start, end, work)
            _evaluate_rates(wiring, frame, faults, work)
            counter = branch(grid.counters[edge], part)
            on_average = method == BINOMIAL_MEAN
            binomial_moves(wiring, frame, work.rates, work.step, keys, counter, work.moves, work.draws, on_average)
            _apply_moves(wiring, frame, faults, work)
            part += 1
    for lane in range(0, frame.shape[1], WIDTH):
        store(grid.edges[grid.row_edges[row]], frame, wiring.time_row, lane)


@inlined
def _next_part(wiring: Wiring, frame: Floats, breakpoints: Floats, start: float, end: float, work: Workspace) -> bool:
    """Sets each lane's time and step. Returns whether any lane will still be short of `end`."""
    unfinished = 0
    for lane in range(0, frame.shape[1], WIDTH):
        now, arrival = load(work.arrival, lane), spread(end)
        for index in range(_first_after(breakpoints, lane, start), len(breakpoints)):
            time = load(breakpoints, index, lane)
            if not true_lanes(time < end):
                break
            arrival = where((time > now) & (time < arrival), time, arrival)
        store(arrival, work.arrival, lane)
        store(arrival - now, work.step, lane)
        # A part that starts on a breakpoint takes the rates from just after it.
        store(where(now > start, now + 2e-10, now), frame, wiring.time_row, lane)
        unfinished |= true_lanes(arrival < end)
    return unfinished != 0


@inlined
def _first_after(breakpoints: Floats, lane: int, start: float) -> int:
    low, high = 0, len(breakpoints) - 1
    while low < high:
        middle = (low + high) >> 1
        if true_lanes(load(breakpoints, middle, lane) > start):
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _evaluate_rates(wiring: Wiring, frame: Floats, faults: Floats, work: Workspace) -> None:
    if wiring.switches:
        call(wiring.next_switches, frame, work.switches)
        for switch in range(wiring.switches):
            row = wiring.compartments + wiring.flows + switch
            for lane in range(0, frame.shape[1], WIDTH):
                moving = load(work.step, lane) > 0.0
                store(where(moving, load(work.switches, switch, lane), load(frame, row, lane)), frame, row, lane)
    call(wiring.rates, frame, work.rates)
    for flow in range(wiring.flows):
        for lane in range(0, frame.shape[1], WIDTH):
            rate = load(work.rates, flow, lane)
            usable = (rate >= 0.0) & (rate < 1e300)
            if true_lanes(~usable):
                # Rounding can leave a rate such as a * (1 - p) a hair below zero.
                wrong = true_lanes(~(usable | (abs(rate) < 1e-9)) & (load(work.step, lane) > 0.0))
                record_where(faults, lane, wrong, BAD_RATE, frame, wiring.time_row, flow, work.rates)
                store(where(usable, rate, 0.0), work.rates, flow, lane)


@inlined
def _apply_moves(wiring: Wiring, frame: Floats, faults: Floats, work: Workspace) -> None:
    for flow in range(wiring.flows):
        source, target, count = wiring.sources[flow], wiring.targets[flow], wiring.compartments + flow
        for lane in range(0, frame.shape[1], WIDTH):
            moved = load(work.moves, flow, lane)
            store(load(frame, count, lane) + moved, frame, count, lane)
            if source != OUTSIDE:
                # Whole draws never overdraw. Their means can, by a rounding error.
                store(maximum(load(frame, source, lane) - moved, 0.0), frame, source, lane)
            if target != OUTSIDE:
                people = load(frame, target, lane) + moved
                too_many = people > MOST_PEOPLE
                if true_lanes(too_many):
                    record_where(faults, lane, true_lanes(too_many), TOO_LARGE, frame, wiring.time_row, target, frame)
                store(where(too_many, 0.0, people), frame, target, lane)
