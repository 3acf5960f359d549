"""Every layout as the same records: a time, the values, and the labels that tell one series from another."""

import re
from dataclasses import dataclass, replace

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.data import names
from kermack.data.cells import is_blank, is_missing, is_number, number
from kermack.data.choice import could_count, count_columns, groups_are_columns, time_cells, time_columns
from kermack.data.dates import spellings
from kermack.data.header import Table
from kermack.data.moments import Moments, read_moments
from kermack.data.reading import Reading
from kermack.data.sheet import Column
from kermack.errors import KermackError, listing, shorten, suggest

_MOST_UNDATED = 2_000


@dataclass(frozen=True)
class Records:
    table: Table
    #: The distinct times, in order, and which of them each record has.
    times: Floats
    slots: Integers
    dated: bool
    #: `[record, column]`. A line list has no columns.
    values: Floats
    titles: list[str]
    #: Each record's row in the sheet.
    rows: Integers
    #: The columns that group the records, and the others that may tell the parts of a group apart.
    by: list[int]
    labels: list[int]
    layout: str
    time_said: str
    #: Each record's group, where there is a column for each.
    places: Column | None = None
    is_jhu: bool = False

    def take(self, kept: Flags | Integers) -> "Records":
        places = self.places and Column(self.places.cells, self.places.codes[kept])
        return replace(self, slots=self.slots[kept], values=self.values[kept], rows=self.rows[kept], places=places)

    def label(self, index: int) -> Column:
        return self.table.column(index).take(self.rows).merged(names.folded)


def read_records(table: Table, reading: Reading, notes: list[str]) -> Records:
    rows, chosen = table.body(), _selected(table, reading)
    by_column = groups_are_columns(table, reading) and not table.dates_across
    hint = " If each place has a column of its own, give --by column."
    by = [] if by_column else [table.find(name, by_word=True, remedy=hint) for name in _split(table, reading.by)]
    if table.dates_across and reading.date_column is None:
        return _across(table, reading, rows if chosen is None else rows[chosen[rows]], by)
    timing = time_columns(table, reading)
    imported = [table.find(reading.imported)] if reading.imported else []
    selectors = [table.find(key, by_word=True) for key, _ in reading.where]
    counted = count_columns(table, reading, {*timing, *by, *imported, *selectors}, notes)
    if set(counted) & set(imported) or (imported and (by_column or not counted)):
        raise KermackError("--imported needs a column of its own, beside one --column of the local cases.")
    # All rows have a say in the order of day and month, also those that --where leaves out.
    cells, title = time_cells(table, timing, rows), " and ".join(table.titles[n] for n in timing)
    moments = read_moments(
        cells.cells, title, reading.date_format, lambda n: table.place(rows[cells.first_row(n)], timing[-1])
    )
    kept = np.ones(len(rows), dtype=bool) if chosen is None else chosen[rows]
    undated = np.isnan(moments.times)[cells.codes]
    _account_for(table, rows, undated, kept, cells, timing[-1], counted, notes)
    kept &= ~undated
    if not kept.any():
        raise KermackError(f"{table.name}: no row that was asked for has a date. Check --where and --date-column.")
    rows, (times, slots) = rows[kept], _slots(moments, cells.codes[kept])
    used = counted + imported
    values = np.column_stack([table.numbers([n], rows) for n in used]) if used else np.empty((len(rows), 0))
    others = [n for n in range(len(table.titles)) if n not in {*timing, *by, *used}]
    labels = [n for n in others if table.kind(n) in ("text", "empty") or _is_code(table, n)]
    layout = "a row for each date" if counted else "a line list, with a row for each case"
    said, titles = f"'{shorten(title)}', read as {moments.form}", [table.titles[n] for n in used]
    records = Records(table, times, slots, moments.dated, values, titles, rows, by, labels, layout, said)
    if not by_column or not counted:
        return records
    places = Column(titles, np.tile(np.arange(len(used)), len(rows)))
    slots, rows = np.repeat(slots, len(used)), np.repeat(rows, len(used))
    spread = replace(records, slots=slots, rows=rows, values=values.reshape(-1, 1), places=places)
    return replace(spread, titles=["each place"], layout="a column for each place")


def _split(table: Table, given: tuple[str, ...]) -> list[str]:
    return [part for name in given for part in ([name] if table.search(name) else name.split(","))]


def _is_code(table: Table, index: int) -> bool:
    """A label that is written in digits, such as a region's code or an age."""
    title = table.titles[index]
    return table.kind(index) == "number" and names.NOT_A_COUNT.occur_in(title) and not could_count(table, index)


def _slots(moments: Moments, codes: Integers) -> tuple[Floats, Integers]:
    times = np.unique(moments.times[np.bincount(codes, minlength=len(moments.times)) > 0])
    return times, np.searchsorted(times, moments.times).astype(np.int32)[codes]


def _selected(table: Table, reading: Reading) -> Flags | None:
    """Values for one column are alternatives. Different columns must all match."""
    allowed: dict[int, list[int]] = {}
    for key, value in reading.where:
        index = table.find(key, by_word=True, remedy=" If each place has a column of its own, choose with --column.")
        cells = table.column(index).cells
        found = [n for n, cell in enumerate(cells) if names.folded(cell) == names.folded(value)]
        if not found and is_number(value):
            found = [n for n, cell in enumerate(cells) if number(cell, "point") == number(value, "point") is not None]
        elif not found and len({names.folded(cells[n]) for n in names.matches(value, cells)}) == 1:
            found = names.matches(value, cells)
        if not found:
            known = [
                text for text in dict.fromkeys(map(names.label, cells[:5000])) if text not in ("", table.titles[index])
            ]
            title = shorten(table.titles[index])
            raise KermackError(f"{table.name}: no row has '{shorten(value)}' in '{title}'. {suggest(value, known)}")
        allowed.setdefault(index, []).extend(found)
    if not allowed:
        return None
    chosen = np.logical_and.reduce([np.isin(table.column(index).codes, codes) for index, codes in allowed.items()])
    if not chosen[table.top + 1 :].any():
        raise KermackError(f"{table.name}: no row matches every --where at once. Drop one of them.")
    return chosen


