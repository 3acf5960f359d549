"""The keys of a model file that say what is done about the epidemic."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from kermack.model import limits
from kermack.model.forms import Form, Moment, ValueForm


class MeasureEntry(Form):
    start: Moment | None = Field(None, alias="from")
    until: Moment | None = None
    when: str | None = None
    until_when: str | None = None
    set: dict[str, ValueForm] = {}
    scale: dict[str, ValueForm] = {}


class EventEntry(Form):
    when: str
    set: dict[str, ValueForm]
    at_start: bool = True


Measures = Annotated[
    list[MeasureEntry], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v), Field(max_length=limits.MEASURES)
]


class PolicyTables(Form):
    events: dict[str, EventEntry] = Field({}, max_length=limits.EVENTS)
    scenarios: dict[str, Measures] = Field({}, max_length=limits.SCENARIOS)
