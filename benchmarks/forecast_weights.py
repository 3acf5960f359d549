"""Chooses the forecaster's weights, and prints them as forecast/automatic/weights.py. Needs KERMACK_TEST_DATA.

They minimise the weighted interval score on half of the countries in the JHU files. The other half, the six countries
of the European hub and Vietnam are left out. The weights are the mean of two fits, with and without the year
that the hub's forecasts cover, whose waves were unusually sharp. --without-hub-year prints the second alone.
"""

import os
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from kermack.data.counts import read_counts
from kermack.data.reading import Reading
from kermack.forecast.automatic.forecaster import Forecaster
from kermack.forecast.automatic.outlook import PARTS, Outlook, change_of, spread_of, with_chance
from kermack.forecast.automatic.signals import recent_peak
from kermack.forecast.automatic.weights import WEIGHTS

DATA = Path(os.environ.get("KERMACK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
KEPT_APART = ("Germany", "Greece", "Italy", "Netherlands", "Poland", "Portugal", "Vietnam")
AHEAD, WORTH = np.array([1.0, 2, 3, 4, 8]), np.array([1, 1, 1, 1, 0.15])
LEVELS = np.array([0.025, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.975])
#: After this day of the files, most countries had stopped reporting regularly.
LAST_DAY = 1012
HUB_YEAR = range(530, 921)
RIDGE = 0.002


def countries():
    """Daily cases and deaths by country: the half to learn from, and the half to test on."""
    files = (DATA / "cases" / f"time_series_covid19_{kind}_global.csv" for kind in ("confirmed", "deaths"))
    cases, deaths = (
        {series.group: series.counts[:LAST_DAY] for series in read_counts(Reading(file, by=("country",))).series}
        for file in files
    )
    names = [name for name in sorted(cases) if name not in KEPT_APART and np.nansum(cases[name]) > 20_000]
    return tuple({name: (cases[name], deaths[name]) for name in names[half::2]} for half in (0, 1))


def by_week(days):
    return days[len(days) % 7 :].reshape(-1, 7).sum(axis=1)


def examples(places, skipped=()):
    """Each series is seen by week and by day, and deaths with and without the cases that lead them."""
    found = []
    for cases, deaths in places.values():
        views = [(cases, None, 7), (deaths, None, 7), (cases, None, 1), (deaths, None, 1)]
        for view, (days, lead, interval) in enumerate(
            [*views, (deaths, cases, 7), (cases, None, 7), (deaths, None, 7)]
        ):
            is_deaths, end = days is deaths, LAST_DAY - view
            days, lead = days[:end], None if lead is None else lead[:end]
            weeks = by_week(days)
            first = np.argmax(np.nancumsum(weeks) > 0)
            if np.nansum(weeks) < 100:
                continue
            rows = weeks[first:] if interval == 7 else np.nan_to_num(days[end % 7 + 7 * first :], nan=-1)
            rows = np.where(rows < 0, np.nan, rows)
            rows[0] = np.nan_to_num(rows[0])
            lead = None if lead is None else by_week(lead)[first:]
            forecaster, weeks = Forecaster(rows, interval, 1, lead, 1.0 * is_deaths), weeks[first:]
            steps = np.arange(len(weeks))
            later = np.pad(weeks, (0, 8), constant_values=np.nan)[steps[:, None] + AHEAD.astype(int)]
            used = np.isfinite(later).all(axis=1) & np.isfinite(weeks) & (np.nancumsum(weeks) > 10)
            used &= steps < np.flatnonzero(weeks > 0)[-1] - 4
            day = end % 7 + 7 * (first + steps + 1)
            used &= ~np.isin(day, skipped) & ~np.isin(day + 56, skipped)
            if used.sum() < 10:
                continue
            # Each series counts alike, by being scored against its own error with no change.
            scales = [np.abs(f(later[used, :4]) - f(weeks[used, None])).mean() + c for f, c in _SCALES]
            level = forecaster.trend.level
            own = forecaster.signals | {
                "level": level,
                "peak": recent_peak(forecaster.steps, forecaster.trend),
                "later": later,
            }
            found.append({name: v[used] for name, v in own.items()} | {"scales": np.tile(scales, (used.sum(), 1))})
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


#: The score is taken on counts, where the peaks matter most, and on their logs, where every week does.
_SCALES = ((lambda counts: counts, 2), (lambda counts: np.log(counts + 3), 0.05))


def losses(parts, seen):
    middle = seen["level"][:, None] + change_of(parts, AHEAD)
    rates = Outlook(middle, spread_of(parts, AHEAD), parts[4][:, None], seen["peak"][:, None], AHEAD).rates(LEVELS)
    quantiles, total = with_chance(rates, rates[..., 4:5], LEVELS), 0
    for (form, _), scale in zip(_SCALES, seen["scales"].T, strict=True):
        misses = form(seen["later"])[..., None] - form(quantiles)
        total += 2 * (misses * (LEVELS - (misses < 0))).mean(axis=2) @ WORTH / WORTH.sum() / scale
    return total


def chosen(seen, start):
    terms = [(PARTS.index(part), name) for part in PARTS for name in start[part]]
    rows, signals = np.array([row for row, _ in terms]), np.array([seen[name] for _, name in terms])
    # In units of each signal's usual size, for the optimiser and the ridge alike.
    sizes = np.sqrt((signals**2).sum(axis=1) / (signals != 0).sum(axis=1))
    signals /= sizes[:, None]

    def objective(weights):
        parts = np.array([weights[rows == row] @ signals[rows == row] for row in range(len(PARTS))])
        base = losses(parts, seen)
        slopes = np.array([(losses(parts + 1e-5 * unit[:, None], seen) - base) / 1e-5 for unit in np.eye(len(PARTS))])
        return base.mean() + RIDGE * weights @ weights, (slopes[rows] * signals).mean(axis=1) + 2 * RIDGE * weights

    first = np.array([start[PARTS[row]][name] for row, name in terms]) * sizes
    found = minimize(objective, first, jac=True, method="BFGS", options={"gtol": 3e-4, "maxiter": 80}).x / sizes
    weights = {part: {} for part in PARTS}
    for (row, name), weight in zip(terms, found, strict=True):
        weights[PARTS[row]][name] = round(float(weight), 3)
    return weights


def main(without_hub_year):
    learned = countries()[0]
    fits = [
        chosen(examples(learned, skipped), WEIGHTS) for skipped in ([HUB_YEAR] if without_hub_year else [(), HUB_YEAR])
    ]
    means = {
        part: {n: round(sum(fit[part][n] for fit in fits) / len(fits), 3) for n in WEIGHTS[part]} for part in PARTS
    }
    print("WEIGHTS =", means)


if __name__ == "__main__":
    main("--without-hub-year" in sys.argv)
