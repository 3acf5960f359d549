"""The [network] table: the contacts that a model runs on, and what a report is to ask about them."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from kermack.model.forms import Form, as_whole

Whole = Annotated[int, BeforeValidator(as_whole)]


class NetworkEntry(Form):
    file: str | None = None
    columns: list[str] = []
    weight: str | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None

    generator: str | None = None
    nodes: Whole | None = None
    mean_degree: float | None = None
    rewiring: float | None = None
    groups: Whole | None = None
    mixing: float | None = None
    spread: float | None = None
    #: The share of people with 0, 1, 2, ... contacts, or a table of the share for each number.
    degrees: list[float] | dict[str, float] | None = None
    seed: Whole | None = None

    #: Who starts in each compartment, by name.
    initial: dict[str, list[str | int]] = {}
    #: An outbreak is large if it infects this share of people, besides the first cases.
    large: float = Field(default=0.05, ge=0, le=1)

    runs: Whole = Field(default=200, ge=10, le=100_000)
    #: The parameter over which the report shows the chance of a large outbreak.
    vary: str | None = None
    doses: Whole | None = Field(default=None, ge=1)
    #: The report finds how few doses keep the share ever infected under this.
    under: float = Field(default=0.01, ge=0, le=1)
    #: The share of contacts that distancing removes.
    distancing: float | None = Field(default=None, ge=0, le=1)
