"""A series as a forecast may see it: only what was known at the time, on evenly spaced rows."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats
from kermack.data.counts import Series
from kermack.data.spacing import later_times
from kermack.errors import KermackError, number_between, whole_number
from kermack.forecast.automatic.forecaster import IMMUNE_DAYS, Forecaster
from kermack.forecast.automatic.weekdays import WEEK, stride_of
from kermack.forecast.subjects import Subject

USUAL_STEPS, MOST_STEPS = 4, 52
_LARGEST_COUNT = 1e13


class TooShort(KermackError):
    """Too little was known for any forecast."""


@dataclass(frozen=True)
class Settings:
    #: In rows. By default four, or four weeks of days.
    horizon: int | None = None
    population: float | None = None
    #: How many of the last rows are still being added to, and so are not used.
    incomplete: int = 0

    @classmethod
    def chosen(cls, horizon: int | None, population: float | None, incomplete: int, series: int) -> "Settings":
        if population is not None and series > 1:
            raise KermackError("One --population cannot serve several places. Choose one with --where, or drop it.")
        return cls(
            None if horizon is None else whole_number("--horizon", horizon, 1, MOST_STEPS * WEEK),
            None if population is None else number_between("--population", population, 1, 1e11),
            whole_number("--incomplete", incomplete, 0, 60),
        )

    def rows_ahead(self, interval: float) -> int:
        stride = stride_of(interval)
        return whole_number("--horizon", self.horizon or USUAL_STEPS * stride, 1, MOST_STEPS * stride)


@dataclass(frozen=True)
class Known:
    times: Floats
    counts: Floats
    lead: Floats | None
    interval: float
    deaths: float

    def later(self, rows: int) -> Floats:
        return later_times(self.times, self.interval, rows)

    def forecaster(self, horizon: int, population: float | None) -> Forecaster:
        return Forecaster(self.counts, self.interval, horizon, self.lead, self.deaths, population)

    def begins(self, whole: "Known") -> bool:
        """Whether the other only adds rows to this one."""
        rows = len(self.times)
        pairs = zip((self.times, self.counts, self.lead), (whole.times, whole.counts, whole.lead), strict=True)
        return self.interval == whole.interval and all(
            own is other if own is None or other is None else np.array_equal(own, other[:rows], equal_nan=True)
            for own, other in pairs
        )


def known_of(subject: Subject, settings: Settings, moment: float | None = None) -> Known:
    """At a moment, or else as the series was read."""
    series, lead = subject.series, subject.lead
    known = series if moment is None else series.known_at(moment)
    times, counts = (np.empty(0), np.empty(0)) if known is None else even_rows(known, settings.incomplete)
    usable = np.flatnonzero(np.isfinite(counts))
    if known is None or len(usable) < 2:
        raise TooShort(f"{series.history.name}: a forecast needs at least 2 counts. Give a longer series.")
    if counts[usable].max() > min(settings.population or np.inf, _LARGEST_COUNT):
        limit = "--population" if settings.population else f"the limit of {_LARGEST_COUNT:g}"
        raise KermackError(f"{series.history.name}: the count {counts[usable].max():g} is above {limit}. Check both.")
    times, counts, leading = times[usable[0] :], counts[usable[0] :], None
    if lead is not None:
        leading, lead = np.full(len(times), np.nan), lead if moment is None else lead.known_at(moment)
        if lead is not None:
            leading = values_at(times, *even_rows(lead, settings.incomplete))
    interval = known.interval if known.regular else _even_interval(known)
    if settings.population and (most := _most_while_immune(counts, interval)) >= settings.population:
        raise KermackError(
            f"{series.history.name}: {most:,.0f} are counted within 26 weeks, so --population leaves nobody to be "
            "counted. Give the number of people at risk, or leave it out."
        )
    return Known(times, counts, leading, interval, subject.deaths)


def _most_while_immune(counts: Floats, interval: float) -> float:
    """Over the whole series, since a track record forecasts from earlier dates too."""
    rows = int(np.clip(round(IMMUNE_DAYS / interval), 1, len(counts)))
    sums = np.append(0, np.nancumsum(counts))
    return float((sums[rows:] - sums[:-rows]).max())


def known_on(subject: Subject, settings: Settings, dates: Floats) -> dict[float, Known]:
    """Without the dates on which too little was known for any forecast."""
    found = {}
    for date in dates:
        with suppress(TooShort):
            found[float(date)] = known_of(subject, settings, date)
    return found


def values_at(wanted: Floats, times: Floats, values: Floats) -> Floats:
    """NaN where there is no row."""
    places = np.searchsorted(times, wanted - 1e-6)
    return np.where(np.append(times, np.inf)[places] < wanted + 1e-6, np.append(values, np.nan)[places], np.nan)


def even_rows(series: Series, incomplete: int = 0) -> tuple[Floats, Floats]:
    """Up to the last report. Imported cases count, and a negative count is missing."""
    counts = series.counts + (0 if series.imported is None else np.nan_to_num(series.imported))
    times, counts = series.times[: series.reported], np.where(counts < 0, np.nan, counts)[: series.reported]
    counts[max(len(counts) - incomplete, 0) :] = np.nan
    if series.regular or len(times) < 2:
        return times, counts
    # Each count is shared evenly over the days that it covers.
    interval = _even_interval(series)
    edges = times[-1] - interval * np.arange((times[-1] - times[0]) // interval + 1)[::-1]
    sums, gaps = (np.diff(np.interp(edges, times, np.nancumsum(values))) for values in (counts, np.isnan(counts)))
    return edges[1:], np.where(gaps > 0, np.nan, sums)


def _even_interval(series: Series) -> float:
    return float(max(round(series.interval), 1))
