"""One place's rows as the file has them, so that they can be read again as they were known on any date."""

from dataclasses import dataclass, replace

import numpy as np

from kermack.arrays import Flags, Floats
from kermack.data.parts import Sums, add_up, groups_of
from kermack.data.reading import Reading
from kermack.data.records import Records
from kermack.data.sheet import crossed
from kermack.data.spacing import full_calendar


@dataclass(frozen=True)
class History:
    #: The file's name, for messages.
    name: str
    times: Floats
    dated: bool
    #: When each vintage of the data came out, in order. None if the file has one only, whose rows came on their dates.
    issued: Floats | None
    #: `[vintage, time]`: whether there is a row.
    present: Flags
    #: `[vintage, time, column]`
    values: Floats
    running: list[bool]
    is_list: bool
    #: With no source, which may be large and has been read.
    reading: Reading

    def rows(self, moment: float = np.inf) -> tuple[Floats, Floats]:
        """The times and values known at a moment. A later vintage replaces the rows that it has, and keeps the rest."""
        present = self.present if self.issued is None else self.present & (self.issued <= moment)[:, None]
        kept = np.flatnonzero((present.any(axis=0) | (self.is_list and self.issued is None)) & (self.times <= moment))
        return self.times[kept], self.values[len(present) - 1 - present[::-1, kept].argmax(axis=0), kept]

    def on_calendar(self, times: Floats, values: Floats) -> tuple[Floats, Floats, float, bool]:
        """Those rows with the absent dates among them, their interval, and whether that is regular."""
        every_day = self.is_list or self.reading.gaps == "zero"
        calendar, interval, regular = full_calendar(times, self.dated, every_day, self.name)
        full = np.full((len(calendar), values.shape[1]), 0.0 if self.is_list else np.nan)
        full[np.searchsorted(calendar, times)] = values
        return calendar, full, interval, regular


def add_up_vintages(records: Records, reading: Reading, running: list[bool], notes: list[str]) -> Sums:
    """With vintages, each of a group's is a group of its own here, named by the pair."""
    if records.vintages is not None:
        records = replace(records, places=crossed([groups_of(records), records.vintages]))
    return add_up(records, reading, running, notes)


def histories_of(records: Records, sums: Sums, reading: Reading, running: list[bool]) -> dict[str, History]:
    table, reading = records.table, replace(reading, source=None)

    def history(issued: Floats | None, rows: slice | list[int]) -> History:
        parts = sums.present[rows], sums.values[rows]
        return History(table.name, records.times, records.dated, issued, *parts, running, not records.titles, reading)

    if records.vintages is None:
        return {group: history(None, slice(row, row + 1)) for row, group in enumerate(sums.groups)}
    rows: dict[str, dict[float, int]] = {}
    for row, (group, issued) in enumerate(sums.groups):
        rows.setdefault(group, {})[issued] = row
    return {group: history(np.array(sorted(own)), [own[key] for key in sorted(own)]) for group, own in rows.items()}
