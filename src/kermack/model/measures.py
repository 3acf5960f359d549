"""Reads [scenarios] and [events]: what changes, and when."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence

from kermack.model import limits
from kermack.model.entries import Entry
from kermack.model.expression import Expression, Number, names_in, split_name
from kermack.model.forms import ValueEntry
from kermack.model.outcomes import OutcomeReader
from kermack.model.parser import ExpressionError, constant_value, normal_name
from kermack.model.policy import Aim, Event, Measure, Questions, Transfer
from kermack.model.policy_tables import KINDS, MeasureEntry, QuestionEntry
from kermack.model.questions import read_question
from kermack.model.scenarios import BASELINE
from kermack.model.schema import ModelFile
from kermack.model.scope import COMPARTMENT, DERIVED, PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table
from kermack.model.targets import aimed_at, read_only, read_transfer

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
        flat[name], written[name] = read_measures(scope, ("scenarios", name), entries, name)
    scope.scenarios = flat
    return Table(flat), Table(written)


def read_questions(scope: Scope, file: ModelFile) -> Questions:
    """Call this after `read_scenarios`."""
    entries: dict[KeyPath, QuestionEntry] = {
        (kind, normal_name(name)): entry for kind in KINDS for name, entry in getattr(file, kind).items()
    }
    own = {path: read_measures(scope, (*path, "measures"), e.measures, str(path[1]))[0] for path, e in entries.items()}
    names = {m.name for measures in (*scope.scenarios.values(), *own.values()) for m in measures if m.name}
    reader = OutcomeReader(scope, file.outcomes, names)
    return Questions(reader.defined(), tuple(read_question(reader, path, e, own[path]) for path, e in entries.items()))


def read_measures(
    scope: Scope, path: KeyPath, entries: Sequence[MeasureEntry], owner: str
) -> tuple[tuple[Measure, ...], tuple[Measure, ...]]:
    """Expanded, and as written. A measure with no name of its own takes its owner's, if that is free."""
    default = owner if len(entries) == 1 and owner.isidentifier() and owner not in scope.kinds else None
    pairs = [_read_measure(scope, (*path, index), entry, default) for index, entry in enumerate(entries)]
    return tuple(flat for flat, _ in pairs), tuple(written for _, written in pairs)


def _test(scope: Scope, path: KeyPath, text: str) -> tuple[Expression, Expression]:
    written = scope.expression(path, text)
    return scope.single(path, written), written


def _days(scope: Scope, path: KeyPath, given: dt.date | float | str) -> tuple[Expression, Expression]:
    """A day or a number of days, which parameters may decide."""
    written = scope.quantity(path, given)
    if (days := constant_value(written)) is None:
        return scope.single(path, written), written
    if not 0 <= days <= limits.DAYS or (days == 0 and path[-1] == "lasts"):
        least = "above 0 and up" if path[-1] == "lasts" else "from 0"
        raise scope.source.error(path, f"Give '{path[-1]}' in days, {least} to the limit of {limits.DAYS:,}.")
    return Number(days), Number(days)


def _read_measure(scope: Scope, path: KeyPath, entry: MeasureEntry, default: str | None) -> tuple[Measure, Measure]:
    if not (entry.set or entry.scale or entry.move):
        message = 'This measure changes nothing. Add set = { ... }, scale = { ... } or move = "S -> V : 100".'
        raise scope.source.error(path, message)
    name = default if entry.name is None else normal_name(entry.name)
    if name is not None and (fault := scope.naming_fault(name, "a measure")):
        raise scope.source.error((*path, "name"), fault)
    given = {"from": entry.start or 0.0, "until": entry.until, "lasts": entry.lasts}
    given |= {"ramp": entry.ramp, "fade": entry.fade}
    timing = {key: _days(scope, (*path, key), value) for key, value in given.items() if value is not None}
    tests = {"when": entry.when, "until_when": entry.until_when}
    timing |= {key: _test(scope, (*path, key), text) for key, text in tests.items() if text is not None}
    opens, closes = timing["from"][0], timing.get("until", [None])[0]
    if isinstance(opens, Number) and isinstance(closes, Number) and closes.value <= opens.value:
        raise scope.source.error((*path, "until"), "'until' is the first day without the measure. Put it after 'from'.")
    for key in (key for key in ("ramp", "fade") if key in timing and not (entry.set or entry.scale)):
        raise scope.source.error((*path, key), f"People are moved at once, so '{key}' does nothing here. Remove it.")
    if "fade" in timing and not timing.keys() & {"until", "lasts", "until_when"}:
        message = "'fade' begins when the measure ends, and this one never does. Add until, lasts or until_when."
        raise scope.source.error((*path, "fade"), message)
    audience = read_only(scope, (*path, "only"), entry.only or [])
    sets = read_changes(scope, (*path, "set"), entry.set, (PARAMETER, DERIVED))
    scales = read_changes(scope, (*path, "scale"), entry.scale, (PARAMETER, DERIVED))
    for target, factor in scales[1].items():
        message = f"This makes '{target}' negative. A scale is what is left, so a cut of 30% is 0.7."
        scope.doubt((*path, "scale", target), message, unless=(constant_value(factor) or 0) >= 0)
    moves = [read_transfer(scope, (*path, "move"), text, audience) for text in entry.move]

    def measure(side: int, transfers: Iterable[Transfer]) -> Measure:
        keys = "until", "lasts", "when", "until_when", "ramp", "fade"
        until, lasts, when, until_when, ramp, fade = (timing[key][side] if key in timing else None for key in keys)
        changes = sets[side], scales[side], tuple(transfers), tuple(entry.only or ()), Table[Aim]()
        return Measure(name, timing["from"][side], until, lasts, when, until_when, ramp, fade, *changes)

    flat = measure(0, (transfer for expanded, _ in moves for transfer in expanded))
    return aimed_at(scope, (*path, "only"), flat, audience), measure(1, (written for _, written in moves))
