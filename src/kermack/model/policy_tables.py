"""The keys of a model file that say what is done about the epidemic, and what is asked about that."""

import datetime as dt
import re
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from kermack.model import limits
from kermack.model.forms import Form, Formula, Labels, Moment, ValueForm, as_date, as_table, as_whole, is_number

#: The tables that hold questions, and the name of a question that is given none.
KINDS, UNNAMED = ("sweep", "sensitivity", "optimize"), "main"
# Without this, "01/03/2024" would be taken for two divisions.
_LIKE_A_DATE = re.compile(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?")


def _quantity(value: Any) -> dt.date | float | str:
    """A date, a number, or an expression."""
    if is_number(value):
        if not abs(value) < 1e308:
            raise ValueError("Write a finite number, within the limit of 1e308.")
        return float(value)
    if isinstance(value, str) and not _LIKE_A_DATE.fullmatch(value):
        return value
    if isinstance(value, str | dt.date):
        return as_date(value)
    raise ValueError("Write a number, a date, or an expression in quotes.")


def _moment(value: Any) -> dt.date | float | str:
    """Any text that reads as a date is one."""
    with suppress(ValueError):
        return as_date(value)
    return _quantity(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_bounds(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("Write the lowest and highest value, as in [0.1, 0.5], or a table such as { values = [...] }.")
    return {"min": value[0], "max": value[1]}


def is_unnamed(table: Any) -> bool:
    """A file with one question of a kind need not name it."""
    return isinstance(table, dict) and any(
        key in ("vary", "levers") or not isinstance(table[key], dict) for key in table
    )


Quantity = Annotated[dt.date | float | str, PlainValidator(_quantity)]
When = Annotated[dt.date | float | str, PlainValidator(_moment)]
Texts = Annotated[list[str], BeforeValidator(_as_list), Field(max_length=limits.OUTCOMES)]
Count = Annotated[int, BeforeValidator(as_whole), Field(ge=2, le=limits.QUESTION_RUNS)]


class MeasureEntry(Form):
    name: str | None = None
    start: When | None = Field(None, alias="from")
    until: When | None = None
    lasts: Formula | None = None
    when: str | None = None
    until_when: str | None = None
    ramp: Formula | None = None
    fade: Formula | None = None
    only: Annotated[Labels, BeforeValidator(_as_list)] | None = None
    set: dict[str, ValueForm] = {}
    scale: dict[str, ValueForm] = {}
    move: Texts = []


class EventEntry(Form):
    when: str
    set: dict[str, ValueForm]
    at_start: bool = True


class OutcomeEntry(Form):
    value: str
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None


class RangeEntry(Form):
    min: Quantity | None = None
    max: Quantity | None = None
    step: Formula | None = None
    points: Count | None = None
    log: bool = False
    values: list[Quantity] | None = Field(None, min_length=1)
    total: Formula | None = None


class ConstraintEntry(Form):
    test: str
    probability: Formula | None = None


Measures = Annotated[list[MeasureEntry], BeforeValidator(_as_list), Field(max_length=limits.MEASURES)]
Ranges = dict[str, Annotated[RangeEntry, BeforeValidator(_as_bounds)]]
Constraints = list[Annotated[ConstraintEntry, BeforeValidator(lambda v: {"test": v} if isinstance(v, str) else v)]]


class QuestionEntry(Form):
    title: str = ""
    scenario: str | None = None
    measures: Measures = []
    runs: Annotated[int, BeforeValidator(as_whole), Field(ge=1, le=limits.QUESTION_RUNS)] | None = None


class SweepEntry(QuestionEntry):
    vary: Ranges = Field(min_length=1, max_length=2)
    outcomes: Texts = []
    threshold: Quantity | None = None


class SensitivityEntry(QuestionEntry):
    vary: Ranges = Field({}, max_length=limits.FACTORS)
    outcomes: Texts = []
    method: Literal["sobol", "morris", "prcc"] | None = None
    samples: Count | None = None


class OptimizeEntry(QuestionEntry):
    levers: Ranges = Field(min_length=1, max_length=limits.LEVERS)
    minimize: Texts = []
    maximize: Texts = []
    constraints: Annotated[Constraints, BeforeValidator(_as_list)] = Field([], max_length=limits.CONSTRAINTS)
    probability: Formula = 0.95
    for_each: dict[str, Annotated[list[Quantity], Field(min_length=1, max_length=limits.CASES)]] = Field(
        {}, max_length=1
    )


_FEW = Field(max_length=limits.QUESTIONS)
_NAMED = BeforeValidator(lambda table: {UNNAMED: table} if is_unnamed(table) else table)


class PolicyTables(Form):
    events: dict[str, EventEntry] = Field({}, max_length=limits.EVENTS)
    scenarios: dict[str, Measures] = Field({}, max_length=limits.SCENARIOS)
    outcomes: dict[str, Annotated[OutcomeEntry, BeforeValidator(as_table)]] = Field({}, max_length=limits.OUTCOMES)
    sweep: Annotated[dict[str, SweepEntry], _FEW, _NAMED] = {}
    sensitivity: Annotated[dict[str, SensitivityEntry], _FEW, _NAMED] = {}
    optimize: Annotated[dict[str, OptimizeEntry], _FEW, _NAMED] = {}
