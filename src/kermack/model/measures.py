"""Reads [scenarios] and [events]: what changes, and when."""

import math
from collections.abc import Collection, Mapping

from kermack.model.entries import Entry
from kermack.model.expression import Expression, names_in, split_name
from kermack.model.forms import ValueEntry
from kermack.model.parser import ExpressionError, normal_name
from kermack.model.policy import Event, Measure, Questions
from kermack.model.policy_tables import MeasureEntry
from kermack.model.scenarios import BASELINE
from kermack.model.schema import ModelFile
from kermack.model.scope import COMPARTMENT, DERIVED, PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table

Scenarios = Table[tuple[Measure, ...]]


def read_changes(
    scope: Scope,
    path: KeyPath,
    entries: Mapping[str, ValueEntry],
    allowed: tuple[str, ...],
    plain: Collection[str] | None = None,
) -> tuple[Table[Expression], Table[Expression]]:
    """A table of `name = value`, expanded and as written. If `plain` is given, each element must be among those."""
    flat: dict[str, Expression] = {}
    written = {}
    for typed, value in entries.items():
        name = normal_name(typed)
        scope.require((*path, name), split_name(name)[0], allowed)
        entry = Entry(scope, (*path, name), value)
        with scope.reading(entry.path):
            targets = scope.strata.named(name)
            elements = names_in(*targets.items.flat)
            if plain is not None and any(element not in plain for element in elements):
                raise ExpressionError(f"'{name}' has stages or is computed from others, so it cannot be used here.")
            values = entry.expand(targets.is_matrix, hoist=False)
            if values.axes and not targets.axes:
                raise ExpressionError(
                    f"'{name}' is a single value. To change it for some strata, declare it as a list."
                )
            flat |= dict(zip(elements, scope.strata.spread(values, targets.axes), strict=True))
        written[name] = entry.written
    return Table(flat), Table(written)


def read_events(scope: Scope, file: ModelFile, plain: Collection[str]) -> Table[Event]:
    events, settable = {}, set(plain)
    for name, entry in file.events.items():
        changes = read_changes(scope, ("events", name, "set"), entry.set, (COMPARTMENT, PARAMETER), settable)[0]
        events[name] = Event(_test(scope, ("events", name, "when"), entry.when)[0], changes, entry.at_start)
    return Table(events)


def read_scenarios(scope: Scope, file: ModelFile) -> tuple[Scenarios, Scenarios]:
    """Expanded, and as written."""
    flat, written = {}, {}
    for typed, entries in file.scenarios.items():
        name = normal_name(typed)
        if name == BASELINE and entries:
            message = f"'{BASELINE}' is the model with no measures. Choose another name."
            raise scope.source.error(("scenarios", name), message)
        pairs = [_read_measure(scope, ("scenarios", name, index), entry) for index, entry in enumerate(entries)]
        flat[name], written[name] = (tuple(pair[side] for pair in pairs) for side in (0, 1))
    return Table(flat), Table(written)


def read_questions(scope: Scope, file: ModelFile) -> Questions:
    return Questions()


def _test(scope: Scope, path: KeyPath, text: str) -> tuple[Expression, Expression]:
    written = scope.expression(path, text)
    with scope.reading(path):
        return scope.strata.spread(scope.strata.expand(written), ())[0], written


def _read_measure(scope: Scope, path: KeyPath, entry: MeasureEntry) -> tuple[Measure, Measure]:
    start = 0.0 if entry.start is None else scope.day((*path, "from"), entry.start)
    end = math.inf if entry.until is None else scope.day((*path, "until"), entry.until)
    if end <= start:
        raise scope.source.error((*path, "until"), "'until' is the first day without the measure. Put it after 'from'.")
    if not entry.set and not entry.scale:
        raise scope.source.error(path, "This measure changes nothing. Add set = { ... } or scale = { ... }.")
    when = (None, None) if entry.when is None else _test(scope, (*path, "when"), entry.when)
    until_when = (None, None) if entry.until_when is None else _test(scope, (*path, "until_when"), entry.until_when)
    sets = read_changes(scope, (*path, "set"), entry.set, (PARAMETER, DERIVED))
    scales = read_changes(scope, (*path, "scale"), entry.scale, (PARAMETER, DERIVED))
    flat, written = (Measure(start, end, when[side], until_when[side], sets[side], scales[side]) for side in (0, 1))
    return flat, written
