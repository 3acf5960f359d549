"""Counts to quantiles of later counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.forecast.automatic.experience import corrected
from kermack.forecast.automatic.outlook import Outlook, change_of, parts_of, spread_of, with_chance
from kermack.forecast.automatic.signals import Steps, recent_peak, signals_of
from kermack.forecast.automatic.trend import Trend, trend_of
from kermack.forecast.automatic.weekdays import WEEK, Weeks, stride_of, weeks_of
from kermack.forecast.automatic.weights import WEIGHTS

#: For how long those who were counted are taken to be out of the population.
IMMUNE_DAYS = 182


@dataclass(frozen=True)
class Forecaster:
    """It forecasts from the last row, and at no further cost from every `stride` rows before that."""

    #: NaN is missing, but not in the first row. None is negative.
    counts: Floats
    #: The days between rows.
    interval: float
    horizon: int
    #: A series that runs ahead of this one, on the same rows.
    lead: Floats | None = None
    #: 1 for deaths, which move more steadily, 0 for cases, and between them for anything else.
    deaths: float = 0.0
    population: float | None = None

    @property
    def stride(self) -> int:
        return stride_of(self.interval)

    @cached_property
    def weeks(self) -> Weeks:
        return weeks_of(self.counts)

    @cached_property
    def steps(self) -> Steps:
        return self.weeks.steps if self.stride > 1 else Steps(self.counts, np.zeros(len(self.counts)))

    @cached_property
    def trend(self) -> Trend:
        return trend_of(self.steps.counts, self.steps.first_growth)

    @cached_property
    def signals(self) -> dict[str, Floats]:
        return signals_of(self.steps, self.trend, self._lead_trend(), self.deaths)

    def quantiles(self, levels: Sequence[float], rows: Integers | None = None) -> Floats:
        """`[row, horizon, level]`, each forecast made from the counts up to its row. By default, the last."""
        rows = np.array([len(self.counts) - 1]) if rows is None else rows
        made, horizons = len(self.steps.counts) - 1 - (len(self.counts) - 1 - rows) // self.stride, self._horizons
        # A day's rate is that of the week which has the day in its middle.
        rates = self._outlook(made, (horizons + self.stride // 2) / self.stride).rates([0.5, *levels]) / self.stride
        extra: Floats | float = 0.0
        if self.stride > 1:
            pattern = self.weeks.pattern[made][:, (horizons - 1) % WEEK, None]
            extra = self.weeks.roughness[made, None, None] * rates[..., :1] * (1 + pattern) / 2
            rates = rates * pattern
        counts = with_chance(rates[..., 1:], rates[..., :1], levels, extra)
        return np.rint(counts if self.population is None else self._within_population(counts, rates[..., :1], rows))

    def step_quantiles(self, levels: Sequence[float]) -> Floats:
        """`[steps ahead, level]` from the last row, for the steps that the horizon reaches into."""
        weekly = np.arange(1, -(-self.horizon // self.stride) + 1)
        rates = self._outlook(np.array([-1]), weekly).rates([0.5, *levels])
        counts, last = with_chance(rates[..., 1:], rates[..., :1], levels), np.array([len(self.counts) - 1])
        return np.rint(counts if self.population is None else self._within_population(counts, rates[..., :1], last))[0]

    @property
    def _horizons(self) -> Integers:
        return np.arange(1, self.horizon + 1)

    @cached_property
    def _by_step(self) -> tuple[Floats, Floats, Floats]:
        """The middle and the spread as `[step, steps ahead]`, from 0 ahead, and the skew."""
        ahead = np.arange(-(-(self.horizon + self.stride // 2) // self.stride) + 1.0)
        parts, level = parts_of(self.signals, WEIGHTS), self.trend.level
        own = parts_of({name: values * ("lead" not in name) for name, values in self.signals.items()}, WEIGHTS)
        changes, spread = [change_of(own, ahead[1:]), change_of(parts - own, ahead[1:])], spread_of(parts, ahead)
        year = 365.25 / (self.interval * self.stride)
        middle, later = corrected(self.steps.counts, level, changes, spread[:, 1:], year)
        return np.column_stack([level, middle]), np.column_stack([spread[:, 0], later]), parts[4]

    def _outlook(self, made: Integers, ahead: Floats | Integers) -> Outlook:
        middle, spread, skew = (values[made] for values in self._by_step)
        below, above = np.floor(ahead).astype(int), np.ceil(ahead).astype(int)
        middle, spread = (v[:, below] + (ahead - below) * (v[:, above] - v[:, below]) for v in (middle, spread))
        peak = recent_peak(self.steps, self.trend)[made, None]
        return Outlook(middle, spread, skew[:, None], peak, 1.0 * ahead)

    def _lead_trend(self) -> Trend | None:
        if self.lead is None or np.isnan(self.lead).all():
            return None
        late = Forecaster(self.lead[np.isfinite(self.lead).argmax() :], self.interval, 1).trend
        # Before the leading series starts its level is 0, at which it is not heeded.
        missing = len(self.steps.counts) - len(late.level)
        return replace(late, **{name: np.pad(values, (missing, 0)) for name, values in vars(late).items()})

    def _within_population(self, counts: Floats, middle: Floats, rows: Integers) -> Floats:
        """New cases can come only from those who are left, and each takes one from them."""
        so_far = np.append(0, np.nancumsum(self.counts))
        recent = so_far[rows + 1] - so_far[np.maximum(rows + 1 - round(IMMUNE_DAYS / self.interval), 0)]
        left = np.maximum((self.population or 0) - recent, 1e-9)[:, None, None]
        return left * np.exp((middle - np.cumsum(middle, axis=1)) / left) * -np.expm1(-counts / left)
