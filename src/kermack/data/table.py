"""The columns that a model observes, read from a user's table and put in order of time."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data.cells import is_missing, is_number, read_dates, read_numbers
from kermack.data.sheets import Sheet, readings_of
from kermack.errors import KermackError, listing, shorten, suggest

_TIME_NAMES = ("date", "ngày", "ngay", "t", "day", "days", "time")
_ROWS_ABOVE_HEADER = 20


@dataclass(frozen=True)
class CaseTable:
    name: str
    #: Dates, or day numbers. Oldest first, and no two alike.
    moments: Sequence[dt.date] | Sequence[float]
    #: NaN is missing.
    columns: dict[str, Floats]


def read_table(
    source: Any, wanted: Sequence[str], date_column: str | None = None, date_format: str | None = None
) -> CaseTable:
    sheet, top = _find_header(list(readings_of(source)), wanted)
    header = [_folded(cell) for cell in sheet.rows[top]]
    body = [n for n in range(top + 1, len(sheet.rows)) if not all(map(is_missing, sheet.rows[n]))]
    if not body:
        raise KermackError(f"{sheet.name}: there are no rows below the header. Add the data.")
    for n in body:
        if not all(map(is_missing, sheet.rows[n][len(header) :])):
            message = "this row has more cells than the header. Remove any separator from within its numbers."
            raise KermackError(f"{sheet.name}, {sheet.labels[n]}: {message}")

    def column(name: str) -> tuple[list[Any], list[str]]:
        if header.count(_folded(name)) != 1:
            names = [str(cell) for cell in sheet.rows[top] if not is_missing(cell)]
            fault = "two columns are named" if _folded(name) in header else "there is no column"
            remedy = "Rename one." if _folded(name) in header else suggest(name, names)
            raise KermackError(f"{sheet.name}, {sheet.labels[top]}: {fault} '{shorten(name)}'. {remedy}")
        index = header.index(_folded(name))
        cells = [sheet.rows[n][index] if index < len(sheet.rows[n]) else None for n in body]
        return cells, [f"{sheet.name}, {sheet.labels[n]}, column '{shorten(name)}'" for n in body]

    columns = {name: np.array(read_numbers(*column(name))) for name in wanted}
    cells, places = column(date_column or _time_column(sheet, top, body[0], wanted))
    for cell, place in zip(cells, places, strict=True):
        if is_missing(cell):
            raise KermackError(f"{place}: this row has no date. Give it one, or remove the row.")
    numbered = date_format is None and is_number(cells[0])
    moments: list[Any] = read_numbers(cells, places) if numbered else read_dates(cells, places, date_format)
    order = sorted(range(len(moments)), key=moments.__getitem__)
    for first, second in pairwise(order):
        if moments[first] == moments[second]:
            raise KermackError(
                f"{places[second]}: {shorten(str(cells[second]))} is also on {sheet.labels[body[first]]}. "
                "Keep one row for each date."
            )
    return CaseTable(sheet.name, [moments[n] for n in order], {name: v[order] for name, v in columns.items()})


def _folded(name: Any) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", str(name)).strip().casefold())


def _find_header(sheets: Sequence[Sheet], wanted: Sequence[str]) -> tuple[Sheet, int]:
    """The row that names most of the wanted columns. Failing that, the first that could be a header."""
    names = set(map(_folded, wanted))
    scored = [
        ((len(names & set(map(_folded, row))), sum(not is_missing(cell) for cell in row) > 1), sheet, top)
        for sheet in sheets
        for top, row in enumerate(sheet.rows[:_ROWS_ABOVE_HEADER])
    ]
    if not scored:
        raise KermackError(f"{sheets[0].name if sheets else 'The workbook'}: it is empty. Add a header and the data.")
    best, sheet, top = max(scored, key=lambda entry: entry[0])
    if rivals := {s.name for score, s, _ in scored if score == best and best[0] == len(names)} - {sheet.name}:
        raise KermackError(f"{sheet.name} and {listing(sorted(rivals))} both hold these columns. Keep one sheet.")
    return sheet, top


def _time_column(sheet: Sheet, top: int, first_row: int, wanted: Sequence[str]) -> str:
    observed = set(map(_folded, wanted))
    others = {_folded(name): str(name) for name in sheet.rows[top] if _folded(name) not in observed}
    for name in _TIME_NAMES:
        if name in others:
            return others[name]
    pairs = zip(sheet.rows[top], sheet.rows[first_row], strict=False)
    dated = [str(name) for name, cell in pairs if re.match(r"\s*\d+[-/.]\d+[-/.]\d+", str(cell))]
    if len(dated) == 1:
        return dated[0]
    raise KermackError(
        f"{sheet.name}: it is not plain which column holds the dates or day numbers. Name it 'date' or 'day', or "
        f'add date_column = "..." under [data]. Its other columns: {listing(map(shorten, others.values())) or "none"}.'
    )
