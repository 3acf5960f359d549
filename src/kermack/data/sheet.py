"""Rows of cells from any source, with nothing interpreted yet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from kermack.arrays import Flags, Integers

#: How many rows of a large table are looked at to learn its layout.
FIRST_ROWS = 5_000


@dataclass(frozen=True)
class Column:
    """Each distinct cell once, and for each row which it holds. Ten million rows have few cells to interpret."""

    cells: Sequence[Any]
    codes: Integers

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Column":
        seen: dict[Any, int] = {}
        codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.int32)
        return cls(list(seen), codes)

    def take(self, rows: Integers) -> "Column":
        """Only these rows, and only the cells that they hold."""
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), dtype=bool)
        used[codes] = True
        return Column(
            [self.cells[n] for n in np.flatnonzero(used).tolist()], (np.cumsum(used, dtype=np.int32) - 1)[codes]
        )

    def merged(self, form: Callable[[Any], Any]) -> "Column":
        """Cells of the same form become one, spelled as the first of them."""
        forms = Column.of(map(form, self.cells))
        return Column([self.cells[n] for n in np.unique(forms.codes, return_index=True)[1]], forms.codes[self.codes])

    def passing(self, test: Callable[[Any], bool]) -> Flags:
        return np.array([test(cell) for cell in self.cells], dtype=bool)[self.codes]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


def crossed(columns: Sequence[Column]) -> Column:
    """The combinations that occur, as tuples."""
    result = Column([(cell,) for cell in columns[0].cells], columns[0].codes)
    for column in columns[1:]:
        size = len(column.cells)
        keys = result.codes.astype(np.int64) * size + column.codes
        distinct = distinct_in(keys)
        cells = [(*result.cells[key // size], column.cells[key % size]) for key in distinct.tolist()]
        result = Column(cells, np.searchsorted(distinct, keys).astype(np.int32))
    return result


def distinct_in(keys: Integers) -> Integers:
    # NumPy's own `unique` hashes, which is many times slower on millions of different keys.
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(keys) else ordered


@dataclass(frozen=True)
class Sheet:
    name: str
    #: All the rows, or the first ones if there is a `load`.
    rows: Sequence[Sequence[Any]]
    #: What to call a row in a message, such as "line 7".
    locate: Callable[[int], str]
    #: None where cells have types of their own.
    separator: str | None = None
    load: Callable[[int], Column] | None = None
    has_header: bool = False

    @property
    def height(self) -> int:
        if self.load is None:
            return len(self.rows)
        # Any column would tell, but one of case numbers is costly to load.
        kinds = [len(set(cells)) for cells in zip_longest(*self.rows)]
        return len(self.load(kinds.index(min(kinds))).codes)

    def column(self, index: int) -> Column:
        if self.load is not None:
            return self.load(index)
        return Column.of(row[index] if index < len(row) else "" for row in self.rows)
