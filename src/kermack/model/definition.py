"""A model as plain, immutable data. Everything else in Kermack is a function of it."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from kermack.errors import KermackError, shorten, suggest
from kermack.model.expression import Expression, Number
from kermack.model.network import NetworkEntry
from kermack.model.parser import normal_name
from kermack.model.policy import Event, Measure, Questions
from kermack.model.source import Source
from kermack.model.table import Table

FORMAT = 1
DEFAULT_DAYS = 100

PRIORS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
    "exponential": ("rate",),
}
OBSERVATIONS = {
    "poisson": ("mean",),
    "negbin": ("mean", "size"),
    "binomial": ("n", "p"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
}


@dataclass(frozen=True)
class Prior:
    """A distribution cut to the range from `low` to `high`, which lies within its own support."""

    family: str
    arguments: tuple[float, ...]
    low: float
    high: float


@dataclass(frozen=True)
class Parameter:
    """A `Number` is an input to the engines. Any other value is computed from other parameters."""

    value: Expression
    prior: Prior | None = None
    low: float = float("-inf")
    high: float = float("inf")


@dataclass(frozen=True)
class Drift:
    """A random walk on the log scale, or on the logit scale if `high` is finite. All of `elements` share it."""

    elements: tuple[str, ...]
    #: The sd of one step.
    spread: Expression
    every: float
    linear: bool
    low: float
    high: float


@dataclass(frozen=True)
class Reporting:
    delay: Expression | None
    stages: int
    #: Each day's weight, from Monday. Empty if weekdays make no difference.
    weekdays: tuple[Expression, ...]


@dataclass(frozen=True)
class Flow:
    #: What one event of the flow adds to each compartment, net. For `S -> I` that is -1 to S and 1 to I.
    changes: tuple[tuple[str, float], ...]
    rate: Expression

    @cached_property
    def source(self) -> str | None:
        """The first compartment that it takes from."""
        return next((name for name, change in self.changes if change < 0), None)

    @cached_property
    def target(self) -> str | None:
        """The first compartment that it adds to."""
        return next((name for name, change in self.changes if change > 0), None)


@dataclass(frozen=True)
class Observation:
    family: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class AnalysisSettings:
    """What the file says in place of what would be found from the flows."""

    infected: tuple[str, ...] | None = None
    infections: tuple[str, ...] | None = None


Moment = dt.date | float


@dataclass(frozen=True)
class Ignored:
    """Rows left out of the fit, both ends included. With no column, every column's."""

    column: str | None
    first: Moment | None
    last: Moment | None


@dataclass(frozen=True)
class DataSettings:
    file: Path | None = None
    until: Moment | None = None
    ignore: tuple[Ignored, ...] = ()
    #: How the file is read, as fields of a `Reading`.
    options: Table[Any] = field(default_factory=Table)
    gaps: str | None = None
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Definition:
    source: Source
    name: str
    description: str
    caveats: tuple[str, ...]
    start: dt.date | None
    days: int | None
    engine: str
    step: float | None
    compartments: Table[Expression]
    parameters: Table[Parameter]
    derived: Table[Expression]
    flows: Table[Flow]
    noise: Table[Expression]
    observations: Table[Observation]
    scenarios: Table[tuple[Measure, ...]]
    data: DataSettings
    forecast_until: Moment | None
    #: Computed parameters, derived values, N and pi, each after those that it uses.
    computed: Table[Expression]
    events: Table[Event]
    analysis: AnalysisSettings
    questions: Questions
    network: NetworkEntry | None
    #: What results show. A compartment with stages is shown as their sum, and movement between strata is not shown.
    shown_compartments: tuple[str, ...]
    shown_flows: tuple[str, ...]
    shown_values: tuple[str, ...]
    #: The labels of each kind of strata.
    strata: Table[tuple[str, ...]]
    #: The elements of each name that differs by stratum.
    groups: Table[tuple[str, ...]]
    drifts: Table[Drift]
    #: By observed column.
    reporting: Table[Reporting]
    #: The parameters that stand for dates.
    dated: tuple[str, ...]
    #: What was found doubtful while the file was read.
    doubts: tuple[str, ...] = ()
    #: The model before its strata, stages and schedules were written out. It is for showing, and cannot run.
    outline: "Definition | None" = None
    #: The model before its walks and its reporting were written out.
    plain: "Definition | None" = None
    #: What `with_values` has changed since the source was read.
    overrides: Table[float] = field(default_factory=Table)

    @cached_property
    def inputs(self) -> Table[float]:
        """The parameters that are plain numbers."""
        return Table({name: p.value.value for name, p in self.parameters.items() if isinstance(p.value, Number)})

    @cached_property
    def priors(self) -> Table[Prior]:
        return Table({name: p.prior for name, p in self.parameters.items() if p.prior})

    @property
    def as_written(self) -> "Definition":
        return self.outline or self

    @property
    def as_plain(self) -> "Definition":
        return self.plain or self

    @cached_property
    def flows_through(self) -> Table[list[tuple[str, float]]]:
        """For each compartment, the flows that change it and by how much."""
        through: dict[str, list[tuple[str, float]]] = {name: [] for name in self.compartments}
        for name, flow in self.flows.items():
            for compartment, change in flow.changes:
                through[compartment].append((name, change))
        return Table(through)

    def with_values(self, values: Mapping[str, float]) -> "Definition":
        """The same model with these parameters fixed at these numbers."""
        if not values:
            return self
        fixed = {element: float(v) for name, v in values.items() for element in self.parameters_named(name)}
        changed = {name: replace(self.parameters[name], value=Number(v), prior=None) for name, v in fixed.items()}
        return replace(
            self,
            parameters=Table({**self.parameters, **changed}),
            computed=Table({name: e for name, e in self.computed.items() if name not in fixed}),
            overrides=Table({**self.overrides, **fixed}),
        )

    def parameters_named(self, typed: Any) -> tuple[str, ...]:
        """A parameter that differs by stratum stands for all its elements."""
        name = re.sub(r"\s*,\s*", ",", normal_name(str(typed)))
        elements = self.groups.get(name, (name,))
        if elements[0] in self.parameters:
            return elements
        remedy = suggest(name, self.parameters if "[" in name else self.as_written.parameters)
        if name in self.as_written.compartments:
            remedy = f'It is a compartment. Give it a parameter as its initial value, as in {name} = "{name}0".'
        elif name in self.as_written.derived:
            remedy = "It is a derived value. Change the parameters that it uses, or set it in a scenario."
        raise KermackError(f"{self.source.name} has no parameter '{shorten(name)}'. {remedy}")

    def date_of(self, day: float) -> dt.date | None:
        return None if self.start is None else self.start + dt.timedelta(days=int(day))

    def moment_text(self, day: float) -> str:
        """A time as a message should name it."""
        return f"day {day:.6g}" if self.start is None else f"{self.date_of(day)} (day {day:.6g})"
