"""What a model's flows mean for one person in a network.

Each rate must come apart as X · (a + b₁ · I₁ / N + b₂ · I₂ / N + ...), where X is the flow's source and no a or b
depends on a compartment. A person in X then moves at the rate a, plus b for each unit of contact with one in that I.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from kermack.errors import KermackError
from kermack.model.checks import probe_values
from kermack.model.definition import Definition, Flow
from kermack.model.evaluate import evaluate
from kermack.model.expression import Expression, Name, Number, apply, fold, inputs_of, needed, split_name
from kermack.model.scenarios import equations_under, input_name, measures_of

#: For each product of compartments and power of N, what it is multiplied by. None stands for any other form.
_Polynomial = dict[tuple[tuple[str, ...], int], Expression] | None
_PLAIN: tuple[tuple[str, ...], int] = ((), 0)
_ZERO, _ONE = Number(0.0), Number(1.0)


@dataclass(frozen=True)
class Term:
    flow: str
    source: str
    #: None if the person leaves the model.
    target: str | None
    #: The compartment whose members pass it on. None if it is spontaneous.
    driver: str | None
    rate: Expression


@dataclass(frozen=True, eq=False)
class Process:
    model: Definition
    scenario: str | None
    terms: tuple[Term, ...]
    #: The definitions that the terms' rates use beyond the model's own.
    parts: dict[str, Expression]

    @property
    def definitions(self) -> dict[str, Expression]:
        return equations_under(self.model, self.scenario).definitions | self.parts


@lru_cache(maxsize=32)
def process_of(model: Definition, scenario: str | None = None) -> Process:
    """Refuses, with the reason, a model that cannot run on a network."""
    equations = equations_under(model, scenario)
    if model.strata:
        reason = "A network does not say which stratum each person is in. Remove [strata], or use another engine."
        raise model.source.error(("strata",), reason)
    for name in model.drifts:
        message = "A parameter cannot drift on a network. Give it a schedule, or use another engine."
        raise model.source.error(("parameters", name), message)
    for name, event in model.events.items():
        if any(target in model.compartments for target in event.set):
            reason = "On a network an event can set parameters only, since it does not say which people to move."
            raise model.source.error(("events", name), f"{reason} Write it as a flow, or use another engine.")
    if any(measure.transfers for measure in measures_of(model, scenario)):
        reason = "On a network a measure cannot use move, since it does not say which people to move."
        raise model.source.error(("scenarios", str(scenario)), f"{reason} Write it as a flow, or use another engine.")
    splitter = _Splitter(model)
    for name, expression in needed(equations.definitions, *(flow.rate for flow in model.flows.values())).items():
        splitter.define(name, expression)
    terms = [term for name, flow in model.flows.items() for term in _terms(model, scenario, name, flow, splitter)]
    if not any(term.driver for term in terms):
        reason = 'No flow is by contact, so a network would change nothing. Write one as "S -> I : beta * S * I / N".'
        raise model.source.error(("flows",), reason)
    return Process(model, scenario, tuple(terms), splitter.parts)


def _terms(model: Definition, scenario: str | None, name: str, flow: Flow, splitter: "_Splitter") -> list[Term]:
    def refusal(reason: str) -> KermackError:
        under = f" under the scenario '{scenario}'" if scenario else ""
        return model.source.error(("flows", name), f"'{name}' cannot run on a network{under}. {reason}")

    if flow.source is None:
        raise refusal(
            "It brings in new people, and a network's people are fixed. Remove it, or write infection from outside as "
            'a rate for each person, such as "S -> I : 0.001 * S".'
        )
    if sorted(change for _, change in flow.changes) not in ([-1], [-1, 1]):
        raise refusal(
            "There, a flow moves one person from one compartment to one other. Split it, or change the engine."
        )
    source, terms, polynomial = flow.source, [], splitter.split(flow.rate)
    own = split_name(source)[0].partition(":")[0]
    forms = f'Write "a * {own}" if it is spontaneous, or "beta * {own} * I / N" if it is by contact with those in I.'
    if polynomial is None:
        raise refusal(f"Its rate depends on the compartments or on N in a way that no one person could feel. {forms}")
    for (compartments, power), rate in polynomial.items():
        others = list(compartments)
        if source not in others:
            raise refusal(f"Its rate is not a rate for each person in {own}. {forms}")
        others.remove(source)
        if len(others) == 1 and power == 0:
            raise refusal(f"Its rate does not divide by N, and I / N is what stands for a person's contacts. {forms}")
        if (len(others), power) not in ((0, 0), (1, -1)):
            raise refusal(f"Its rate is neither spontaneous nor in proportion to a person's contacts. {forms}")
        terms.append(Term(name, source, flow.target, others[0] if others else None, rate))
    return terms


class _Splitter:
    def __init__(self, model: Definition) -> None:
        self.model = model
        self.parts: dict[str, Expression] = {}
        self.known: dict[str, _Polynomial] = {name: {((name,), 0): _ONE} for name in model.compartments}
        self.known.setdefault("N", {((), 1): _ONE})
        self.everyone = {((name,), 0): _ONE for name in model.compartments}

    def define(self, name: str, expression: Expression) -> None:
        if name in self.known or not any(used in self.known for used in expression.names):
            return
        polynomial = self.split(expression)
        # Each factor gets a name, so that values which build on each other are not written out again and again.
        for index, (product, factor) in enumerate((polynomial or {}).items()):
            if polynomial is not None and not isinstance(factor, Number):
                self.parts[f"{name}:part {index}"], polynomial[product] = factor, Name(f"{name}:part {index}")
        self.known[name] = polynomial

    def split(self, expression: Expression) -> _Polynomial:
        def named(name: str) -> _Polynomial:
            found = self.known.get(name, {_PLAIN: Name(name)})
            return None if found is None else dict(found)

        def number(value: float) -> _Polynomial:
            return {_PLAIN: Number(value)} if value else {}

        return fold(expression, number, named, self._combine)

    def _combine(self, operator: str, arguments: Sequence[_Polynomial]) -> _Polynomial:
        given = [argument for argument in arguments if argument is not None]
        if len(given) < len(arguments):
            return None
        is_plain = [argument.keys() <= {_PLAIN} for argument in given]
        if all(is_plain):
            return {_PLAIN: apply(operator, *(argument.get(_PLAIN, _ZERO) for argument in given))}
        products = dict.fromkeys(product for argument in given for product in argument)
        if operator == "+":
            return {p: reduce(_plus, (argument[p] for argument in given if p in argument)) for p in products}
        if operator in ("-", "neg"):
            return {p: apply(operator, *(argument.get(p, _ZERO) for argument in given)) for p in products}
        if operator == "if" and is_plain[0]:
            test, branches = given[0].get(_PLAIN, _ZERO), given[1:]
            used = [p for p in products if any(p in branch for branch in branches)]
            return {p: apply("if", test, *(branch.get(p, _ZERO) for branch in branches)) for p in used}
        if operator == "/":
            divisor = {((), 1): _ONE} if given[1] == self.everyone else given[1]
            if len(divisor) == 1 and not next(iter(divisor))[0]:
                (((_, power), factor),) = divisor.items()
                return {(names, own - power): apply("/", top, factor) for (names, own), top in given[0].items()}
        return _product(*given) if operator == "*" else None


def _plus(left: Expression, right: Expression) -> Expression:
    return apply("+", left, right)


def _product(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    result: dict[tuple[tuple[str, ...], int], Expression] = {}
    for (names, power), factor in (left or {}).items():
        for (more, other_power), other in (right or {}).items():
            if len(names) + len(more) > 2:
                return None
            product = (tuple(sorted(names + more)), power + other_power)
            term = other if factor == _ONE else factor if other == _ONE else apply("*", factor, other)
            result[product] = _plus(result[product], term) if product in result else term
    return result


def contact_parameters(process: Process) -> list[str]:
    """The parameters that flows by contact are in proportion to and no other flow uses, the most used first."""
    model = process.model

    def used(term: Term) -> list[str]:
        return [name.removeprefix("input:") for name in inputs_of(process.definitions, term.rate)]

    spontaneous = {name for term in process.terms if not term.driver for name in used(term)}
    found = [name for term in process.terms if term.driver for name in used(term) if name in model.inputs]

    def is_factor(name: str) -> bool:
        values = probe_values(model, equations_under(model, process.scenario))
        rates, doubled = [term.rate for term in process.terms if name in used(term)], 2 * values[input_name(name)]
        once, twice = (
            evaluate(rates, own, process.definitions) for own in (values, values | {input_name(name): doubled})
        )
        return all(np.allclose(2 * before, after, atol=0) for before, after in zip(once, twice, strict=True))

    return sorted(filter(is_factor, set(found) - spontaneous), key=lambda name: (-found.count(name), found.index(name)))
