"""Measures that change a shared value, such as one beta for all ages, for some strata only.

The flows of those strata get copies of their own of that value and of all that is computed from it. Flows that the
same aims reach share their copies.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

from kermack.model.definition import Definition, Flow
from kermack.model.expression import Expression, Name, split_name, substitute
from kermack.model.policy import Aim
from kermack.model.table import Table


@dataclass(frozen=True)
class Audience:
    aims: frozenset[Aim]
    #: The name of its copy of each value.
    copies: dict[str, Name]

    def own(self, expression: Expression) -> Expression:
        return substitute(expression, self.copies)


@lru_cache(maxsize=32)
def audiences_of(model: Definition) -> tuple[Audience, ...]:
    measures = [measure for scenario in model.scenarios.values() for measure in scenario]
    aims = {aim for measure in measures for aim in measure.aims.values()}
    if not aims:
        return ()
    copied = dict.fromkeys(name for measure in measures for name in measure.aims)
    formulas = [*model.computed.items(), *(pair for m in measures for pair in (*m.set.items(), *m.scale.items()))]
    while more := [name for name, e in formulas if name not in copied and any(used in copied for used in e.names)]:
        copied |= dict.fromkeys(more)
    reached = filter(None, dict.fromkeys(_reaching(flow, aims) for flow in model.flows.values()))
    return tuple(
        Audience(own, {name: Name(f"{name}:for {index}") for name in copied}) for index, own in enumerate(reached)
    )


@lru_cache(maxsize=32)
def with_audiences(model: Definition) -> Definition:
    """The model whose flows use their audience's copies. Only a scenario's equations define those."""
    audiences = {audience.aims: audience for audience in audiences_of(model)}
    if not audiences:
        return model
    aims, flows = {aim for own in audiences for aim in own}, dict(model.flows)
    for name, flow in model.flows.items():
        if audience := audiences.get(_reaching(flow, aims)):
            flows[name] = replace(flow, rate=audience.own(flow.rate))
    return replace(model, flows=Table(flows))


def _reaching(flow: Flow, aims: set[Aim]) -> frozenset[Aim]:
    labels = split_name(flow.source or flow.target or "")[1]
    return frozenset(aim for aim in aims if all(labels[place] in meant for place, meant in aim))
