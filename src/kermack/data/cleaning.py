"""Running totals to new counts, and what is done about falls, gaps and spikes. Every change is named."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kermack.arrays import Flags, Floats
from kermack.data import names
from kermack.data.moments import moment, moment_text
from kermack.data.reading import Reading
from kermack.errors import listing, shorten

_NEGATIVES = {
    "missing": "The count of such a date is taken as missing",
    "zero": "The count of such a date is taken as 0",
    "earlier": "The amount is taken off the dates before",
    "keep": "The negative counts are kept",
}
_GAPS = {
    "missing": "That is taken as missing, not as 0",
    "zero": "That is taken as no new cases",
    "spread": "The next count is shared evenly over the gap",
}
_LEAST_MIRRORED = 10


class Cleaner:
    """Cleans series one by one, and words what it met in all of them together."""

    def __init__(self, reading: Reading, dated: bool, since: float = -np.inf) -> None:
        self.reading, self.dated, self.since = reading, dated, since
        self._met: dict[tuple[str, str], list[tuple[str, float, float]]] = defaultdict(list)

    def clean(self, owner: str, times: Floats, values: Floats, running: bool) -> tuple[Floats, Flags]:
        """New counts, and which of them are spikes."""

        def meet(fault: str, remedy: str, where: Flags, sizes: Floats | None = None) -> None:
            for n in np.flatnonzero(where & (times >= self.since)):
                self._met[fault, remedy].append((owner, times[n], np.nan if sizes is None else sizes[n]))

        # A running total tells how many cases a gap held. New counts do not.
        gaps = self.reading.gaps or ("spread" if running else "missing")
        absent, counts = np.isnan(values), values.copy()
        meet("There is no count for", f"{_GAPS[gaps]}. --gaps chooses missing, zero or spread.", absent)
        if running and not absent.all():
            counts[~absent] = np.diff(values[~absent], prepend=0)
            first, *later = np.flatnonzero(~absent)
            if counts[first] > max(10, 2 * counts[later[:7]].max(initial=0)):
                remedy = "It holds earlier cases too, so the new count of that date is taken as missing."
                meet("The running total starts high, on", remedy, times == times[first], counts)
                counts[first] = np.nan
        rule = self.reading.negatives or "missing"
        remedy = f"{_NEGATIVES[rule]}. --negatives chooses missing, zero, earlier or keep."
        meet("The running total falls on" if running else "The count is negative on", remedy, counts < 0, counts)
        if running and rule == "missing":
            remedy = "One total is probably mistyped, so that count is taken as missing too."
            meet("The fall is mirrored by a rise on", remedy, mirrored := _mirrored(counts), counts)
            counts[mirrored] = np.nan
        if not running and self.reading.gaps is None:
            remedy = "Each is read as one day's count. If it holds the week's, give --gaps spread."
            meet("Daily rows turn weekly on", remedy, _turning_weekly(times, absent))
        counts = _without_gaps(_without_negatives(counts, rule), absent, gaps, running)
        remedy = "Fractions are used as they are. If these are averages or rates, intervals will be wrong: use counts."
        meet("The count is not a whole number on", remedy, np.abs(counts - np.rint(counts)) > 1e-9, counts)
        spikes = _spikes(counts)
        drop = self.reading.spikes == "missing"
        remedy = "It is taken as missing." if drop else "It is kept. --spikes missing leaves it out."
        meet("There is a spike, perhaps a backlog, on", remedy, spikes, counts)
        return (np.where(spikes, np.nan, counts), np.zeros_like(spikes)) if drop else (counts, spikes)

    def notes(self, name: str) -> list[str]:
        worded = []
        for (fault, remedy), events in self._met.items():
            shown = [self._event(*event) for event in events[:8]]
            more = [f"{len(events) - 8:,} more (kermack data --json lists all)"] * (len(events) > 8)
            worded.append(f"{name}: {fault[0].lower()}{fault[1:]} {listing(shown + more)}. {remedy}")
        return worded

    def findings(self) -> list[dict[str, Any]]:
        """Every event, where the notes name only the first few."""
        return [
            {"what": fault.removesuffix(" on").removesuffix(" for").rstrip(","), "group": owner}
            | {"date": moment(time, self.dated), "size": float(size)}
            for (fault, _), events in self._met.items()
            for owner, time, size in events
        ]

    def _event(self, owner: str, time: float, size: float) -> str:
        details = ", ".join(filter(None, [shorten(owner), "" if np.isnan(size) else f"{size:.10g}"]))
        return moment_text(time, self.dated) + (f" ({details})" if details else "")


def _mirrored(counts: Floats) -> Flags:
    """The rises beside a fall that are mostly that fall, and far above the counts around them."""
    found, known = np.zeros(len(counts), dtype=bool), np.flatnonzero(np.isfinite(counts))
    steps = counts[known]
    for place in map(int, np.flatnonzero(steps <= -_LEAST_MIRRORED)):
        fall, first = -steps[place], max(place - 1, 0)
        rise = first + int(steps[first : place + 2].argmax())
        others = np.append(steps[max(min(place, rise) - 7, 0) : min(place, rise)], steps[max(place, rise) + 1 :][:7])
        found[known[rise]] |= fall <= steps[rise] < 2 * fall and steps[rise] > 5 * others.max(initial=0)
    return found


def _turning_weekly(times: Floats, absent: Flags) -> Flags:
    """The first of three counts in a row that each come a week after the last, where a daily one came before."""
    found, known = np.zeros(len(times), dtype=bool), np.flatnonzero(~absent)
    gaps = np.diff(times[known])
    if len(gaps) >= 3 and (gaps == 1).any():
        begins = sliding_window_view(gaps == 7, 3).all(axis=1) & (np.cumsum(gaps == 1)[:-2] > 0)
        found[known[1:-2][begins][:1]] = True
    return found


def _without_negatives(counts: Floats, rule: str) -> Floats:
    if rule == "earlier":
        totals = np.maximum(np.minimum.accumulate(np.nancumsum(counts)[::-1])[::-1], 0)
        return np.where(np.isnan(counts), np.nan, np.diff(totals, prepend=0))
    return counts if rule == "keep" else np.where(counts < 0, 0 if rule == "zero" else np.nan, counts)


def _without_gaps(counts: Floats, absent: Flags, rule: str, running: bool) -> Floats:
    if rule == "zero":
        return np.where(absent, 0, counts)
    known = np.flatnonzero(~absent)
    for n in np.flatnonzero(np.diff(known) > 1):
        before, after = known[n], known[n + 1]
        if rule == "spread":
            shares = np.linspace(0, counts[after], after - before + 1)
            counts[before + 1 : after + 1] = np.diff(np.rint(shares) if counts[after] % 1 == 0 else shares)
        elif running:
            counts[after] = np.nan
    return counts


def _spikes(counts: Floats) -> Flags:
    """Counts far above all seven on either side, so that a weekly batch is not one."""
    if len(counts) < 6:
        return np.zeros(len(counts), dtype=bool)
    around = np.delete(sliding_window_view(np.pad(counts, 7, constant_values=np.nan), 15), 7, axis=1)
    seen, sizes = np.isfinite(around), np.nan_to_num(around)
    # The last count has nothing after it to tell a spike from fast growth.
    factor = np.where(seen[:, 7:].any(axis=1), 2.5, 6)
    usual = sizes.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    return (counts >= 30) & (counts > factor * sizes.max(axis=1)) & (counts > 5 * usual) & (seen.sum(axis=1) >= 4)


def looks_running(values: Floats) -> bool:
    """Whether a series rises, and falls no more than corrections would explain."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    return bool(len(steps) >= 4 and len(rises) >= 2 and 10 * len(falls) <= len(rises) and 5 * falls.sum() < rises.sum())


def says_running(title: str) -> bool:
    return names.CUMULATIVE.occur_in(title) and not names.NEW.occur_in(title)


def may_say_running(title: str) -> bool:
    """`total_cases` may be summed over time or over places. Only its values can tell."""
    return bool({"total", "totale", "tong"} & set(names.words(title))) and not (
        names.TOTAL.name(title) or names.NEW.occur_in(title)
    )
