"""Numbers and dates from the cells of a column. What could mean two things is refused."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

from kermack.errors import KermackError, shorten

_MISSING = {"", "-", "–", "—", ".", "..", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_THREE_PARTS = re.compile(
    r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})(?:[ T]00:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?)?"
)


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def is_number(cell: Any) -> bool:
    return bool(_PLAIN_NUMBER.fullmatch(str(cell).strip()))


def read_numbers(cells: Sequence[Any], places: Sequence[str]) -> list[float]:
    """NaN where a cell is blank or marked as missing."""
    pointed = [(c.strip(), p) for c, p in zip(cells, places, strict=True) if isinstance(c, str) and "." in c]
    pointed = [(text, place) for text, place in pointed if not is_missing(text)]
    mixed = any(not is_missing(cell) and "." not in str(cell) for cell in cells)
    if pointed and mixed and all(_GROUPED_NUMBER.fullmatch(text) for text, _ in pointed):
        text, place = pointed[0]
        raise KermackError(
            f"{place}: '{text}' could be a fraction or thousands. Save the file with no thousands marks."
        )
    values = []
    for cell, place in zip(cells, places, strict=True):
        if is_missing(cell):
            values.append(math.nan)
        elif (isinstance(cell, numbers.Real) or is_number(cell)) and math.isfinite(float(cell)):
            values.append(float(cell))
        else:
            raise KermackError(
                f"{place}: '{shorten(str(cell))}' is not a number. Write it as in 1234.5, or leave it blank if unknown."
            )
    return values


def read_dates(cells: Sequence[Any], places: Sequence[str], date_format: str | None) -> list[dt.date]:
    texts = [str(cell).strip() for cell in cells]
    readings = {order: [_date(text, order, date_format) for text in texts] for order in ("ymd", "dmy", "mdy")}
    whole = {tuple(filter(None, dates)) for dates in readings.values() if all(dates)}
    if len(whole) > 1:
        raise KermackError(
            f"{places[0]}: dates like '{shorten(texts[0])}' could have the day or the month first. "
            'Under [data], add date_format = "%d/%m/%Y" or "%m/%d/%Y".'
        )
    if not whole:
        best = max(readings.values(), key=lambda dates: sum(map(bool, dates)))
        text, place = texts[best.index(None)], places[best.index(None)]
        raise KermackError(
            f"{place}: '{shorten(text)}' is not a date. Write it as in 2024-03-01, or give its form under [data], "
            'as in date_format = "%d %b %Y".'
        )
    return list(whole.pop())


def _date(text: str, order: str, date_format: str | None) -> dt.date | None:
    try:
        if date_format is not None:
            return dt.datetime.strptime(text, date_format).date()
    except (ValueError, re.error):
        order = "ymd"  # A workbook's real dates arrive in this form, whatever they look like on screen.
    match = _THREE_PARTS.fullmatch(text)
    if match is None or len(match[1 + order.index("y")]) != 4:
        return None
    try:
        return dt.date(*(int(match[1 + order.index(part)]) for part in "ymd"))
    except ValueError:
        return None
