"""Which keys a model file has, and what kind of value each takes."""

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, Field, PlainValidator, ValidationError

from kermack.errors import KermackError, shorten, suggest
from kermack.model import limits
from kermack.model.dated import with_dates_as_days
from kermack.model.definition import FORMAT
from kermack.model.forms import (
    Form,
    Formula,
    Labels,
    Moment,
    ReadingEntry,
    ValueEntry,
    ValueForm,
    as_date,
    as_table,
    as_whole,
    is_number,
)
from kermack.model.network import NetworkEntry
from kermack.model.policy_tables import PolicyTables
from kermack.model.source import Source


def _switch_or_prior(value: Any) -> bool | str:
    if not isinstance(value, bool | str):
        raise ValueError('Write true, or a prior for each day such as "lognormal(1, 0.3)".')
    return value


def _columns(value: Any) -> Any:
    if not all(isinstance(name, str) for name in (value.values() if isinstance(value, dict) else [value])):
        raise ValueError('Give the file\'s name for each observed column, as in { cases = "Confirmed" }.')
    return value


class CompartmentEntry(ValueEntry):
    stages: int = Field(1, ge=1, le=limits.STAGES)


class MovementEntry(Form):
    rates: ValueForm
    along: str | None = None
    compartments: list[str] | None = None


class AnalysisEntry(Form):
    infected: list[str] | None = None
    infections: list[str] | None = None


class ParameterEntry(ValueEntry):
    prior: str | None = None
    min: Formula | None = None
    max: Formula | None = None
    drift: Formula | None = None
    every: Formula | None = None


class ReportingEntry(Form):
    delay: Formula | None = None
    stages: int = Field(3, ge=1, le=limits.STAGES)
    weekday: Annotated[bool | str, PlainValidator(_switch_or_prior)] = False


class IgnoreEntry(Form):
    column: str | None = None
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None


class DataEntry(ReadingEntry):
    file: str | None = None
    column: Annotated[str | dict[str, str], PlainValidator(_columns)] | None = None
    until: Moment | None = None
    ignore: list[IgnoreEntry] = []
    gaps: Literal["missing", "accumulate", "zero", "spread"] | None = None  # type: ignore[assignment]
    credit: str = ""


class ForecastEntry(Form):
    until: Moment | None = None


ParameterForm = Annotated[ParameterEntry, BeforeValidator(as_table)]
CompartmentForm = Annotated[CompartmentEntry, BeforeValidator(as_table)]


class ModelFile(PolicyTables):
    format: int = Field(FORMAT, ge=1)
    name: str | None = None
    description: str = ""
    caveats: list[str] = []
    start: Annotated[dt.date, PlainValidator(as_date)] | None = None
    days: Annotated[int, BeforeValidator(as_whole), Field(ge=1, le=limits.DAYS)] | None = None
    engine: str = "ode"
    dt: Formula | None = None
    show: list[str] = []
    strata: dict[str, Labels] = Field({}, max_length=limits.STRATUM_KINDS)
    compartments: dict[str, CompartmentForm] = Field(min_length=1, max_length=limits.COMPARTMENTS)
    parameters: dict[str, ParameterForm] = Field({}, max_length=limits.VALUES)
    derived: dict[str, ValueForm] = Field({}, max_length=limits.VALUES)
    flows: dict[str, str] = Field(min_length=1, max_length=limits.FLOWS)
    movement: dict[str, MovementEntry] = {}
    noise: dict[str, ValueForm] = {}
    analysis: AnalysisEntry = AnalysisEntry()
    data: DataEntry = DataEntry()
    observe: dict[str, str] = Field({}, max_length=limits.OBSERVED_COLUMNS)
    reporting: dict[str, ReportingEntry] = Field({}, max_length=limits.OBSERVED_COLUMNS)
    forecast: ForecastEntry = ForecastEntry()
    network: NetworkEntry | None = None


def read_model_file(source: Source) -> ModelFile:
    document = source.document()
    version = document.get("format", FORMAT)
    if is_number(version) and version > FORMAT:
        message = f"This file has format {shorten(str(version))}, and this Kermack reads up to {FORMAT}."
        raise source.error(("format",), f"{message} Upgrade Kermack.")
    try:
        return ModelFile.model_validate(with_dates_as_days(source, document))
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _explain(source, fault) from None


def _explain(source: Source, fault: Mapping[str, Any]) -> KermackError:
    path, kind, bounds = fault["loc"], fault["type"], fault.get("ctx", {})
    named = [part for part in path if isinstance(part, str)]
    named = named[: named.index("along") + 1] if "along" in named[2:] else named
    key = shorten(named[-2] if len(named) > 2 and named[-1] == "value" else named[-1])
    if kind == "extra_forbidden":
        return source.error(path, f"There is no key '{key}' here. {suggest(key, _keys_beside(path))}", at=path[-1])
    if kind in ("missing", "too_short") and len(path) > 1:
        return source.error(path, f"'{key}' is missing or empty here. Add it.")
    if kind in ("missing", "too_short"):
        example = "S = 990" if key == "compartments" else 'recovery = "I -> R : gamma * I"'
        return source.error(path, f"The model has no {key}. Add a [{key}] table with lines such as {example}.")
    if kind == "too_long":
        return source.error(path, f"'{key}' has more than the limit of {bounds['max_length']:,} entries. Use fewer.")
    remedies = {
        "value_error": str(bounds.get("error")),
        "string_type": "Write text in quotes.",
        "int_type": "Write a whole number.",
        "bool_type": "Write true or false.",
        "list_type": "Write a list in square brackets.",
        "dict_type": "Write a table of name = value entries.",
        "model_type": "Write a table of name = value entries.",
        "literal_error": f"Write {bounds.get('expected')}.",
        "greater_than_equal": f"Write at least {bounds.get('ge')}.",
        "less_than_equal": f"The limit is {bounds.get('le', 0):,}.",
    }
    message = f"The value of '{key}' cannot be used. {remedies.get(kind, fault['msg'] + '.')}"
    if len(path) > 1 and key in ModelFile.model_fields and named[0] not in ("data", "forecast"):
        message += f" If this is the model's own '{key}', move it above the first [table]."
    return source.error(path, message)


def _keys_beside(path: tuple[str | int, ...]) -> list[str]:
    table: type[BaseModel] = ModelFile
    for part in path[:-1]:
        if isinstance(part, str) and part in table.model_fields:
            table = _table_within(table.model_fields[part].annotation) or table
    return [field.alias or name for name, field in table.model_fields.items()]


def _table_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_within, get_args(annotation))), None)
