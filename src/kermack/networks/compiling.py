"""A process and a graph as the arrays and generated functions that the event kernel takes."""

from functools import lru_cache

import numpy as np

from kermack.analysis.transmission import find_transmission
from kermack.data.graph import Graph
from kermack.engines.breakpoints import Breakpoints
from kermack.engines.intervals import Interval, bound
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.system import STEP_END, System
from kermack.errors import KermackError
from kermack.model.expression import TIME, Expression, Name, Number, apply, fold, needed
from kermack.networks.events import WHOLE_SHARE, Contacts, Room, Rules
from kermack.networks.process import Process

MOST_BYTES = 8_000_000_000
#: With no more classes than this, the weight of a bag is a whole number that a float holds exactly.
_MOST_CLASSES = 24
_ENTRY_BYTES = 16


def contacts_of(graph: Graph) -> Contacts:
    starts, others, contacts = graph.adjacency
    heaviest = float(graph.weights.max(initial=0.0))
    if graph.weights.min(initial=heaviest) == heaviest:
        return Contacts(starts, others, np.empty(0, np.int8), np.empty(0, np.int32), np.ones(1), heaviest)
    halvings = np.minimum(np.floor(np.log2(heaviest / graph.weights)), _MOST_CLASSES - 1).astype(np.int8)
    shares = np.rint(np.minimum(graph.weights / heaviest * 2.0**halvings, 1) * WHOLE_SHARE).astype(np.int32)
    used = np.flatnonzero(np.bincount(halvings))
    classes = np.searchsorted(used, halvings).astype(np.int8)
    return Contacts(
        starts, others, classes[contacts], shares[contacts], 2.0 ** (used[-1] - used), heaviest / 2.0 ** used[-1]
    )


@lru_cache(maxsize=32)
def rules_of(process: Process, system: System) -> Rules:
    model, terms, switches = process.model, process.terms, system.equations.switches
    state = {name: row for row, name in enumerate([*model.compartments, None])}
    channels = list(dict.fromkeys((term.source, term.driver) for term in terms if term.driver))
    listed = list(dict.fromkeys(term.source for term in terms if not term.driver))
    rates, definitions, held = [term.rate for term in terms], process.definitions, [*model.compartments, *switches]
    if Breakpoints(list(switches.values()), definitions, held).time_flows:
        raise model.source.error(
            ("scenarios", process.scenario) if process.scenario else ("events",),
            "A trigger here changes smoothly with time, so the network engine cannot find its exact moment. "
            'Test time and compartments apart, as in "t > 10 and I > 500".',
        )
    varies = Breakpoints(rates, definitions, held).time_flows
    transmission, flows = find_transmission(model), {name: place for place, name in enumerate(model.flows)}
    pools = [len(state) + channels.index((t.source, t.driver)) if t.driver else state[t.source] for t in terms]
    return Rules(
        term_pools=np.array(pools, np.int64),
        term_flows=np.array([flows[term.flow] for term in terms], np.int64),
        term_targets=np.array([state[term.target] for term in terms], np.int64),
        sources=np.array([state[source] for source, _ in channels], np.int64),
        drivers=np.array([state[driver] for _, driver in channels], np.int64),
        lists=np.array([listed.index(name) if name in listed else -1 for name in state], np.int64),
        infected=np.array([name in transmission.infected for name in state]),
        infections=np.array([term.flow in transmission.infections for term in terms]),
        rates=system.compile(rates, definitions).address,
        ceilings=system.compile(*_ceilings(rates, definitions)).address if varies else 0,
        update=system.compile(list(switches.values())).address if switches else 0,
        varies=bool(varies),
        first_switch=len(model.compartments) + len(model.flows),
        switches=len(switches),
        time_row=system.time_row,
        most_events_a_day=0,
    )


def _ceilings(
    rates: list[Expression], definitions: dict[str, Expression]
) -> tuple[list[Expression], dict[str, Expression]]:
    """Bounds on the rates from now to the end of the stretch, and the definitions that they need."""
    written, known = dict(definitions), dict[str, Interval]({TIME: (Name(TIME), Name(STEP_END))})

    def write(operator: str, *arguments: Expression | float) -> Expression:
        written[name := f"bound:{len(written)}"] = apply(operator, *arguments)
        return Name(name)

    def interval(expression: Expression) -> Interval:
        return fold(
            expression,
            lambda value: (Number(value),) * 2,
            lambda name: known.get(name) or (Name(name),) * 2,
            lambda operator, arguments: bound(operator, arguments, write),
        )

    for name, expression in needed(definitions, *rates).items():
        known[name] = interval(expression)
    return [interval(rate)[1] for rate in rates], written


def bag_sizes(graph: Graph, contacts: Contacts, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """Each bag's limit and capacity. At the limit half its entries are stale, and one more person's still fit."""
    ends = np.bincount(contacts.classes) if len(contacts.classes) else np.array([len(contacts.others)])
    limits = np.outer(1 + (rules.sources == rules.drivers), ends).ravel().astype(np.int64)
    capacities = limits + graph.degrees.max() + 1
    if capacities.sum() * _ENTRY_BYTES > MOST_BYTES:
        raise KermackError(
            f"{len(rules.sources):,} kinds of contact on {len(graph.weights):,} edges could need more than the limit "
            f"of {MOST_BYTES / 1e9:.0f} GB. Use fewer infectious stages or compartments, or a smaller network."
        )
    return limits, capacities


def threads_that_fit(capacities: np.ndarray, threads: int) -> int:
    return min(threads, MOST_BYTES // (int(capacities.sum()) * _ENTRY_BYTES))


def new_room(size: int, rules: Rules, limits: np.ndarray, capacities: np.ndarray, frame_rows: int) -> Room:
    pools = np.empty(len(rules.lists) + len(rules.sources))
    return Room(
        states=np.empty(size, np.int16),
        moved=np.empty(size, np.int32),
        was_infected=np.empty(size, bool),
        members=np.empty((rules.lists.max() + 1, size), np.int32),
        places=np.empty(size, np.int32),
        entries=np.empty((capacities.sum(), 4), np.int32),
        bag_starts=np.cumsum(capacities) - capacities,
        limits=limits,
        counts=np.empty(len(limits), np.int64),
        misses=np.empty(len(limits), np.int64),
        pools=pools,
        loads=pools[len(rules.lists) :],
        ceilings=np.empty(len(rules.term_pools)),
        frame=np.empty((frame_rows, WIDTH)),
        out=np.empty((max(len(rules.term_pools), rules.switches), WIDTH)),
        fault=np.empty(4),
    )


def clear_room(room: Room) -> None:
    for array in (room.moved, room.was_infected, room.counts, room.misses, room.pools, room.fault):
        array.fill(0)
