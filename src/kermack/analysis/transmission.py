"""Which compartments are infected and which flows are new infections, from the structure and never from names.

A flow is by contact if its rate rises with a compartment other than its source. The infected are those compartments
that lie on the way from such a flow's target to a compartment that drives one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from kermack.model.checks import probe_values, with_time_tests
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import inputs_of, needed
from kermack.model.scenarios import equations_under


@dataclass(frozen=True)
class Transmission:
    infected: tuple[str, ...]
    infections: tuple[str, ...]


def find_transmission(model: Definition) -> Transmission:
    """Both are empty if the model has no chain of transmission."""
    flows, drivers = model.flows, _drivers(model)
    contacts = {name for name, flow in flows.items() if flow.source and flow.target and drivers[name]}
    susceptible = {flows[name].source for name in contacts} - {flows[name].target for name in contacts}
    # A flow from nowhere, such as shedding into water, leads on from whatever drives it.
    links = [
        (origin, flow.target)
        for name, flow in flows.items()
        if name not in contacts and flow.target and flow.target not in susceptible
        for origin in ([flow.source] if flow.source else drivers[name])
    ]
    while True:
        downstream = _reach((str(flows[name].target) for name in contacts), links)
        upstream = _reach((driver for name in contacts for driver in drivers[name]), [link[::-1] for link in links])
        infected = downstream & upstream
        kept = {name for name in contacts if flows[name].target in infected and drivers[name] & infected}
        if kept == contacts:
            break
        contacts = kept
    entered = {flows[name].target for name in contacts}
    born = {name for name, f in flows.items() if not f.source and f.target in entered and drivers[name] & infected}
    new = {name for name in contacts if flows[name].source not in infected} | born
    return Transmission(tuple(c for c in model.compartments if c in infected), tuple(f for f in flows if f in new))


def _reach(starts: Iterable[str], links: list[tuple[str, str]]) -> set[str]:
    reached = set(starts)
    while more := {end for start, end in links if start in reached} - reached:
        reached |= more
    return reached


def _drivers(model: Definition) -> Mapping[str, set[str]]:
    """For each flow, the other compartments that raise its rate somewhere among random states and times."""
    equations = equations_under(model)
    values = probe_values(model, equations)
    found: dict[str, set[str]] = {}
    for name, flow in model.flows.items():
        used = needed(equations.definitions, flow.rate)
        others = [c for c in inputs_of(used, flow.rate) if c in model.compartments and c != flow.source]
        # Row 0 is left alone, and each later row raises one compartment.
        raised = {
            c: values[c] * (1 + 0.01 * (np.arange(len(others) + 1) == i + 1))[:, None] for i, c in enumerate(others)
        }
        found[name] = set()
        for outcome in (None, 0.0, 1.0) if others else ():
            definitions = {key: with_time_tests(expression, outcome) for key, expression in used.items()}
            rates = evaluate([with_time_tests(flow.rate, outcome)], values | raised, definitions)[0]
            rises = (rates[1:] > rates[0] + 1e-9 * np.abs(rates[0])).any(axis=1)
            found[name] |= {compartment for compartment, rising in zip(others, rises, strict=True) if rising}
    return found
