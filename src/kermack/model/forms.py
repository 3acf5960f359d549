"""The kinds of value that the tables of a model file are made of."""

import datetime as dt
import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from kermack.model import limits
from kermack.model.parser import normal_name


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if not is_number(value):
        raise ValueError('Write a number, or an expression in quotes such as "1/7".')
    if not abs(value) < 1e308:
        raise ValueError("Write a finite number, within the limit of 1e308.")
    return float(value)


def as_date(value: Any) -> dt.date:
    try:
        moment = dt.datetime.fromisoformat(str(value)) if isinstance(value, str | dt.date) else None
    except ValueError:
        moment = None
    if moment is None or moment.time() != dt.time() or not 1000 <= moment.year <= 9000:
        raise ValueError("Write a date as year-month-day, such as 2024-03-01, in the years 1000 to 9000.")
    return moment.date()


def _moment(value: Any) -> dt.date | float:
    if not is_number(value):
        return as_date(value)
    if not 0 <= value <= limits.DAYS:
        raise ValueError(f"Write a day number from 0 to the limit of {limits.DAYS:,}, or a date.")
    return float(value)


def as_whole(value: Any) -> Any:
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


def _point(value: Any) -> tuple[dt.date | float | str, float | str]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("Write a schedule as pairs of a day or date and a value, as in [[0, 1], [30, 0.5]].")
    is_formula = isinstance(value[0], str) and not value[0].strip()[:1].isdigit()
    return value[0] if is_formula else _moment(value[0]), _formula(value[1])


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


def as_table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"value": value}


def _conditions(value: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(value, dict):
        lists = {key: own if isinstance(own, list) else [own] for key, own in value.items()}
        if all(own and not any(isinstance(item, list | dict) for item in own) for own in lists.values()):
            return tuple((key, str(item)) for key, own in lists.items() for item in own)
    raise ValueError('Give each column a value or a list of them, as in { country = "Vietnam" }.')


Formulas = Annotated[float | str | list[Any], PlainValidator(_formulas)]
Point = Annotated[tuple[dt.date | float | str, float | str], PlainValidator(_point)]
Labels = Annotated[list[Annotated[str, PlainValidator(_label)]], Field(min_length=1, max_length=limits.STRATA)]
Formula = Annotated[float | str, PlainValidator(_formula)]
Moment = Annotated[dt.date | float, PlainValidator(_moment)]


class Form(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class ReadingEntry(Form):
    """How a file is to be read. Each key is the option of `kermack data` that has its name."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_column: str | None = None
    date_format: str | None = None
    vintage: str | None = None
    where: Annotated[Any, PlainValidator(_conditions)] = None
    cumulative: bool | None = None
    line_list: bool | None = None
    negatives: Literal["missing", "zero", "earlier", "keep"] | None = None
    gaps: Literal["missing", "zero", "spread"] | None = None
    repeats: Literal["sum", "first", "last"] | None = None
    spikes: Literal["keep", "missing"] | None = None

    @property
    def options(self) -> dict[str, Any]:
        """Those that are given, as fields of a `Reading`."""
        return {key: value for key in ReadingEntry.model_fields if (value := getattr(self, key)) is not None}


class ValueEntry(ReadingEntry):
    value: Formulas | None = None
    along: str | list[str] | None = None
    file: str | None = None
    column: str | None = None
    schedule: list[Point] | None = Field(None, max_length=limits.SCHEDULE_POINTS)
    interpolate: Literal["step", "linear"] = "step"

    @property
    def follows_time(self) -> bool:
        return self.schedule is not None or self.column is not None


ValueForm = Annotated[ValueEntry, BeforeValidator(as_table)]
