"""How a flow becomes a report: only some are reported, late, and more on some weekdays than on others.

`with_reporting` writes that out as ordinary compartments, flows and expressions, so it works on every engine.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from kermack.errors import shorten, suggest
from kermack.model.definition import Definition, Flow, Observation, Parameter, Reporting
from kermack.model.entries import follow
from kermack.model.evaluate import evaluate
from kermack.model.expression import TIME, Expression, Name, Number, apply, names_in, split_name, substitute, total
from kermack.model.parameters import read_prior
from kermack.model.parser import normal_name
from kermack.model.schema import ModelFile
from kermack.model.scope import CONSTANT, PARAMETER, Scope
from kermack.model.table import Table

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
#: The other days are measured against this one, which is the furthest from the weekend's backlog.
_USUAL_DAY = "Wednesday"
_WEEKDAY_PRIOR = "lognormal(1, 0.7)"


def read_reporting(
    scope: Scope, file: ModelFile, observations: Mapping[str, Observation], flows: Mapping[str, Flow]
) -> tuple[Table[Reporting], dict[str, Parameter]]:
    """Also returns the parameters that the weekday effects add."""
    reporting: dict[str, Reporting] = {}
    parameters: dict[str, Parameter] = {}
    for typed, entry in file.reporting.items():
        column = normal_name(typed)
        path = ("reporting", column)
        columns = [name for name in observations if column in (name, split_name(name)[0])]
        if not columns:
            message = f"'{shorten(column)}' is not a column under [observe]. {suggest(column, observations)}"
            raise scope.source.error(path, message)
        if not all(any(name in flows for name in names_in(*observations[own].arguments)) for own in columns):
            message = "Delays and weekdays apply to a flow's count, and this column uses no flow. Observe a flow."
            raise scope.source.error(path, message)
        if entry.delay is None and not entry.weekday:
            raise scope.source.error(path, "This changes nothing. Add delay = DAYS, or weekday = true.")
        delay = None
        weekdays: tuple[Expression, ...] = ()
        if entry.delay is not None:
            written = scope.expression((*path, "delay"), entry.delay, (PARAMETER, CONSTANT))
            with scope.reading(path):
                delay = scope.strata.spread(scope.strata.expand(written, hoist=False), ())[0]
        if entry.weekday:
            text = _WEEKDAY_PRIOR if entry.weekday is True else entry.weekday
            prior = read_prior(scope, (*path, "weekday"), text, 0.0, float("inf"))
            names = {day: f"{column} on {day}" for day in _WEEKDAYS if day != _USUAL_DAY}
            parameters |= dict.fromkeys(names.values(), Parameter(Number(1.0), prior, 0.0))
            weekdays = tuple(Name(names[day]) if day in names else Number(1.0) for day in _WEEKDAYS)
        reporting |= dict.fromkeys(columns, Reporting(delay, entry.stages, weekdays))
    return Table(reporting), parameters


def check_reporting(model: Definition) -> None:
    for column, own in model.reporting.items():
        if own.delay is not None and not evaluate([own.delay], model.inputs, model.computed)[0] > 0:
            raise model.source.error(("reporting", column), "The delay is a mean number of days. Make it above 0.")


@lru_cache(maxsize=32)
def with_reporting(model: Definition) -> Definition:
    if not model.reporting:
        return model
    compartments, flows, observations = dict(model.compartments), dict(model.flows), dict(model.observations)
    for column, own in model.reporting.items():
        arguments = observations[column].arguments
        counts: dict[str, Expression] = {}
        for flow in (name for name in names_in(*arguments) if name in model.flows):
            counts[flow] = Name(flow if own.delay is None else _add_queue(compartments, flows, flow, column, own))
            if own.weekdays:
                counts[flow] = apply("*", _weekday_factor(model, column, own), counts[flow])
        observations[column] = replace(observations[column], arguments=tuple(substitute(a, counts) for a in arguments))
    return replace(
        model,
        compartments=Table(compartments),
        flows=Table(flows),
        observations=Table(observations),
        reporting=Table(),
        outline=model.as_written,
        plain=model.as_plain,
    )


def _add_queue(
    compartments: dict[str, Expression], flows: dict[str, Flow], flow: str, column: str, own: Reporting
) -> str:
    """Everyone whom the flow moves also joins a queue, with an Erlang wait. Returns the flow out of its end."""
    assert own.delay is not None
    places = [f"{flow}:awaiting {column} {stage + 1}" for stage in range(own.stages)]
    flows[flow] = replace(flows[flow], changes=(*flows[flow].changes, (places[0], 1.0)))
    for stage, place in enumerate(places):
        compartments[place] = Number(0.0)
        leaving = f"{flow}:nearing {column} {stage + 1}"
        changes = ((place, -1.0), *((following, 1.0) for following in places[stage + 1 : stage + 2]))
        flows[leaving] = Flow(changes, apply("*", apply("/", own.stages, own.delay), Name(place)))
    return leaving


def _weekday_factor(model: Definition, column: str, own: Reporting) -> Expression:
    """It averages 1 over a week, so it moves reports between days and adds none."""
    if model.start is None:
        message = "Weekdays need dates. Add start = YYYY-MM-DD at the top, or give data with a date column."
        raise model.source.error(("reporting", column), message)
    days = apply("+", Name(TIME), model.start.weekday() + 0.5)
    weekday = apply("-", days, apply("*", 7, apply("floor", apply("/", days, 7))))
    weight = substitute(follow(list(enumerate(own.weekdays)), linear=False), {TIME: weekday})
    return apply("/", apply("*", 7, weight), total(own.weekdays))
