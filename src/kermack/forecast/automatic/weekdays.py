"""Daily counts as weeks, for the trend, and the pattern of weekdays that takes a week back to its days."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kermack.arrays import Flags, Floats
from kermack.forecast.automatic.signals import Steps, bounded, fading_sums, lagged

WEEK = 7
_PATTERN_MEMORY, _LAST_DAYS = 0.8, 3


@dataclass(frozen=True)
class Weeks:
    """The weeks that end on the weekday of the last count."""

    steps: Steps
    #: `[week, weekday]`: the usual count, over that of the week's average day.
    pattern: Floats
    #: `[week]`: the variance of the root of a day's count beyond Poisson's, over the count.
    roughness: Floats
    #: Whether the last days are zeros that were taken as not yet reported.
    ends_in_silence: bool


def stride_of(interval: float) -> int:
    """How many rows make one of the forecaster's steps."""
    return WEEK if interval == 1 else 1


def backlogs(days: Floats) -> Flags:
    """Counts far above all of the two weeks before. The first day of a real jump is one too, but not its second."""
    before = sliding_window_view(np.pad(np.nan_to_num(days), (2 * WEEK, 0)), 2 * WEEK)[:-1]
    highest = before.max(axis=1)
    return (days > 3 * highest + 5 * np.sqrt(highest) + 10) & ((before[:, WEEK:] > 0).sum(axis=1) >= 4)


def weeks_of(days: Floats) -> Weeks:
    """The first count must be there."""
    days = np.where(backlogs(days), np.nan, days)
    grid = np.pad(days, (-len(days) % WEEK, 0), constant_values=np.nan).reshape(-1, WEEK)
    counts = np.nan_to_num(grid)
    # Zeros that end a week, on weekdays that are never near zero, have not been reported yet.
    silent = (np.cumsum(counts[:, ::-1], axis=1)[:, ::-1] == 0) & (
        np.minimum(lagged(counts, 1), lagged(counts, 2)) >= 15
    )
    known = np.isfinite(grid) & ~silent
    pattern, roughness = _pattern(counts, known)
    # The missing days of a week are filled in by the pattern of the weeks before.
    share = (known * lagged(pattern, 1)).sum(axis=1) / lagged(pattern, 1).sum(axis=1)
    usable = (share > 0.25) | (np.arange(len(grid)) == 0)
    totals = np.where(usable, counts.sum(axis=1) / np.maximum(share, 0.1), np.nan)
    first_growth = _growth_within(grid[0])
    # The days of a first week that is cut short lie late in it, where a growing count is above the week's average.
    totals[0] *= np.exp(-first_growth * (np.flatnonzero(known[0]).mean() - 3) / WEEK)
    return Weeks(
        Steps(totals, _spurt(counts, known, roughness), first_growth),
        pattern,
        roughness,
        bool(silent[-1, -1] & (grid[-1, -1] == 0)),
    )


def _pattern(counts: Floats, known: Flags) -> tuple[Floats, Floats]:
    """On the scale of roots, where a median is near a mean. A pattern that chance could explain is shrunk away."""
    average = counts.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    growth = np.clip(np.log((average + 1) / (lagged(average, 1) + 1)), -1, 1)
    tilt = np.exp(growth[:, None] * (np.arange(WEEK) - 3) / WEEK)
    expected = average[:, None] * tilt / tilt.mean(axis=1, keepdims=True)
    ratios = np.sqrt(counts / np.maximum(expected, 1e-9))
    # A week of few cases says little, and a week with most days missing says nothing.
    weights = known * (average / (average + 5) * (known.sum(axis=1) >= 4))[:, None]
    mass = fading_sums(weights, _PATTERN_MEMORY) + 1e-9
    means = fading_sums(weights * ratios, _PATTERN_MEMORY) / mass
    total = mass.sum(axis=1, keepdims=True)
    overall = (mass * means).sum(axis=1, keepdims=True) / total
    between = (mass * (means - overall) ** 2).sum(axis=1, keepdims=True) / total
    within = fading_sums(weights * ratios**2, _PATTERN_MEMORY).sum(axis=1, keepdims=True) / total - overall**2 - between
    weeks = mass**2 / (fading_sums(weights**2, _PATTERN_MEMORY**2) + 1e-12)
    error = (np.maximum(within, 0) + 0.01 / np.maximum(weeks, 1e-3) ** 2) / np.maximum(weeks - 1, 0.1)
    kept = np.clip(1 - error / np.maximum(between, 1e-9), 0, 1)
    roots = overall + kept * (means - overall)
    pattern = np.where(overall > 0, roots**2, 1.0)
    pattern /= pattern.mean(axis=1, keepdims=True)
    # Judged against the pattern as it stood a week earlier, as a forecast's would be.
    misses = ((ratios - np.sqrt(lagged(pattern, 1))) ** 2 - 0.25 / (expected + 0.25)) * weights
    roughness = (fading_sums(misses.sum(axis=1), _PATTERN_MEMORY) + 0.02) / (total[:, 0] + 1)
    return pattern, np.maximum(roughness, 0)


def _spurt(counts: Floats, known: Flags, roughness: Floats) -> Floats:
    """Like days are compared, so weekdays cancel."""
    both = known & lagged(known, 1)
    now, before = counts * both, lagged(counts, 1) * both
    late_now, late_before = now[:, -_LAST_DAYS:].sum(axis=1), before[:, -_LAST_DAYS:].sum(axis=1)
    spurt = np.log((late_now + 1) / (late_before + 1)) - np.log((now.sum(axis=1) + 1) / (before.sum(axis=1) + 1))
    variance = roughness + 1 / (1 + np.minimum(late_now, late_before))
    return bounded(spurt, 0.3) / (1 + variance / 0.02)


def _growth_within(week: Floats) -> float:
    """A week's growth from its own days, for a series too short to show it otherwise. Weekdays may mimic it."""
    days = np.flatnonzero(np.isfinite(week))
    logs, weights = np.log(week[days] + 0.5), 1 / (0.05 + 1 / (week[days].mean() + 0.5))
    times = (days - days.mean()) / WEEK
    return float(np.clip(weights * (times @ logs) / (weights * (times @ times) + 2), -1.5, 1.5))
