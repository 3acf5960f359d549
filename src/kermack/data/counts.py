"""The one reader: any table of cases to series of new counts, with an account of what it understood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats
from kermack.data import names
from kermack.data.cleaning import Cleaner, looks_running, may_say_running, says_running
from kermack.data.header import Table, open_table
from kermack.data.history import History, add_up_vintages, histories_of
from kermack.data.moments import moment, moment_text, time_of
from kermack.data.parts import Sums
from kermack.data.reading import Reading
from kermack.data.records import Part, Records, read_records
from kermack.data.salvage import salvaged
from kermack.data.spacing import interval_text
from kermack.errors import KermackError, shorten


@dataclass(frozen=True)
class Series:
    group: str
    #: Days since 1970, or day numbers. Each ends the stretch that its count covers.
    times: Floats
    #: NaN is missing.
    counts: Floats
    imported: Floats | None
    spikes: Flags
    interval: float
    regular: bool
    #: How many rows there are up to the last that the file gives a value for.
    reported: int
    history: History

    def known_at(self, moment: float) -> "Series | None":
        """The series as it would have been read then. Cleaning looks ahead, so cutting this one short will not do."""
        return _series(self.group, self.history, moment, Cleaner(self.history.reading, self.history.dated))


@dataclass(frozen=True)
class Counts:
    name: str
    series: list[Series]
    dated: bool
    grouped: bool
    title: str
    #: The series start earlier than this if the file does, because earlier cases cause later ones.
    since: float
    #: What was understood, by topic.
    account: dict[str, str]
    notes: list[str]
    findings: list[dict[str, Any]]
    #: The groups that could not be read, and why.
    faults: dict[str, str]

    def moments(self, times: Floats) -> list[Any]:
        if self.dated:
            return times.astype(int).astype("datetime64[D]").tolist()
        return [moment(time, False) for time in times]

    def rows(self, group: str, times: Floats, **columns: Any) -> dict[str, Any]:
        return {"date": self.moments(times), **({"group": [group] * len(times)} if self.grouped else {}), **columns}

    def tables(self) -> Iterator[dict[str, Any]]:
        for series in self.series:
            shown = series.times >= self.since
            imported = {} if series.imported is None else {"imported": series.imported[shown]}
            yield self.rows(series.group, series.times[shown], count=series.counts[shown], **imported)


def read_sums(
    table: Table, reading: Reading, may_run: Sequence[bool] | None, notes: list[str]
) -> tuple[Records, Sums, list[bool], dict[str, str]]:
    """The values as the file has them, which columns are running totals, and the fault of each group set aside.

    `may_run` rules some columns out as running totals.
    """
    found, faults = salvaged(table, reading, partial(_sums, table, reading, may_run), notes)
    return *found, faults


def _sums(
    table: Table, reading: Reading, may_run: Sequence[bool] | None, part: Part | None, notes: list[str]
) -> tuple[Records, Sums, list[bool]]:
    records = read_records(table, reading, notes, part)
    allowed = may_run or [True] * len(records.titles)
    titles = _telling_titles(records)
    running = [
        may and (records.is_jhu or says_running(title) if reading.cumulative is None else reading.cumulative)
        for title, may in zip(titles, allowed, strict=False)
    ]
    sums = add_up_vintages(records, reading, running, notes)
    if reading.cumulative is None:
        for n, title in enumerate(titles):
            running[n] |= allowed[n] and may_say_running(title) and _mostly_running(sums.values[:, :, n])
            if running[n]:
                cause = "the JHU layout holds" if records.is_jhu else f"'{shorten(title)}' is taken by its name for"
                notes.append(
                    f"{records.table.name}: {cause} running totals, which are turned into new counts. "
                    "--no-cumulative takes them as they are."
                )
    if not records.titles and not reading.line_list and sums.values.max() < 2 and not sums.present.sum(0).max() > 1:
        raise KermackError(
            f"{records.table.name}: no column holds counts, among {names.quoted(records.table.titles)}. Name it with "
            "--column, or give --line-list if each row is one case."
        )
    return records, sums, running or [False]


def _telling_titles(records: Records) -> list[str]:
    """Where each place has a column, their headers may all speak of running totals."""
    headers = [] if records.places is None else list(records.places.cells)
    alike = headers and any(all(map(says, headers)) for says in (says_running, may_say_running))
    return headers[:1] if alike else records.titles


def _mostly_running(values: Floats) -> bool:
    moving = [row for row in values if np.nansum(np.abs(row)) > 0]
    return 2 * sum(map(looks_running, moving)) > len(moving)


def _series(group: str, history: History, moment: float, cleaner: Cleaner) -> Series | None:
    times, values = history.rows(moment)
    if not (times >= cleaner.since).any():
        return None
    times, full, interval, regular = history.on_calendar(times, values)
    cleaned = [cleaner.clean(group, times, column, own) for column, own in zip(full.T, history.running, strict=True)]
    imported = cleaned.pop()[0] if history.reading.imported else None
    counts, spikes = np.sum([c for c, _ in cleaned], axis=0), np.any([s for _, s in cleaned], axis=0)
    reported = int(np.flatnonzero(np.isfinite(full).any(axis=1)).max(initial=-1)) + 1
    return Series(group, times, counts, imported, spikes, interval, regular, reported, history)


def read_counts(reading: Reading, table: Table | None = None) -> Counts:
    """`table` is the source, if that has been opened already."""
    notes: list[str] = []
    records, sums, running, faults = read_sums(table or open_table(reading, notes), reading, None, notes)
    name, dated, is_list = records.table.name, records.dated, not records.titles
    since = -np.inf if reading.since is None else time_of(reading.since, dated, "--from")
    until = np.inf if reading.until is None else time_of(reading.until, dated, "--until")
    cleaner, found = Cleaner(reading, dated, since), list[Series]()
    for group, history in histories_of(records, sums, reading, running).items():
        try:
            found += filter(None, [_series(group, history, until, cleaner)])
        except KermackError as error:
            if not (reading.salvage and len(sums.groups) > len(faults) + 1):
                raise
            faults[group] = str(error)
    if not found:
        first, last = (moment_text(time, dated) for time in records.times[[0, -1]])
        raise KermackError(f"{name} runs from {first} to {last}, so --from and --until leave no row. Change them.")
    if all(np.isnan(series.counts).all() for series in found):
        raise KermackError(
            f"{name}: every count is missing in {names.quoted(records.titles)}. Choose another --column."
        )
    if not all(series.regular for series in found):
        notes.append(f"{name}: the rows are unevenly spaced, so each is taken to count all since the row before.")
    if reading.cumulative is None and not any(running) and not is_list and _mostly_running(sums.values[:, :, 0]):
        notes.append(
            f"{name}: the series hardly ever falls, like a running total, but is read as new counts. If it is a "
            "running total, give --cumulative. --no-cumulative says that it is not."
        )
    notes += [*cleaner.notes(name), *_unreported(records), *_stray_dates(records)]
    title = " + ".join(records.titles[: -1 if reading.imported else None]) or "rows"
    grouped = bool(reading.by)
    counts = Counts(name, found, dated, grouped, title, since, {}, notes, cleaner.findings(), faults)
    return replace(counts, account=_account(counts, records, reading, any(running)))


def _stray_dates(records: Records) -> Iterator[str]:
    times = records.times
    for end, rest in ((times[0], times[1:]), (times[-1], times[:-1])) if len(times) > 3 else ():
        if np.abs(rest - end).min() > max(180, 5 * np.diff(rest).max()):
            row = records.rows[np.argmax(times[records.slots] == end)]
            yield f"{records.table.place(row)}: {moment_text(end, records.dated)} is far from the rest. Check it."


def _unreported(records: Records) -> Iterator[str]:
    for index in records.labels:
        if records.titles and names.REPORTED.name(title := records.table.titles[index]):
            column = records.label(index)
            off = column.passing(lambda cell: names.plain(cell) in ("false", "no"))
            if off.any() and not off.all() and not records.values[off].any():
                on = names.label(column.cells[column.codes[off.argmin()]])
                yield (
                    f"{records.table.name}: the {off.sum():,} rows where '{title}' is false are all 0, which may mean "
                    f"not reported. They are read as 0. --where {title}={shorten(on)} makes them missing."
                )


def _account(counts: Counts, records: Records, reading: Reading, running: bool) -> dict[str, str]:
    first = min(series.times[series.times >= counts.since][0] for series in counts.series)
    last = max(series.times[-1] for series in counts.series)
    intervals = " or ".join(map(interval_text, sorted({series.interval for series in counts.series})[:3]))
    total = sum(np.nansum(series.counts[series.times >= counts.since]) for series in counts.series)
    source = counts.title if counts.title.startswith("each ") or not records.titles else f"'{shorten(counts.title)}'"
    account = {
        "layout": records.layout,
        "dates": records.time_said,
        "period": f"{intervals}, {moment_text(first, counts.dated)} to {moment_text(last, counts.dated)}",
        "counts": f"{source}, read as {'running totals' if running else 'new counts'}; {total:,.10g} in all",
    }
    if reading.imported:
        account["imported"] = f"'{shorten(records.titles[-1])}', taken to be in addition to those"
    if reading.where:
        account["rows"] = ", ".join(f"{shorten(key)} = {shorten(value)}" for key, value in reading.where)
    if counts.grouped:
        account["groups"] = f"{len(counts.series):,}: {names.quoted((series.group for series in counts.series), 4)}"
    return account
