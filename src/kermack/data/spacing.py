"""How far apart the rows are, and which dates are absent."""

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError

MONTH = 365.25 / 12
MOST_ROWS = 200_000


def spacing(times: Floats) -> tuple[float, bool]:
    """The usual gap between rows, and whether all the others are multiples of it."""
    gaps = np.round(np.diff(times), 6)
    if not len(gaps):
        return 1.0, True
    distinct, counts = np.unique(gaps, return_counts=True)
    usual = max(float(distinct[counts.argmax()]), 1e-6)
    regular = 2 * counts.max() >= len(gaps) and np.allclose(gaps / usual, np.rint(gaps / usual), rtol=0, atol=1e-3)
    return (usual, True) if regular else (float(np.median(gaps)), False)


def full_calendar(times: Floats, dated: bool, every_day: bool, name: str) -> tuple[Floats, float, bool]:
    """The times with the absent ones among them, their interval, and whether that is regular.

    With `every_day`, a date without a row had no case, so sparse rows say little about the interval.
    """
    if dated and len(times) > 1 and (months := _months(times)) is not None:
        return months, MONTH, True
    interval, regular = spacing(times)
    gaps = np.diff(times)
    if len(gaps) and not (gaps % 1).any():
        if len(gaps) > 2 and not (gaps % 7).any() and not (regular and interval > 7):
            interval, regular = 7.0, True
        elif (every_day and (not regular or interval % 7)) or (not regular and gaps.min() == 1 and interval <= 4):
            interval, regular = 1.0, True
    if not regular:
        return times, interval, False
    places = np.append(0, np.cumsum(np.rint(gaps / interval)))
    if places[-1] >= MOST_ROWS:
        raise KermackError(f"{name}: the dates span more than the limit of {MOST_ROWS:,} rows. Check the last ones.")
    full = np.round(np.interp(np.arange(places[-1] + 1), places, times), 9)
    full[places.astype(int)] = times
    return full, interval, True


def _months(times: Floats) -> Floats | None:
    """Every month, if the dates all have the same place in theirs."""
    days = times.astype(int).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    for shift in (0, 1):
        offsets = days - (months + shift).astype("datetime64[D]")
        if (offsets == offsets[0]).all() and np.diff(months).astype(int).min() == 1:
            return ((np.arange(months[0], months[-1] + 1) + shift).astype("datetime64[D]") + offsets[0]).astype(float)
    return None


def interval_text(interval: float) -> str:
    return {1: "daily", 7: "weekly", 14: "every two weeks", MONTH: "monthly"}.get(interval, f"every {interval:g} days")


def later_times(times: Floats, interval: float, rows: int) -> Floats:
    """The times of the rows still to come. Months keep to their last day, or else to the day that they have."""
    steps = np.arange(1, rows + 1)
    if interval != MONTH:
        return np.round(times[-1] + interval * steps, 9)
    days = times.astype(int).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    ends = (months[-1] + steps + 1).astype("datetime64[D]") - 1
    if ((days + 1).astype("datetime64[M]") > months).all():
        return ends.astype(float)
    return np.minimum((months[-1] + steps).astype("datetime64[D]") + (days[-1] - months[-1]), ends).astype(float)
