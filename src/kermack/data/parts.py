"""Records to one value for each group and time: parts add up, and nothing is counted twice."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.data import names
from kermack.data.moments import moment_text
from kermack.data.reading import Reading
from kermack.data.records import Records, group_names
from kermack.data.sheet import Column, crossed, distinct_in
from kermack.errors import KermackError, listing, shorten

MOST_CELLS = 30_000_000
# A published total may differ a little from its parts, by the cases of unknown place or age.
_TOTAL_TOLERANCE = 0.02


@dataclass(frozen=True)
class Sums:
    groups: list[Any]
    #: `[group, time]`: whether there is a row.
    present: Flags
    #: `[group, time, column]`.
    values: Floats


def add_up(records: Records, reading: Reading, running: list[bool], notes: list[str]) -> Sums:
    """`running` says which columns hold running totals."""
    groups = groups_of(records)
    shape = len(groups.cells), len(records.times)
    if shape[0] * shape[1] > MOST_CELLS:
        raise KermackError(
            f"{records.table.name}: {shape[0]:,} groups by {shape[1]:,} dates is more than the limit of "
            f"{MOST_CELLS:,} counts. Select with --where, or group --by something coarser."
        )
    cells = groups.codes.astype(np.int32) * shape[1] + records.slots
    rows_in = np.bincount(cells, minlength=shape[0] * shape[1])
    if not records.titles:
        return Sums(list(groups.cells), rows_in.reshape(shape) > 0, rows_in.reshape(*shape, 1).astype(float))
    parts = groups.codes
    if rows_in.max() > 1:
        # If only a few dates repeat, they are repeats, whatever remarks stand beside them.
        splitting = _splitting(records, groups.codes) if 4 * rows_in[rows_in > 1].sum() > len(cells) else {}
        kept = _without_double_counting(records, splitting, cells, groups.codes, notes)
        if splitting:
            parts = crossed([groups, *splitting.values()]).codes
        kept &= _without_repeats(records, parts, kept, reading, notes)
        if not kept.all():
            records, cells, parts = records.take(kept), cells[kept], parts[kept]
            rows_in = np.bincount(cells, minlength=len(rows_in))
    columns = []
    for values, is_running in zip(records.values.T, running, strict=True):
        known = np.isfinite(values)
        if is_running and rows_in.max() > 1 and reading.repeats != "sum":
            total = np.cumsum(
                np.bincount(*_steps(cells[known], parts[known], values[known]), len(rows_in)).reshape(shape), 1
            )
            unknown = np.bincount(cells[known], minlength=len(rows_in)) == 0
        else:
            total = np.bincount(cells, np.where(known, values, 0), len(rows_in))
            blanks = np.bincount(cells[~known], minlength=len(rows_in))
            unknown = (blanks == rows_in) if reading.gaps == "zero" else (blanks > 0) | (rows_in == 0)
        columns.append(np.where(unknown, np.nan, total.ravel()).reshape(shape))
    return Sums(list(groups.cells), rows_in.reshape(shape) > 0, np.stack(columns, axis=-1))


def groups_of(records: Records) -> Column:
    if records.places is not None:
        return records.places
    if not records.by:
        return Column([""], np.zeros(len(records.rows), dtype=np.int32))
    return group_names([records.label(index) for index in records.by])


def _steps(cells: Integers, parts: Integers, totals: Floats) -> tuple[Integers, Floats]:
    """Each part's rises, so that a part with no row on some date keeps its last total in the sum."""
    order = np.lexsort((cells, parts))
    parts, totals = parts[order], totals[order]
    return cells[order], np.where(np.diff(parts, prepend=-1) == 0, np.diff(totals, prepend=0), totals)


def _splitting(records: Records, groups: Integers) -> dict[str, Column]:
    """The label columns that tell rows of one group and date apart, without those that only repeat another."""
    found: dict[str, Column] = {}
    table = records.table
    keys: Integers = groups.astype(np.int64) * len(records.times) + records.slots
    distinct = len(distinct_in(keys))
    for index in sorted(records.labels, key=lambda n: table.kind(n) == "number"):
        if distinct == len(keys):
            break
        whole = table.column(index)
        # A name or number that each row has to itself belongs to a case, not to a part of a place.
        if not table.dates_across and len(records.times) > 2 and len(whole.cells) > max(0.7 * len(whole.codes), 5):
            continue
        column = records.label(index)
        if int(keys.max()) * len(column.cells) > 2**62:
            keys = np.searchsorted(distinct_in(keys), keys)
        finer = keys * len(column.cells) + column.codes
        if (count := len(distinct_in(finer))) > distinct:
            found[table.titles[index]], keys, distinct = column, finer, count
    return found


