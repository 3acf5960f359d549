"""A column of dates, weeks or day numbers as times. The whole column decides what one cell leaves open."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.cells import is_number, number, text_of
from kermack.data.dates import date_part, day, full_year, is_date, spellings
from kermack.errors import KermackError, shorten

EPOCH = dt.date(1970, 1, 1)
STYLES = ("dmy", "mdy", "ymd", "iso", "mmwr", "month")
_EXCEL_EPOCH = (dt.date(1899, 12, 30) - EPOCH).days
_SAID = {
    "iso": "ISO weeks, each dated by its last day, a Sunday (for MMWR weeks, give --date-format mmwr)",
    "mmwr": "MMWR weeks, each dated by its last day, a Saturday (for ISO weeks, give --date-format iso)",
    "month": "months, each dated by its last day (for weeks, give --date-format iso or mmwr)",
    "dmy": "dates with the day first",
    "mdy": "dates with the month first",
    "ymd": "dates with the year first",
    "plain": "dates",
}


@dataclass(frozen=True)
class Moments:
    #: Days since 1970 if `dated`, or else day numbers. NaN where the cell is neither.
    times: Floats
    dated: bool
    form: str
    #: Whether the day numbers are the ends of numbered weeks.
    weekly: bool = False


def moment(time: float, dated: bool) -> Any:
    return EPOCH + dt.timedelta(days=time) if dated else int(time) if time % 1 == 0 else float(time)


def moment_text(time: float, dated: bool) -> str:
    return str(moment(time, dated)) if dated else f"day {time:g}"


def time_of(given: Any, dated: bool, option: str) -> float:
    """A date or a day number from an option."""
    if dated and (date := spellings(given).get("plain")):
        return float((date - EPOCH).days)
    if not dated and is_number(given) and (time := number(given, "point")) is not None:
        return time
    kind = "a date such as 2020-04-01" if dated else "a day number, because the data have no dates"
    raise KermackError(f"{option} {shorten(str(given))}: give {kind}.")


def read_moments(cells: Sequence[Any], name: str, form: str | None, place: Callable[[int], str]) -> Moments:
    if form is not None and form not in STYLES:
        if "%" not in form:
            raise KermackError(f"--date-format {shorten(form)}: give {', '.join(STYLES)} or a pattern like %d/%m/%Y.")
        if not re.search("%[YyGxc]", form):
            raise KermackError(f"--date-format {shorten(form)} has no year. Add the year to the dates, and %Y to this.")
        return Moments(_days([_by_pattern(cell, form) for cell in cells]), True, f"dates as {shorten(form)}")
    if form == "month" or names.MONTH.occur_in(name):
        # Elsewhere "Mar-20" could as well be the 20th of March.
        cells = [re.sub(r"^([^\W\d]+)[- ](\d\d)$", _with_century, c) if isinstance(c, str) else c for c in cells]
    else:
        cells = [date_part(c) if isinstance(c, str) and re.fullmatch(r"[^\W\d]+ ?\d{1,3}", c) else c for c in cells]
    if sum(map(is_number, cells[:500])) > sum(map(is_date, cells[:500])):
        return _from_numbers(cells, name, form, place)
    shapes = [spellings(cell) for cell in cells]
    readings = {
        style: _days([shape.get("plain") or shape.get(style) for shape in shapes])
        for style in ([form] if form else STYLES)
        if form or any(style in shape for shape in shapes)
    }
    if not readings:
        return Moments(_days([shape.get("plain") for shape in shapes]), True, _SAID["plain"])
    _refuse_half_converted(cells, shapes, place)
    style = _style(readings, cells, name, place)
    return Moments(readings[style], True, _SAID[style])


def _with_century(match: re.Match[str]) -> str:
    return f"{match[1]} {full_year(int(match[2]))}"


def _days(dates: Sequence[dt.date | None]) -> Floats:
    return np.array([np.nan if date is None else (date - EPOCH).days for date in dates], dtype=float)


def _by_pattern(cell: Any, form: str) -> dt.date | None:
    try:
        return dt.datetime.strptime(text_of(names.label(cell)), form).date()
    except (ValueError, re.error):
        return spellings(cell).get("plain")  # A workbook's real dates have no spelling to match.


def _style(readings: dict[str, Floats], cells: Sequence[Any], name: str, place: Callable[[int], str]) -> str:
    read = {style: int(np.isfinite(times).sum()) for style, times in readings.items()}
    best = [style for style in readings if read[style] == max(read.values())]
    if len(best) == 1 or not read[best[0]]:
        return best[0]
    if {"iso", "mmwr", "month"} & set(best):
        if "month" in best and not names.WEEK.occur_in(name):
            return "month"
        return "mmwr" if "mmwr" in best and (names.MMWR.occur_in(name) or "iso" not in best) else "iso"
    if "ymd" in best:
        # Taking a day for a two-digit year scatters a few weeks over decades.
        spans = {style: np.nanmax(readings[style]) - np.nanmin(readings[style]) for style in best}
        others = min(span for style, span in spans.items() if style != "ymd")
        if max(spans["ymd"], others) > 5 * min(spans["ymd"], others):
            best = ["ymd"] if spans["ymd"] < others else best[:-1]
    differing = np.flatnonzero(np.ptp([readings[style] for style in best], axis=0) > 0)
    # No country writes the month first with dots.
    if not len(differing) or (best == ["dmy", "mdy"] and re.match(r"\d+\.", text_of(cells[differing[0]]))):
        return best[0]
    raise KermackError(
        f"{place(differing[0])}: dates like '{shorten(str(cells[differing[0]]))}' could have the day or the month "
        f"first{', or the year' if 'ymd' in best else ''}. Give --date-format {' or '.join(best)} "
        "(date_format in Python, or under [data] in a model file)."
    )


def _refuse_half_converted(cells: Sequence[Any], shapes: Sequence[dict], place: Callable[[int], str]) -> None:
    """Excel in another country's settings swaps the day and month where it can, and leaves the rest as text."""
    real = [cell for cell in cells if isinstance(cell, dt.date)]
    texts = [n for n, shape in enumerate(shapes) if "dmy" in shape]
    swapped = len({cell.month for cell in real}) > len({cell.day for cell in real})
    if texts and swapped and all(cell.day <= 12 for cell in real):
        raise KermackError(
            f"{place(texts[0])}: this date is text, while others were converted by the spreadsheet, which seems to "
            "have swapped their days and months. Use the file that the workbook was made from, or retype the dates."
        )


