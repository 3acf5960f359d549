"""Who starts in which compartment. The file gives the numbers, and the network the people."""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.data.names import label
from kermack.engines.jit import kernel
from kermack.engines.random import branch
from kermack.errors import shorten, suggest
from kermack.model.definition import Definition
from kermack.model.expression import declared_names
from kermack.model.parser import normal_name
from kermack.networks.process import Process
from kermack.networks.sources import settings_of

_MOST_SUGGESTED = 5_000
#: The other branches of a run's key belong to its stretches of time, and are never as large.
_SEATING = 2**62


@dataclass(frozen=True)
class Seating:
    #: Each person's compartment, before some of the `free` are drawn for others.
    states: Integers
    free: Integers
    #: `[compartment, run]`: how many are drawn.
    drawn: Integers
    notes: list[str]

    def seat(self, run: int, key: np.uint64, states: Integers) -> None:
        states[:] = self.states
        _draw(key, self.drawn[:, run].copy(), self.free.copy(), states)

    def expected(self, classes: Integers) -> Floats:
        """`[compartment, class]`: the mean numbers in the first run, given each person's class."""
        people = np.zeros((len(self.drawn), classes.max() + 1))
        np.add.at(people, (self.states, classes), 1)
        moved = np.outer(self.drawn[:, 0], np.bincount(classes[self.free], minlength=people.shape[1]))
        moved[self.states[self.free[:1]]] -= moved.sum(axis=0)
        return people + moved / max(len(self.free), 1)


@kernel
def _draw(key: np.uint64, drawn: Integers, free: Integers, states: Integers) -> None:
    stream, left = branch(key, _SEATING), len(free)
    for state in range(len(drawn)):
        for _ in range(drawn[state]):
            place, left = branch(stream, left) % np.uint64(left), left - 1
            states[free[place]], free[place] = state, free[left]


def seating_of(process: Process, graph: Graph, initial: Floats, protected: Integers | None = None) -> Seating:
    """`initial` is `[compartment, run]`. The largest compartment that contact takes from holds all who are left."""
    model, notes = process.model, []
    names, totals = list(model.compartments), initial.sum(axis=0)
    for row, run in np.argwhere(~((initial > -1e-9) & (initial < 1e15)))[:1]:
        message = f"'{names[row]}' would start at {initial[row, run]:g}. Make it a number of people, 0 or more."
        raise model.source.error(("compartments", names[row]), message)
    sources = {term.source for term in process.terms if term.driver}
    rest = max((row for row, name in enumerate(names) if name in sources), key=lambda row: initial[row, 0])
    are_shares = np.allclose(totals, 1) and (initial % 1).any()
    if are_shares:
        initial = initial * graph.size
        notes.append(
            f"The compartments add up to 1, so they are read as shares of the network's {graph.size:,} people."
        )
    drawn = np.rint(initial).astype(np.int64)
    for row, run in np.argwhere((drawn == 0) & (initial > 1e-9))[:1]:
        notes.append(f"'{names[row]}' starts at {initial[row, run]:g} people, which is rounded to none.")
    states, is_free = np.full(graph.size, rest, np.int16), np.ones(graph.size, bool)
    for row, people in _named(model, graph).items():
        states[people], is_free[people], drawn[row] = row, False, 0
    drawn[rest] = 0
    most = drawn[:, drawn.sum(axis=0).argmax()]
    if most.sum() > is_free.sum():
        raise model.source.error(
            ("compartments", names[most.argmax()]),
            f"{most.sum():,} people start outside {names[rest]}, and the network has only {is_free.sum():,} to place. "
            "Lower the initial values, or give them all as shares that add up to 1.",
        )
    if not are_shares and np.abs(totals - graph.size).max() >= 1:
        count = np.count_nonzero(states == rest) - drawn[:, 0].sum()
        notes.append(
            f"The model has {totals[0]:,.0f} people and the network {graph.size:,}, so {names[rest]} starts at "
            f"{count:,}. On a network, a rate of infection is a rate for each contact."
        )
    if protected is not None:
        protected = protected[is_free[protected]]
        states[protected], is_free[protected] = len(names), False
        # Where doses leave too few people, all who are left are drawn.
        drawn = np.diff(np.minimum(np.cumsum(drawn, axis=0), is_free.sum()), axis=0, prepend=0)
    return Seating(states, np.flatnonzero(is_free).astype(np.int32), drawn, notes)


def _named(model: Definition, graph: Graph) -> dict[int, list[int]]:
    initial, found, seen = settings_of(model).initial, {}, set()
    places = {label(person): place for place, person in enumerate(graph.people)} if initial else {}
    firsts = [declared_names([name])[0] for name in model.compartments]
    for typed, people in initial.items():
        path = ("network", "initial", typed)
        if normal_name(typed) not in firsts:
            message = f"There is no compartment '{shorten(typed)}'. {suggest(typed, dict.fromkeys(firsts))}"
            raise model.source.error(path, message)
        for person in map(label, people):
            if person not in places:
                remedy = suggest(person, places) if len(places) <= _MOST_SUGGESTED else "Spell it as the network does."
                raise model.source.error(path, f"The network has nobody called '{shorten(person)}'. {remedy}")
            if person in seen:
                raise model.source.error(path, f"'{shorten(person)}' is named twice. Remove one.")
            seen.add(person)
        found[firsts.index(normal_name(typed))] = [places[label(person)] for person in people]
    return found
