"""Which keys a model file has, and what kind of value each takes."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from kermack.errors import KermackError, shorten, suggest
from kermack.model import limits
from kermack.model.definition import FORMAT
from kermack.model.parser import normal_name
from kermack.model.source import Source


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if not _is_number(value):
        raise ValueError('Write a number, or an expression in quotes such as "1/7".')
    if not abs(value) < 1e308:
        raise ValueError("Write a finite number, within the limit of 1e308.")
    return float(value)


def _date(value: Any) -> dt.date:
    try:
        moment = dt.datetime.fromisoformat(str(value)) if isinstance(value, str | dt.date) else None
    except ValueError:
        moment = None
    if moment is None or moment.time() != dt.time() or not 1000 <= moment.year <= 9000:
        raise ValueError("Write a date as year-month-day, such as 2024-03-01, in the years 1000 to 9000.")
    return moment.date()


def _moment(value: Any) -> dt.date | float:
    if not _is_number(value):
        return _date(value)
    if not 0 <= value <= limits.DAYS:
        raise ValueError(f"Write a day number from 0 to the limit of {limits.DAYS:,}, or a date.")
    return float(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and math.isfinite(value) and value.is_integer() else value


def _formulas(value: Any) -> Any:
    """A formula, a list of them, or a list of equally long lists."""
    if not isinstance(value, list):
        return _formula(value)
    if value and all(isinstance(row, list) and row and len(row) == len(value[0]) for row in value):
        return [[_formula(cell) for cell in row] for row in value]
    if not value or any(isinstance(row, list) for row in value):
        raise ValueError("Write one value for each stratum, and give every row of a matrix the same length.")
    return [_formula(cell) for cell in value]


def _point(value: Any) -> tuple[dt.date | float, float | str]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("Write a schedule as pairs of a day or date and a value, as in [[0, 1], [30, 0.5]].")
    return _moment(value[0]), _formula(value[1])


def _label(value: Any) -> str:
    label = normal_name(str(value)).strip()
    if (
        not isinstance(value, str | int)
        or not 0 < len(label) <= limits.NAME_CHARACTERS
        or not label.isprintable()
        or set(label) & set(",:[]")
    ):
        raise ValueError("Write each label as short text in quotes, with no comma, colon or square bracket.")
    return label


def _as_table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"value": value}


Formulas = Annotated[float | str | list[Any], PlainValidator(_formulas)]
Point = Annotated[tuple[dt.date | float, float | str], PlainValidator(_point)]
Labels = Annotated[list[Annotated[str, PlainValidator(_label)]], Field(min_length=1, max_length=limits.STRATA)]
Formula = Annotated[float | str, PlainValidator(_formula)]
Moment = Annotated[dt.date | float, PlainValidator(_moment)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class ValueEntry(_Table):
    value: Formulas | None = None
    along: str | list[str] | None = None
    file: str | None = None
    column: str | None = None
    date_format: str | None = None
    schedule: list[Point] | None = Field(None, max_length=limits.SCHEDULE_POINTS)
    interpolate: Literal["step", "linear"] = "step"

    @property
    def follows_time(self) -> bool:
        return self.schedule is not None or self.column is not None


ValueForm = Annotated[ValueEntry, BeforeValidator(_as_table)]


class CompartmentEntry(ValueEntry):
    stages: int = Field(1, ge=1, le=limits.STAGES)


class MovementEntry(_Table):
    rates: ValueForm
    along: str | None = None
    compartments: list[str] | None = None


class AnalysisEntry(_Table):
    infected: list[str] | None = None
    infections: list[str] | None = None


class ParameterEntry(ValueEntry):
    prior: str | None = None
    min: Formula | None = None
    max: Formula | None = None


class IgnoreEntry(_Table):
    column: str | None = None
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None


class DataEntry(_Table):
    file: str | None = None
    until: Moment | None = None
    ignore: list[IgnoreEntry] = []
    date_column: str | None = None
    date_format: str | None = None
    gaps: Literal["missing", "accumulate"] | None = None
    credit: str = ""


class ForecastEntry(_Table):
    until: Moment | None = None


class MeasureEntry(_Table):
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None
    when: str | None = None
    until_when: str | None = None
    set: dict[str, ValueForm] = {}
    scale: dict[str, ValueForm] = {}


class EventEntry(_Table):
    when: str
    set: dict[str, ValueForm]
    at_start: bool = True


ParameterForm = Annotated[ParameterEntry, BeforeValidator(_as_table)]
CompartmentForm = Annotated[CompartmentEntry, BeforeValidator(_as_table)]
Measures = Annotated[
    list[MeasureEntry], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v), Field(max_length=limits.MEASURES)
]


class ModelFile(_Table):
    format: int = Field(FORMAT, ge=1)
    name: str | None = None
    description: str = ""
    caveats: list[str] = []
    start: Annotated[dt.date, PlainValidator(_date)] | None = None
    days: Annotated[int, BeforeValidator(_whole), Field(ge=1, le=limits.DAYS)] | None = None
    engine: str = "ode"
    dt: Formula | None = None
    show: list[str] = []
    strata: dict[str, Labels] = Field({}, max_length=limits.STRATUM_KINDS)
    compartments: dict[str, CompartmentForm] = Field(min_length=1, max_length=limits.COMPARTMENTS)
    parameters: dict[str, ParameterForm] = Field({}, max_length=limits.VALUES)
    derived: dict[str, ValueForm] = Field({}, max_length=limits.VALUES)
    flows: dict[str, str] = Field(min_length=1, max_length=limits.FLOWS)
    movement: dict[str, MovementEntry] = {}
    events: dict[str, EventEntry] = Field({}, max_length=limits.EVENTS)
    noise: dict[str, ValueForm] = {}
    analysis: AnalysisEntry = AnalysisEntry()
    data: DataEntry = DataEntry()
    observe: dict[str, str] = Field({}, max_length=limits.OBSERVED_COLUMNS)
    forecast: ForecastEntry = ForecastEntry()
    scenarios: dict[str, Measures] = Field({}, max_length=limits.SCENARIOS)


def read_model_file(source: Source) -> ModelFile:
    document = source.document()
    version = document.get("format", FORMAT)
    if _is_number(version) and version > FORMAT:
        message = f"This file has format {shorten(str(version))}, and this Kermack reads up to {FORMAT}."
        raise source.error(("format",), f"{message} Upgrade Kermack.")
    try:
        return ModelFile.model_validate(document)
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
