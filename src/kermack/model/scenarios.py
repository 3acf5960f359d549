"""Applies a scenario by rewriting the model's expressions, so that no engine needs to know of scenarios."""

import math
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError

from kermack.errors import KermackError, shorten, suggest
from kermack.model.definition import Definition
from kermack.model.expression import TIME, Expression, Name, Number, apply, substitute
from kermack.model.instants import with_instants
from kermack.model.parser import normal_name
from kermack.model.policy import Measure
from kermack.model.scope import circle_text, in_order_of_use

BASELINE = "baseline"


@dataclass(frozen=True)
class Equations:
    """A model under one scenario. Names with a colon are made here, and cannot clash with a user's."""

    #: Every name that is not state, time or an input, in order of use.
    definitions: dict[str, Expression]
    #: The next value of each switch: what remembers a trigger, or a parameter that an event sets.
    switches: dict[str, Expression]
    #: The switches that do not start at 0.
    switch_starts: dict[str, Expression]
    #: The next value of each compartment that an event sets.
    resets: dict[str, Expression]


def input_name(parameter: str) -> str:
    """The name of a parameter's number before any measure changes it."""
    return f"input:{parameter}"


@lru_cache(maxsize=64)
def equations_under(model: Definition, scenario: str | None = None) -> Equations:
    definitions: dict[str, Expression] = {name: Name(input_name(name)) for name in model.inputs} | dict(model.computed)
    switches, starts, resets = _events(model, definitions)
    measures = measures_of(model, scenario)
    for index, measure in enumerate(measures):
        holds = Name(f"measure:{index}")
        definitions[holds.name] = _condition(measure, index, switches)
        for action, changes in (("set", measure.set), ("scale", measure.scale)):
            for name, formula in changes.items():
                before = Name(f"{name}:before {action} {index}")
                value = substitute(formula, {name: before})
                definitions[before.name] = definitions[name]
                definitions[name] = apply("if", holds, value if action == "set" else apply("*", before, value), before)
    try:
        return Equations(in_order_of_use(definitions) if measures else definitions, switches, starts, resets)
    except CycleError as error:
        message = f"This scenario's changes go in a circle: {circle_text(error)}. Set one of them to a number."
        raise model.source.error(("scenarios", str(scenario)), message) from None


def _events(model: Definition, definitions: dict[str, Expression]) -> tuple[dict[str, Expression], ...]:
    switches: dict[str, Expression] = {}
    starts: dict[str, Expression] = {}
    resets: dict[str, Expression] = {}
    for name, event in model.events.items():
        when, was_true = with_instants(event.when), Name(f"event:{name}")
        switches[was_true.name], starts[was_true.name] = apply("!=", when, 0.0), Number(float(not event.at_start))
        fires = apply("and", when, apply("not", was_true))
        for target, value in event.set.items():
            row, updates = (target, resets) if target in model.compartments else (f"set:{target}", switches)
            if updates is switches:
                definitions[target], starts[row] = Name(row), Name(input_name(target))
            updates[row] = apply("if", fires, value, updates.get(row, Name(row)))
    return switches, starts, resets


def measures_of(model: Definition, scenario: str | None) -> tuple[Measure, ...]:
    if scenario is None or scenario == BASELINE:
        return ()
    name = normal_name(str(scenario))
    if name not in model.scenarios:
        raise KermackError(f"{model.source.name} has no scenario '{shorten(name)}'. {suggest(name, model.scenarios)}")
    return model.scenarios[name]


def _condition(measure: Measure, index: int, switches: dict[str, Expression]) -> Expression:
    """The test for whether a measure holds. Adds the switches that remember its triggers."""
    in_window = apply(">=", Name(TIME), measure.start)
    if math.isfinite(measure.end):
        in_window = apply("and", in_window, apply("<", Name(TIME), measure.end))
    switch = Name(f"switch:{index}")
    if measure.when is not None:
        lifted = with_instants(measure.until_when or Number(0.0))
        fired = apply("or", switch, apply("and", in_window, with_instants(measure.when)))
        switches[switch.name] = apply("and", fired, apply("not", lifted))
        return apply("and", in_window, switch)
    if measure.until_when is not None:
        # With no trigger to start it again, the switch remembers that the measure has ended.
        switches[switch.name] = apply("or", switch, apply("and", in_window, with_instants(measure.until_when)))
        return apply("and", in_window, apply("not", switch))
    return in_window
