"""Numbers, dates and intervals as a reader should see them: with no more digits than are known."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats
from kermack.language import current_language, numeral, tr
from kermack.model.definition import Definition
from kermack.retelling import known, retold

Show = Callable[[float, int], str]

_MONTHS = "January February March April May June July August September October November December"


def figure(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    size = abs(rounded)
    if 1e6 <= size < 1e12:
        count = numeral(rounded / (1e6 if size < 1e9 else 1e9), "g")
        text = tr("{count} million", count=count) if size < 1e9 else tr("{count} billion", count=count)
    else:
        text = numeral(rounded, ",.0f" if 1000 <= size < 1e6 else "g")
    return text.replace("-", "−")


def people(value: float, digits: int = 3) -> str:
    return figure(round(value) if 10 <= abs(value) < 1e15 else value, digits if abs(value) >= 1 else 2)


def exact(value: float) -> str:
    return numeral(value, ",.0f" if abs(value) >= 100 else ".4g")


def chance(share: float) -> str:
    return tr("over 99%") if share > 0.99 else tr("under 1%") if share < 0.01 else f"{share:.0%}"


def alarm_title(warning: str | None) -> str:
    """As much of a fit's warning as heads a chart."""
    return retold((warning or "").partition(" For ")[0])


def caveats_of(model: Definition) -> list[str]:
    """Those of an SBML file are Kermack's notes on reading it. Any others may be the user's own words."""
    is_imported = model.source.name.lower().endswith((".xml", ".sbml"))
    return list(map(retold if is_imported else known, model.caveats))


def date_text(date: dt.date) -> str:
    if current_language() == "vi":
        return f"{date.day:02}/{date.month:02}/{date.year}"
    return f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"


def day_text(model: Definition, day: float) -> str:
    date = model.date_of(day)
    return tr("day {number}", number=numeral(day, "g")) if date is None else date_text(date)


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
        return "" if low == high else tr("{low} to {high}", low=low, high=high)

    def text(self, unit: str = "", show: Show = people) -> str:
        interval = self.interval(show)
        return " ".join(filter(None, [self.middle(show), unit, interval and f"({interval})"]))
