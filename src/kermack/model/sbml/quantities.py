"""Sorts an SBML model's values into state, parameters and derived values, and works out where each starts."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError

import numpy as np

from kermack.arrays import Floats
from kermack.errors import listing, shorten
from kermack.model.checks import with_time_tests
from kermack.model.evaluate import evaluate
from kermack.model.expression import TIME, Expression, Name, Number, inputs_of, names_in, needed, substitute
from kermack.model.instants import with_instants
from kermack.model.sbml.document import Element
from kermack.model.sbml.formulas import times
from kermack.model.sbml.symbols import Symbols, is_species, local_parameters, stated_value
from kermack.model.scope import circle_text, in_order_of_use

_PROBES = 200


class Quantities:
    """All are keyed by their names in Kermack."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self.document, names = symbols, symbols.document, symbols.names
        rules = symbols.assignment_rules
        self.derived = {names[id_]: with_instants(symbols.assigned(id_, rule)) for id_, rule in rules.items()}
        #: Each reaction's kinetic law, by its id.
        self.laws = {r: symbols.formula(e.getKineticLaw(), symbols.locals[r]) for r, e in symbols.reactions.items()}
        #: Each rate rule's formula, by its variable's id.
        self.slopes = {id_: symbols.assigned(id_, rule) for id_, rule in symbols.rate_rules.items()}
        #: The state that can be negative, which no compartment can.
        self.signed: set[str] = set()
        #: Parameters whose values went into numbers of the translated model.
        self.built_in: list[str] = []
        self._stepped = {names[id_] for id_ in symbols.set_by_events}

        initial = self._initial_formulas()
        is_state = {names[id_] for id_, e in symbols.values.items() if is_species(e) or id_ in symbols.rate_rules}
        self._constants = set(initial) - is_state - self._stepped
        at_start = self.in_order({**initial, **self.definitions})
        numbers = evaluate([Name(name) for name in initial], {TIME: 0.0}, at_start)
        self.start = dict(zip(initial, map(float, numbers), strict=True))
        resolved = self._in_constants(at_start, initial)
        self.state = {name: resolved[name] for name in initial if name in is_state}
        self.parameters = {name: resolved[name] for name in initial if name not in is_state}

    @property
    def definitions(self) -> dict[str, Expression]:
        """The derived values, with the rates of the reactions that formulas have named so far."""
        return self.derived | {name: self.laws[id_] for id_, name in self.symbols.rates.items()}

    def rests_on(self, expression: Expression) -> list[str]:
        return inputs_of(self.definitions, expression)

    def number_if_constant(self, expression: Expression) -> Expression | float:
        if not self._constants.issuperset(self.rests_on(expression)):
            return expression
        return float(evaluate([expression], self.start, self.definitions)[0])

    def fixed_number(self, expression: Expression, element: Element, feature: str) -> float:
        """The value of what must be a plain number in Kermack."""
        value = self.number_if_constant(expression)
        if not isinstance(value, float):
            raise self.document.unsupported(element, f"has {feature} that varies", "Make it constant.")
        if not np.isfinite(value):
            raise self.document.error(element, f"has {feature} of {value}. Make it a finite number.")
        self._build_in(self.rests_on(expression), self.parameters)
        return value

    def probe(self, expression: Expression, empty: str | None = None) -> Floats:
        """Its values at random states and times, always the same ones, with one compartment empty if one is named."""
        random = np.random.default_rng(0)
        scale = max((abs(self.start[name]) for name in self.state), default=0.0) or 1.0
        values: dict[str, float | Floats] = {**self.start, TIME: 10 ** random.uniform(-2, 4, _PROBES)}
        for name in self.state:
            signs = random.choice([-1, 1] if name in self.signed else [1], _PROBES)
            values[name] = 0.0 if name == empty else signs * scale * 10 ** random.uniform(-6, 1, _PROBES)
        for name in sorted(self._stepped - set(self.state)):
            values[name] = np.where(random.random(_PROBES) < 0.5, self.start[name], random.normal(size=_PROBES) ** 2)
        used = needed(self.definitions, expression)
        found = []
        for outcome in (None, 0.0, 1.0):
            definitions = {name: with_time_tests(formula, outcome) for name, formula in used.items()}
            found.append(np.ravel(evaluate([with_time_tests(expression, outcome)], values, definitions)[0]))
        return np.concatenate(found)

    def note_on_built_in(self, kept: Iterable[str]) -> list[str]:
        names = listing(f"'{shorten(name)}'" for name in kept if name in self.built_in)
        places = "a stoichiometry or an initial value that holds it as a number"
        return [f"Changing {names} does not change {places}. Change it in the SBML file."] if names else []

    def _initial_formulas(self) -> dict[str, Expression]:
        symbols, initial = self.symbols, {}
        for id_, element in symbols.values.items():
            name, value = symbols.names[id_], stated_value(element)
            if id_ in symbols.assignment_rules or symbols.is_unit_size(id_):
                continue
            if id_ in symbols.initial_assignments:
                initial[name] = symbols.assigned(id_, symbols.initial_assignments[id_])
            elif value is not None and is_species(element) and element.isSetInitialConcentration():
                if element.isSetInitialAmount():
                    raise self.document.error(element, "has both an initial amount and a concentration. Keep one.")
                initial[name] = times(Number(value), symbols.size_around(element))
            elif value is not None:
                initial[name] = Number(value)
            elif is_species(element) or symbols.varies(id_):
                raise self.document.error(element, "has no finite initial value. Give it one.")
        for id_, reaction in symbols.reactions.items():
            for parameter in local_parameters(reaction):
                if (value := stated_value(parameter)) is None:
                    raise self.document.error(parameter, "has no finite value. Give it one.")
                initial[symbols.locals[id_][parameter.getId()]] = Number(value)
        return initial

    def _in_constants(self, at_start: dict[str, Expression], wanted: Iterable[str]) -> dict[str, Expression]:
        """Initial values in terms of constant parameters alone: an initial assignment holds at the start, not later."""
        resolved: dict[str, Expression] = {}
        replacements: dict[str, Expression] = {TIME: Number(0.0)}
        elements = {self.symbols.names[id_]: element for id_, element in self.symbols.values.items()}
        stepped_parameters = {
            name
            for id_, name in self.symbols.names.items()
            if name in self._stepped and not is_species(elements[name]) and id_ not in self.symbols.rate_rules
        }
        for name, formula in needed(at_start, *map(Name, wanted)).items():
            self.built_in += [used for used in names_in(formula) if used in stepped_parameters]
            resolved[name] = self.symbols.formulas.within_limits(
                substitute(formula, replacements), elements.get(name, self.document.model)
            )
            if name in stepped_parameters:  # An event can set only a parameter that is a plain number.
                self._build_in(names_in(resolved[name]), resolved)
                resolved[name] = Number(self.start[name])
            if name not in self._constants:
                replacements[name] = resolved[name]
        return resolved

    def _build_in(self, names: list[str], formulas: Mapping[str, Expression]) -> None:
        self.built_in += needed(formulas, *map(Name, names))

    def in_order(self, definitions: Mapping[str, Expression]) -> dict[str, Expression]:
        try:
            return in_order_of_use(definitions)
        except CycleError as error:
            message = f"has formulas that go in a circle: {circle_text(error)}. Define one without the others."
            raise self.document.error(self.document.model, message) from None