def _without_double_counting(
    records: Records, splitting: dict[str, Column], cells: Integers, groups: Integers, notes: list[str]
) -> Flags:
    kept, name = np.ones(len(cells), dtype=bool), records.table.name
    sizes = np.nan_to_num(records.values[:, 0])
    for title, column in splitting.items():
        levels = [names.label(cell) for cell in column.cells]
        if names.MEASURE.name(title) or (len(levels) < 20 and any(map(names.OUTCOME.occur_in, levels))):
            raise KermackError(
                f"{name}: '{shorten(title)}' holds {names.quoted(levels, 6)}, which are not parts of one count. "
                f'Choose one, as in --where "{shorten(title)}={shorten(levels[0])}", or give --by.'
            )
        total = _total_level(column, levels, cells, np.where(kept, sizes, 0))
        if total is None:
            notes.append(
                f"{name}: the rows of the {len(levels):,} values of '{shorten(title)}' ({names.quoted(levels, 3)}) are "
                "added up, and one with no row on a date adds nothing new. --where selects, and --by keeps them apart."
            )
            continue
        is_total = column.codes == total
        kept &= is_total | ~np.isin(groups, np.flatnonzero(np.bincount(groups[is_total & kept])))
        notes.append(
            f"{name}: '{shorten(levels[total])}' is the total of the other values of '{shorten(title)}', so only its "
            "rows are used. --where selects others, and --by keeps them apart."
        )
    return kept


def _total_level(column: Column, levels: list[str], cells: Integers, sizes: Floats) -> int | None:
    sums = np.bincount(column.codes, sizes)
    largest = int(sums.argmax())
    for level in np.flatnonzero(sums >= (1 - _TOTAL_TOLERANCE) * sums[largest]).tolist():
        if names.TOTAL.name(levels[level]) or names.words(levels[level])[:1] == ["total"]:
            return level
    is_largest = column.codes == largest
    own, rest = np.bincount(cells, sizes * is_largest), np.bincount(cells, sizes * ~is_largest)
    agrees = len(levels) > 2 and np.count_nonzero(own) > 2 and np.abs(own - rest).sum() < _TOTAL_TOLERANCE * own.sum()
    return largest if agrees else None


def _without_repeats(records: Records, parts: Integers, kept: Flags, reading: Reading, notes: list[str]) -> Flags:
    keys = (parts.astype(np.int64) * len(records.times) + records.slots)[kept]
    if len(distinct_in(keys)) == len(keys):
        return kept
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = (np.flatnonzero(kept)[order[again + step]] for step in (0, 1))
    table, rule = records.table, reading.repeats
    dates = listing([moment_text(time, records.dated) for time in records.times[distinct_in(records.slots[later])]], 5)
    alike = np.isclose(records.values[earlier], records.values[later], rtol=0, atol=0, equal_nan=True).all(axis=1)
    # Where many rows are alike, they are more likely cases than copies.
    if rule is None and (not alike.all() or 4 * len(again) > len(keys)):
        n = int(alike.argmin())
        date = moment_text(records.times[records.slots[later[n]]], records.dated)
        raise KermackError(
            f"{table.place(records.rows[later[n]])}: {date} "
            f"is also on {table.sheet.locate(int(records.rows[earlier[n]]))}. Dates that repeat: {dates}. Choose with "
            "--repeats sum, first or last; select rows with --where; or, if each row is one case, give --line-list."
        )
    done = {None: "The rows are alike, so one is kept", "sum": "The rows are added"}.get(
        rule, f"The {rule} row is kept"
    )
    notes.append(f"{table.name}: dates repeat ({dates}). {done}. --repeats chooses sum, first or last.")
    result = kept.copy()
    if rule != "sum":
        result[earlier if rule == "last" else later] = False
    return result
