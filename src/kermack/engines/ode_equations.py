"""The differential equations that a model's flows imply.

A flow that would go on when its source is empty gets a switch. While that is on, no more leaves the compartment than
enters it, which is also what the stochastic engines tend to in a large population.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from kermack.errors import listing
from kermack.model.checks import flows_that_overdraw
from kermack.model.definition import Definition
from kermack.model.expression import Apply, Expression, Name, apply, inputs_of, substitute, total, walk
from kermack.model.scenarios import Equations

# What an empty compartment looks like to the rates, so that `doses if S > 0 else 0` does not flicker on and off.
_NEARLY_EMPTY = 1e-290


@dataclass(frozen=True)
class OdeEquations:
    definitions: dict[str, Expression]
    #: Each compartment's net change, then each flow's rate.
    slopes: list[Expression]
    switches: dict[str, Expression]
    #: The compartments that can run dry.
    limited: list[str]


def guarded_rates(model: Definition, definitions: Mapping[str, Expression]) -> dict[str, Expression]:
    """Each flow's rate, under the name `rate:flow`. It is 0 where `beta / N * S * I` is NaN for want of people."""
    risky: set[str] = set()

    def can_be_infinite(expression: Expression) -> bool:
        if not risky.isdisjoint(expression.names):
            return True
        return any(isinstance(node, Apply) and node.operator in ("/", "^", "log") for node in walk(expression))

    for name, expression in definitions.items():
        if can_be_infinite(expression):
            risky.add(name)
    rates: dict[str, Expression] = {}
    for name, flow in model.flows.items():
        rate = flow.rate
        if flow.source and can_be_infinite(rate):
            rates[f"raw rate:{name}"], raw = rate, Name(f"raw rate:{name}")
            rate = apply("if", apply("and", apply("!=", raw, raw), apply("==", Name(flow.source), 0.0)), 0.0, raw)
        rates[f"rate:{name}"] = rate
    return rates


def ode_equations(model: Definition, equations: Equations) -> OdeEquations:
    overdrawn = {source for _, source in flows_that_overdraw(model, equations, _NEARLY_EMPTY)}
    limited = _upstream_first(model, [name for name in model.compartments if name in overdrawn])
    definitions = equations.definitions | guarded_rates(model, equations.definitions)
    # A trial step can dip below zero, where a root has no value.
    seen = {name: apply("max", Name(name), 0.0) for name in _under_roots(model, definitions)}
    seen |= {name: apply("max", Name(name), _NEARLY_EMPTY) for name in limited}
    definitions = {name: substitute(e, seen) for name, e in definitions.items()} if seen else definitions
    rates = {name: Name(f"rate:{name}") for name in model.flows}
    switches = dict(equations.switches)

    def through(compartment: str, sign: int) -> Expression:
        amounts = [(rates[flow], sign * change) for flow, change in model.flows_through[compartment]]
        return total([rate if amount == 1 else apply("*", amount, rate) for rate, amount in amounts if amount > 0])

    for compartment in limited:
        inflow, outflow, empty = through(compartment, 1), through(compartment, -1), f"empty:{compartment}"
        switches[empty] = apply("and", apply("<=", Name(compartment), 0.0), apply(">", outflow, inflow))
        definitions[f"share:{compartment}"] = apply("if", Name(empty), apply("/", inflow, outflow), 1.0)
        for flow in (flow for flow, change in model.flows_through[compartment] if change < 0):
            definitions[f"rate:{flow}:{compartment}"] = apply("*", rates[flow], Name(f"share:{compartment}"))
            rates[flow] = Name(f"rate:{flow}:{compartment}")

    changes = {name: apply("-", through(name, 1), through(name, -1)) for name in model.compartments}
    changes |= {name: apply("if", Name(f"empty:{name}"), 0.0, changes[name]) for name in limited}
    return OdeEquations(definitions, [*changes.values(), *rates.values()], switches, limited)


def _under_roots(model: Definition, definitions: Mapping[str, Expression]) -> list[str]:
    bases = [
        node.arguments[0]
        for expression in definitions.values()
        for node in walk(expression)
        if isinstance(node, Apply) and node.operator in ("sqrt", "^") and getattr(node.arguments[-1], "value", 0.5) % 1
    ]
    return [name for name in inputs_of(definitions, *bases) if name in model.compartments]


def _upstream_first(model: Definition, compartments: Sequence[str]) -> list[str]:
    feeders: dict[str, list[str]] = {name: [] for name in compartments}
    for name, own in feeders.items():
        entries = (model.flows[flow] for flow, change in model.flows_through[name] if change > 0)
        own += [source for flow in entries for source, change in flow.changes if change < 0 and source in feeders]
    try:
        return list(TopologicalSorter(feeders).static_order())
    except CycleError:
        raise model.source.error(
            ("flows",),
            f"Flows that go on when their source is empty form a circle among {listing(compartments)}. "
            "A rate is people per day: multiply each by its source, as in gamma * I.",
        ) from None
