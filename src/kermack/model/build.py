"""From a model's source to its definition: declare the names, parse each table, expand strata, check the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

from kermack.errors import shorten, suggest
from kermack.model import limits
from kermack.model.checks import check_model
from kermack.model.dated import dated_parameters
from kermack.model.definition import (
    DEFAULT_DAYS,
    FORMAT,
    OBSERVATIONS,
    AnalysisSettings,
    DataSettings,
    Definition,
    Ignored,
    Observation,
)
from kermack.model.drift import check_drifts, read_drifts
from kermack.model.expression import names_in, split_name
from kermack.model.flows import Flows
from kermack.model.labels import with_frames_in_order
from kermack.model.measures import read_changes, read_events, read_questions, read_scenarios
from kermack.model.parser import normal_name, parse_distribution
from kermack.model.quantities import Quantities
from kermack.model.reciprocity import lopsided_contacts
from kermack.model.reporting import check_reporting, read_reporting
from kermack.model.schema import ModelFile, read_model_file
from kermack.model.scope import COMPARTMENT, DERIVED, DYNAMIC, FLOW, PARAMETER, Scope
from kermack.model.source import KeyPath, Source
from kermack.model.strata import Strata
from kermack.model.table import Table
from kermack.model.writing import toml_text


def build_model(source: Source) -> Definition:
    file = read_model_file(source)
    scope = Scope(source, file.start, file.days or DEFAULT_DAYS, _read_strata(source, file))
    quantities = Quantities(scope, file)
    flow_texts = scope.declare("flows", file.flows, FLOW)
    quantities.read()
    flows = Flows(scope, quantities.stages)
    for name, text in flow_texts.items():
        flows.read(name, text)
    flows.link_stages()
    for name, entry in file.movement.items():
        flows.read_movement(name, entry, list(quantities.written_compartments))
    compartments = quantities.compartments(flows.stage_names)
    observations, written_observations = _read_observations(scope, file)
    scenarios, written_scenarios = read_scenarios(scope, file)
    reporting, weekdays = read_reporting(scope, file, observations, flows.flat)
    model = Definition(
        source=source,
        name=file.name or (Path(source.name).stem if source.from_file else "Model"),
        description=file.description,
        caveats=tuple(file.caveats),
        start=file.start,
        days=file.days,
        engine=file.engine,
        step=_read_step(scope, file),
        compartments=compartments,
        parameters=Table(quantities.parameters | weekdays),
        derived=Table(quantities.derived),
        flows=Table(flows.flat),
        noise=read_changes(scope, ("noise",), file.noise, (COMPARTMENT,), compartments)[0],
        observations=observations,
        scenarios=scenarios,
        data=_read_data_settings(scope, file, list(observations)),
        forecast_until=file.forecast.until,
        events=read_events(scope, file, [*compartments, *quantities.inputs]),
        analysis=_read_analysis(scope, file, flows),
        questions=read_questions(scope, file),
        network=file.network,
        shown_compartments=_elements(scope, (), list(quantities.written_compartments), (COMPARTMENT,)),
        shown_flows=tuple(flows.shown),
        shown_values=_elements(scope, ("show",), file.show, (DERIVED, PARAMETER)),
        computed=quantities.computed(),
        strata=Table({axis: tuple(labels) for axis, labels in scope.strata.labels.items()}),
        groups=Table({n: tuple(e.name for e in v.items.flat) for n, v in scope.strata.known.items() if v.axes}),
        drifts=read_drifts(scope, file, quantities.parameters),
        reporting=reporting,
        dated=tuple(map(normal_name, dated_parameters(source.document()))),
    )
    check_model(model)
    check_drifts(model)
    check_reporting(model)
    if file.strata or quantities.stages or quantities.has_schedules:
        outline = replace(
            model,
            compartments=Table(quantities.written_compartments),
            parameters=Table(quantities.written_parameters),
            derived=Table(quantities.written_derived),
            flows=Table(flows.written),
            observations=written_observations,
            scenarios=written_scenarios,
        )
        model = replace(model, outline=outline)
    return replace(model, doubts=(*scope.doubts, *lopsided_contacts(model, scope.strata)))


def source_of_tables(tables: Mapping[str, Any]) -> Source:
    """A model given in Python, as the file that would hold it."""
    text = toml_text({"format": FORMAT, **with_frames_in_order(tables)})
    return Source("The model", text, Path.cwd(), from_file=False)


def _read_strata(source: Source, file: ModelFile) -> Strata:
    for name, labels in file.strata.items():
        if not name.isidentifier() or len(set(labels)) < len(labels):
            raise source.error(("strata", name), "Name the strata in letters and digits, and give each label once.")
    size = prod(map(len, file.strata.values())) * sum(entry.stages for entry in file.compartments.values())
    if size > limits.EXPANDED_COMPARTMENTS:
        message = (
            f"This makes {size:,} compartments, past the limit of {limits.EXPANDED_COMPARTMENTS:,}. Use fewer strata."
        )
        raise source.error(("strata",), message)
    return Strata({normal_name(name): labels for name, labels in file.strata.items()})


def _read_step(scope: Scope, file: ModelFile) -> float | None:
    step = None if file.dt is None else scope.number(("dt",), file.dt)
    if step is not None and not limits.SMALLEST_STEP <= step <= limits.DAYS:
        raise scope.source.error(("dt",), f"Give dt in days, from {limits.SMALLEST_STEP:g} to {limits.DAYS:,}.")
    return step


def _elements(scope: Scope, path: KeyPath, names: Sequence[str], allowed: tuple[str, ...]) -> tuple[str, ...]:
    found = []
    for name in map(normal_name, names):
        scope.require(path, split_name(name)[0], allowed)
        with scope.reading(path):
            found += names_in(*scope.strata.named(name).items.flat)
    return tuple(dict.fromkeys(found))


def _read_analysis(scope: Scope, file: ModelFile, flows: Flows) -> AnalysisSettings:
    infected, infections = file.analysis.infected, file.analysis.infections
    elements = _elements(scope, ("analysis", "infected"), infected or [], (COMPARTMENT,))
    return AnalysisSettings(
        None if infected is None else tuple(stage for element in elements for stage in flows.stage_names(element)),
        None if infections is None else _elements(scope, ("analysis", "infections"), infections, (FLOW,)),
    )


def _read_observations(scope: Scope, file: ModelFile) -> tuple[Table[Observation], Table[Observation]]:
    """Expanded, and as written. A distribution that differs by stratum is of the columns `cases[child]` and so on."""
    flat: dict[str, Observation] = {}
    written, strata = {}, scope.strata
    for typed, text in file.observe.items():
        column = normal_name(typed)
        with scope.reading(path := ("observe", column), text):
            family, arguments = parse_distribution(text, OBSERVATIONS, scope.around(path))
            parts = [strata.expand(scope.checked(path, a, (*DYNAMIC, FLOW)), hoist=False) for a in arguments]
            axes = tuple(dict.fromkeys(strata.axes_of(*parts)))
            elements = zip(strata.element_names(column, axes), *(strata.spread(p, axes) for p in parts), strict=True)
            flat |= {name: Observation(family, tuple(own)) for name, *own in elements}
        written[column] = Observation(family, arguments)
        if len(flat) > limits.OBSERVED_COLUMNS:
            raise scope.source.error(
                path, f"This is past the limit of {limits.OBSERVED_COLUMNS} columns. Use sum(...)."
            )
    return Table(flat), Table(written)


def _read_data_settings(scope: Scope, file: ModelFile, columns: list[str]) -> DataSettings:
    def observed(path: KeyPath, typed: str) -> str:
        if (column := normal_name(typed)) not in columns:
            message = f"'{shorten(column)}' is not a column under [observe]. {suggest(column, columns)}"
            raise scope.source.error(path, message, at=column)
        return column

    entry, options = file.data, file.data.options
    ignored = tuple(
        Ignored(None if own.column is None else observed(("data", "ignore", n), own.column), own.start, own.until)
        for n, own in enumerate(entry.ignore)
    )
    # These two say what a row covers, and change no count.
    if entry.gaps in ("missing", "accumulate"):
        del options["gaps"]
    if entry.column is not None:
        if isinstance(entry.column, str) and len(columns) != 1:
            message = 'Say which entry of [observe] this is for, as in column = { cases = "Confirmed" }.'
            raise scope.source.error(("data", "column"), message)
        renamed = {columns[0]: entry.column} if isinstance(entry.column, str) else entry.column
        options["column"] = tuple(f"{observed(('data', 'column'), name)}={own}" for name, own in renamed.items())
    path = None if entry.file is None else scope.source.path_of(entry.file)
    return DataSettings(path, entry.until, ignored, Table(options), entry.gaps, entry.credit)