def _either_way(cell: Any) -> float:
    """With a decimal point if it can have one, or else a comma."""
    return next((value for mark in ("point", "comma") if (value := number(cell, mark)) is not None), np.nan)


def _from_numbers(cells: Sequence[Any], name: str, form: str | None, place: Callable[[int], str]) -> Moments:
    values = np.array([_either_way(cell) for cell in cells])
    usual, weekly = np.nanmedian(values), names.WEEK.occur_in(name) or form in ("iso", "mmwr")
    wholes = [int(value) if 0 <= value < 1e9 else 0 for value in values]
    if 15_000_000 < usual < 27_000_000:
        return Moments(_days([day(n // 10_000, n // 100 % 100, n % 100) for n in wholes]), True, "dates")
    if 150_000 < usual < 220_000 and (weekly or names.MONTH.occur_in(name) or form == "month"):
        return read_moments([f"{n // 100}-{n % 100}" for n in wholes], name, form, place)
    if 10_000 < usual < 80_000 and names.plain(name) != "t":
        serials = np.where((values > 60) & (values < 110_000), np.floor(values), np.nan)
        return Moments(serials + _EXCEL_EPOCH, True, "Excel's serial numbers of dates")
    if weekly:
        return Moments(7 * values, False, "week numbers, so that week 1 ends on day 7", weekly=True)
    like_years = 1800 < usual < 2200 and np.nanmax(values) - np.nanmin(values) < 200
    are_years = like_years and (np.nanmax(values % 1) > 0 or names.DATE.name(name))
    if are_years or usual > 110_000 or names.MONTH.occur_in(name) or names.YEAR.occur_in(name):
        raise KermackError(
            f"{place(int(np.nanargmin(values)))}: these numbers are neither dates nor days. Write dates as in "
            "2024-03-01, or give their --date-format, such as %d%m%Y."
        )
    return Moments(values, False, "day numbers")
