"""What each id of an SBML model stands for, and what may change it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from kermack.errors import listing, shorten
from kermack.model.expression import TIME, Expression, Name
from kermack.model.parser import KEYWORDS
from kermack.model.sbml.document import Document, Element, description
from kermack.model.sbml.formulas import ONE, Formulas, over, times
from kermack.model.sbml.names import Names

_RESERVED = (TIME, "run", "date", *KEYWORDS)


class Symbols:
    """A species becomes an amount. Where SBML means its concentration, that amount is divided by a size."""

    def __init__(self, document: Document) -> None:
        self.document, self.formulas, model = document, Formulas(document), document.model
        reactions = list(model.getListOfReactions())
        references = [
            r for reaction in reactions for r in participants(reaction) if r.isSetId() and model.getLevel() > 2
        ]
        values = [*model.getListOfSpecies(), *model.getListOfCompartments(), *model.getListOfParameters(), *references]
        everything = self._by_id([*values, *reactions, *model.getListOfFunctionDefinitions()], "getId")
        #: Everything that has a value, by its id.
        self.values = {element.getId(): element for element in values}
        self.reactions = {reaction.getId(): reaction for reaction in reactions}

        self.initial_assignments = self._by_id(model.getListOfInitialAssignments(), "getSymbol")
        rules = self._by_id(model.getListOfRules(), "getVariable")
        self.assignment_rules = {id_: rule for id_, rule in rules.items() if rule.isAssignment()}
        self.rate_rules = {id_: rule for id_, rule in rules.items() if rule.isRate()}
        self.set_by_events: dict[str, Element] = {}
        for event in model.getListOfEvents():
            self.set_by_events |= self._by_id(event.getListOfEventAssignments(), "getVariable")
        self._check_targets(rules)

        self.free = Names(everything, _RESERVED)
        self.names = {id_: self.free.own(id_) for id_ in (*self.values, *self.reactions)}
        if renamed := [f"'{shorten(id_)}' is called '{name}'" for id_, name in self.names.items() if name != id_]:
            document.notes.append(f"Some ids cannot be names in Kermack, so {listing(renamed)}.")
        self.locals = self._name_local_parameters(everything)
        #: The derived value that stands for a reaction's rate, if a formula uses that.
        self.rates: dict[str, str] = {}

    def formula(self, element: Element, local: Mapping[str, str] | None = None) -> Expression:
        return self.formulas.read(
            element, lambda id_: Name(local[id_]) if local and id_ in local else self.meaning(id_)
        )

    def assigned(self, id_: str, element: Element) -> Expression:
        """The formula of a rule or an assignment, as an amount if it is for a species."""
        return times(self.formula(element), self.scale(id_))

    def meaning(self, id_: str) -> Expression | None:
        if id_ in self.reactions:
            if id_ not in self.rates:
                self.rates[id_] = self.free.fresh(f"{id_}_rate")
            return Name(self.rates[id_])
        if id_ not in self.values:
            return None
        if self.is_unit_size(id_):
            return ONE
        if not self.has_value(id_):
            raise self.document.error(self.values[id_], "has no finite size or value, but it is used. Give it one.")
        return over(Name(self.names[id_]), self.scale(id_))

    def scale(self, id_: str) -> Expression:
        """The size that turns what the id means in a formula into an amount."""
        element = self.values[id_]
        return self.size_around(element) if is_species(element) and not element.getHasOnlySubstanceUnits() else ONE

    def size_around(self, species: Element) -> Expression:
        compartment = self.document.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise self.document.error(species, "is in a compartment that the model does not define. Correct the id.")
        if compartment.getSpatialDimensionsAsDouble() == 0 and not self.has_value(compartment.getId()):
            return ONE
        return self.meaning(compartment.getId()) or ONE

    def has_value(self, id_: str) -> bool:
        assigned = id_ in self.initial_assignments or id_ in self.assignment_rules
        return assigned or stated_value(self.values[id_]) is not None

    def varies(self, id_: str) -> bool:
        return id_ in self.assignment_rules or id_ in self.rate_rules or id_ in self.set_by_events

    def is_unit_size(self, id_: str) -> bool:
        """A compartment whose size is always 1 is left out of the formulas, which it would only clutter."""
        element = self.values[id_]
        is_fixed = not self.varies(id_) and id_ not in self.initial_assignments
        return element.getElementName() == "compartment" and is_fixed and stated_value(element) == 1

    def _by_id(self, elements: Iterable[Element], getter: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in elements:
            if not (id_ := getattr(element, getter)()):
                raise self.document.error(element, "has no id. Give it one.")
            if id_ in found:
                raise self.document.error(element, f"clashes with the {description(found[id_])}. Keep one of them.")
            found[id_] = element
        return found

    def _check_targets(self, rules: Mapping[str, Element]) -> None:
        for setters in (self.initial_assignments, rules, self.set_by_events):
            for id_, setter in setters.items():
                if id_ not in self.values:
                    raise self.document.error(setter, "sets something that the model does not define. Correct the id.")
                if setters is not rules and id_ in self.assignment_rules:
                    raise self.document.error(setter, "clashes with an assignment rule. Keep one of them.")
                if setters is not self.initial_assignments and self.values[id_].getConstant():
                    raise self.document.error(setter, 'changes a constant. Declare it with constant="false".')

    def _name_local_parameters(self, global_ids: Iterable[str]) -> dict[str, dict[str, str]]:
        """By reaction. One whose id is not unique in the model gets its reaction's id in front."""
        ids = {r: self._by_id(local_parameters(reaction), "getId") for r, reaction in self.reactions.items()}
        uses = Counter([*global_ids, *(id_ for own in ids.values() for id_ in own)])
        return {r: {i: self.free.fresh(i if uses[i] == 1 else f"{r}_{i}") for i in own} for r, own in ids.items()}


def is_species(element: Element) -> bool:
    return element.getElementName() == "species"


def participants(reaction: Element) -> list[Element]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def local_parameters(reaction: Element) -> list[Element]:
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def stated_value(element: Element) -> float | None:
    """The number in the element's own attribute, if it has a finite one."""
    tag = element.getElementName()
    attributes = {"species": ("InitialAmount", "InitialConcentration"), "compartment": ("Size",)}.get(tag, ("Value",))
    if tag == "speciesReference":
        stated = [element.getStoichiometry()]  # NaN if Level 3 leaves it out, and 1 if Level 2 does
    else:
        stated = [getattr(element, f"get{a}")() for a in attributes if getattr(element, f"isSet{a}")()]
    return next(filter(math.isfinite, stated), None)
