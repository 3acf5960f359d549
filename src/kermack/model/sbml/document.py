"""An SBML file as libsbml reads it, once it is known to hold only what Kermack can translate."""

import re
from pathlib import Path
from typing import Any

from kermack.errors import KermackError, shorten
from kermack.files import decode, read_bytes
from kermack.model import limits
from kermack.model.sbml.library import libsbml
from kermack.model.sbml.screening import FILE_BYTES, screen

#: One of libsbml's objects. It has no type annotations.
Element = Any

#: libsbml's errors about notes and annotations, which have no bearing on the mathematics.
_ABOUT_NOTES = (*range(10401, 10405), *range(10801, 10806))
#: The text is decoded already, whatever this says. Were it missing, libsbml would add a line for it.
_DECLARATION = re.compile(r"\A(<\?xml\s[^>]*>)?")


class Document:
    def __init__(self, path: Path) -> None:
        self.place = str(path)
        #: What the user should know about the translation.
        self.notes: list[str] = []
        text = decode(read_bytes(path, FILE_BYTES), self.place)
        screen(text, self.place)
        text = _DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', text, count=1)
        # The elements are freed with the document, so it is kept as long as they are.
        self._document = libsbml.readSBMLFromString(text)
        self._refuse_invalid()
        self.model: Element = self._document.getModel()
        if self.model is None:
            raise KermackError(f"{self.place}: The file holds no <model>. Give an SBML file that has one.")
        self._refuse_too_large()
        self._refuse_unsupported()

    def error(self, element: Element, message: str) -> KermackError:
        """`message` goes on from the element's description, as in "The event 'reset'"."""
        return KermackError(f"{self.place}, line {element.getLine()}: The {description(element)} {message}")

    def unsupported(self, element: Element, feature: str, remedy: str) -> KermackError:
        return self.error(element, f"{feature}, which Kermack does not support. {remedy}")

    def _refuse_invalid(self) -> None:
        for fault in map(self._document.getError, range(self._document.getNumErrors())):
            if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and fault.getErrorId() not in _ABOUT_NOTES:
                # The message quotes the rule, then a reference, and then says what broke it here.
                detail = re.split(r"Reference:.*\n", fault.getMessage())[-1].strip() or fault.getMessage()
                cause = shorten(" ".join(f"{fault.getShortMessage().rstrip('.')}: {detail}".split()), 300)
                raise KermackError(f"{self.place}, line {fault.getLine()}: This is not valid SBML. {cause} Correct it.")

    def _refuse_too_large(self) -> None:
        model = self.model
        for kind, number, most in (
            ("species", model.getNumSpecies(), limits.COMPARTMENTS + limits.VALUES),
            ("reactions", model.getNumReactions(), limits.FLOWS),
            ("parameters", model.getNumParameters() + model.getNumCompartments(), 2 * limits.VALUES),
            ("functions", model.getNumFunctionDefinitions(), limits.VALUES),
            ("events", model.getNumEvents(), limits.VALUES),
        ):
            if number > most:
                raise self.error(model, f"has {number:,} {kind}, past the limit of {most:,}. Make it smaller.")

    def _refuse_unsupported(self) -> None:
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                raise self.unsupported(rule, "is an implicit equation", "Solve it, and write an assignment rule.")
        for constraint in self.model.getListOfConstraints():
            raise self.unsupported(constraint, "is a check on the run", "Remove it: it changes no value.")
        for reaction in self.model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                raise self.unsupported(reaction, "is marked fast", 'Give it a large rate and fast="false".')
            if not reaction.isSetKineticLaw():
                raise self.error(reaction, "has no kinetic law, so its rate is unknown. Give it one.")
        for event in self.model.getListOfEvents():
            if not event.isSetTrigger():
                raise self.error(event, "has no trigger. Give it one, or remove it.")
            if event.isSetPriority():
                raise self.unsupported(event, "has a priority", "Remove it, and list the events in their order.")
            if event.isSetDelay() and not _is_zero(event.getDelay().getMath()):
                raise self.unsupported(event, "has a delay", "If its time is known, add the delay to the trigger.")


def description(element: Element) -> str:
    """Such as "kinetic law of the reaction 'infection'"."""
    tag = element.getElementName()
    kind = re.sub("(?=[A-Z])", " ", tag).lower()
    if tag in ("kineticLaw", "trigger"):
        return f"{kind} of the {description(element.getParentSBMLObject())}"
    for getter in ("getVariable", "getSymbol", "getSpecies"):
        if tag != "model" and hasattr(element, getter) and (target := getattr(element, getter)()):
            return f"{kind} for '{shorten(target)}'"
    label = element.getId() or element.getName()
    return f"{kind} '{shorten(label)}'" if label else kind


def _is_zero(formula: Element) -> bool:
    return formula is not None and formula.isNumber() and formula.getValue() == 0
