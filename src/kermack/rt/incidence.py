"""A series of counts, day by day: what every estimator starts from."""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.data.counts import Series
from kermack.errors import KermackError

_MOST_DAYS = 200_000
_SMOOTHING_ROUNDS = 30


@dataclass(frozen=True)
class Incidence:
    """Rows are as reported. Days are the same thing for daily data, and else a reconstruction."""

    times: Floats
    #: Each row's local cases. A missing count is interpolated, so that it can stand as the source of later ones.
    local: Floats
    known: Flags
    spikes: Flags
    #: Row r covers the days from `edges[r]` to before `edges[r + 1]`.
    edges: Integers
    local_by_day: Floats
    all_by_day: Floats

    @property
    def lengths(self) -> Integers:
        return np.diff(self.edges)

    def by_row(self, daily: Floats) -> Floats:
        return np.add.reduceat(daily, self.edges[:-1])

    def by_day(self, rows: Flags | Integers) -> Floats:
        return np.repeat(rows, self.lengths).astype(float)

    def infectiousness(self, weights: Floats) -> Floats:
        """Λ_t = Σ w_k·cases_(t−k), by day."""
        return lagged(self.all_by_day, weights)


def lagged(daily: Floats, weights: Floats) -> Floats:
    return np.convolve(daily, weights[: len(daily)])[: len(daily)]


def window_sums(rows: Floats | Flags, window: int) -> Floats:
    """For each row, the sum of the window that it ends. Differences of a running sum would lose the small ones."""
    return lagged(rows.astype(float), np.ones(window))


def incidence_of(series: Series, name: str, since: float = -np.inf) -> Incidence | None:
    """From the first known count to the last. None if there is none."""
    imported = np.zeros(len(series.times)) if series.imported is None else series.imported
    known = np.isfinite(series.counts) & (series.times >= since)
    if not known.any():
        return None
    rows = slice(int(known.argmax()), len(known) - int(known[::-1].argmax()))
    times, known = series.times[rows], known[rows]
    if (series.counts[rows] < 0).any() or (imported < 0).any():
        raise KermackError(f"{name}: Rt cannot use negative counts. Give --negatives missing, zero or earlier.")
    lengths = np.diff(times, prepend=times[0] - max(round(series.interval), 1))
    if np.abs(lengths - np.rint(lengths)).max() > 1e-6 or lengths.min() < 0.5 or lengths.sum() > _MOST_DAYS:
        raise KermackError(
            f"{name}: Rt needs rows that are whole days apart, over at most {_MOST_DAYS:,} days. Check --date-column."
        )
    edges = np.append(0, np.cumsum(np.rint(lengths))).astype(int)
    local, arrivals = _interpolated(series.counts[rows], lengths), _interpolated(imported[rows], lengths)
    local_by_day = spread_over_days(local, edges)
    all_by_day = local_by_day + spread_over_days(arrivals, edges)
    return Incidence(times, local, known, series.spikes[rows], edges, local_by_day, all_by_day)


def _interpolated(counts: Floats, lengths: Floats) -> Floats:
    known, rows = np.isfinite(counts), np.arange(len(counts))
    if not known.any():
        return np.zeros(len(counts))
    return np.where(known, counts, lengths * np.interp(rows, rows[known], (counts / lengths)[known]))


def spread_over_days(counts: Floats, edges: Integers) -> Floats:
    """Daily counts that keep each row's total, and whose logarithm bends only at the middle of a row.

    Steady growth is recovered exactly. Sharing a week's count evenly would hide the growth within it.
    """
    lengths = np.diff(edges)
    if lengths.max() == 1 or len(counts) == 1 or not counts.any():
        return np.repeat(counts / lengths, lengths)
    days, middles = np.arange(edges[-1]) + 0.5, (edges[:-1] + edges[1:]) / 2
    before = np.clip(np.searchsorted(middles, days) - 1, 0, len(middles) - 2)
    along = (days - middles[before]) / np.diff(middles)[before]
    # An empty row has no logarithm, so it shapes its neighbours as half a case would.
    target = np.log(np.where(counts > 0, counts, min(0.5, counts[counts > 0].min() / 2)))
    levels = target - np.log(lengths)
    for _ in range(_SMOOTHING_ROUNDS):
        shape = np.exp(levels[before] + along * np.diff(levels)[before])
        sums = np.add.reduceat(shape, edges[:-1])
        levels += 0.7 * (target - np.log(sums))
    return shape * np.repeat(counts / sums, lengths)
