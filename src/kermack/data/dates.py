"""The ways in which one date, week or month is spelled."""

import calendar
import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from epiweeks import Week

from kermack.data.cells import text_of
from kermack.data.names import label, words

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari января",
    "february februar fevrier febrero fevereiro febbraio februari февраля",
    "march marz mrz mars marzo marco maart mrt maret марта",
    "april avril abril aprile апреля",
    "may mai mayo maio maggio mei мая",
    "june juni juin junio junho giugno июня",
    "july juli juillet julio julho luglio июля",
    "august aout agosto augustus agustus августа",
    "september septembre septiembre setembro settembre сентября",
    "october oktober octobre octubre outubro ottobre октября",
    "november novembre noviembre novembro ноября",
    "december dezember decembre diciembre dezembro dicembre desember декабря",
)
_CLOCK = re.compile(r"(?:T|[\s,]+|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AP]M|SA|CH)?\s*(?:Z|[A-Z]{3,4})?"
                    r"\s*(?:[+-]\d\d(?::?\d\d)?)?$", re.IGNORECASE)  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|\s*\(\w{1,3}\)$", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_EAST_ASIAN = re.compile(r"(令和|平成)?(\d{1,4}|元) ?[年년] ?(\d{1,2}) ?[月월](?: ?(\d{1,2}) ?[日일号]?)?")
_VIETNAMESE = re.compile(r"(?:(?:ngay )?(\d{1,2}) )?(?:thang|thg) ?(\d{1,2}) (?:nam )?(\d{4})")
_WEEK_WORD = "(?:w|wk|week|kw|ew|se|tuan)"
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}}) ?(?:{_WEEK_WORD}|年第?) ?(?P<week>\d{{1,2}})[周週]?(?: (?P<day>[1-7]))?"),
    re.compile(rf"{_WEEK_WORD} ?(?P<week>\d{{1,2}}) (?:nam )?(?P<year>\d{{4}})"),
)
_ERAS = {"令和": 2018, "平成": 1988, None: 0}


def full_year(year: int) -> int:
    """Two digits mean the latest such year that is not far ahead. Taiwan counts from 1912, Thailand from 543 BC."""
    if year < 100:
        return year + (2000 if 2000 + year <= dt.date.today().year + 5 else 1900)
    return year + 1911 if year < 200 else year - 543 if 2450 < year < 2700 else year


def day(year: int, month: int, number: int | None) -> dt.date | None:
    """With no day's number, the last day of the month."""
    try:
        year = full_year(year)
        last = calendar.monthrange(year, month)[1]
        return dt.date(year, month, last if number is None else number) if 1500 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def week_ends(year: int, week: int) -> dict[str, dt.date | None]:
    ends: dict[str, dt.date | None] = {"iso": None, "mmwr": None}
    for style, system in (("iso", "iso"), ("mmwr", "cdc")):
        with suppress(ValueError, OverflowError):
            ends[style] = Week(full_year(year), week, system).enddate() if day(year, 1, 1) else None
    return ends


@lru_cache(maxsize=4096, typed=True)
def spellings(cell: Any) -> dict[str, dt.date | None]:
    """What the cell means in each style that it has the shape of: None if no such day exists.

    The style "plain" needs no choice. The others are "dmy", "mdy", "ymd", "month", and the weeks "iso" and "mmwr".
    """
    if isinstance(cell, dt.date):
        return {"plain": dt.date(cell.year, cell.month, cell.day)}
    if not isinstance(cell, str) or len(cell) > 60 or cell.isdecimal():
        return {}
    text = _WEEKDAY.sub("", _CLOCK.sub("", text_of(cell)))
    if match := _THREE_NUMBERS.fullmatch(text):
        first, middle, last = int(match[1]), int(match[3]), int(match[4])
        if len(match[4]) == 3 or (len(match[1]) < 3 and len(match[4]) < 2):
            return {}
        if len(match[1]) > 2:
            return {"plain": day(first, middle, last)}
        short: dict[str, dt.date | None] = {"ymd": day(first, middle, last)} if len(match[4]) == 2 else {}
        return {"dmy": day(last, middle, first), "mdy": day(last, first, middle), **short}
    if match := re.fullmatch(r"(\d{4})[-/_M](\d{1,2})|(\d{1,2})[-/](\d{4})", text):
        year, part = int(match[1] or match[4]), int(match[2] or match[3])
        return {"month": day(year, part, None), **week_ends(year, part)}
    if match := _EAST_ASIAN.fullmatch(text):
        year = _ERAS[match[1]] + int(match[2].replace("元", "1"))
        return {"plain" if match[4] else "month": day(year, int(match[3]), int(match[4]) if match[4] else None)}
    return _in_words(" ".join(words(text)))


def _in_words(text: str) -> dict[str, dt.date | None]:
    if match := _VIETNAMESE.fullmatch(text):
        return {
            "plain" if match[1] else "month": day(int(match[3]), int(match[2]), int(match[1]) if match[1] else None)
        }
    for pattern in _WEEKS:
        if match := pattern.fullmatch(text):
            ends = week_ends(int(match["year"]), int(match["week"]))
            if weekday := match.groupdict().get("day"):
                return {"plain": ends["iso"] and ends["iso"] - dt.timedelta(days=7 - int(weekday))}
            return ends
    digits = re.findall(r"\d+", text)
    letters = [word for word in re.findall(r"[^\d ]+", text) if word not in ("st", "nd", "rd", "th", "de", "of", "er")]
    month = _month(letters[0]) if len(letters) == 1 else None
    if month is None or not 1 <= len(digits) <= 2:
        return {}
    if len(digits) == 1:
        return {"month": day(int(digits[0]), month, None)} if len(digits[0]) == 4 else {}
    year, number = digits if len(digits[0]) == 4 else digits[::-1]
    return {"plain": day(int(year), month, int(number))} if len(year) in (2, 4) else {}


def _month(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def date_part(cell: Any) -> str:
    """The bare number in "Day 3", "W03", "March" or "3.0". Other cells are left as they are."""
    text = label(cell)
    if match := re.fullmatch(r"(?:day|ngày|tuần|tháng|week|wk|kw|w)? ?([0-9]+)(?:\.0+)?", text, re.IGNORECASE):
        return match[1]
    return str(_month("".join(words(text))) or text)


def is_date(cell: Any) -> bool:
    return any(spellings(cell).values())
