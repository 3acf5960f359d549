"""Gillespie's direct method (1977): every event, one at a time, at its exact moment.

Waiting times have no memory, so stopping at each row and breakpoint changes nothing. Where rates vary smoothly in time,
events are proposed at a ceiling that interval arithmetic guarantees for the rest of the step, and thinned to the true
rates (Lewis and Shedler 1979). That is exact too.
"""

from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.faults import KIND, TOO_MANY_STEPS, UNBOUNDED, record
from kermack.engines.intervals import Interval, bound
from kermack.engines.jit import helper
from kermack.engines.moves import Workspace, evaluate_rates, update_switches
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call_on_lanes, load, load_keys, store, true_lanes
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.simd.maths import following, minus_log, stirred, unit, where
from kermack.engines.system import ENGINE_ROWS, LEVEL, STEP_END, WAIT, System, Wiring
from kermack.model.definition import Flow
from kermack.model.expression import (
    TIME,
    Expression,
    Name,
    Number,
    apply,
    fold,
    needed,
    substitute,
    total,
    with_factor_replaced,
)

_END, _WAIT, _LEVEL = (1 + ENGINE_ROWS.index(row) for row in (STEP_END, WAIT, LEVEL))
#: In one step of one run. A rate that explodes would otherwise never let the step end.
_MOST_EVENTS = 2**32
_ROUNDS_BETWEEN_PACKING = 16


class Gillespie(NamedTuple):
    #: The generated function that takes each lane to its next event, or to the end of the step.
    next_event: int


def gillespie_method(system: System) -> Gillespie:
    """A lane whose rates are unusable has the end of its step set to -1."""
    flows, varies = system.model.flows, any(finder.time_flows for finder in system.breakpoint_finders)
    definitions, arrival, ceiling = dict(system.rate_definitions), Name("next:time"), Name("next:ceiling")
    if varies:
        definitions = {name: substitute(expression, {TIME: arrival}) for name, expression in definitions.items()}
    reached: list[Expression] = [Number(0.0)]
    for name, flow in flows.items():
        rate = _where_possible(flow, apply("max", Name(f"rate:{name}"), 0.0))
        definitions[f"reached:{name}"] = apply("+", reached[-1], rate) if len(reached) > 1 else rate
        reached.append(Name(f"reached:{name}"))
    definitions[ceiling.name] = _ceiling(system, definitions) if varies else reached[-1]
    definitions[arrival.name] = apply("min", apply("+", Name(TIME), apply("/", Name(WAIT), ceiling)), Name(STEP_END))
    lowest = apply("min", *(Name(f"rate:{name}") for name in flows), 0.0)
    definitions["next:usable"] = apply("and", apply(">", lowest, -1e-9), apply("<", ceiling, 1e300))
    happens = apply("and", Name("next:usable"), apply("<", arrival, Name(STEP_END)))
    definitions["next:level"] = apply("if", happens, apply("*", Name(LEVEL), ceiling), np.inf)
    for name, before, after in zip(flows, reached, reached[1:], strict=False):
        definitions[f"fired:{name}"] = apply(
            "and", apply("<=", before, Name("next:level")), apply("<", Name("next:level"), after)
        )
    # Where the rates are unusable at the time proposed, the lane goes there, so that the fault can be named.
    definitions["next:now"] = apply("if", apply(">", arrival, Name(TIME)), arrival, Name(TIME))
    definitions["next:end"] = apply(
        "if", apply("or", Name("next:usable"), apply(">=", Name(TIME), Name(STEP_END))), Name(STEP_END), -1.0
    )
    changes = system.after_moves({name: Name(f"fired:{name}") for name in flows})
    changes |= {TIME: Name("next:now"), STEP_END: Name("next:end")}
    return Gillespie(system.compile_in_place(changes, definitions).address)


def _where_possible(flow: Flow, rate: Expression) -> Expression:
    """No event can take people who are not there, whatever its rate says."""
    for name, change in flow.changes:
        if change < -1 or (change < 0 and with_factor_replaced(flow.rate, name, Number(0.0)) is None):
            rate = apply("if", apply(">=", Name(name), -change), rate, 0.0)
    return rate


