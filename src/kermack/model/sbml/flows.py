"""Reactions and rate rules as flows."""

from collections.abc import Mapping

from kermack.errors import listing
from kermack.model.expression import TIME, Apply, Expression, Name, Number, apply, total
from kermack.model.printing import expression_text, number_text
from kermack.model.sbml.document import Element
from kermack.model.sbml.formulas import ONE, times
from kermack.model.sbml.quantities import Quantities
from kermack.model.sbml.symbols import is_species, stated_value

#: How many of each compartment stand on one side of a flow.
Side = dict[str, float]


def positive_part(value: Expression) -> Expression:
    return Number(max(value.value, 0.0)) if isinstance(value, Number) else apply("max", value, 0)


def negative_part(value: Expression) -> Expression:
    return positive_part(Number(0.0 - value.value) if isinstance(value, Number) else apply("neg", value))


class Flows:
    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.symbols, self.document = quantities, quantities.symbols, quantities.document
        self.lines: dict[str, str] = {}
        self.rates: list[Expression] = []
        #: For each value that can be negative, the two compartments whose difference it is.
        self.halves: dict[str, tuple[str, str]] = {}
        self._add_rate_rules()
        for id_, reaction in self.symbols.reactions.items():
            self._add_reaction(id_, reaction)

    def _add(self, name: str, taken: Side, given: Side, rate: Expression) -> None:
        parts = _side_text(taken), "->", _side_text(given), ":", expression_text(rate)
        self.lines[name] = " ".join(filter(None, parts))
        self.rates.append(rate)

    def _add_reaction(self, id_: str, reaction: Element) -> None:
        name, law, notes = self.symbols.names[id_], self.quantities.laws[id_], self.document.notes
        taken, given = self._sides(reaction)
        if taken == given:
            notes.append(f"The reaction '{name}' changes no species, so it is not a flow.")
            return
        if reaction.getReversible() and (directions := self._directions(law, taken, given)):
            self._add(name, taken, given, directions[0])
            self._add(self.symbols.free.fresh(f"{name}_reverse"), given, taken, directions[1])
            return
        # The ode engine runs a flow backwards where its rate is negative, and a stochastic one refuses to.
        self._add(name, taken, given, law)
        if reaction.getReversible() and (self.quantities.probe(law) < 0).any():
            notes.append(
                f"The law of the reversible reaction '{name}' is not a forward rate less a backward one, so only its "
                "net rate is known. Use the ode engine, or split it into two reactions."
            )

    def _sides(self, reaction: Element) -> tuple[Side, Side]:
        taken: Side = {}
        given: Side = {}
        for references, sign in ((reaction.getListOfReactants(), -1), (reaction.getListOfProducts(), 1)):
            for reference in references:
                id_ = reference.getSpecies()
                if id_ not in self.symbols.values or not is_species(species := self.symbols.values[id_]):
                    raise self.document.error(reference, "names no species of the model. Correct the id.")
                if species.getBoundaryCondition():
                    continue
                if species.getConstant() or id_ in self.symbols.assignment_rules or id_ in self.symbols.rate_rules:
                    message = 'is constant or has a rule, but a reaction changes it. Set boundaryCondition="true".'
                    raise self.document.error(species, message)
                if change := sign * self._stoichiometry(reference) * self._conversion_factor(species):
                    side, name = given if change > 0 else taken, self.symbols.names[id_]
                    side[name] = side.get(name, 0.0) + abs(change)
        return taken, given

    def _stoichiometry(self, reference: Element) -> float:
        id_, symbols = reference.getId(), self.symbols
        if reference.isSetStoichiometryMath():
            formula = symbols.formula(reference.getStoichiometryMath())
        elif id_ in symbols.initial_assignments or symbols.varies(id_):
            formula = Name(symbols.names[id_])
        elif (value := stated_value(reference)) is not None:
            formula = Name(symbols.names[id_]) if id_ in symbols.values else Number(value)
        else:
            raise self.document.error(reference, "has no stoichiometry. Give it one.")
        return self.quantities.fixed_number(formula, reference, "a stoichiometry")

    def _conversion_factor(self, species: Element) -> float:
        id_ = species.getConversionFactor() or self.document.model.getConversionFactor()
        if (factor := self.symbols.meaning(id_) if id_ else ONE) is None:
            raise self.document.error(species, "has a conversion factor that the model does not define. Correct it.")
        return self.quantities.fixed_number(factor, species, "a conversion factor")

    def _directions(self, law: Expression, taken: Side, given: Side) -> tuple[Expression, Expression] | None:
        """The two rates of which the law is the difference, if each could be the rate of a reaction of its own."""
        directions, probe = _as_difference(law), self.quantities.probe
        if not (probe(law) < 0).any():  # Level 2 calls every reaction reversible unless it is told otherwise.
            return None
        for rate, sources in zip(directions or (), (taken, given), strict=False):
            if (probe(rate) < 0).any() or any((probe(rate, empty=source) > 0).any() for source in sources):
                return None
        return directions

    def _add_rate_rules(self) -> None:
        symbols, quantities, slopes = self.symbols, self.quantities, {}
        for id_, rule in symbols.rate_rules.items():
            if any(self._moves(name) for name in quantities.rests_on(symbols.scale(id_))):
                feature = "is for a concentration in a compartment of changing size"
                raise self.document.unsupported(rule, feature, "Write it for the amount.")
            slopes[symbols.names[id_]] = quantities.slopes[id_]
        self._find_signed(slopes)
        for name, slope in slopes.items():
            if name not in quantities.signed:
                self._add(symbols.free.fresh(f"{name}_change"), {}, {name: 1}, slope)
                continue
            plus, minus, rate, gain, loss = (
                symbols.free.fresh(f"{name}_{part}") for part in ("plus", "minus", "rate", "gain", "loss")
            )
            self.halves[name], quantities.derived[rate] = (plus, minus), slope
            self._add(gain, {}, {plus: 1}, positive_part(Name(rate)))
            self._add(loss, {}, {minus: 1}, negative_part(Name(rate)))
        if slopes:
            self.document.notes.append(
                f"The rate rules for {listing(slopes)} give only net changes. Use the ode engine: a stochastic one "
                "would move these values in random steps, which the SBML does not mean."
            )

    def _moves(self, name: str) -> bool:
        return name == TIME or name in self.quantities.state

    def _find_signed(self, slopes: Mapping[str, Expression]) -> None:
        """Those that start below zero, that can fall from it, or that are not species and that an event sets."""
        symbols, quantities = self.symbols, self.quantities
        jumping = {symbols.names[id_] for id_ in symbols.set_by_events if not is_species(symbols.values[id_])}
        while more := {
            name
            for name, slope in slopes.items()
            if name not in quantities.signed
            and (name in jumping or quantities.start[name] < 0 or (quantities.probe(slope, empty=name) < 0).any())
        }:
            quantities.signed |= more


