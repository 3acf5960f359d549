"""The differential equations that a model's flows imply.

A flow that would go on when its source is empty gets a switch. While that is on, no more leaves the compartment than
enters it, which is also what the stochastic engines tend to in a large population.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from kermack.model.checks import flows_that_overdraw
from kermack.model.definition import Definition
from kermack.model.expression import Expression, Name, apply, needed, substitute, total, walk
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
    rates: dict[str, Expression] = {}
    for name, flow in model.flows.items():
        nodes = [node for e in (flow.rate, *needed(definitions, flow.rate).values()) for node in walk(e)]
        rates[f"rate:{name}"] = flow.rate
        if flow.source and any(getattr(node, "operator", "") in ("/", "^", "log") for node in nodes):
            raw = Name(f"raw rate:{name}")
            undefined = apply("and", apply("!=", raw, raw), apply("==", Name(flow.source), 0.0))
            rates[raw.name] = rates.pop(f"rate:{name}")
            rates[f"rate:{name}"] = apply("if", undefined, 0.0, raw)
    return rates


def ode_equations(model: Definition, equations: Equations) -> OdeEquations:
    overdrawn = {str(model.flows[name].source) for name in flows_that_overdraw(model, equations, _NEARLY_EMPTY)}
    limited = _upstream_first(model, [name for name in model.compartments if name in overdrawn])
    seen = {name: apply("max", Name(name), _NEARLY_EMPTY) for name in limited}
    definitions = equations.definitions | guarded_rates(model, equations.definitions)
    definitions = {name: substitute(expression, seen) for name, expression in definitions.items()}
    rates: dict[str, Expression] = {name: Name(f"rate:{name}") for name in model.flows}
    switches = dict(equations.switches)

    def through(compartment: str, end: str) -> Expression:
        return total([rates[name] for name, flow in model.flows.items() if getattr(flow, end) == compartment])

    for compartment in limited:
        inflow, outflow, empty = through(compartment, "target"), through(compartment, "source"), f"empty:{compartment}"
        switches[empty] = apply("and", apply("<=", Name(compartment), 0.0), apply(">", outflow, inflow))
        definitions[f"share:{compartment}"] = apply("if", Name(empty), apply("/", inflow, outflow), 1.0)
        for name in (name for name, flow in model.flows.items() if flow.source == compartment):
            rates[name] = apply("*", rates[name], Name(f"share:{compartment}"))

    changes = {name: apply("-", through(name, "target"), through(name, "source")) for name in model.compartments}
    changes |= {name: apply("if", Name(f"empty:{name}"), 0.0, changes[name]) for name in limited}
    return OdeEquations(definitions, [*changes.values(), *rates.values()], switches, limited)


def _upstream_first(model: Definition, compartments: Sequence[str]) -> list[str]:
    flows = model.flows.values()
    feeders = {c: [str(f.source) for f in flows if f.target == c and f.source in compartments] for c in compartments}
    try:
        return list(TopologicalSorter(feeders).static_order())
    except CycleError:
        raise model.source.error(
            ("flows",),
            f"Flows that go on when their source is empty form a circle among {', '.join(compartments)}. "
            "A rate is people per day: multiply each by its source, as in gamma * I.",
        ) from None
