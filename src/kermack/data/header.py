"""Finding the table within a sheet, and its columns by name."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data import names
from kermack.data.cells import decimal_shown, is_blank, is_missing, is_number, read_numbers
from kermack.data.dates import is_date
from kermack.data.reading import Reading
from kermack.data.sheet import Column, Sheet
from kermack.data.sources import sheets_of
from kermack.errors import KermackError, listing, shorten, suggest

_ROWS_ABOVE_HEADER = 50
_SAMPLE_ROWS = 300


class Table:
    """The part of a sheet below its header. Rows keep the numbers that they have in the sheet."""

    def __init__(self, sheet: Sheet, top: int, decimal: str | None, notes: list[str]) -> None:
        self.notes = notes
        self.sheet, self.name, self.top, self.decimal = sheet, sheet.name, top, decimal
        self.header = list(sheet.rows[top]) if top >= 0 else [""] * max(map(len, sheet.rows))
        self.titles = [names.label(cell) or f"column {n + 1}" for n, cell in enumerate(self.header)]
        body = [row for row in sheet.rows[top + 1 :] if not all(map(is_blank, row))]
        self.sample = body[:: 1 + len(body) // _SAMPLE_ROWS]
        self._columns: dict[int, Column] = {}
        self._kinds: dict[int, str] = {}

    def column(self, index: int) -> Column:
        if index not in self._columns:
            self._columns[index] = self.sheet.column(index)
        return self._columns[index]

    def sampled(self, index: int) -> list[Any]:
        return [row[index] for row in self.sample if index < len(row) and not is_missing(row[index])]

    def kind(self, index: int) -> str:
        """What most of the column's cells are: "date", "number", "text", or "empty" if there are none."""
        if index not in self._kinds:
            cells = self.sampled(index)
            dates, numbers = sum(map(is_date, cells)), sum(map(is_number, cells))
            kind = "number" if 2 * numbers >= len(cells) else "date" if 3 * dates >= len(cells) else "text"
            self._kinds[index] = kind if cells else "empty"
        return self._kinds[index]

    @cached_property
    def dates_across(self) -> list[int]:
        return _dates_across(self.header) if self.top >= 0 else []

    def search(self, name: str, by_word: bool = False) -> list[int]:
        found = names.matches(name, self.titles)
        if not found and by_word:
            found = [n for n, title in enumerate(self.titles) if names.plain(name) in names.words(title)]
            return found if len(found) == 1 else []
        return found

    def find(self, name: str, by_word: bool = False, remedy: str = "") -> int:
        """With `by_word`, `country` finds `Country/Region`."""
        found = self.search(name, by_word)
        if len(found) == 1:
            return found[0]
        if found:
            raise KermackError(f"{self.name}: two columns are named '{shorten(name)}'. Rename one.")
        known = [title for n, title in enumerate(self.titles) if n not in self.dates_across]
        raise KermackError(f"{self.name}: there is no column '{shorten(name)}'. {suggest(name, known)}{remedy}")

    def place(self, row: int, index: int | None = None) -> str:
        column = "" if index is None else f", column '{shorten(self.titles[index])}'"
        return f"{self.name}, {self.sheet.locate(int(row))}{column}"

    def numbers(self, indices: Sequence[int], rows: Integers) -> Floats:
        """`[row, column]`, for columns that share a decimal mark."""
        if len(indices) > 1 and self.sheet.load is None:
            # The usual wide table holds nothing but digits, and need not be taken apart by column.
            picked = itemgetter(*indices)
            with suppress(IndexError, OverflowError, TypeError, ValueError):
                block = [picked(self.sheet.rows[row]) for row in rows.tolist()]
                if all("".join(row).replace("-", "").isdecimal() for row in block):
                    return np.array([list(map(int, row)) for row in block], dtype=float)
        columns = [self.column(index).take(rows) for index in indices]
        cells = [cell for column in columns for cell in column.cells]
        starts = np.cumsum([0, *(len(column.cells) for column in columns)])

        def place(cell: int) -> str:
            n = int(np.searchsorted(starts, cell, "right")) - 1
            return self.place(rows[columns[n].first_row(cell - starts[n])], indices[n])

        values = read_numbers(cells, place, self.decimal, lambda: self._usual_decimal(cells))
        return np.column_stack([values[start:][column.codes] for start, column in zip(starts, columns, strict=False)])

    def _usual_decimal(self, cells: Sequence[Any]) -> str | None:
        """For a column whose marks all stand before three digits."""
        if shown := decimal_shown(cell for row in self.sample for cell in row[:50]):
            return shown
        texts = [cell for cell in cells if isinstance(cell, str) and is_number(cell)]
        commas, points = (sum(mark in text for text in texts) for mark in ",.")
        # Semicolons come from countries with a decimal comma, and the rest of the column must agree.
        european = self.sheet.separator == ";"
        ungrouped = any(text.strip().isdecimal() and len(text.strip()) > 3 for text in texts)
        if not ungrouped and (points >= 3 and not commas if european else commas and not points):
            example, mark, other = ("1.234", "comma", "point") if european else ("1,234", "point", "comma")
            self.notes.append(
                f"{self.name}: numbers like {example} are read as thousands. If not, give --decimal {other}."
            )
            return mark
        return "point" if self.sheet.separator == "," and all("." in str(c) or is_missing(c) for c in cells) else None

    def body(self) -> Integers:
        """Every row below the header. One with too many cells would put its values in the wrong columns."""
        width = len(self.header)
        if self.sheet.separator is not None:
            widest = max(map(len, self.sheet.rows)) + (self.sheet.load is not None)
            for index in range(width, widest):
                for row in np.flatnonzero(self.column(index).passing(lambda cell: not is_blank(cell))).tolist():
                    first = self.column(0)
                    cells = self.sheet.rows[row] if row < len(self.sheet.rows) else [first.cells[first.codes[row]], 0]
                    if row > self.top and any(is_number(cell) or is_date(cell) for cell in cells):
                        raise KermackError(
                            f"{self.place(row)}: this row has more cells than the header. Put quotation marks around "
                            "any cell that holds the separator, or name every column."
                        )
        return np.arange(self.top + 1, self.sheet.height, dtype=np.int32)


