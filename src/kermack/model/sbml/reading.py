"""Translates an SBML file into the text of an ordinary Kermack model, which then meets the usual checks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kermack.errors import listing, shorten, warn
from kermack.model.build import source_of_tables
from kermack.model.expression import Expression, Name, Number, apply, names_in, needed
from kermack.model.policy import Event
from kermack.model.printing import expression_text
from kermack.model.sbml.document import Document
from kermack.model.sbml.events import read_events
from kermack.model.sbml.flows import Flows, negative_part, positive_part
from kermack.model.sbml.formulas import ONE
from kermack.model.sbml.library import libsbml
from kermack.model.sbml.quantities import Quantities
from kermack.model.sbml.symbols import Symbols, is_species
from kermack.model.source import Source

_DAY_SECONDS = 86_400


def read_sbml(path: Path) -> Source:
    """Warns of whatever the translation changes. The same notes are the model's caveats."""
    document = Document(path)
    source = source_of_tables(_tables(document, path.stem))
    warn(f"{path}: {note}" for note in document.notes)
    return replace(source, name=str(path), folder=path.resolve().parent)


def _tables(document: Document, file_name: str) -> dict[str, Any]:
    symbols = Symbols(document)
    quantities = Quantities(symbols)
    flows, events = Flows(quantities), read_events(quantities)
    if not flows.lines:
        raise document.error(document.model, "has no reaction or rate rule that changes anything. Add one.")
    derived = quantities.definitions | {n: apply("-", *map(Name, pair)) for n, pair in flows.halves.items()}
    compartments = _in_halves(quantities.state, flows)
    parameters = _kept_parameters(quantities, [*flows.rates, *derived.values(), *compartments.values()], events)
    document.notes += [*_time_note(document), *_amounts_note(symbols), *quantities.note_on_built_in(parameters)]
    tables = {
        "name": document.model.getName() or document.model.getId() or file_name,
        "caveats": document.notes,
        "show": [*(symbols.names[id_] for id_ in symbols.assignment_rules), *flows.halves],
        "compartments": _texts(compartments),
        "parameters": _texts(parameters),
        "derived": _texts(derived),
        "flows": flows.lines,
        "events": {
            name: {"when": expression_text(e.when), "set": _texts(_in_halves(e.set, flows)), "at_start": e.at_start}
            for name, e in events.items()
        },
    }
    return {key: value for key, value in tables.items() if value}


def _texts(formulas: Mapping[str, Expression]) -> dict[str, float | str]:
    return {name: e.value if isinstance(e, Number) else expression_text(e) for name, e in formulas.items()}


def _in_halves(values: Mapping[str, Expression], flows: Flows) -> dict[str, Expression]:
    split: dict[str, Expression] = {}
    for name, value in values.items():
        if name in flows.halves:
            split |= zip(flows.halves[name], (positive_part(value), negative_part(value)), strict=True)
        else:
            split[name] = value
    return split


def _kept_parameters(
    quantities: Quantities, formulas: Iterable[Expression], events: Mapping[str, Event]
) -> dict[str, Expression]:
    """All but the sizes, stoichiometries and conversion factors that no formula of the translation uses."""
    symbols = quantities.symbols
    of_events = [e for event in events.values() for e in (event.when, *map(Name, event.set), *event.set.values())]
    spent = {symbols.names[id_] for id_, element in symbols.values.items() if element.getElementName() != "parameter"}
    spent |= set(quantities.built_in)
    used = names_in(*formulas, *of_events, *(Name(name) for name in quantities.parameters if name not in spent))
    kept = {*used, *needed(quantities.parameters, *map(Name, used))}
    return {name: value for name, value in quantities.parameters.items() if name in kept}


def _time_note(document: Document) -> list[str]:
    model = document.model
    unit = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(unit)
    if definition is None and unit != "second":
        return []
    if definition is not None:
        parts = list(definition.getListOfUnits())
        if len(parts) != 1 or parts[0].getKind() != libsbml.UNIT_KIND_SECOND:
            return []
        seconds = parts[0].getMultiplier() * float(f"1e{parts[0].getScale()}")
        if math.isclose(seconds, _DAY_SECONDS):
            return []
        unit = "second" if seconds == 1 else f"{seconds:,g} seconds"
    return [f"The file's unit of time ({shorten(unit)}) is not converted: what Kermack calls a day is one such unit."]


def _amounts_note(symbols: Symbols) -> list[str]:
    species = [symbols.names[id_] for id_, e in symbols.values.items() if is_species(e) and symbols.scale(id_) != ONE]
    remedy = "For a concentration, divide by the size of its compartment."
    return [f"Results hold the amounts of {listing(species)}, not their concentrations. {remedy}"] if species else []
