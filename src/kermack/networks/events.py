"""Every event of an epidemic on a network, one at a time, at its exact moment.

This is Gillespie's direct method with phantom events (Cota and Ferreira 2017). Those who can move unaided lie in a
list for each compartment. A contact along which something can pass is put into a bag when either end changes, and is
not looked for when it goes stale: it is thrown out when it is drawn, or when its bag is swept. An event therefore costs
one pass over a person's contacts, whatever the rates. Weights within a factor of two share a bag and are thinned, as
are rates that vary within a day. Waiting times have no memory, so stopping at rows and breakpoints changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Integers, Keys
from kermack.engines.jit import helper, inlined, kernel
from kermack.engines.random import branch
from kermack.engines.simd.bridge import call_on_lanes
from kermack.engines.simd.lanes import WIDTH

BAD_RATE, TOO_MANY_EVENTS = 1, 2
#: A contact is certain to be accepted at this share of its bag's weight.
WHOLE_SHARE = 2**31 - 1
_MOST_EVENTS = 2**31 - 2
# The columns of an entry in a bag.
_PERSON, _OTHER, _STAMP, _SHARE = range(4)
# A hair inside a stretch at both ends, so that no rate is read from across a breakpoint.
_HAIR = 2e-10
#: Keeps Numba to one version of each helper, whatever the integers that it is given.
_signed: Any = np.int64


class Contacts(NamedTuple):
    starts: Integers
    others: Integers
    #: For each entry of `others`, its class of weight and its share of that class's weight. Empty if all are equal.
    classes: Integers
    shares: Integers
    #: Each class's weight in units of the last one's, which is `unit`. Whole numbers keep their sums exact.
    class_units: Floats
    unit: float


class Rules(NamedTuple):
    """A term draws from a pool: the members of a compartment, or after those, the contacts of a channel."""

    term_pools: Integers
    term_flows: Integers
    term_targets: Integers
    #: Channel c holds the contacts between someone in `sources[c]` and someone in `drivers[c]`.
    sources: Integers
    drivers: Integers
    #: For each compartment, and for one more that holds those who have left: its row of `members`, or -1.
    lists: Integers
    infected: Flags
    infections: Flags
    #: The generated functions of the terms' rates, of their ceilings up to the end of a stretch, and of the switches.
    rates: int
    ceilings: int
    update: int
    varies: bool
    first_switch: int
    switches: int
    time_row: int
    most_events_a_day: int


class Room(NamedTuple):
    """One thread's memory."""

    states: Integers
    #: The number of the event in which each person last moved.
    moved: Integers
    was_infected: Flags
    members: Integers
    places: Integers
    #: Bag b, of channel b // classes, holds `counts[b]` entries from `bag_starts[b]`. Past `limits[b]` it is swept.
    entries: Integers
    bag_starts: Integers
    limits: Integers
    counts: Integers
    misses: Integers
    #: The people in each compartment, and then the units of weight in each channel.
    pools: Floats
    #: The channels' part of `pools`.
    loads: Floats
    #: For each term, its ceiling for each unit of its pool.
    ceilings: Floats
    frame: Floats
    out: Floats
    #: The kind, the time, the term and its rate.
    fault: Floats


