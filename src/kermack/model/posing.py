"""The model as a question needs it: with the question's measures as a scenario, and all that it varies as inputs."""

from dataclasses import replace
from functools import lru_cache
from itertools import product

from kermack.model.definition import Definition, Parameter
from kermack.model.expression import Number, split_name
from kermack.model.policy import Question, Range
from kermack.model.table import Table


def inputs_varied(model: Definition, varied: Range) -> tuple[str, ...]:
    """`beta` stands for all its elements, and `beta[child]` for those of every region."""
    if varied.name in model.parameters:
        return (varied.name,)
    name, labels = split_name(varied.name)
    return tuple(e for e in model.groups.get(name, ()) if set(labels) <= set(split_name(e)[1])) or (varied.name,)


@lru_cache(maxsize=16)
def posed(model: Definition, question: Question) -> tuple[Definition, str | None]:
    """Also returns the scenario's name. The file's own scenarios stay, since all of them share their breakpoints."""
    parameters, scenarios = dict(model.parameters), dict(model.scenarios)
    for varied in question.ranges:
        for name, value in product(inputs_varied(model, varied), (varied.low, varied.high)):
            known = parameters.setdefault(name, Parameter(Number(varied.low)))
            if not known.low <= value <= known.high and not (varied.total and value == float("inf")):
                message = f"{name} = {value:g} is outside its min and max, {known.low:g} to {known.high:g}."
                raise model.source.error(varied.path, f"{message} Narrow this range, or widen them.")
            if not isinstance(known.value, Number):
                parameters[name] = replace(known, value=Number(varied.low))
    scenario = question.scenario if question.measures else None
    if question.measures != scenarios.get(scenario or "", ()):
        scenario = ".".join(map(str, question.path)) + " "
        scenarios[scenario] = question.measures
    computed = {n: e for n, e in model.computed.items() if parameters.get(n) is model.parameters.get(n)}
    return replace(model, parameters=Table(parameters), scenarios=Table(scenarios), computed=Table(computed)), scenario
