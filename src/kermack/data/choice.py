"""Which columns hold the time and the count. Where that is not plain, the candidates are listed."""

import re

import numpy as np

from kermack.arrays import Integers
from kermack.data import names
from kermack.data.cells import is_number, number
from kermack.data.dates import date_part, full_year
from kermack.data.header import Table
from kermack.data.reading import Reading
from kermack.data.sheet import Column, crossed
from kermack.errors import KermackError

_TIME_PARTS = (names.DAY, names.WEEK, names.MONTH, names.YEAR)
_NUMBERING = names.Terms("case case_no case_number case_nr patient patient_no patient_number number record")
_PLACES = names.Terms("column columns place places province region country state district location group tỉnh")


def vintage_columns(table: Table, reading: Reading) -> list[int]:
    """The column that dates each row's publication, if there is one. Its name tells, beside another column of dates."""
    if reading.vintage is not None:
        return [] if reading.vintage == "none" else [table.find(reading.vintage)]
    named = [n for n, title in enumerate(table.titles) if names.VINTAGE.name(title) and table.kind(n) == "date"]
    taken = {n for name in filter(None, (reading.date_column, *reading.by)) for n in table.search(name, by_word=True)}
    free = [n for n in named if n not in taken]
    # The date of a single export says nothing of what was known when.
    varying = [n for n in free if len(set(table.column(n).cells) - {table.header[n], ""}) > 1]
    has_dates = varying and any(table.kind(n) == "date" for n in range(len(table.titles)) if n not in named)
    return varying[:1] if has_dates and not reading.line_list and (reading.column or _has_counts(table)) else []


def _has_counts(table: Table) -> bool:
    return any(could_count(table, n) for n in range(len(table.titles)))


def time_columns(table: Table, reading: Reading, vintage: list[int]) -> list[int]:
    """One column, or the year followed by the week, or by the month and perhaps the day."""
    taken = {index for name in reading.column for index in table.search(name)}.union(vintage)
    free = [n for n in range(len(table.titles)) if n not in taken]
    years, weeks, months = (
        [n for n in free if terms.occur_in(table.titles[n]) and _within(table, n, most)][:1]
        for terms, most in ((names.YEAR, 2700), (names.WEEK, 53), (names.MONTH, 12))
    )
    days = [n for n in free if names.DAY.name(table.titles[n]) and _are_numbered(table.sampled(n))]
    if reading.date_column is not None:
        if "," in reading.date_column and not table.search(reading.date_column):
            return [table.find(name) for name in reading.date_column.split(",", 2)]
        chosen = [table.find(reading.date_column)]
        return years + chosen if years and chosen in (weeks, months) else chosen
    dated = [n for n in free if table.kind(n) == "date"]
    # The date of the export is the same in every row.
    dated = [n for n in dated if len(set(table.sampled(n))) > 1] or dated
    dated = [n for n in dated if not any(n in table.search(name) for name in reading.by)] or dated
    named = [n for n in free if names.DATE.name(table.titles[n]) and table.kind(n) != "empty"]
    for found in ([n for n in dated if n in named], dated):
        if len(found) == 1:
            return found
    if not dated:
        day_of_month = [n for n in days if names.plain(table.titles[n]) not in ("t", "time") and _within(table, n, 31)]
        if years and months and day_of_month:
            return years + months + day_of_month[:1]
        if years and (weeks or months):
            return years + (weeks or months)
        hinted = [n for n in free if any(t.occur_in(table.titles[n]) for t in (names.DATE, names.WEEK, names.MONTH))]
        for found in (named, days[:1], hinted):
            if len(found) == 1:
                return found
    raise KermackError(
        f"{table.name}: it is not plain which column holds the dates or day numbers. Choose with --date-column "
        f"(date_column under [data] in a model file) from {names.quoted(table.titles[n] for n in dated or free)}."
    )


def _within(table: Table, index: int, most: int) -> bool:
    """Whether most cells are parts of a date, as in 11, W11 or March, and none is too large to be."""
    cells = table.sampled(index)
    parts = [float(part) for part in map(date_part, cells) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", part)]
    return 2 * len(parts) > len(cells) and all(part <= most and part % 1 == 0 for part in parts)


def _are_numbered(cells: list) -> bool:
    return 2 * sum(is_number(cell) or date_part(cell).isdecimal() for cell in cells) > len(cells)


def time_cells(table: Table, indices: list[int], rows: Integers) -> Column:
    """Parts in several columns are joined into one spelling."""
    columns = [table.column(index).take(rows) for index in indices]
    if len(columns) == 1:
        return columns[0]
    is_week = len(indices) == 2 and not names.MONTH.occur_in(table.titles[indices[1]])

    def joined(parts: tuple) -> str:
        year, *rest = map(date_part, parts)
        if not year.isdecimal() or len(year) > 4:
            return " ".join([year, *rest]).strip()
        return f"{full_year(int(year))}-{'W' * is_week}{'-'.join(rest)}"

    together = crossed(columns)
    return Column([joined(parts) for parts in together.cells], together.codes)


def could_count(table: Table, index: int) -> bool:
    title = table.titles[index]
    if any(terms.name(title) for terms in names.COUNTS):
        return table.kind(index) != "date"
    if table.kind(index) != "number" or any(terms.name(title) for terms in _TIME_PARTS):
        return False
    unnamed = index == 0 and (is_number(title) or title.startswith("column ") or not names.plain(title))
    if unnamed or _NUMBERING.name(title):
        steps = np.diff([number(cell, "point") or 0 for cell in table.sampled(index)])
        if len(steps) and (steps > 0).all():
            return False  # The rows' own numbers.
    if "cases" in names.words(title):
        return True
    return not (names.NOT_A_COUNT.occur_in(title) or names.NOT_A_COUNT_ALONE.name(title))


def groups_are_columns(table: Table, reading: Reading) -> bool:
    return len(reading.by) == 1 and not table.search(reading.by[0], by_word=True) and _PLACES.name(reading.by[0])


def count_columns(table: Table, reading: Reading, taken: set[int], notes: list[str]) -> list[int]:
    """Empty for a line list."""
    # A model's name for what it observes is no column's, where each place has one.
    if (reading.column and not (reading.observed and groups_are_columns(table, reading))) or reading.line_list:
        return [table.find(name) for name in reading.column]
    found = [n for n in range(len(table.titles)) if n not in taken and could_count(table, n)]
    if len(found) < 2 or groups_are_columns(table, reading):
        return found
    for is_named in (*(terms.name for terms in names.COUNTS), _speaks_of_cases):
        if len(named := [n for n in found if is_named(table.titles[n])]) == 1:
            others = names.quoted((table.titles[n] for n in found if n not in named), 6)
            notes.append(f"The counts are those of '{table.titles[named[0]]}'. --column chooses another: {others}.")
            return named
        if named:
            break
    raise KermackError(
        f"{table.name}: it is not plain which column holds the counts. Choose with --column from "
        f"{names.quoted((table.titles[n] for n in found), 20)}. If each column is a place, --by column takes them "
        "all. If each row is one case, give --line-list."
    )


def _speaks_of_cases(title: str) -> bool:
    others = names.DERIVED, names.OUTCOME, names.ACTIVE
    return names.CASES.occur_in(title) and not any(terms.occur_in(title) for terms in others)
