"""Tables that can be read without a fault, but not as they were meant."""

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.cells import is_blank
from kermack.data.header import Table
from kermack.data.sheet import crossed
from kermack.errors import KermackError, shorten

#: The last numbers of a year of weeks; and of a month or a year of days.
_LAST_WEEKS, _LAST_DAYS = (52, 53), (28, 29, 30, 31, 365, 366)


def refuse_merged_labels(table: Table, indices: list[int], rows: Integers) -> None:
    """Merged cells and pivot tables name a place on its first row only, which would be all that it was given."""
    for index in indices:
        column = table.column(index).take(rows)
        blank = column.passing(is_blank)
        named = column.codes[~blank]
        if not blank[0] and blank[1:2].all() and 1 < len(named) <= blank.sum() and np.bincount(named).max() == 1:
            raise KermackError(
                f"{table.place(rows[1], index)}: '{shorten(str(column.cells[named[0]]))}' is on its first row only, "
                "as merged cells leave it. Fill each name down its rows."
            )


def refuse_restarts(table: Table, index: int, labels: list[int], rows: Integers, numbers: Floats, weekly: bool) -> None:
    """Weeks 40 to 52 and then 1 to 20, once put in order, would have the end of the season before its start."""
    lasts = _LAST_WEEKS if weekly else _LAST_DAYS
    if numbers.max() not in lasts or numbers.min() != 1:
        return
    series = crossed([table.column(n).take(rows) for n in labels]).codes if labels else np.zeros(len(rows), int)
    order = np.argsort(series, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        # A table may have its newest row first.
        for places in (own, own[::-1]):
            found = numbers[places]
            falls = np.flatnonzero(np.diff(found) < 0)
            is_rotated = len(falls) == 1 and found[-1] < found[0] and len(np.unique(found)) > 2
            if is_rotated and found[falls[0]] in lasts and found[falls[0] + 1] == 1:
                remedy = "Add a column of years" if weekly else "Give whole dates"
                raise KermackError(
                    f"{table.place(rows[places[falls[0] + 1]], index)}: the numbers start again at 1 after "
                    f"{found[falls[0]]:g}. {remedy}, or number the rows on without a break."
                )
