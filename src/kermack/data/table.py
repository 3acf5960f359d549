"""The columns that a model observes, read from a user's table and put in order of time."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.cleaning import Cleaner
from kermack.data.counts import read_sums
from kermack.data.header import Table, open_table
from kermack.data.history import History, histories_of
from kermack.data.moments import moment
from kermack.data.reading import Reading
from kermack.errors import KermackError, shorten, suggest


@dataclass(frozen=True)
class CaseTable:
    name: str
    #: Dates, or day numbers. Oldest first, and no two alike.
    moments: Sequence[dt.date] | Sequence[float]
    #: NaN is missing.
    columns: dict[str, Floats]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Place:
    """One place's observed columns, from which its table can be made as it was known on any date."""

    history: History
    wanted: Sequence[str]
    #: Which of them are new counts.
    flows: Sequence[bool]
    notes: tuple[str, ...]

    def table(self, until: float = np.inf) -> CaseTable:
        history, given = self.history, self.history.reading
        times, values = history.rows(until)
        if not len(times):
            raise KermackError(f"{history.name} has no row by {moment(until, history.dated)}. Choose a later date.")
        if history.is_list or any(history.running) or given.gaps:
            times, values, *_ = history.on_calendar(times, values)
        # A likelihood can leave a count out, so none is made up for it unless the user asks.
        cleaner = Cleaner(replace(given, gaps=given.gaps or "missing"), history.dated)
        columns = {}
        for title, column, is_running, is_flow in zip(self.wanted, values.T, history.running, self.flows, strict=True):
            asked = is_running or (is_flow and (given.gaps or given.negatives or given.spikes))
            columns[title] = cleaner.clean(title, times, column, is_running)[0] if asked else column
        moments = [moment(time, True) for time in times] if history.dated else times.tolist()
        return CaseTable(history.name, moments, columns, (*self.notes, *cleaner.notes(history.name)))


def read_table(
    source: Any,
    wanted: Sequence[str],
    new_counts: Collection[str] | None = None,
) -> CaseTable:
    """`source` may be a `Reading`, and either may hold a table that has been read.

    Only the columns in `new_counts` are ever differenced: a compartment is observed as it stands.
    """
    given = source if isinstance(source, Reading) else Reading(source)
    if isinstance(given.source, CaseTable):
        return given.source
    if given.by:
        raise KermackError("This works on one place at a time, so it takes no --by. Choose one with --where.")
    return read_places(given, wanted, new_counts)[0][""].table()


def read_places(
    given: Reading,
    wanted: Sequence[str],
    new_counts: Collection[str] | None,
    table: Table | None = None,
) -> tuple[dict[str, Place], dict[str, str]]:
    """The places that --by tells apart, and the fault of each that was set aside."""
    reading = replace(given, column=() if given.line_list else _file_columns(given.column, wanted), observed=True)
    flows = [new_counts is None or name in new_counts for name in wanted]
    if given.cumulative and not any(flows):
        raise KermackError("--cumulative makes new counts, but the model observes no flow. Drop it, or observe a flow.")
    notes: list[str] = []
    records, sums, running, faults = read_sums(table or open_table(reading, notes), reading, flows, notes)
    name = records.table.name
    if sums.values.shape[2] != len(wanted):
        raise KermackError(f"{name} gives one series, but the model observes {len(wanted)}. Give a column for each.")
    if not records.titles or "(" in records.time_said:
        notes.append(f"{name} has {records.layout}. The dates are those of {records.time_said}.")
    histories = histories_of(records, sums, reading, running)
    return {group: Place(history, wanted, flows, tuple(notes)) for group, history in histories.items()}, faults


def _file_columns(given: Sequence[str], wanted: Sequence[str]) -> tuple[str, ...]:
    """The file's name for each observed column, from options of the form OBSERVED=COLUMN."""
    columns = list(wanted)
    for text in given:
        observed, equals, column = text.partition("=")
        if equals and (found := names.matches(observed, wanted)):
            columns[found[0]] = column
        elif len(wanted) == len(given) == 1:
            columns[0] = text
        else:
            raise KermackError(
                f"--column {shorten(text)}: say which entry of [observe] it is for, as in --column "
                f'"{shorten(wanted[0])}={shorten(column or text)}". {suggest(observed, wanted)}'
            )
    return tuple(columns)
