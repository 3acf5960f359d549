"""What is done about the epidemic, as plain data."""

from dataclasses import dataclass

from kermack.model.expression import Expression
from kermack.model.table import Table


@dataclass(frozen=True)
class Measure:
    """One change within a scenario. It holds from day `start` up to, but not including, day `end`."""

    start: float
    end: float
    when: Expression | None
    until_when: Expression | None
    set: Table[Expression]
    scale: Table[Expression]


@dataclass(frozen=True)
class Event:
    """Sets compartments or parameters each time its test turns true, and at t = 0 if it is true then and `at_start`."""

    when: Expression
    set: Table[Expression]
    at_start: bool


@dataclass(frozen=True)
class Questions:
    """What the file asks about its measures."""