def _ceiling(system: System, definitions: dict[str, Expression]) -> Expression:
    """A bound on the total rate from now to the end of the step. Adds the definitions that it needs."""

    def write(operator: str, *arguments: Expression | float) -> Expression:
        name = Name(f"bound:{len(definitions)}")
        definitions[name.name] = apply(operator, *arguments)
        return name

    def interval(expression: Expression) -> Interval:
        return fold(
            expression,
            lambda value: (Number(value),) * 2,
            lambda name: known.get(name) or (Name(name),) * 2,
            lambda operator, arguments: bound(operator, arguments, write),
        )

    flows = system.model.flows.values()
    known: dict[str, Interval] = {TIME: (Name(TIME), Name(STEP_END))}
    for name, expression in needed(system.equations.definitions, *(flow.rate for flow in flows)).items():
        known[name] = interval(expression)
    highest = [(flow.source, apply("max", interval(flow.rate)[1], 0.0)) for flow in flows]
    # An empty source has no events, whatever 0 · ∞ made of its bound.
    return total([apply("if", Name(source), high, 0.0) if source else high for source, high in highest])


@helper
def gillespie_step(
    method: Gillespie, wiring: Wiring, frame: Floats, keys: Keys, counter: np.uint64, faults: Floats, work: Workspace
) -> None:
    """Every lane takes one event in each round, in passes short enough to overlap."""
    time, active, own_keys, homes = wiring.time_row, frame.shape[1], work.draws.keys, work.draws.waiting
    for lane in range(0, active, WIDTH):
        # A hair inside the step at both ends, so that no rate is read from across a breakpoint.
        store(load(frame, time, lane) + 2e-10, frame, time, lane)
        store(where(load(faults, KIND, lane) > 0.0, 0.0, load(work.arrival, lane) - 2e-10), frame, time + _END, lane)
    for lane in range(active):
        own_keys[lane], homes[lane] = keys[lane], lane
    for event in range(_MOST_EVENTS):
        offset = branch(counter, event)
        for lane in range(0, active, WIDTH):
            word = stirred(load_keys(own_keys, lane), offset)
            store(unit(word), frame, time + _WAIT, lane)
            store(unit(following(word)), frame, time + _LEVEL, lane)
        for lane in range(0, active, WIDTH):
            store(minus_log(load(frame, time + _WAIT, lane)), frame, time + _WAIT, lane)
        call_on_lanes(method.next_event, frame, frame, 0, active)
        for lane in range(0, active if wiring.switches else 0, WIDTH):
            update_switches(wiring, frame, faults, work, lane)
        while active and not true_lanes(load(frame, time, active - WIDTH) < load(frame, time + _END, active - WIDTH)):
            active -= WIDTH
        if not active:
            break
        if event % _ROUNDS_BETWEEN_PACKING == _ROUNDS_BETWEEN_PACKING - 1:
            _pack(time, frame, faults, own_keys, homes, active)
    for lane in range(frame.shape[1]):
        while homes[lane] != lane:
            _swap(frame, faults, own_keys, homes, lane, homes[lane])
    for lane in range(frame.shape[1]):
        if frame[time + _END, lane] == -1.0:
            evaluate_rates(wiring, frame, faults, work, 0.0)
            record(faults, lane, UNBOUNDED, frame[time, lane], 0, np.inf)
        elif frame[time, lane] < frame[time + _END, lane]:
            record(faults, lane, TOO_MANY_STEPS, frame[time, lane], 0, _MOST_EVENTS)


@helper
def _pack(time: int, frame: Floats, faults: Floats, keys: Keys, homes: Integers, active: int) -> None:
    """Brings the lanes with events to come to the front. Runs peak on different days, so many finish early."""
    last = active - 1
    for lane in range(active):
        if not frame[time, lane] < frame[time + _END, lane]:
            while last > lane and not frame[time, last] < frame[time + _END, last]:
                last -= 1
            if last // WIDTH <= lane // WIDTH:
                return
            _swap(frame, faults, keys, homes, lane, last)


@helper
def _swap(frame: Floats, faults: Floats, keys: Keys, homes: Integers, first: int, second: int) -> None:
    one, other = np.uint64(first), np.uint64(second)
    for row in range(len(frame)):
        frame[row, one], frame[row, other] = frame[row, other], frame[row, one]
    for row in range(len(faults)):
        faults[row, one], faults[row, other] = faults[row, other], faults[row, one]
    keys[one], keys[other], homes[one], homes[other] = keys[other], keys[one], homes[other], homes[one]
