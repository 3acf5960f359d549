"""The rows of a table that have no date."""

import re

import numpy as np

from kermack.arrays import Flags, Integers
from kermack.data import names
from kermack.data.cells import is_blank, is_missing, is_number, number
from kermack.data.dates import spellings
from kermack.data.header import Table
from kermack.data.sheet import Column
from kermack.errors import KermackError, listing, shorten

_MOST_UNDATED = 2_000


def account_for_undated(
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
