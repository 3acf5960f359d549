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
from kermack.data.moments import moment
from kermack.data.reading import Reading
from kermack.data.spacing import full_calendar
from kermack.errors import KermackError, shorten, suggest


@dataclass(frozen=True)
class CaseTable:
    name: str
    #: Dates, or day numbers. Oldest first, and no two alike.
    moments: Sequence[dt.date] | Sequence[float]
    #: NaN is missing.
    columns: dict[str, Floats]
    notes: tuple[str, ...] = ()


def read_table(
    source: Any,
    wanted: Sequence[str],
    date_column: str | None = None,
    date_format: str | None = None,
    new_counts: Collection[str] | None = None,
) -> CaseTable:
    """`source` may be a `Reading`, whose choices come first.

    Only the columns in `new_counts` are ever differenced: a compartment is observed as it stands.
    """
    given = source if isinstance(source, Reading) else Reading(source)
    if given.by:
        raise KermackError("A model is fitted to one place at a time, so it takes no --by. Choose one with --where.")
    reading = replace(
        given,
        column=() if given.line_list else _file_columns(given.column, wanted),
        date_column=given.date_column or date_column,
        date_format=given.date_format or date_format,
        observed=True,
    )
    flows = [new_counts is None or name in new_counts for name in wanted]
    if given.cumulative and not any(flows):
        raise KermackError("--cumulative makes new counts, but the model observes no flow. Drop it, or observe a flow.")
    notes: list[str] = []
    records, sums, running = read_sums(reading, flows, notes)
    name, is_list = records.table.name, not records.titles
    if sums.values.shape[2] != len(wanted):
        raise KermackError(f"{name} gives one series, but the model observes {len(wanted)}. Give a column for each.")
    times, values = records.times[sums.present[0]], sums.values[0, sums.present[0]]
    if is_list or any(running) or given.gaps:
        full = full_calendar(times, records.dated, is_list or given.gaps == "zero", name)[0]
        filled = np.full((len(full), len(wanted)), 0.0 if is_list else np.nan)
        filled[np.searchsorted(full, times)] = values
        times, values = full, filled
    # A likelihood can leave a count out, so none is made up for it unless the user asks.
    cleaner = Cleaner(replace(given, gaps=given.gaps or "missing"), records.dated)
    columns = {}
    for title, column, is_running, is_flow in zip(wanted, values.T, running, flows, strict=True):
        asked = is_running or (is_flow and (given.gaps or given.negatives or given.spikes))
        columns[title] = cleaner.clean(title, times, column, is_running)[0] if asked else column
    if is_list or "(" in records.time_said:
        notes.append(f"{name} has {records.layout}. The dates are those of {records.time_said}.")
    moments = [moment(time, True) for time in times] if records.dated else times.tolist()
    return CaseTable(name, moments, columns, (*notes, *cleaner.notes(name)))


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
