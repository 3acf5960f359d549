"""From a model's source to its definition: declare the names, parse each table, check the whole."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from graphlib import CycleError
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from kermack.errors import KermackError, shorten, suggest
from kermack.model import limits
from kermack.model.checks import check_model
from kermack.model.definition import (
    FORMAT,
    OBSERVATIONS,
    DataSettings,
    Definition,
    Flow,
    Ignored,
    Measure,
    Observation,
    Table,
)
from kermack.model.expression import Expression, Name, Number, total
from kermack.model.parameters import read_parameter
from kermack.model.parser import normal_name, parse_distribution
from kermack.model.scenarios import BASELINE
from kermack.model.schema import MeasureEntry, ModelFile, read_model_file
from kermack.model.scope import (
    COMPARTMENT,
    CONSTANT,
    DERIVED,
    DYNAMIC,
    FLOW,
    PARAMETER,
    Scope,
    circle_text,
    in_order_of_use,
)
from kermack.model.source import KeyPath, Source

_FLOW = re.compile(r"([^:]*?)(?:->|→)([^:]*):(.*)", re.DOTALL)


def build_model(source: Source) -> Definition:
    file = read_model_file(source)
    scope = Scope(source)
    initial = scope.declare("compartments", file.compartments, COMPARTMENT)
    parameter_entries = scope.declare("parameters", file.parameters, PARAMETER)
    derived_entries = scope.declare("derived", file.derived, DERIVED)
    flow_entries = scope.declare("flows", file.flows, FLOW)
    built_in: dict[str, Expression] = {}
    for name, kind, meaning in (("N", DERIVED, total([Name(c) for c in initial])), ("pi", CONSTANT, Number(math.pi))):
        if name not in scope.kinds:
            scope.kinds[name], built_in[name] = kind, meaning

    parameters = {name: read_parameter(scope, name, entry) for name, entry in parameter_entries.items()}
    derived = {name: scope.expression(("derived", name), formula) for name, formula in derived_entries.items()}
    formulas = {name: p.value for name, p in parameters.items() if not isinstance(p.value, Number)}
    model = Definition(
        source=source,
        name=file.name or (Path(source.name).stem if source.from_file else "Model"),
        description=file.description,
        caveats=tuple(file.caveats),
        start=file.start,
        days=file.days,
        engine=file.engine,
        step=_read_step(scope, file),
        compartments=Table({name: scope.expression(("compartments", name), f) for name, f in initial.items()}),
        parameters=Table(parameters),
        derived=Table(derived),
        flows=Table({name: _read_flow(scope, name, text) for name, text in flow_entries.items()}),
        noise=Table(dict(_read_noise(scope, name, formula) for name, formula in file.noise.items())),
        observations=Table({normal_name(c): _read_observation(scope, c, text) for c, text in file.observe.items()}),
        scenarios=Table({normal_name(name): _read_scenario(scope, file, name) for name in file.scenarios}),
        data=_read_data_settings(scope, file),
        forecast_until=file.forecast.until,
        computed=_ordered(scope, built_in | formulas | derived),
    )
    check_model(model)
    return model


def source_of_tables(tables: Mapping[str, Any]) -> Source:
    """A model given in Python, as the file that would hold it."""
    try:
        text = tomli_w.dumps({"format": FORMAT, **_plain(tables)})
    except (TypeError, RecursionError) as error:
        raise KermackError(f"The model can hold only numbers, text, dates, lists and dicts: {error}") from None
    return Source("The model", text, Path.cwd(), from_file=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value


def _ordered(scope: Scope, definitions: dict[str, Expression]) -> Table[Expression]:
    try:
        return Table(in_order_of_use(definitions))
    except CycleError as error:
        name = error.args[1][0]
        path = ("parameters" if scope.kinds[name] == PARAMETER else "derived", name)
        message = f"These go in a circle: {circle_text(error)}. Define one of them without the others."
        raise scope.source.error(path, message) from None


def _read_step(scope: Scope, file: ModelFile) -> float:
    step = scope.number(("dt",), file.dt)
    if not limits.SMALLEST_STEP <= step <= limits.DAYS:
        raise scope.source.error(("dt",), f"Give dt in days, from {limits.SMALLEST_STEP:g} to {limits.DAYS:,}.")
    return step


def _read_flow(scope: Scope, name: str, text: str) -> Flow:
    path = ("flows", name)
    match = _FLOW.fullmatch(text)
    if match is None:
        raise scope.source.error(path, 'Write a flow as "from -> to : people per day", such as "I -> R : gamma * I".')
    source, target = (normal_name(end.strip()) or None for end in match.group(1, 2))
    for end in filter(None, (source, target)):
        scope.require(path, end, (COMPARTMENT,))
    if source == target:
        raise scope.source.error(path, "This flow moves nobody. Give it two different ends; one may be empty.")
    changes = tuple((end, change) for end, change in ((source, -1.0), (target, 1.0)) if end)
    return Flow(changes, scope.expression(path, match[3]))


def _read_noise(scope: Scope, typed: str, formula: float | str) -> tuple[str, Expression]:
    name = normal_name(typed)
    scope.require(("noise", name), name, (COMPARTMENT,))
    return name, scope.expression(("noise", name), formula)


def _read_observation(scope: Scope, column: str, text: str) -> Observation:
    path = ("observe", normal_name(column))
    with scope.reading(path, text):
        family, arguments = parse_distribution(text, OBSERVATIONS)
        return Observation(family, tuple(scope.checked(path, argument, (*DYNAMIC, FLOW)) for argument in arguments))


def _read_scenario(scope: Scope, file: ModelFile, name: str) -> tuple[Measure, ...]:
    path = ("scenarios", normal_name(name))
    if name == BASELINE and file.scenarios[name]:
        raise scope.source.error(path, f"'{BASELINE}' is the model with no measures. Choose another name.")
    return tuple(_read_measure(scope, (*path, i), entry, file.start) for i, entry in enumerate(file.scenarios[name]))


def _read_measure(scope: Scope, path: KeyPath, entry: MeasureEntry, first_date: dt.date | None) -> Measure:
    def changes(key: str, formulas: Mapping[str, float | str]) -> Table[Expression]:
        for name in map(normal_name, formulas):
            scope.require((*path, key, name), name, (PARAMETER, DERIVED))
        return Table({normal_name(name): scope.expression((*path, key, name), f) for name, f in formulas.items()})

    def condition(key: str, text: str | None) -> Expression | None:
        return None if text is None else scope.expression((*path, key), text)

    start = 0.0 if entry.start is None else scope.day((*path, "from"), entry.start, first_date)
    end = math.inf if entry.until is None else scope.day((*path, "until"), entry.until, first_date)
    if end <= start:
        raise scope.source.error((*path, "until"), "'until' is the first day without the measure. Put it after 'from'.")
    if not entry.set and not entry.scale:
        raise scope.source.error(path, "This measure changes nothing. Add set = { ... } or scale = { ... }.")
    when, until_when = condition("when", entry.when), condition("until_when", entry.until_when)
    return Measure(start, end, when, until_when, changes("set", entry.set), changes("scale", entry.scale))


def _read_data_settings(scope: Scope, file: ModelFile) -> DataSettings:
    entry, columns = file.data, [normal_name(column) for column in file.observe]
    ignored = []
    for index, rows in enumerate(entry.ignore):
        column = None if rows.column is None else normal_name(rows.column)
        if column is not None and column not in columns:
            message = f"'{shorten(column)}' is not a column under [observe]. {suggest(column, columns)}"
            raise scope.source.error(("data", "ignore", index), message, at=column)
        ignored.append(Ignored(column, rows.start, rows.until))
    path = None if entry.file is None else (scope.source.folder or Path()) / entry.file.replace("\\", "/")
    return DataSettings(
        path, entry.until, tuple(ignored), entry.date_column, entry.date_format, entry.gaps, entry.credit
    )
