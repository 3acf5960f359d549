"""A model's equations as SBML Level 3 Version 2."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

from kermack.errors import KermackError, listing, shorten
from kermack.model.checks import flows_that_overdraw, initial_definitions
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import TIME, Apply, Expression, Name, Number, fold, needed, walk
from kermack.model.sbml.document import Element
from kermack.model.sbml.formulas import SHARED
from kermack.model.sbml.library import libsbml
from kermack.model.sbml.names import Names
from kermack.model.scenarios import equations_under, input_name

_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LOGIC = ("and", "or", "not")
#: Simulators keep these for themselves.
_RESERVED = ("time", "pi", "avogadro", "exponentiale", "true", "false", "INF", "NaN")


def sbml_bytes(model: Definition) -> bytes:
    document = libsbml.SBMLDocument(3, 2)
    _Writer(model, document.createModel()).write()
    return libsbml.writeSBMLToString(document).encode()


def left_out_of_sbml(model: Definition) -> list[str]:
    """What the model has and SBML has no way to say."""
    parts = {
        "the start date": model.start,
        "the priors": model.priors,
        "[noise]": model.noise,
        "[observe]": model.observations,
        "[data]": model.data.file,
        "[scenarios]": model.scenarios,
        "[reporting]": model.reporting,
        "the drift of parameters": model.drifts,
        f"the {shorten(model.engine)} engine": model.engine != "ode",
    }
    lost = listing(name for name, present in parts.items() if present)
    notes = [f"SBML holds the equations only, so the file does not have {lost}."] if lost else []
    for flow, source in dict(flows_that_overdraw(model, equations_under(model))[:3]).items():
        notes.append(f"Other simulators will not stop '{flow}' when {source} is empty, and may take it below zero.")
    return notes


class _Writer:
    def __init__(self, model: Definition, target: Element) -> None:
        self.model, self.target = model, target
        roots: list[Expression] = [*map(Name, (*model.parameters, *model.derived, *model.shown_compartments))]
        roots += [*model.compartments.values(), *(flow.rate for flow in model.flows.values())]
        roots += [e for event in model.events.values() for e in (event.when, *event.set.values())]
        self.computed = needed(model.computed, *roots)
        self.stepped = {name for event in model.events.values() for name in event.set}
        names = [*model.compartments, *model.inputs, *self.computed, *model.flows]
        self.free = Names(filter(_ID.fullmatch, names), _RESERVED)
        self.ids = {
            name: self.free.own(name) if _ID.fullmatch(name) else self.free.fresh(_ascii(name)) for name in names
        }
        definitions = initial_definitions(model, equations_under(model))
        known = {TIME: 0.0, **{input_name(name): value for name, value in model.inputs.items()}}
        self.start = known | dict(
            zip(definitions, evaluate([*map(Name, definitions)], known, definitions), strict=True)
        )

    def write(self) -> None:
        model, target = self.model, self.target
        target.setName(_label(model.name))
        target.setId(self.free.fresh(_ascii(model.name)))
        self._units()
        place = target.createCompartment()
        place.setId(self.free.fresh("population"))
        place.setSize(1.0)
        place.setSpatialDimensions(3)
        place.setConstant(True)
        for name, initial in model.compartments.items():
            species = self._named(target.createSpecies(), name)
            species.setCompartment(place.getId())
            species.setInitialAmount(float(self.start[name]))
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            if initial.names:
                self._assign(target.createInitialAssignment(), "setSymbol", name, initial)
        self._parameters()
        self._reactions()
        self._events()

    def _units(self) -> None:
        day = self.target.createUnitDefinition()
        day.setId("day")
        unit = day.createUnit()
        unit.initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(86_400.0)
        self.target.setTimeUnits("day")
        self.target.setSubstanceUnits("item")
        self.target.setExtentUnits("item")

    def _parameters(self) -> None:
        constants = set(self.model.inputs) - self.stepped
        for name, value in self.model.inputs.items():
            parameter = self._named(self.target.createParameter(), name)
            parameter.setValue(value)
            parameter.setConstant(name in constants)
        for name, formula in self.computed.items():
            parameter = self._named(self.target.createParameter(), name)
            is_constant = name not in self.model.derived and constants.issuperset(formula.names)
            parameter.setConstant(is_constant)
            if is_constant:
                constants.add(name)
                self._assign(self.target.createInitialAssignment(), "setSymbol", name, formula)
            else:
                self._assign(self.target.createAssignmentRule(), "setVariable", name, formula)

    def _reactions(self) -> None:
        for name, flow in self.model.flows.items():
            reaction = self._named(self.target.createReaction(), name)
            reaction.setReversible(False)
            changes = dict(flow.changes)
            for compartment, change in changes.items():
                reference = reaction.createProduct() if change > 0 else reaction.createReactant()
                reference.setSpecies(self.ids[compartment])
                reference.setStoichiometry(abs(change))
                reference.setConstant(True)
            for used in flow.rate.names:
                if used in self.model.compartments and used not in changes:
                    reaction.createModifier().setSpecies(self.ids[used])
            reaction.createKineticLaw().setMath(self._formula(flow.rate))

    def _events(self) -> None:
        for name, event in self.model.events.items():
            element = self.target.createEvent()
            element.setId(self.free.fresh(_ascii(name)))
            element.setName(_label(name))
            element.setUseValuesFromTriggerTime(True)
            trigger = element.createTrigger()
            trigger.setPersistent(True)
            trigger.setInitialValue(not event.at_start)
            trigger.setMath(_as_test(self._tree(event.when)))
            for target, value in event.set.items():
                self._assign(element.createEventAssignment(), "setVariable", target, value)

    def _named(self, element: Element, name: str) -> Element:
        element.setId(self.ids[name])
        element.setName(_label(name))
        return element

    def _assign(self, element: Element, setter: str, name: str, formula: Expression) -> None:
        getattr(element, setter)(self.ids[name])
        element.setMath(self._formula(formula))

    def _formula(self, expression: Expression) -> Element:
        return _as_number(self._tree(expression))

    def _tree(self, expression: Expression) -> Element:
        return fold(_guarded(expression, self.start), _number, self._symbol, _combine)

    def _symbol(self, name: str) -> Element:
        node = libsbml.ASTNode(libsbml.AST_NAME_TIME if name == TIME else libsbml.AST_NAME)
        node.setName("time" if name == TIME else self.ids[name])
        return node


def _guarded(expression: Expression, start: Mapping[str, object]) -> Expression:
    """0 / 0 is 0 in Kermack and NaN in SBML. The difference is spelt out where a divisor, such as N, starts at 0."""

    def combine(operator: str, arguments: Sequence[Expression]) -> Expression:
        node = Apply(operator, tuple(arguments))
        if operator == "/" and evaluate([arguments[1]], start)[0] == 0:
            return Apply("if", (Apply("==", (arguments[0], Number(0.0))), Number(0.0), node))
        return node

    has_division = any(isinstance(node, Apply) and node.operator == "/" for node in walk(expression))
    return fold(expression, Number, Name, combine) if has_division else expression


def _node(kind: int, *children: Element) -> Element:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _number(value: float) -> Element:
    node = libsbml.ASTNode(libsbml.AST_CONSTANT_PI if value == math.pi else libsbml.AST_REAL)
    if value != math.pi:
        node.setValue(float(value))
    return node


def _as_number(node: Element) -> Element:
    """Many simulators keep tests and numbers apart."""
    is_test = node.isRelational() or node.isLogical()
    return _node(libsbml.AST_FUNCTION_PIECEWISE, _number(1), node, _number(0)) if is_test else node


def _as_test(node: Element) -> Element:
    return node if node.isRelational() or node.isLogical() else _node(SHARED["!="], node, _number(0))


def _combine(operator: str, arguments: Sequence[Element]) -> Element:
    if operator in _LOGIC:
        return _node(SHARED[operator], *map(_as_test, arguments))
    if operator == "if":
        test, then, otherwise = arguments
        return _node(libsbml.AST_FUNCTION_PIECEWISE, _as_number(then), _as_test(test), _as_number(otherwise))
    numbers = [_as_number(argument) for argument in arguments]
    if operator == "dot":
        return _node(
            SHARED["+"], *(_node(SHARED["*"], *pair) for pair in zip(numbers[::2], numbers[1::2], strict=True))
        )
    if operator == "sqrt":
        return _node(SHARED["^"], *numbers, _number(0.5))
    if operator != "neg" and operator not in SHARED:
        raise KermackError(f"'{operator}' cannot be written in SBML. Write the model without it.")
    return _node(SHARED["-" if operator == "neg" else operator], *numbers)


def _ascii(name: str) -> str:
    """`I[child]` as I_child, `β` as beta and `nhiễm` as nhiem: an SBML id has only A to Z, digits and _."""
    letters = []
    for letter in unicodedata.normalize("NFKD", name.replace("đ", "d").replace("Đ", "D")):
        if (about := unicodedata.name(letter, "")).startswith("GREEK"):
            word = about.split()[-1].replace("LAMDA", "LAMBDA")
            letters.append(word.title() if letter.isupper() else word.lower())
        elif not unicodedata.combining(letter):
            letters.append(letter)
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", "".join(letters)).strip("_")
    return plain if _ID.fullmatch(plain) else f"x{plain}"


def _label(text: str) -> str:
    """libsbml leaves what looks like an entity, such as &lt; or &#0;, unescaped. XML has no control characters."""
    return re.sub(r"&(?=#|\w+;)", "&amp;", shorten(text, 1_000))
