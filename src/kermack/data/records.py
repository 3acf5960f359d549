"""Every layout as the same records: a time, the values, and the labels that tell one series from another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.data import names
from kermack.data.cells import is_number, number
from kermack.data.choice import (
    could_count,
    count_columns,
    groups_are_columns,
    time_cells,
    time_columns,
    vintage_columns,
)
from kermack.data.dates import spellings
from kermack.data.header import Table
from kermack.data.moments import Moments, read_moments
from kermack.data.reading import Reading
from kermack.data.sheet import Column, crossed
from kermack.data.slips import refuse_merged_labels, refuse_restarts
from kermack.data.undated import account_for_undated
from kermack.errors import KermackError, shorten, suggest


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
    #: When each record was published, as a time.
    vintages: Column | None = None

    def take(self, kept: Flags | Integers) -> "Records":
        places, vintages = (own and Column(own.cells, own.codes[kept]) for own in (self.places, self.vintages))
        taken = replace(self, slots=self.slots[kept], values=self.values[kept], rows=self.rows[kept])
        return replace(taken, places=places, vintages=vintages)

    def label(self, index: int) -> Column:
        return self.table.column(index).take(self.rows).merged(names.folded)


@dataclass(frozen=True)
class Part:
    """Some of the groups: their rows of the sheet, or their columns."""

    rows: Flags | None = None
    columns: list[int] | None = None


def read_records(table: Table, reading: Reading, notes: list[str], part: Part | None = None) -> Records:
    rows, by, part = table.body(), by_columns(table, reading), part or Part()
    chosen = _selected(table, reading) if part.rows is None else part.rows
    by_column = bool(reading.by) and not by
    if table.dates_across and reading.date_column is None:
        return _across(table, reading, rows if chosen is None else rows[chosen[rows]], by)
    vintage, timing, imported, counted = _roles(table, reading, by, notes)
    counted = part.columns or counted
    if set(counted) & set(imported) or (imported and (by_column or not counted)):
        raise KermackError("--imported needs a column of its own, beside one --column of the local cases.")
    # All rows have a say in the order of day and month, also those that --where leaves out.
    cells, title = time_cells(table, timing, rows), " and ".join(table.titles[n] for n in timing)
    moments = read_moments(
        cells.cells, title, reading.date_format, lambda n: table.place(rows[cells.first_row(n)], timing[-1])
    )
    kept = np.ones(len(rows), dtype=bool) if chosen is None else chosen[rows]
    undated = np.isnan(moments.times)[cells.codes]
    account_for_undated(table, rows, undated, kept, cells, timing[-1], counted, notes)
    kept &= ~undated
    if not kept.any():
        raise KermackError(f"{table.name}: no row that was asked for has a date. Check --where and --date-column.")
    refuse_merged_labels(table, [*by, *_selectors(table, reading)], rows[~undated])
    rows, (times, slots) = rows[kept], _slots(moments, cells.codes[kept])
    used = counted + imported
    values = np.column_stack([table.numbers([n], rows) for n in used]) if used else np.empty((len(rows), 0))
    others = [n for n in range(len(table.titles)) if n not in {*timing, *by, *used, *vintage}]
    labels = [n for n in others if table.kind(n) in ("text", "empty") or _is_code(table, n)]
    if not moments.dated:
        # A line list's labels tell cases apart, not series.
        apart, numbers = by + labels * bool(counted), times / 7 if moments.weekly else times
        refuse_restarts(table, timing[-1], apart, rows, numbers[slots], moments.weekly)
    layout = "a row for each date" if counted else "a line list, with a row for each case"
    said, titles = f"'{shorten(title)}', read as {moments.form}", [table.titles[n] for n in used]
    records = Records(table, times, slots, moments.dated, values, titles, rows, by, labels, layout, said)
    if vintage:
        records = replace(records, vintages=_vintages(records, vintage[0], reading, notes))
    if not by_column or not counted:
        return records
    places = Column(titles, np.tile(np.arange(len(used)), len(rows)))
    spread = replace(records, values=values[:, :1]).take(np.repeat(np.arange(len(rows)), len(used)))
    spread = replace(spread, values=values.reshape(-1, 1), places=places)
    return replace(spread, titles=["each place"], layout="a column for each place")


def by_columns(table: Table, reading: Reading) -> list[int]:
    """The columns whose values make the groups. None do where each place has a column of its own."""
    if groups_are_columns(table, reading) and not table.dates_across:
        return []
    hint = " If each place has a column of its own, give --by column."
    return [table.find(name, by_word=True, remedy=hint) for name in _split(table, reading.by)]


def group_names(labels: list[Column]) -> Column:
    found = crossed(labels)
    titles = Column.of(" / ".join(filter(None, map(names.label, cell))) or "(blank)" for cell in found.cells)
    return Column(titles.cells, titles.codes[found.codes])


def group_parts(table: Table, reading: Reading) -> tuple[list[str], Callable[[Integers], Part]]:
    """The groups' names, and what gives the part of the table that holds some of them."""
    by, rows, chosen = by_columns(table, reading), table.body(), _selected(table, reading)
    if not by:
        counted = _roles(table, reading, by, [])[3]
        return [table.titles[n] for n in counted], lambda members: Part(columns=[counted[n] for n in members])
    rows = rows if chosen is None else rows[chosen[rows]]
    groups = group_names([table.column(index).take(rows).merged(names.folded) for index in by])
    codes = np.full(table.sheet.height, -1)
    codes[rows] = groups.codes
    return list(groups.cells), lambda members: Part(np.isin(codes, members))


