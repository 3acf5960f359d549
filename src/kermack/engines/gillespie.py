"""Gillespie's direct method (1977): every event, one at a time, at its exact moment.

Waiting times have no memory, so stopping at each row and breakpoint changes nothing. Where rates vary smoothly in time,
events are proposed at a ceiling that interval arithmetic guarantees for the rest of the step, and thinned to the true
rates (Lewis and Shedler 1979). That is exact too.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Keys
from kermack.engines.faults import KIND, TOO_MANY_STEPS, UNBOUNDED, record
from kermack.engines.intervals import Interval, bound
from kermack.engines.jit import helper, inlined
from kermack.engines.moves import Workspace, affordable, mend_rate, update_switches
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call_on_vector, load, load_keys, spread, store, true_lanes
from kermack.engines.simd.lanes import WIDTH, Lanes
from kermack.engines.simd.maths import following, maximum, minimum, minus_log, multiply_add, stirred, unit, where
from kermack.engines.system import STEP_END, System, Wiring
from kermack.model.expression import TIME, Expression, Name, Number, apply, fold, needed, total, with_factor_replaced

#: The rows of `work.spare`. The generated function writes the ceiling to the first.
_CEILING, _NOW, _WAIT, _LEVEL = range(4)
#: In one step of one run. A rate that explodes would otherwise never let the step end.
_MOST_EVENTS = 2**32


class Gillespie(NamedTuple):
    #: The generated function that bounds the total rate, or 0 where rates are constant between events.
    ceiling: int
    #: The flows whose rate does not itself vanish when there are too few people for them.
    guarded: Flags


def gillespie_method(system: System) -> Gillespie:
    guarded = [
        any(
            change < -1 or (change < 0 and with_factor_replaced(flow.rate, name, Number(0.0)) is None)
            for name, change in flow.changes
        )
        for flow in system.model.flows.values()
    ]
    varies = any(finder.time_flows for finder in system.breakpoint_finders)
    return Gillespie(_ceiling(system) if varies else 0, np.array(guarded))


def _ceiling(system: System) -> int:
    definitions: dict[str, Expression] = {}

    def write(operator: str, *arguments: Expression | float) -> Expression:
        name = Name(f"bound:{len(definitions)}")
        definitions[name.name] = apply(operator, *arguments)
        return name

    def named(name: str) -> Interval:
        return known.get(name) or (Name(name),) * 2

    def interval(expression: Expression) -> Interval:
        return fold(
            expression, lambda value: (Number(value),) * 2, named, lambda op, arguments: bound(op, arguments, write)
        )

    rates = [flow.rate for flow in system.model.flows.values()]
    known: dict[str, Interval] = {TIME: (Name(TIME), Name(STEP_END))}
    for name, expression in needed(system.equations.definitions, *rates).items():
        known[name] = interval(expression)
    highest = [apply("max", interval(rate)[1], 0.0) for rate in rates]
    # An empty source has no events, whatever 0 · ∞ made of its bound.
    sources = [flow.source for flow in system.model.flows.values()]
    ceilings = [
        apply("if", Name(source), high, 0.0) if source else high for source, high in zip(sources, highest, strict=True)
    ]
    return system.compile([total(ceilings)], definitions).address


@helper
def gillespie_step(
    method: Gillespie, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    """All vectors that still have events to come take one each, in passes short enough to overlap."""
    spare, active, count = work.spare, work.draws.waiting, 0
    for lane in range(0, frame.shape[1], WIDTH):
        arrival = load(work.arrival, lane)
        store(where(load(faults, KIND, lane) > 0.0, arrival, arrival - load(work.step, lane)), spare, _NOW, lane)
        store(minimum(load(frame, wiring.time_row, lane) + 2e-10, arrival), frame, wiring.time_row, lane)
        store(arrival - 2e-10, frame, wiring.time_row + 1, lane)
        active[count], count = lane, count + 1
    for event in range(_MOST_EVENTS):
        offset = branch(counter, event)
        for lane in active[:count]:
            word = stirred(load_keys(keys, lane), offset)
            store(unit(word), spare, _WAIT, lane)
            store(unit(following(word)), spare, _LEVEL, lane)
        for lane in active[:count]:
            store(minus_log(load(spare, _WAIT, lane)), spare, _WAIT, lane)
        if method.ceiling:
            _propose_under_ceiling(method, wiring, frame, faults, work, count)
        for lane in active[:count]:
            call_on_vector(wiring.rates, frame, work.rates, lane)
        for lane in active[:count]:
            rate = _accumulate(method, wiring, frame, faults, work, lane)
            if not method.ceiling:
                _wait(rate, work, lane)
        still = 0
        for lane in active[:count]:
            _fire(wiring, frame, work, lane)
            active[np.uint64(still)] = lane
            still += int(true_lanes(load(spare, _NOW, lane) < load(work.arrival, lane)) != 0)
        count = still
        for lane in active[: count if wiring.switches else 0]:
            update_switches(wiring, frame, faults, work, lane)
        if count == 0:
            return
    for lane in range(frame.shape[1]):
        if spare[_NOW, lane] < work.arrival[lane]:
            record(faults, lane, TOO_MANY_STEPS, spare[_NOW, lane], 0, _MOST_EVENTS)


@inlined
def _wait(rate: Lanes, work: Workspace, lane: int) -> None:
    """Moves time on to the next event, and turns the level into a place among the rates. Past the step, none is."""
    now = load(work.spare, _NOW, lane) + load(work.spare, _WAIT, lane) / rate
    happens = now < load(work.arrival, lane)
    store(now, work.spare, _NOW, lane)
    store(where(happens, load(work.spare, _LEVEL, lane) * rate, np.inf), work.spare, _LEVEL, lane)


@helper
def _propose_under_ceiling(
    method: Gillespie, wiring: Wiring, frame: Floats, faults: Floats, work: Workspace, count: int
) -> None:
    for lane in work.draws.waiting[:count]:
        call_on_vector(method.ceiling, frame, work.spare, lane)
        ceiling, time = load(work.spare, _CEILING, lane), load(frame, wiring.time_row, lane)
        unbounded = true_lanes(~(ceiling < 1e300) & (load(work.spare, _NOW, lane) < load(work.arrival, lane)))
        for offset in range(WIDTH if unbounded else 0):
            if (unbounded >> offset) & 1:
                record(faults, lane + offset, UNBOUNDED, work.spare[_NOW, lane + offset], 0, np.inf)
        _wait(where(ceiling < 1e300, ceiling, 0.0), work, lane)
        latest = load(frame, wiring.time_row + 1, lane)
        store(minimum(maximum(load(work.spare, _NOW, lane), time), latest), frame, wiring.time_row, lane)


@inlined
def _accumulate(method: Gillespie, wiring: Wiring, frame: Floats, faults: Floats, work: Workspace, lane: int) -> Lanes:
    """Turns the rates into their running sum, and returns the total."""
    running = spread(0.0)
    for flow in range(wiring.flows):
        rate = load(work.rates, flow, lane)
        if true_lanes(~((rate >= 0.0) & (rate < 1e300))):
            mend_rate(wiring, frame, faults, work, 0.0, flow, lane)
            rate = load(work.rates, flow, lane)
        if method.guarded[np.uint64(flow)]:
            rate *= affordable(wiring, frame, flow, lane, spread(1.0), True)
        running += rate
        store(running, work.rates, flow, lane)
    return running


@inlined
def _fire(wiring: Wiring, frame: Floats, work: Workspace, lane: int) -> None:
    level, passed, change = load(work.spare, _LEVEL, lane), spread(0.0), np.uint64(0)
    for flow in range(wiring.flows):
        reached = where(level < load(work.rates, flow, lane), 1.0, 0.0)
        fired, passed, count = reached - passed, reached, wiring.compartments + flow
        store(load(frame, count, lane) + fired, frame, count, lane)
        while change < np.uint64(wiring.change_starts[np.uint64(flow + 1)]):
            row = wiring.change_rows[change]
            store(multiply_add(wiring.change_amounts[change], fired, load(frame, row, lane)), frame, row, lane)
            change += np.uint64(1)