@inlined
def _uniform(stream: np.uint64, index: int) -> float:
    return (_signed(branch(stream, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _sweep(entries: Integers, first: int, count: int, moved: Integers) -> int:
    kept = np.uint64(first)
    for slot in range(np.uint64(first), np.uint64(first + count)):
        person, other, stamp = entries[slot, _PERSON], entries[slot, _OTHER], entries[slot, _STAMP]
        entries[kept, _PERSON], entries[kept, _OTHER], entries[kept, _STAMP] = person, other, stamp
        entries[kept, _SHARE] = entries[slot, _SHARE]
        kept += np.uint64(max(moved[np.uint32(person)], moved[np.uint32(other)]) <= stamp)
    return _signed(kept) - first


@inlined
def _bag_contacts(
    contacts: Contacts, room: Room, channel: int, person: int, wanted: int, side: int, stamp: int
) -> None:
    """Those of a person's contacts who are in `wanted`. The person goes into column `side`."""
    entries, states, first_bag = room.entries, room.states, channel * len(contacts.class_units)
    edges = range(np.uint64(contacts.starts[person]), np.uint64(contacts.starts[person + 1]))
    # Each entry is written, and kept only if it is wanted, which spares a branch that cannot be predicted.
    if len(contacts.classes):
        for edge in edges:
            other, bag = contacts.others[edge], first_bag + contacts.classes[edge]
            slot = np.uint64(room.bag_starts[bag] + room.counts[bag])
            entries[slot, side], entries[slot, 1 - side], entries[slot, _STAMP] = person, other, stamp
            entries[slot, _SHARE] = contacts.shares[edge]
            room.counts[bag] += states[np.uint32(other)] == wanted
    else:
        slot = np.uint64(room.bag_starts[channel] + room.counts[channel])
        for edge in edges:
            other = contacts.others[edge]
            entries[slot, side], entries[slot, 1 - side], entries[slot, _STAMP] = person, other, stamp
            entries[slot, _SHARE] = WHOLE_SHARE
            slot += np.uint64(states[np.uint32(other)] == wanted)
        room.counts[channel] = _signed(slot) - room.bag_starts[channel]
    units = 0.0
    for bag in range(first_bag, first_bag + len(contacts.class_units)):
        if room.counts[bag] > room.limits[bag]:
            room.counts[bag] = _sweep(entries, room.bag_starts[bag], room.counts[bag], room.moved)
        units += room.counts[bag] * contacts.class_units[bag - first_bag]
    room.loads[channel] = units


@inlined
def _draw_contact(contacts: Contacts, room: Room, channel: int, place: float) -> int:
    """Who is reached by the contact at `place` in a channel's weight, or -1 if nothing passes along it."""
    kind, bag = 0, channel * len(contacts.class_units)
    if len(contacts.classes):
        while kind + 1 < len(contacts.class_units) and place >= room.counts[bag] * contacts.class_units[kind]:
            place -= room.counts[bag] * contacts.class_units[kind]
            kind, bag = kind + 1, bag + 1
        place /= contacts.class_units[kind]
    entries, first, count = room.entries, room.bag_starts[bag], room.counts[bag]
    slot, last = np.uint64(first + int(place)), np.uint64(first + count - 1)
    if place >= count:  # By rounding only.
        return -1
    person, other = entries[slot, _PERSON], entries[slot, _OTHER]
    is_live = max(room.moved[np.uint32(person)], room.moved[np.uint32(other)]) <= entries[slot, _STAMP]
    if is_live and (place - int(place)) * WHOLE_SHARE >= entries[slot, _SHARE]:
        return -1
    for column in range(4):
        entries[slot, column] = entries[last, column]
    room.counts[bag], room.misses[bag] = count - 1, room.misses[bag] + (not is_live)
    # Sweeping an entry costs far less than drawing it, so it pays once stale ones keep coming up.
    if room.misses[bag] > 16 + count // 20:
        room.counts[bag], room.misses[bag] = _sweep(entries, first, count - 1, room.moved), 0
    room.loads[channel] -= (count - room.counts[bag]) * contacts.class_units[kind]
    return person if is_live else -1


@inlined
def _enter(rules: Rules, room: Room, person: int, state: int) -> None:
    if rules.lists[state] >= 0:
        room.places[person] = place = int(room.pools[state])
        room.members[rules.lists[state], place] = person
    room.pools[state] += 1
    room.states[person] = state
    room.was_infected[person] |= rules.infected[state]


@inlined
def _move(contacts: Contacts, rules: Rules, room: Room, person: int, state: int, stamp: int) -> None:
    before = room.states[person]
    room.pools[before] -= 1
    if rules.lists[before] >= 0:
        last = room.members[rules.lists[before], int(room.pools[before])]
        room.members[rules.lists[before], room.places[person]], room.places[last] = last, room.places[person]
    _enter(rules, room, person, state)
    room.moved[person] = stamp
    for channel in range(len(rules.sources)):
        if rules.drivers[channel] == state:
            _bag_contacts(contacts, room, channel, person, rules.sources[channel], _OTHER, stamp)
        if rules.sources[channel] == state:
            _bag_contacts(contacts, room, channel, person, rules.drivers[channel], _PERSON, stamp)


@helper
def _switch(rules: Rules, room: Room, time: float) -> bool:
    """Updates the switches. Repeated, since one can bear on the next. Returns whether any changed."""
    room.frame[rules.time_row, 0], changed = time, False
    for state in range(len(rules.lists) - 1):
        room.frame[state, 0] = room.pools[state]
    for _ in range(2 * rules.switches):
        call_on_lanes(rules.update, room.frame, room.out, 0, WIDTH)
        flipped = False
        for switch in range(rules.switches):
            flipped |= room.frame[rules.first_switch + switch, 0] != room.out[switch, 0]
            room.frame[rules.first_switch + switch, 0] = room.out[switch, 0]
        if not flipped:
            break
        changed = True
    return changed


@helper
def _evaluate(function: int, rules: Rules, room: Room, time: float) -> None:
    room.frame[rules.time_row, 0] = time
    call_on_lanes(function, room.frame, room.out, 0, WIDTH)
    for term in range(len(room.ceilings)):
        if not -1e-9 < room.out[term, 0] < 1e150 and not room.fault[0]:
            room.fault[0], room.fault[1], room.fault[2], room.fault[3] = BAD_RATE, time, term, room.out[term, 0]


@helper
def _run_stretch(
    contacts: Contacts, rules: Rules, room: Room, stream: np.uint64, time: float, end: float, events: int
) -> int:
    """Returns the number of events so far."""
    states, terms, is_due = len(rules.lists), len(room.ceilings), True
    room.frame[rules.time_row + 1, 0] = end
    _switch(rules, room, time)
    for draw in range(0, 3 * rules.most_events_a_day, 3):
        if is_due:
            _evaluate(rules.rates, rules, room, time)
            if rules.varies:
                _evaluate(rules.ceilings, rules, room, time)
            for term in range(terms):
                unit = contacts.unit if rules.term_pools[term] >= states else 1.0
                room.ceilings[term], is_due = max(room.out[term, 0], 0.0) * unit, False
        total = 0.0
        for term in range(terms):
            total += room.ceilings[term] * room.pools[rules.term_pools[term]]
        time -= np.log(_uniform(stream, draw)) / total
        if not time < end or room.fault[0]:
            return events
        level, term = _uniform(stream, draw + 1) * total, 0
        while term + 1 < terms and level >= room.ceilings[term] * room.pools[rules.term_pools[term]]:
            level -= room.ceilings[term] * room.pools[rules.term_pools[term]]
            term += 1
        pool, place = rules.term_pools[term], level / room.ceilings[term]
        if not place < room.pools[pool]:  # By rounding only.
            continue
        if rules.varies:
            _evaluate(rules.rates, rules, room, time)
            rate = room.out[term, 0] * (contacts.unit if pool >= states else 1.0)
            if _uniform(stream, draw + 2) * room.ceilings[term] >= rate:
                continue
        if pool >= states:
            person = _draw_contact(contacts, room, pool - states, place)
            if person < 0:
                continue
        else:
            person = _signed(room.members[rules.lists[pool], int(place)])
        if events == _MOST_EVENTS:
            break
        events += 1
        _move(contacts, rules, room, person, rules.term_targets[term], events)
        room.was_infected[person] |= rules.infections[term]
        room.frame[states - 1 + rules.term_flows[term], 0] += 1
        is_due = rules.switches > 0 and _switch(rules, room, time)
    room.fault[0], room.fault[1] = TOO_MANY_EVENTS, time
    return events


@kernel
def run_outbreak(
    contacts: Contacts, rules: Rules, room: Room, key: np.uint64, stops: Floats, counters: Keys, rows: Floats
) -> None:
    """From `room.states` and `room.frame`, through `stops`. Fills `rows[column, day]` at the whole ones."""
    for person in range(len(room.states)):
        _enter(rules, room, person, room.states[person])
    for channel in range(len(rules.sources)):
        for person in range(len(room.states)):
            if room.states[person] == rules.drivers[channel]:
                _bag_contacts(contacts, room, channel, person, rules.sources[channel], _OTHER, _signed(0))
    events, compartments = _signed(0), len(rules.lists) - 1
    for stop in range(len(stops)):
        if stop:
            stream = branch(key, _signed(counters[stop - 1]))
            events = _run_stretch(contacts, rules, room, stream, stops[stop - 1] + _HAIR, stops[stop] - _HAIR, events)
        if room.fault[0]:
            return
        if stops[stop] == int(stops[stop]):
            _switch(rules, room, stops[stop] + _HAIR)
            for column in range(rules.first_switch + rules.switches):
                rows[column, int(stops[stop])] = room.frame[column, 0]
            for column in range(compartments, rules.first_switch):
                room.frame[column, 0] = 0.0