def _account_for(
    table: Table,
    rows: Integers,
    undated: Flags,
    kept: Flags,
    cells: Column,
    index: int,
    counted: list[int],
    notes: list[str],
) -> None:
    """A row without a date may be empty, a total, a legend or a case of unknown date. Anything else is a fault."""
    dated = np.flatnonzero(~undated)
    asides: list[int] = []
    unknown: list[int] = []
    positions = np.flatnonzero(undated & kept)
    if len(positions) > _MOST_UNDATED:
        blank = cells.passing(is_missing)[positions]
        for n in counted:
            blank &= table.column(n).passing(is_missing)[rows[positions]]
        unknown, positions = ([] if counted else rows[positions[blank]].tolist()), positions[~blank]
    for position in positions:
        row, cell = int(rows[position]), cells.cells[cells.codes[position]]
        values = [table.column(n).cells[table.column(n).codes[row]] for n in counted]
        whole = table.sheet.rows[row] if row < len(table.sheet.rows) else [cell, *values]
        if all(map(is_blank, whole)):
            continue
        outside = not len(dated) or not dated[0] < position < dated[-1]
        mistyped = bool(spellings(cell)) or bool(re.match(r"\s*\d+\s*[-/.]?\s*(\d|\w{3}\b)", str(cell)))
        is_total = any(names.TOTAL.occur_in(other) for other in whole[:50]) or (
            outside and is_missing(cell) and _is_sum(table, counted, values, rows[dated])
        )
        wordy = not any(map(is_number, values)) and (bool(counted) or outside or cell == table.header[index])
        # A comma in a legend may leave a number, such as a year, under the counts.
        wordy |= outside and bool(re.match(r"\s*(#|\*|[^\d:]{3,30}:)", str(whole[0])))
        wordy |= outside and not is_missing(cell) and not re.search(r"\d", str(cell))  # Such as "Average".
        if not counted and is_missing(cell) and not (outside and is_total):
            unknown.append(row)
        elif len(dated) and not mistyped and ((is_total and (counted or outside)) or wordy):
            asides.append(row)
        elif is_missing(cell):
            raise KermackError(f"{table.place(row, index)}: this row has no date. Give it one, or remove the row.")
        else:
            raise KermackError(
                f"{table.place(row, index)}: '{shorten(str(cell))}' is not a date like the others. Write it with its "
                "year, as in 2024-03-01, or give the form with --date-format, as in %d/%m/%Y."
            )
    if asides:
        where = listing(map(table.sheet.locate, asides), 3)
        notes.append(f"{table.name}: rows that hold totals or notes, and no date, are left out: {where}.")
    if unknown:
        notes.append(
            f"{table.name}: {len(unknown):,} cases have no date and are left out, the first on "
            f"{table.sheet.locate(unknown[0])}. --date-column chooses another date."
        )


def _is_sum(table: Table, counted: list[int], values: list, rows: Integers) -> bool:
    if not counted or len(rows) < 2 or not is_number(values[0]):
        return False
    total = np.nansum(table.numbers(counted[:1], rows))
    return any(np.isclose(number(values[0], mark) or 0, total) for mark in ("point", "comma"))


def _across(table: Table, reading: Reading, rows: Integers, by: list[int]) -> Records:
    indices = table.dates_across
    if reading.imported or (reading.column and not reading.observed) or reading.line_list:
        raise KermackError(f"{table.name} has dates across its header, so choose rows with --where, and no column.")
    moments = read_moments(
        [table.header[n] for n in indices], "", reading.date_format, lambda n: table.place(table.top, indices[n])
    )
    faulty = [n for n in range(indices[0], len(table.header)) if spellings(table.header[n]) and n not in indices]
    for index in [*faulty, *(indices[n] for n in np.flatnonzero(np.isnan(moments.times)))][:1]:
        raise KermackError(f"{table.place(table.top, index)}: this is not a date like the others. Correct it.")
    first, last = table.column(indices[0]), table.column(indices[-1])
    filled = first.passing(is_number)[rows] | last.passing(is_number)[rows]
    for position in np.flatnonzero(~filled):
        columns = map(table.column, indices)
        filled[position] = any(is_number(column.cells[column.codes[rows[position]]]) for column in columns)
    if not filled.any():
        raise KermackError(f"{table.name}: the rows that were asked for hold no numbers. Check --where.")
    rows = rows[filled]
    times, slots = _slots(moments, np.tile(np.arange(len(indices)), len(rows)))
    others = sorted(set(range(len(table.titles))) - {*indices, *by})
    labels = [n for n in others if table.kind(n) != "number" or _is_code(table, n)]
    is_jhu = {"provincestate", "countryregion"} <= {names.plain(table.titles[n]) for n in (*others, *by)}
    layout = "the JHU layout" if is_jhu else "dates across the header"
    values, said = table.numbers(indices, rows).reshape(-1, 1), f"the header, read as {moments.form}"
    rows = np.repeat(rows, len(indices))
    return Records(
        table, times, slots, moments.dated, values, ["each row"], rows, by, labels, layout, said, None, is_jhu
    )
