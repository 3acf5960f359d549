"""SBML's events as Kermack's."""

from dataclasses import dataclass
from itertools import permutations

from kermack.errors import listing
from kermack.model.expression import COMPARISONS, TIME, Apply, Expression, Name, needed, walk
from kermack.model.policy import Event
from kermack.model.sbml.document import Element, description
from kermack.model.sbml.quantities import Quantities
from kermack.model.table import Table


@dataclass(frozen=True)
class _Read:
    element: Element
    event: Event


def read_events(quantities: Quantities) -> dict[str, Event]:
    symbols, found = quantities.symbols, {}
    for element in quantities.document.model.getListOfEvents():
        trigger, assignments = element.getTrigger(), list(element.getListOfEventAssignments())
        changes = {symbols.names[a.getVariable()]: symbols.assigned(a.getVariable(), a) for a in assignments}
        # In Level 2 a trigger counts as true before the start, which libsbml gives as its initial value.
        event = Event(symbols.formula(trigger), Table(changes), at_start=not trigger.getInitialValue())
        if changes:
            found[symbols.free.fresh(element.getId() or "event")] = _Read(element, event)
    for read in found.values():
        _refuse_resizing(quantities, read.element, [other.event for other in found.values()])
    _check_order(quantities, found)
    return {name: read.event for name, read in found.items()}


def _refuse_resizing(quantities: Quantities, element: Element, events: list[Event]) -> None:
    """If a concentration and its compartment's size change together, tools differ on the amount."""
    for assignment in element.getListOfEventAssignments():
        sizes = quantities.rests_on(quantities.symbols.scale(assignment.getVariable()))
        if any(size in event.set for size in sizes for event in events):
            feature = "sets a concentration in a compartment that an event resizes"
            raise quantities.document.unsupported(element, feature, "Make the species an amount.")


def _check_order(quantities: Quantities, found: dict[str, _Read]) -> None:
    """Events that fire together all fire, and all see the state before. SBML can ask for otherwise."""
    watched = {name: _watched(quantities, read) for name, read in found.items()}
    edges = {name: _edges(quantities, read.event.when) for name, read in found.items()}
    doubtful = []
    for name, other in permutations(found, 2):
        if watched[name].isdisjoint(found[other].event.set):
            continue
        if edges[name] & edges[other]:
            feature = f"can fire with the {description(found[other].element)}, and then depends on their order"
            remedy = 'Merge them, or set useValuesFromTriggerTime and persistent to "true".'
            raise quantities.document.unsupported(found[name].element, feature, remedy)
        is_dated = all(Name(TIME) in edge and float in map(type, edge) for edge in edges[name] | edges[other])
        doubtful += [] if is_dated else [f"'{name}'"]
    if doubtful:
        quantities.document.notes.append(
            f"If another event fires at the same instant as {listing(dict.fromkeys(doubtful))}, both see the state "
            "before either, though the SBML asks for one after the other."
        )


def _watched(quantities: Quantities, read: _Read) -> set[str]:
    """What the event looks at again when its turn comes."""
    formulas = [] if read.element.getUseValuesFromTriggerTime() else list(read.event.set.values())
    formulas += [] if read.element.getTrigger().getPersistent() else [read.event.when]
    return {name for formula in formulas for name in quantities.rests_on(formula)}


def _edges(quantities: Quantities, test: Expression) -> set[frozenset[Expression | float]]:
    """The pairs that the test compares. It can turn true only where one of them meets."""
    nodes = [node for formula in (test, *needed(quantities.definitions, test).values()) for node in walk(formula)]
    pairs = [n.arguments for n in nodes if isinstance(n, Apply) and n.operator in COMPARISONS] or [(test,)]
    return {frozenset(map(quantities.number_if_constant, pair)) for pair in pairs}
