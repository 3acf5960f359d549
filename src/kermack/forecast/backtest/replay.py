"""The automatic forecaster and the baseline, run again as they would have been on past dates."""

from collections.abc import Iterator, Mapping

import numpy as np

from kermack.arrays import Floats
from kermack.data.counts import Series
from kermack.forecast.automatic.weekdays import stride_of
from kermack.forecast.backtest.record import BASELINE, OURS, Issued, Record
from kermack.forecast.known import Known, Settings, even_rows, known_on, values_at
from kermack.forecast.scores import HUB_LEVELS, flat_baseline
from kermack.forecast.subjects import Subject

USUAL_DATES = 52
#: Unless dates are asked for, a forecast is made only from so many weeks or rows on.
_FEWEST_STEPS = 3


def past_dates(series: Series, truth: Series, since: float, every: int | None, most: int | None) -> Floats:
    """Each vintage's date if there are vintages, and else a date a week, or a row. The latest `most` of them."""
    issued, stride = series.history.issued, stride_of(series.interval)
    if issued is None:
        times = series.times[: series.reported]
        first = np.searchsorted(times, since) if np.isfinite(since) else _FEWEST_STEPS * stride - 1
        rows = np.arange(len(times))[max(first, 1) :]
        # A first date that was asked for is kept to. Otherwise the last date is a whole step before the end.
        rows = rows[:: every or stride] if np.isfinite(since) else rows[::-1][:: every or stride][::-1]
        dates = times[rows]
    else:
        dates = issued[issued >= since][:: every or 1]
    dates = dates[dates < truth.times[truth.reported - 1]]
    return dates if most is None else dates[-most:]


def replayed(known: Mapping[float, Known], horizon: int, population: float | None) -> Iterator[tuple[Issued, Issued]]:
    """The forecaster's and the baseline's forecast for each date, latest first.

    Where a date's data are the start of a later date's, one pass through the later data serves both.
    """
    waiting = sorted(known, reverse=True)
    while waiting:
        whole = known[waiting[0]]
        stride = stride_of(whole.interval)
        served = [
            d for d in waiting if (len(whole.times) - len(known[d].times)) % stride == 0 and known[d].begins(whole)
        ]
        rows = np.array([len(known[date].times) - 1 for date in served])
        for date, quantiles in zip(
            served, whole.forecaster(horizon, population).quantiles(HUB_LEVELS, rows), strict=True
        ):
            head = date, np.arange(1.0, horizon + 1), known[date].later(horizon)
            yield Issued(*head, quantiles), Issued(*head, flat_baseline(known[date].counts, horizon, stride))
        waiting = sorted(set(waiting) - set(served), reverse=True)


def own_records(subject: Subject, settings: Settings, dates: Floats, truth: Series) -> dict[str, Record]:
    horizon, outcomes = settings.rows_ahead(subject.series.interval), even_rows(truth, settings.incomplete)
    pairs = sorted(replayed(known_on(subject, settings, dates), horizon, settings.population), key=lambda p: p[0].made)
    return {
        name: Record.joined(Record.of(pair[side], pair[1], values_at(pair[1].times, *outcomes)) for pair in pairs)
        for side, name in enumerate((OURS, BASELINE))
    }
