"""The degree-based mean-field equations (Pastor-Satorras and Vespignani 2001), written as a model for the ODE engine.

People with the same number of contacts k form a class. For SIS, with ρ_k the infected share of a class, this gives
dρ_k/dt = β·k·(1 − ρ_k)·Σ P(k'|k)·ρ_k' − γ·ρ_k. With weights, k·P(k'|k) is the mean weight of contact with class k'.
"""

from dataclasses import replace

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.engine import ODE, Engine
from kermack.engines.simulate import Trajectories, simulate
from kermack.engines.system import system_of
from kermack.errors import KermackError, shorten, suggest
from kermack.model.definition import Definition, Flow
from kermack.model.expression import Expression, Name, Number, apply, needed, total
from kermack.model.table import Table
from kermack.networks.process import Process, process_of
from kermack.networks.seating import seating_of

KINDS = CORRELATED, UNCORRELATED = "correlated", "uncorrelated"
_MOST_CLASSES, _MOST_COLUMNS = 200, 6_000


def mean_field(
    graph: Graph, model: Definition, kind: str = CORRELATED, days: int | None = None, scenario: str | None = None
) -> Trajectories:
    if kind not in KINDS:
        raise KermackError(f"There is no mean field '{shorten(str(kind))}'. {suggest(str(kind), KINDS)}")
    process = process_of(model, scenario)
    most = int(np.clip(_MOST_COLUMNS // (len(model.compartments) + len(model.flows)), 4, _MOST_CLASSES))
    classes, notes = _classes(graph, most)
    seating = seating_of(process, graph, system_of(model, scenario).frame(1)[: len(model.compartments), :1])
    initial = seating.expected(classes)
    by_class = _by_class(process, initial, _contacts(graph, classes, kind))
    solved = simulate(by_class, Engine(ODE, 1.0), days, scenario=scenario)
    columns = {name: solved.columns[name] for name in model.shown_compartments}
    for flow in model.shown_flows:
        columns[flow] = np.sum([solved.columns[_own(flow, k)] for k in range(initial.shape[1])], axis=0)
    columns |= {name: solved.columns[name] for name in model.shown_values}
    about = solved.about | {"mean_field": kind}
    return Trajectories(model, solved.times, columns, {}, about, [*graph.notes, *seating.notes, *notes, *solved.notes])


def _classes(graph: Graph, most: int) -> tuple[Integers, list[str]]:
    degrees, classes = np.unique(graph.degrees, return_inverse=True)
    if len(degrees) <= most:
        return classes, []
    bins = (np.log1p(degrees) / np.log1p(degrees[-1]) * (most - 1)).astype(int)
    bins = np.unique(bins, return_inverse=True)[1]
    return bins[classes], [
        f"The mean field groups the {len(degrees):,} degrees into {bins[-1] + 1} classes of like degree."
    ]


def _contacts(graph: Graph, classes: Integers, kind: str) -> Floats:
    """`[k, k']`: how much contact one person of class k has with one of class k', on average."""
    sizes, count = np.bincount(classes), classes.max() + 1
    if kind == UNCORRELATED:
        strengths = np.bincount(classes, graph.strengths) / sizes
        return np.outer(strengths, strengths) / graph.strengths.sum()
    first, second = classes[graph.ends]
    between = np.bincount(first * count + second, graph.weights, count**2).reshape(count, count)
    return (between + between.T) / np.outer(sizes, sizes)


def _own(name: str, k: int) -> str:
    return f"{name}:class {k}"


def _by_class(process: Process, initial: Floats, contacts: Floats) -> Definition:
    """Each compartment's own name stays, as the sum over the classes, so that triggers and shown values still work."""
    model, classes = process.model, range(len(contacts))
    computed = {name: total([Name(_own(name, k)) for k in classes]) for name in model.compartments}
    computed |= {**model.computed, **process.parts}
    for driver in dict.fromkeys(term.driver for term in process.terms if term.driver):
        for k in classes:
            # The zeros stay, because sums of one length share a loop and compile many times faster.
            pairs: list[tuple[Expression, ...]] = [
                (Number(float(contacts[k, other])), Name(_own(driver, other))) for other in classes
            ]
            computed[f"{driver}:met by {k}"] = apply("dot", *(part for pair in pairs for part in pair))
    rates: dict[str, list[list[Expression]]] = {name: [[] for _ in classes] for name in model.flows}
    for index, term in enumerate(process.terms):
        computed[f"term:{index}"], rate = term.rate, Name(f"term:{index}")
        for k in classes:
            rates[term.flow][k].append(apply("*", rate, Name(f"{term.driver}:met by {k}")) if term.driver else rate)
    flows = {
        _own(name, k): Flow(
            tuple((_own(end, k), change) for end, change in flow.changes),
            apply("*", Name(_own(str(flow.source), k)), total(rates[name][k])),
        )
        for name, flow in model.flows.items()
        for k in classes
    }
    people = {
        _own(name, k): Number(float(initial[row, k])) for row, name in enumerate(model.compartments) for k in classes
    }
    return replace(
        model,
        compartments=Table(people),
        flows=Table(flows),
        computed=Table(needed(computed, *map(Name, computed))),
        noise=Table(),
        scenarios=Table({name: measures for name, measures in model.scenarios.items() if name == process.scenario}),
        shown_flows=tuple(flows),
    )
