"""A case table on the model's clock: which stretch of time each row covers, and which cells are fitted."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats
from kermack.data.reading import Reading
from kermack.data.spacing import MOST_ROWS, spacing
from kermack.data.table import CaseTable, read_table
from kermack.engines.breakpoints import TIME_DECIMALS
from kermack.errors import KermackError, listing, shorten
from kermack.model import limits
from kermack.model.definition import Definition, Moment
from kermack.model.expression import names_in

COUNT_FAMILIES = ("poisson", "negbin", "binomial")


@dataclass(frozen=True)
class Observed:
    name: str
    #: Row r covers the time from `edges[r]` to `edges[r + 1]`.
    edges: Floats
    #: `[row, column]`, in the order of the model's [observe] table. NaN is missing.
    values: Floats
    fitted: Flags
    #: How many rows lie within the fitted period. The rest are what happened next.
    past: int
    #: The usual time between rows.
    interval: float
    notes: tuple[str, ...] = ()

    @property
    def times(self) -> Floats:
        return self.edges[1:]

    @property
    def end(self) -> float:
        return float(self.edges[self.past])

    @cached_property
    def past_times(self) -> Floats:
        return times_with_days(self.edges[: self.past + 1], self.end)

    def edges_until(self, end: float) -> Floats:
        """The edges of the data's rows, and then of the reports still to come, up to `end`."""
        steps = np.arange(1, (end - self.edges[-1]) / self.interval + 1)
        edges = np.round(np.append(self.edges, self.edges[-1] + self.interval * steps), TIME_DECIMALS)
        return edges[edges <= end]


def times_with_days(edges: Floats, end: float) -> Floats:
    """Every whole day up to `end`, with the edges that fall between them."""
    return np.union1d(np.arange(np.floor(end) + 1), edges)


def counts_flows(model: Definition, column: str) -> bool:
    return any(name in model.flows for name in names_in(*model.observations[column].arguments))


def read_observed(model: Definition, data: Any = None) -> tuple[Definition, Observed]:
    """Also returns the model, which takes its start from the data if it has none. `data` may be a `Reading`."""
    if not model.observations:
        raise KermackError(
            f"{model.source.name} has no [observe] table, so nothing ties it to data. Add one, with a line for each "
            f'column, such as cases = "negbin({next(iter(model.flows))}, 10)".'
        )
    reading = data if isinstance(data, Reading) else Reading(data)
    if reading.source is None and model.data.file is None:
        raise KermackError(
            f'{model.source.name} names no data. Give a file with --data, or add file = "..." under [data].'
        )
    if reading.source is None:
        reading = replace(reading, source=model.data.file)
    flows = [column for column in model.observations if counts_flows(model, column)]
    table = read_table(reading.over(model.data.options), list(model.observations), flows)
    notes = list(table.notes)
    first = table.moments[0]
    if isinstance(first, dt.date) and model.start is None:
        interval = spacing(np.array(table.moments, dtype="datetime64[D]").astype(np.float64))[0]
        model = replace(model, start=first - dt.timedelta(days=round(interval)))
        notes.append(f"The model has no start date, so day 0 is {model.start}, one reporting interval before the data.")
    return model, _align(model, table, notes)


def day_of(model: Definition, moment: Moment, key: tuple[str, ...]) -> float:
    if not isinstance(moment, dt.date):
        return moment
    if model.start is None:
        raise model.source.error(key, "A date needs the model's own first date. Add start = YYYY-MM-DD at the top.")
    return float((moment - model.start).days)


