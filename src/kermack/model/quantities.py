"""Reads [compartments], [parameters] and [derived], each name after those whose strata it needs to know."""

import math
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter

from kermack.model.definition import Parameter
from kermack.model.entries import Entry
from kermack.model.expression import Expression, Name, Number, names_in, needed, split_name, total
from kermack.model.parameters import read_parameter
from kermack.model.schema import ModelFile
from kermack.model.scope import COMPARTMENT, CONSTANT, DERIVED, PARAMETER, Scope, circle_text
from kermack.model.table import Table


class Quantities:
    def __init__(self, scope: Scope, file: ModelFile) -> None:
        self.scope = scope
        self._compartments = scope.declare("compartments", file.compartments, COMPARTMENT)
        self._parameters = scope.declare("parameters", file.parameters, PARAMETER)
        self._derived = scope.declare("derived", file.derived, DERIVED)
        self.stages = {name: entry.stages for name, entry in self._compartments.items() if entry.stages > 1}
        self.has_schedules = any(e.follows_time for e in (*self._parameters.values(), *self._derived.values()))
        self.parameters: dict[str, Parameter] = {}
        self.derived: dict[str, Expression] = {}
        self.written_compartments: dict[str, Expression] = {}
        self.written_parameters: dict[str, Parameter] = {}
        self.written_derived: dict[str, Expression] = {}
        self._implied: dict[str, Expression] = {}
        self._initial: dict[str, Expression] = {}

    def read(self) -> None:
        """Call this once the flows' names are declared too, since one of them may be N or pi."""
        scope, strata = self.scope, self.scope.strata
        for name in self._compartments:
            strata.declare(name, strata.axes)
        if "pi" not in scope.kinds:
            scope.kinds["pi"], self._implied["pi"] = CONSTANT, Number(math.pi)
        if "N" not in scope.kinds:
            scope.kinds["N"] = DERIVED
            everyone = strata.expand(total([Name(name) for name in self._compartments]))
            self._implied |= zip(strata.declare("N", strata.axes), everyone.items.flat, strict=True)
        entries = self._entries()
        uses = {name: [split_name(used)[0] for used in names_in(*entry.expressions)] for name, entry in entries.items()}
        try:
            order = [name for name in TopologicalSorter(uses).static_order() if name in entries]
        except CycleError as error:
            message = f"These go in a circle: {circle_text(error)}. Define one of them without the others."
            raise scope.source.error(entries[error.args[1][0]].path, message) from None
        expanded = {}
        for name in order:
            values = entries[name].expand()
            expanded[name] = dict(zip(strata.declare(name, values.axes), values.items.flat, strict=True))
        for name in (*self._parameters, *self._derived):
            if scope.kinds[name] == DERIVED:
                self.derived |= expanded[name]
                self.written_derived[name] = entries[name].written
                continue
            given = list(expanded[name].values()) if name in expanded else None
            elements = read_parameter(scope, name, self._parameters[name], given)
            self.parameters |= zip(expanded.get(name, [name]), elements, strict=True)
            is_plain = name not in entries or (len(elements) == 1 and isinstance(elements[0].value, Number))
            self.written_parameters[name] = (
                elements[0] if is_plain else Parameter(entries[name].written, elements[0].prior)
            )
        for name, compartment in self._compartments.items():
            entry = Entry(scope, ("compartments", name), compartment)
            if compartment.schedule is not None:
                message = f"Only the value on day 0 is used. To change '{name}' later, use [events] or a flow."
                scope.doubt(entry.path, message)
            self.written_compartments[name] = entry.written
            with scope.reading(entry.path):
                initial = strata.spread(entry.expand(can_be_matrix=False), strata.axes)
            self._initial |= zip(strata.element_names(name, strata.axes), initial, strict=True)

    def _entries(self) -> dict[str, Entry]:
        scope, entries = self.scope, {}
        for name, parameter in self._parameters.items():
            if parameter.follows_time:
                scope.kinds[name] = DERIVED
                if (parameter.prior, parameter.min, parameter.max) != (None, None, None):
                    message = "A schedule cannot have a prior, min or max. Multiply it by a parameter that has."
                    raise scope.source.error(("parameters", name), message)
        for name, parameter in self._parameters.items():
            if parameter.follows_time or parameter.value is not None or parameter.file is not None:
                entries[name] = Entry(scope, ("parameters", name), parameter, (PARAMETER, CONSTANT))
        return entries | {name: Entry(scope, ("derived", name), entry) for name, entry in self._derived.items()}

    @property
    def inputs(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if isinstance(parameter.value, Number)]

    def compartments(self, stage_names: Callable[[str], list[str]]) -> Table[Expression]:
        """Those who are there at the start are at the start of their stay."""
        flat: dict[str, Expression] = {}
        for name, initial in self._initial.items():
            stages = stage_names(name)
            flat |= dict.fromkeys(stages, Number(0.0)) | {stages[0]: initial}
            if len(stages) > 1:
                self._implied[name] = total([Name(stage) for stage in stages])
        return Table(flat)

    def computed(self) -> Table[Expression]:
        """Call this last, when every expression has been expanded."""
        formulas = {name: p.value for name, p in self.parameters.items() if not isinstance(p.value, Number)}
        definitions = self._implied | formulas | self.derived | self.scope.strata.hoisted
        return Table(needed(definitions, *map(Name, definitions)))