def _roles(table: Table, reading: Reading, by: list[int], notes: list[str]) -> tuple[list[int], ...]:
    """The columns of the vintage, the time, the imported cases and the counts."""
    vintage = vintage_columns(table, reading)
    timing = time_columns(table, reading, vintage)
    imported = [table.find(reading.imported)] if reading.imported else []
    counted = count_columns(table, reading, {*vintage, *timing, *by, *imported, *_selectors(table, reading)}, notes)
    if not reading.observed and len(set(counted)) < len(counted):
        raise KermackError(f"{table.name}: --column names one column twice, which would double it. Drop one.")
    return vintage, timing, imported, counted


def _selectors(table: Table, reading: Reading) -> list[int]:
    return [table.find(key, by_word=True) for key, _ in reading.where]


def _vintages(records: Records, index: int, reading: Reading, notes: list[str]) -> Column:
    table, cells = records.table, records.table.column(index).take(records.rows)
    if not records.titles:
        raise KermackError(f"{table.name}: --vintage needs a column of counts, not a row for each case. Drop it.")

    def place(cell: int) -> str:
        return table.place(records.rows[cells.first_row(cell)], index)

    moments = read_moments(cells.cells, table.titles[index], reading.date_format, place)
    for cell in np.flatnonzero(np.isnan(moments.times) | (moments.dated != records.dated))[:1]:
        raise KermackError(f"{place(cell)}: this is not a date like those of the counts. Say when the row came out.")
    if reading.vintage is None:
        notes.append(
            f"{table.name}: '{shorten(table.titles[index])}' is taken to say when each row came out, so a later row "
            "replaces an earlier one. --vintage none says that it does not."
        )
    return Column(moments.times.tolist(), cells.codes).merged(float)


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
        elif not found and (date := spellings(value).get("plain")):
            found = [n for n, cell in enumerate(cells) if spellings(cell).get("plain") == date]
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


def _across(table: Table, reading: Reading, rows: Integers, by: list[int]) -> Records:
    indices = table.dates_across
    if reading.vintage not in (None, "none"):
        raise KermackError(f"{table.name} has dates across its header. --vintage needs a row for each date. Drop it.")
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
