"""What is done about the epidemic, and what is asked about that, as plain data."""

import math
from dataclasses import dataclass, field

from kermack.model.expression import Expression, Number
from kermack.model.source import KeyPath
from kermack.model.table import Table

#: Some strata: for each kind that is narrowed down, its place among the kinds and the labels that are meant.
Aim = tuple[tuple[int, tuple[str, ...]], ...]

#: What an outcome's values are: any number, a day, or a test that holds or not.
AMOUNT, DAY, CHANCE = "amount", "day", "chance"


@dataclass(frozen=True)
class Transfer:
    """People moved at once. Either end may be missing."""

    source: str | None
    target: str | None
    people: Expression


@dataclass(frozen=True)
class Measure:
    """One change within a scenario. It can hold from day `opens` up to, but not including, day `closes`."""

    name: str | None
    opens: Expression
    closes: Expression | None
    lasts: Expression | None
    when: Expression | None
    until_when: Expression | None
    #: The days that it takes to reach its full strength, and to lose it.
    ramp: Expression | None
    fade: Expression | None
    set: Table[Expression]
    scale: Table[Expression]
    transfers: tuple[Transfer, ...]
    only: tuple[str, ...]
    #: The names that are changed within the flows of some strata only.
    aims: Table[Aim]

    @property
    def start(self) -> float:
        """Infinite where parameters decide it."""
        return self.opens.value if isinstance(self.opens, Number) else math.inf

    @property
    def is_triggered(self) -> bool:
        return self.when is not None or self.until_when is not None

    @property
    def expressions(self) -> list[Expression]:
        timing = self.opens, self.closes, self.lasts, self.when, self.until_when, self.ramp, self.fade
        return [*filter(None, timing), *self.set.values(), *self.scale.values(), *(t.people for t in self.transfers)]


@dataclass(frozen=True)
class Event:
    """Sets compartments or parameters each time its test turns true, and at t = 0 if it is true then and `at_start`."""

    when: Expression
    set: Table[Expression]
    at_start: bool


@dataclass(frozen=True)
class Reading:
    """One number from each run, such as a peak, over the days from `first` to `last`."""

    function: str
    series: Expression
    #: The second argument of `at` and `waves`.
    argument: Expression | None = None
    first: float = 0.0
    last: float = math.inf
    of_baseline: bool = False


@dataclass(frozen=True)
class Outcome:
    name: str
    path: KeyPath
    #: In parameters and the names of the `readings`.
    formula: Expression
    readings: Table[Reading]
    kind: str = AMOUNT

    @property
    def expressions(self) -> list[Expression]:
        return [self.formula, *(e for r in self.readings.values() for e in (r.series, r.argument) if e)]


@dataclass(frozen=True)
class Range:
    """The values that a parameter, or a part of a measure, is given in turn."""

    name: str
    path: KeyPath
    low: float
    high: float
    step: float | None = None
    points: int | None = None
    log: bool = False
    values: tuple[float, ...] = ()
    #: What the elements of a name that differs by stratum must add up to.
    total: Expression | None = None
    is_day: bool = False


@dataclass(frozen=True)
class Constraint:
    test: Outcome
    probability: float


@dataclass(frozen=True)
class Goal:
    outcome: Outcome
    maximize: bool


@dataclass(frozen=True, eq=False)
class Question:
    name: str
    path: KeyPath
    title: str
    scenario: str | None
    #: The scenario's and then the question's own. A part that is varied, such as `from`, stands as that name.
    measures: tuple[Measure, ...]
    ranges: tuple[Range, ...]
    outcomes: tuple[Outcome, ...]
    runs: int | None


@dataclass(frozen=True, eq=False)
class Sweep(Question):
    threshold: Expression | None


@dataclass(frozen=True, eq=False)
class Sensitivity(Question):
    method: str | None
    samples: int | None


@dataclass(frozen=True, eq=False)
class Optimization(Question):
    """Its `ranges` are the levers, and then the name under `for_each`, if there is one."""

    goals: tuple[Goal, ...]
    constraints: tuple[Constraint, ...]
    for_each: Range | None

    @property
    def levers(self) -> tuple[Range, ...]:
        return self.ranges[:-1] if self.for_each else self.ranges


@dataclass(frozen=True)
class Questions:
    """What the file asks about its measures."""

    outcomes: Table[Outcome] = field(default_factory=Table)
    asked: tuple[Question, ...] = ()

    @property
    def expressions(self) -> list[Expression]:
        """Everything that they use, but for their measures."""
        outcomes = [*self.outcomes.values(), *(outcome for question in self.asked for outcome in question.outcomes)]
        others = [r.total for question in self.asked for r in question.ranges]
        others += [question.threshold for question in self.asked if isinstance(question, Sweep)]
        return [*(e for outcome in outcomes for e in outcome.expressions), *filter(None, others)]
