"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), with systematic resampling. Particles are lanes.

Its estimate of the likelihood is unbiased, which keeps a sampler that uses it exact (Andrieu, Doucet and Holenstein
2010). A filter is a pure function of its key, so any accepted one can be run again to recover a path from it.
"""

from typing import Any, NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.faults import FAULT_ROWS, KIND
from kermack.engines.grid import Grid
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.memory import aligned_rows
from kermack.engines.moves import new_workspace
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call, largest, load, spread, store
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import exp, maximum, where
from kermack.engines.stepping import advance, clear_counts
from kermack.engines.system import Wiring
from kermack.inference.densities import Evidence, add_column


class Extras(NamedTuple):
    """What a filter records besides its estimate. Each is skipped when it is empty."""

    #: `[time, filter]`: the keys whose noise, row by row, makes one path drawn from the filter.
    lineage: Keys
    #: `[time, column]` for the last filter: the cell's log predictive density and its two mean arguments.
    cells: Floats
    #: `[time, filter]`: the log-likelihood so far.
    terms: Floats
    #: For the last filter, the first ancestor of each particle. It must start as 0, 1, 2 and so on.
    founders: Floats

    @classmethod
    def of(cls, **wanted: Any) -> "Extras":
        nothing = cls(np.empty((0, 0), np.uint64), np.empty((0, 0, 3)), np.empty((0, 0)), np.empty(0))
        return nothing._replace(**wanted)


@kernel
def run_filters(
    wiring: Wiring,
    method: Any,
    evidence: Evidence,
    grid: Grid,
    frames: Floats,
    breakpoints: Floats,
    keys: Keys,
    particles: int,
    faults: Floats,
    extras: Extras,
) -> Floats:
    """One filter for each key, on that lane of `frames`. Returns the log-likelihoods."""
    rows, estimates = len(grid.row_edges), np.zeros(len(keys))
    frame, own_breakpoints = aligned_rows(len(frames), particles), aligned_rows(len(breakpoints), particles)
    own_faults, work = aligned_rows(FAULT_ROWS, particles), new_workspace(wiring, particles)
    arguments, weights = aligned_rows(2 * len(evidence.families), particles), aligned_rows(2, particles)
    own_keys = np.empty(particles, np.uint64)
    parents = np.empty((rows if len(extras.lineage) else 1, particles + 1), np.int32)
    for index in range(len(keys)):
        _fill(frames, index, frame)
        _fill(breakpoints, index, own_breakpoints)
        _fill(faults, index, own_faults)
        for particle in range(particles):
            own_keys[particle] = branch(keys[index], particle)
        for row in range(rows):
            advance(wiring, method, frame, own_breakpoints, grid, row, own_keys, own_faults, work)
            if evidence.informative[row]:
                estimates[index] += _weigh(evidence, row, frame, arguments, weights, extras.cells)
                if len(extras.terms):
                    extras.terms[row, index] = estimates[index]
                if not estimates[index] > -np.inf:
                    break
                chosen = parents[min(row, len(parents) - 1)]
                _choose_parents(weights[0], _level(keys[index], particles + row), chosen)
                _resample(wiring, frame, evidence.closes[row], chosen, weights[1])
                _inherit(extras.founders, chosen, weights[1])
            if evidence.closes[row]:
                clear_counts(wiring, frame)
        if _pass_on_fault(own_faults, faults, index):
            estimates[index] = -np.inf
        if len(extras.lineage) and estimates[index] > -np.inf:
            particle = int(_level(keys[index], particles + rows) * particles)
            for row in range(rows - 1, -1, -1):
                particle = parents[row, particle] if evidence.informative[row] else particle
                extras.lineage[row, index] = own_keys[particle]
    return estimates


@inlined
def _level(key: np.uint64, index: int) -> float:
    return float(branch(key, index) >> np.uint64(11)) * 2.0**-53


@helper
def _fill(source: Floats, source_lane: int, target: Floats) -> None:
    for row in range(len(source)):
        for lane in range(0, target.shape[1], WIDTH):
            store(source[row, source_lane], target, row, lane)


@helper
def _pass_on_fault(own_faults: Floats, faults: Floats, index: int) -> bool:
    for particle in range(own_faults.shape[1]):
        if own_faults[KIND, particle] > 0:
            for row in range(FAULT_ROWS):
                faults[row, index] = own_faults[row, particle]
            return True
    return False


@helper
def _weigh(evidence: Evidence, row: int, frame: Floats, arguments: Floats, weights: Floats, cells: Floats) -> float:
    """Leaves relative weights in `weights[0]`, and returns the log of their true mean."""
    total, density, particles = weights[0], weights[1], frame.shape[1]
    call(evidence.arguments, frame, arguments)
    for lane in range(0, particles, WIDTH):
        store(0.0, total, lane)
    for column in range(len(evidence.families)):
        if np.isnan(evidence.values[row, column]):
            continue
        add_column(evidence, row, column, arguments, density, total)
        if len(cells):
            first, second = arguments[2 * column], arguments[2 * column + 1]
            cells[row, column, 0] = _exponentiate(density)
            cells[row, column, 1], cells[row, column, 2] = first.sum() / particles, second.sum() / particles
    return _exponentiate(total)


@helper
def _exponentiate(logs: Floats) -> float:
    """Turns logs into weights relative to the largest, and returns the log of their true mean.

    A particle whose distribution has impossible arguments gets no weight. If all have, the result is NaN.
    """
    highest, usable = spread(-np.inf), spread(0.0)
    for lane in range(0, len(logs), WIDTH):
        value = load(logs, lane)
        highest, usable = maximum(highest, value), where(value == value, 1.0, usable)
    top, total = largest(highest), 0.0
    if top == -np.inf:
        return top if largest(usable) else np.nan
    for lane in range(0, len(logs), WIDTH):
        value = load(logs, lane)
        store(where(value == value, exp(value - top), 0.0), logs, lane)
    for weight in logs:
        total += weight
    return top + np.log(total / len(logs))


@helper
def _choose_parents(weights: Floats, level: float, parents: Integers) -> None:
    """Each particle marks where its children start, and a running maximum fills the gaps. No branch is needed."""
    count, total = len(weights), 0.0
    for particle in range(count):
        parents[particle] = 0
        total += weights[particle]
    scale, reached, start = count / total, 0.0, 0
    for particle in range(count):
        # One with no weight marks the spare place at the end, lest rounding give it the last child.
        parents[np.uint64(start if weights[particle] > 0 else count)] = particle
        reached += weights[particle]
        start = min(int(reached * scale + level), count)
    for child in range(1, count):
        parents[child] = max(parents[child], parents[child - 1])


@helper
def _resample(wiring: Wiring, frame: Floats, counts_are_spent: bool, parents: Integers, spare: Floats) -> None:
    for row in range(wiring.compartments + wiring.flows + wiring.switches):
        if counts_are_spent and wiring.compartments <= row < wiring.compartments + wiring.flows:
            continue
        _inherit(frame[row], parents, spare)


@helper
def _inherit(values: Floats, parents: Integers, spare: Floats) -> None:
    for child in range(len(values)):
        spare[child] = values[np.uint32(parents[child])]
    for lane in range(0, len(values), WIDTH):
        store(load(spare, lane), values, lane)
