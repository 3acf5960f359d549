"""A contact matrix or another small table of numbers, with or without a header and a column of labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.cells import is_blank, is_missing, is_number, read_numbers
from kermack.data.reading import Reading
from kermack.data.sheet import Sheet
from kermack.data.sources import sheets_of
from kermack.errors import KermackError, listing

_Row = tuple[int, list[Any]]


@dataclass(frozen=True)
class Grid:
    values: Floats
    row_labels: list[str] | None
    column_labels: list[str] | None


def read_grid(source: Path | Reading) -> Grid:
    """If rows and columns name the same groups, the columns are put in the order of the rows."""
    reading = source if isinstance(source, Reading) else Reading(source)
    path = reading.source
    sheets = [sheet for sheet in sheets_of(reading, []) if any(map(_numbers_in, sheet.rows))]
    if not sheets:
        raise KermackError(f"{path}: there are no numbers in it. Give a table with a row for each group.")
    if len(sheets) > 1:
        raise KermackError(f"{listing(sheet.name for sheet in sheets)} each hold numbers. Choose with --sheet.")
    return grid_of(sheets[0], reading.decimal)


def grid_of(sheet: Sheet, decimal: str | None) -> Grid:
    if sheet.height > len(sheet.rows):
        raise KermackError(
            f"{sheet.name} has more than the limit of {len(sheet.rows):,} rows. Check that it is the right file."
        )
    header, body = _split(sheet)
    used = [n for n in range(len(body[0][1])) if not all(is_blank(row[n]) for _, row in body)]
    worded = [n for n in used if 2 * sum(not (is_number(r[n]) or is_missing(r[n])) for _, r in body) > len(body)]
    labels = next((n for n in worded if header is None or not _is_remark(header[n])), None)
    if labels is None and header is not None and len(used) > 1 and _holds_labels(header, body, used):
        labels = used[0]
    columns = [n for n in used if n != labels and n not in worded]
    if labels is not None and len(body) > 1 and names.TOTAL.name(body[-1][1][labels]):
        body = body[:-1]
    if header is not None and len(columns) > 2 and names.TOTAL.name(header[columns[-1]]):
        columns = columns[:-1]
    if not columns:
        raise KermackError(f"{sheet.name}: no column holds only numbers. Correct the cells that hold words.")

    if header is not None and labels is not None:
        down, across = [names.label(row[labels]) for _, row in body], [names.label(header[n]) for n in columns]
        if sorted(down) == sorted(set(across)) and len(down) == len(across):
            columns = [columns[across.index(name)] for name in down]

    def place(cell: int) -> str:
        return f"{sheet.name}, {sheet.locate(body[cell // len(columns)][0])}, column {columns[cell % len(columns)] + 1}"

    cells = [row[n] for _, row in body for n in columns]
    values = read_numbers(cells, place, decimal, lambda: _usual_decimal(sheet.separator, cells))
    for cell in np.flatnonzero(np.isnan(values))[:1]:
        raise KermackError(f"{place(int(cell))}: a number is missing. Fill it in, with 0 if there is none.")
    return Grid(
        values.reshape(len(body), len(columns)),
        None if labels is None else [names.label(row[labels]) for _, row in body],
        None if header is None else [names.label(header[n]) for n in columns],
    )


def _numbers_in(row: Sequence[Any]) -> int:
    return sum(map(is_number, row))


def _shape(cell: Any) -> str:
    return re.sub(r"\d+", "0", names.label(cell))


def _is_emptied(row: Sequence[Any], shapes: set[str]) -> bool:
    if is_blank(row[0]) or sum(not is_missing(cell) for cell in row[1:]) > 1:
        return False
    if any(_shape(cell) in shapes for cell in row[1:] if not is_blank(cell)):
        return False  # A header that names the groups.
    marked = any(not is_blank(cell) for cell in row[1:]) and all(map(is_missing, row[1:]))
    alike = "0" in _shape(row[0]) and _shape(row[0]) in shapes
    return marked or alike or bool(re.fullmatch(r"[<>]?\d+(-\d+|\+)", names.label(row[0])))


def _has_no_words(row: Sequence[Any]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in row)


def _is_remark(title: Any) -> bool:
    return names.plain(title) in ("remarks", "remark", "notes", "note", "comment", "comments", "ghichu")


def _usual_decimal(separator: str | None, cells: Sequence[Any]) -> str | None:
    """For a table whose marks all stand before three digits, as in a population or a matrix with three decimals."""
    texts = [str(cell).strip() for cell in cells]
    has_commas = any("," in text for text in texts)
    among_whole = any(text.isdecimal() and int(text) > 9 for text in texts)
    if separator == ";":
        return "comma" if has_commas and not among_whole else None
    return "point" if not has_commas or separator == "," or among_whole else None


def _split(sheet: Sheet) -> tuple[list[Any] | None, list[_Row]]:
    """The header, if there is one, and the rows of numbers. Titles above and notes below are left out."""
    width = max(map(len, sheet.rows))
    rows = [
        (n, [*row, *[""] * (width - len(row))])
        for n, row in enumerate(sheet.rows)
        if not all(map(is_missing, row)) and (is_missing(row[0]) or not str(row[0]).startswith(("#", "```", "sep=")))
    ]
    counts = [_numbers_in(row) for _, row in rows]
    if not any(counts):
        raise KermackError(f"{sheet.name}: there are no numbers in it. Give a table with a row for each group.")
    # A row with holes is still a row, but a title with a year in it is not.
    full = [n for n, count in enumerate(counts) if 2 * count > max(counts) or (count and _has_no_words(rows[n][1]))]
    last = max(n for n, count in enumerate(counts) if count)
    first, shapes = full[0], {_shape(row[0]) for _, row in rows[full[0] : last + 1]}
    # A row that has lost its only number is known by a label like the others', and must be refused, not skipped.
    while first > 0 and _is_emptied(rows[first - 1][1], shapes):
        first -= 1
    while last + 1 < len(rows) and _is_emptied(rows[last + 1][1], shapes):
        last += 1
    above, body = rows[:first], rows[first : last + 1]
    filled = max(sum(not is_blank(cell) for cell in row) for _, row in body[:3])
    # A lone word is a title, unless it leaves the corner empty above a column of labels.
    titles = [
        row
        for _, row in above
        if sum(not is_blank(cell) for cell in row) >= max(filled - 1, 1 if is_blank(row[0]) else min(filled, 2))
    ]
    if titles:
        header = max(titles, key=lambda row: len({names.label(cell) for cell in row} - {""}))
        if is_blank(header[filled - 1]) and not is_blank(header[0]) and not is_number(body[0][1][0]):
            header = ["", *header[:-1]]  # R writes no cell above the row names.
        return header, body
    top = body[0][1]
    down, across = [names.label(row[0]) for _, row in body[1:]], [names.label(c) for c in top[1:] if not is_blank(c)]
    counted = [names.label(cell) for cell in top[:filled]] in ([str(n + k) for n in range(filled)] for k in (0, 1))
    # Groups may be named by numbers, such as the lowest age of each.
    if len(body) > 2 and ((down == across and not is_number(top[0])) or (counted and len(body) == filled + 1 > 2)):
        return top, body[1:]
    return None, body


def _holds_labels(header: list[Any], body: list[_Row], used: list[int]) -> bool:
    """Whether a first column of numbers names the rows."""
    down, across = [names.label(row[used[0]]) for _, row in body], [names.label(header[n]) for n in used[1:]]
    title = header[used[0]]
    return is_blank(title) or down == across or names.plain(title) in ("age", "group", "agegroup", "tuoi")
