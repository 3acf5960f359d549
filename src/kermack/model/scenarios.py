"""Applies a scenario by rewriting the model's expressions, so that no engine needs to know of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError

from kermack.errors import KermackError, shorten, suggest
from kermack.model.aims import Audience, audiences_of
from kermack.model.definition import Definition
from kermack.model.expression import Expression, Name, Number, apply, names_in, substitute, total
from kermack.model.instants import with_instants
from kermack.model.parser import normal_name
from kermack.model.policy import Measure, Transfer
from kermack.model.scope import circle_text, in_order_of_use
from kermack.model.timing import Timing, timing_of

BASELINE = "baseline"


@dataclass(frozen=True)
class Equations:
    """A model under one scenario. Names with a colon are made here, and cannot clash with a user's."""

    #: Every name that is not state, time or an input, in order of use.
    definitions: dict[str, Expression]
    #: The next value of each switch: what remembers a trigger, or a parameter that an event sets.
    switches: dict[str, Expression]
    #: The switches that only note down when others changed.
    records: tuple[str, ...]
    #: The switches that do not start at 0.
    switch_starts: dict[str, Expression]
    #: The next value of each compartment that an event or a transfer sets.
    resets: dict[str, Expression]
    #: The definitions that are numbers of people to move, which some engines must round.
    headcounts: tuple[str, ...]
    #: Of each measure.
    timings: tuple[Timing, ...]


def input_name(parameter: str) -> str:
    """The name of a parameter's number before any measure changes it."""
    return f"input:{parameter}"


@lru_cache(maxsize=64)
def equations_under(model: Definition, scenario: str | None = None) -> Equations:
    definitions: dict[str, Expression] = {name: Name(input_name(name)) for name in model.inputs} | dict(model.computed)
    switches, starts, resets = _events(model, definitions)
    measures, audiences = measures_of(model, scenario), audiences_of(model)
    for audience in audiences:
        definitions |= {copy.name: audience.own(definitions[name]) for name, copy in audience.copies.items()}
    timings, headcounts = [timing_of(measure, index) for index, measure in enumerate(measures)], []
    for index, (measure, timing) in enumerate(zip(measures, timings, strict=True)):
        switches |= timing.switches
        _change_values(measure, index, timing, audiences, definitions)
        for transfer in measure.transfers:
            headcounts += _move_people(model, transfer, timing.begins, definitions, resets)
    records = {name: record for timing in timings for name, record in timing.records.items()}
    try:
        ordered = in_order_of_use(definitions) if measures or audiences else definitions
    except CycleError as error:
        message = f"This scenario's changes go in a circle: {circle_text(error)}. Set one of them to a number."
        raise model.source.error(("scenarios", str(scenario)), message) from None
    return Equations(ordered, switches | records, tuple(records), starts, resets, tuple(headcounts), tuple(timings))


def _change_values(
    measure: Measure, index: int, timing: Timing, audiences: Sequence[Audience], definitions: dict[str, Expression]
) -> None:
    strength = Name(f"measure:{index}")
    definitions[strength.name] = timing.strength or timing.holds

    def change(action: str, name: str, formula: Expression) -> None:
        before = Name(f"{name}:before {action} {index}")
        value = substitute(formula, {name: before})
        value = value if action == "set" else apply("*", before, value)
        definitions[before.name] = definitions[name]
        if timing.strength is None:
            definitions[name] = apply("if", strength, value, before)
        else:
            definitions[name] = apply("+", before, apply("*", strength, apply("-", value, before)))

    for action, changes in (("set", measure.set), ("scale", measure.scale)):
        for name, formula in changes.items():
            aim = measure.aims.get(name)
            if aim is None:
                change(action, name, formula)
            for audience in audiences:
                if name in audience.copies and (aim is None or aim in audience.aims):
                    change(action, audience.copies[name].name, audience.own(formula))


def _move_people(
    model: Definition,
    transfer: Transfer,
    begins: Expression,
    definitions: dict[str, Expression],
    resets: dict[str, Expression],
) -> list[str]:
    """Takes no more than there are, and from each stage in proportion. Returns the names of the numbers moved."""

    def define(expression: Expression) -> Name:
        name = Name(f"transfer:{len(definitions)}")
        definitions[name.name] = expression
        return name

    def stages(compartment: str) -> list[str]:
        return [compartment] if compartment in model.compartments else names_in(model.computed[compartment])

    def people(stage: str) -> Expression:
        return resets.get(stage, Name(stage))

    wanted = define(apply("if", begins, apply("max", transfer.people, 0.0), 0.0))
    moved, left, sources = [], wanted, stages(transfer.source) if transfer.source else []
    for place, stage in enumerate(sources):
        share = apply("/", people(stage), total([people(later) for later in sources[place:]]))
        moved.append(define(apply("min", apply("*", left, share), apply("max", people(stage), 0.0))))
        left, resets[stage] = define(apply("-", left, moved[-1])), define(apply("-", people(stage), moved[-1]))
    if transfer.target:
        first = stages(transfer.target)[0]
        resets[first] = define(apply("+", people(first), total(moved or [wanted])))
    return [name.name for name in (wanted, *moved)]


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