def open_table(reading: Reading, notes: list[str]) -> Table:
    sheets = sheets_of(reading, notes)
    filled = [sheet for sheet in sheets if not all(is_blank(cell) for row in sheet.rows for cell in row)]
    if not filled:
        raise KermackError(f"{sheets[0].name if sheets else 'The workbook'}: it is empty. Add a header and the data.")
    tables = [Table(sheet, _top(sheet, reading.names), reading.decimal, notes) for sheet in filled]

    def promise(table: Table) -> tuple[int, bool, bool]:
        kinds = set(map(table.kind, range(min(len(table.titles), 50))))
        dated = len(table.sample) > 1 and "date" in kinds
        named = sum(bool(table.search(name, by_word=True)) for name in reading.names)
        return named, dated or bool(table.dates_across), "number" in kinds or dated

    if len(tables) > 1:
        best = max(map(promise, tables))
        tables = [table for table in tables if promise(table) == best]
    if len(tables) > 1:
        raise KermackError(f"{listing(table.name for table in tables)} could each be the data. Choose with --sheet.")
    if not tables[0].sample:
        raise KermackError(f"{tables[0].name}: there are no rows below the header. Add the data.")
    return tables[0]


def _dates_across(row: Sequence[Any]) -> list[int]:
    dated = [n for n, cell in enumerate(row) if is_date(cell)]
    return dated if len(dated) >= 2 and 2 * len(dated) > dated[-1] - dated[0] else []


def _top(sheet: Sheet, wanted: Sequence[str]) -> int:
    """The fullest row of names that has data close below it. -1 if the data have no header."""
    if sheet.has_header:
        return 0
    rows = [(n, row) for n, row in enumerate(sheet.rows[: _ROWS_ABOVE_HEADER + 5]) if not all(map(is_blank, row))]
    is_data = [any(is_number(cell) or is_date(cell) for cell in row) for _, row in rows]
    scores = {}
    for position, (n, row) in enumerate(rows):
        below = [other for _, other in rows[position + 1 : position + 4]]

        across = _dates_across(row) if any(map(is_date, row[:30])) else []
        over_numbers = any(all(k >= len(r) or is_number(r[k]) or is_missing(r[k]) for k in across)
                           and any(k < len(r) and is_number(r[k]) for k in across) for r in below)  # fmt: skip
        timed = not any(map(is_date, row[:20])) and any(names.DATE.name(c) or names.DAY.name(c) for c in row[:5])
        is_header = not is_data[position] or over_numbers or timed
        if is_header and any(is_data[position + 1 : position + 4]) and not str(row[0]).startswith("# "):
            filled = len({names.label(cell) for cell in row} - {""})
            full = 2 * filled >= max(sum(not is_blank(cell) for cell in other) for other in below)
            scores[n] = (full, filled > 1 and any(names.matches(name, row) for name in wanted), filled)
    if not scores:
        return -1 if any(is_data) else rows[0][0] if rows else -1
    top = max(scores, key=scores.__getitem__)
    # A row of words in the midst of the data, such as a remark, is no header.
    dated_above = sum(any(map(is_date, row)) and any(map(is_number, row)) for n, row in rows if n < top)
    return top if dated_above < 2 else min(scores) if min(scores) < top else -1