def _align(model: Definition, table: CaseTable, notes: list[str]) -> Observed:
    times = np.round([day_of(model, moment, ("start",)) for moment in table.moments], TIME_DECIMALS)
    values = np.column_stack(list(table.columns.values()))
    if not 0 <= times[-1] <= limits.DAYS:
        raise KermackError(
            f"{table.name}: its last row, {table.moments[-1]}, is day {times[-1]:g} of the model, outside the limits "
            f"of 0 to {limits.DAYS:,}. Correct the model's start, or the dates."
        )
    interval, regular = spacing(times)
    by_flows = any(counts_flows(model, column) for column in table.columns)
    if early := int((times < 0).sum()):
        notes.append(f"{table.name}: the {early} rows before the model starts are not used.")
        times, values = times[early:], values[early:]
    if by_flows and regular and model.data.gaps != "accumulate":
        times, values = _fill_gaps(model, table.name, times, values, interval, notes)
    elif by_flows and not regular:
        notes.append(f"{table.name}: the rows are unevenly spaced, so each is taken to count all since the row before.")
    if by_flows and 0 < times[0] < interval * (1 - 1e-6) and np.isfinite(values[0]).any():
        notes.append(
            f"{table.name}: rows are {interval:g} days apart, but the model starts only {times[0]:g} days before the "
            "first. Start it earlier, or ignore that row."
        )
    edges = np.round(np.append(max(times[0] - interval, 0.0), times), TIME_DECIMALS)
    for column in (column for column, own in model.reporting.items() if own.weekdays and (np.diff(times) != 1).any()):
        message = f"Weekday effects need a row for each day, and {table.name} has not. Remove 'weekday'."
        raise model.source.error(("reporting", column), message)
    fitted = _fitted_cells(model, times, values)
    if not fitted.any():
        raise KermackError(
            f"{table.name}: no value is left to fit. Check until and ignore under [data], and the columns."
        )
    _check_values(model, table.name, times, np.where(fitted, values, np.nan), notes)
    until = np.inf if model.data.until is None else day_of(model, model.data.until, ("data", "until"))
    past = int(np.flatnonzero(np.isfinite(values).any(axis=1) & (times <= until))[-1]) + 1
    return Observed(table.name, edges, values, fitted, past, interval, tuple(notes))


def _fill_gaps(
    model: Definition, name: str, times: Floats, values: Floats, interval: float, notes: list[str]
) -> tuple[Floats, Floats]:
    """An absent date is a missing row. The row after it still covers one interval."""
    places = np.append(0, np.cumsum(np.rint(np.diff(times) / interval))).astype(int)
    if places[-1] >= MOST_ROWS:
        raise KermackError(f"{name}: the dates span more than the limit of {MOST_ROWS:,} rows. Check the last ones.")
    all_times = np.round(np.interp(np.arange(places[-1] + 1), places, times), TIME_DECIMALS)
    all_values = np.full((len(all_times), values.shape[1]), np.nan)
    all_values[places] = values
    if absent := [model.moment_text(time) for time in np.delete(all_times, places)]:
        notes.append(
            f"{name} has no row for {listing(absent, 3)}. That is taken as missing, not as 0. If the next row "
            'includes those days\' counts, add gaps = "accumulate" under [data].'
        )
    return all_times, all_values


def _fitted_cells(model: Definition, times: Floats, values: Floats) -> Flags:
    fitted = np.isfinite(values)
    if model.data.until is not None:
        fitted[times > day_of(model, model.data.until, ("data", "until"))] = False
    for ignored in model.data.ignore:
        first = -np.inf if ignored.first is None else day_of(model, ignored.first, ("data", "ignore"))
        last = np.inf if ignored.last is None else day_of(model, ignored.last, ("data", "ignore"))
        if last < first:
            raise model.source.error(
                ("data", "ignore"), "'until' is before 'from', so this ignores nothing. Swap them."
            )
        columns = np.array([ignored.column in (None, column) for column in model.observations])
        fitted &= ~np.outer((times >= first) & (times <= last), columns)
    return fitted


def _check_values(model: Definition, name: str, times: Floats, values: Floats, notes: list[str]) -> None:
    for (column, observation), cells in zip(model.observations.items(), values.T, strict=True):
        family, where = observation.family, f"{name}, column '{shorten(column)}'"
        impossible = cells <= 0 if family == "lognormal" else (cells < 0) & (family in COUNT_FAMILIES)
        for row in np.flatnonzero(impossible)[:1]:
            raise KermackError(
                f"{where}, {model.moment_text(times[row])}: a {family} observation cannot be {cells[row]:g}. "
                "Correct it, leave it blank, list it under [data] ignore, or give --negatives missing."
            )
        for row in np.flatnonzero((cells % 1 > 0) & (family in COUNT_FAMILIES))[:1]:
            notes.append(
                f"{where}, {model.moment_text(times[row])}: {cells[row]:g} is not a whole count. Fractions are fitted "
                "as they are. If the column is smoothed or a rate, the intervals will be too narrow: use raw counts."
            )
        seen = cells[np.isfinite(cells)]
        if not len(seen):
            notes.append(f"{where} has no value to fit.")
        elif counts_flows(model, column) and len(seen) >= 15 and np.all(np.diff(seen) >= 0) and seen[-1] > seen[0]:
            notes.append(
                f"{where} never falls, like a running total, but is fitted as new counts. If it is a running total, "
                "give --cumulative."
            )