def _side_text(side: Side) -> str:
    return " + ".join(name if number == 1 else f"{number_text(number)} {name}" for name, number in side.items())


def _as_difference(law: Expression) -> tuple[Expression, Expression] | None:
    """`V * (a - b) / c` as `V * a / c` and `V * b / c`."""
    if not isinstance(law, Apply):
        return None
    if law.operator in ("+", "-", "neg"):
        terms = _signed_terms(law, 1)
        added, taken = ([term for term, sign in terms if sign == wanted] for wanted in (1, -1))
        return (total(added), total(taken)) if added and taken else None
    first, second = law.arguments[0], law.arguments[-1]
    if law.operator == "*" and (parts := _as_difference(second)):
        return times(first, parts[0]), times(first, parts[1])
    if law.operator in ("*", "/") and (parts := _as_difference(first)):
        return apply(law.operator, parts[0], second), apply(law.operator, parts[1], second)
    return None


def _signed_terms(formula: Expression, sign: int) -> list[tuple[Expression, int]]:
    if not isinstance(formula, Apply) or formula.operator not in ("+", "-", "neg"):
        return [(formula, sign)]
    *firsts, last = formula.arguments
    terms = [term for first in firsts for term in _signed_terms(first, sign)]
    return terms + _signed_terms(last, sign if formula.operator == "+" else -sign)
