"""Parameters that are dates, such as the day of a change. The model sees each as a day number."""

import datetime as dt
import re
from typing import Any

from kermack.model.forms import as_date
from kermack.model.parser import normal_name
from kermack.model.source import Source

_DATE = re.compile(r"(?<![\w.-])\d{4}-\d\d-\d\d(?![\w.])")
_KEYS = ("value", "prior", "min", "max")


def dated_parameters(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The entries under [parameters] that are written with dates, each as a table."""
    entries = document.get("parameters")
    tables = {
        name: entry if isinstance(entry, dict) else {"value": entry}
        for name, entry in (entries.items() if isinstance(entries, dict) else ())
    }
    return {name: table for name, table in tables.items() if any(_has_date(table.get(key)) for key in _KEYS)}


def _has_date(value: Any) -> bool:
    return isinstance(value, dt.date | str) and bool(_DATE.search(str(value)))


def with_dates_as_days(source: Source, document: dict[str, Any]) -> dict[str, Any]:
    changed = {}
    for name, table in dated_parameters(document).items():
        path = ("parameters", normal_name(name))
        if "start" not in document:
            raise source.error(path, "A date needs the model's own first date. Add start = YYYY-MM-DD at the top.")
        try:
            start = as_date(document["start"])
            dated = {key: table[key] for key in _KEYS if _has_date(table.get(key))}
            changed[name] = table | {key: _in_days(str(value), start) for key, value in dated.items()}
        except ValueError as error:
            raise source.error(path, f"A date here, or the model's start, cannot be used. {error}") from None
    return document | {"parameters": document["parameters"] | changed} if changed else document


def _in_days(text: str, start: dt.date) -> str:
    return _DATE.sub(lambda date: f"({(as_date(date[0]) - start).days})", text)
