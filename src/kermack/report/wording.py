"""Numbers, dates and intervals as a reader should see them: with no more digits than are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats
from kermack.model.definition import Definition

Show = Callable[[float, int], str]

_MONTHS = "January February March April May June July August September October November December"


def figure(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    size = abs(rounded)
    if 1e6 <= size < 1e12:
        unit, scale = ("million", 1e6) if size < 1e9 else ("billion", 1e9)
        text = f"{rounded / scale:g} {unit}"
    else:
        text = f"{rounded:,.0f}" if 1000 <= size < 1e6 else f"{rounded:g}"
    return text.replace("-", "−")


def people(value: float, digits: int = 3) -> str:
    return figure(round(value) if 10 <= abs(value) < 1e15 else value, digits if abs(value) >= 1 else 2)


def exact(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


def chance(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def day_text(model: Definition, day: float) -> str:
    date = model.date_of(day)
    return f"day {day:g}" if date is None else f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"


@dataclass(frozen=True)
class Estimate:
    """A median with its 90% interval."""

    q05: float
    q50: float
    q95: float

    @classmethod
    def of(cls, runs: Floats) -> "Estimate":
        return cls(*map(float, np.quantile(runs, [0.05, 0.5, 0.95])))

    @property
    def digits(self) -> int:
        return 2 if self.q95 - self.q05 > 0.5 * abs(self.q50) else 3

    def middle(self, show: Show = people) -> str:
        return show(self.q50, self.digits)

    def interval(self, show: Show = people) -> str:
        """Empty when there is no spread to show."""
        low, high = show(self.q05, self.digits), show(self.q95, self.digits)
        return "" if low == high else f"{low} to {high}"

    def text(self, unit: str = "", show: Show = people) -> str:
        interval = self.interval(show)
        return " ".join(filter(None, [self.middle(show), unit, interval and f"({interval})"]))
