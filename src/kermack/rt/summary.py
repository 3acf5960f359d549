"""What the estimates come to: where each series stands now, and how it changed across the dates that a user marks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.data.counts import Counts, Series
from kermack.data.moments import moment, time_of
from kermack.rt.analysis import Analysis
from kermack.rt.estimate import COLUMNS, Estimates

# A measure shows in reported cases only after incubation and reporting, which take about a week.
_DAYS_TO_SHOW = 7


@dataclass(frozen=True)
class Mark:
    time: float
    label: str


def read_marks(given: Iterable[str], counts: Counts) -> list[Mark]:
    """From options of the form DATE or DATE=LABEL."""
    pairs = (text.partition("=")[::2] for text in given)
    marks = [Mark(time_of(when.strip(), counts.dated, "--mark"), label.strip()) for when, label in pairs]
    return sorted(marks, key=lambda mark: mark.time)


def summary_of(analysis: Analysis, marks: list[Mark]) -> dict[str, Any]:
    pairs = zip(analysis.counts.series, analysis.estimates, strict=True)
    return {
        "method": analysis.method.name,
        "serial_interval": analysis.serial and analysis.serial.text,
        "data": analysis.counts.account,
        "series": [_series_summary(analysis, series, own, marks) for series, own in pairs],
        "failed": analysis.counts.faults,
        "notes": analysis.notes,
    }


def _series_summary(analysis: Analysis, series: Series, own: Estimates, marks: list[Mark]) -> dict[str, Any]:
    rows = analysis.method.window_rows(series.interval) if analysis.method.over_time else len(series.times)
    notes = own.notes()

    def standing(n: int) -> dict[str, Any]:
        found = dict(zip(COLUMNS, own.values[:, n].tolist(), strict=True))
        known = analysis.serial is not None and math.isfinite(found["q50"])
        growth = float(analysis.serial.growth(found["q50"])) if analysis.serial and known else math.nan
        within = (series.times <= own.times[n]) & (analysis.method.over_time | (series.times >= analysis.counts.since))
        return {
            "date": moment(own.times[n], analysis.counts.dated),
            **found,
            "cases": float(np.nansum(series.counts[within][-rows:])),
            "chance_above_1": float(own.chance_above_one[n]),
            "growth_rate": growth,
            "doubling_days": math.log(2) / growth if growth > 1e-9 else math.nan,
            "halving_days": -math.log(2) / growth if growth < -1e-9 else math.nan,
            "note": notes[n],
        }

    def change(mark: Mark) -> dict[str, Any]:
        """The last window that ends before the date, against the first that starts a week after it."""
        span = round(rows * series.interval)
        before = np.flatnonzero(own.times < mark.time)[-1:]
        after = np.flatnonzero(own.times >= mark.time + _DAYS_TO_SHOW + span)[:1]
        within = own.times[0] < mark.time <= own.times[-1]
        sides = [standing(int(side[0])) if len(side) and within else None for side in (before, after)]
        head = {"date": moment(mark.time, analysis.counts.dated), "label": mark.label}
        return head | {"before": sides[0], "after": sides[1], "ratio": _ratio(*sides)}

    return {
        "group": series.group,
        "window_days": round(rows * series.interval) if analysis.method.over_time else None,
        "latest": standing(len(own.times) - 1),
        "changes": [change(mark) for mark in marks],
    }


def _ratio(before: dict[str, Any] | None, after: dict[str, Any] | None) -> dict[str, float] | None:
    """After over before, each taken as an independent gamma with its mean and sd. Their ratio then follows F."""
    from scipy.special import fdtri

    if before is None or after is None or not (before["mean"] > 1e-9 and after["mean"] > 1e-9):
        return None
    freedoms = (2 * (side["mean"] / side["sd"]) ** 2 for side in (after, before))
    quantiles = after["mean"] / before["mean"] * fdtri(*freedoms, [0.025, 0.5, 0.975])
    return dict(zip(COLUMNS[2:], quantiles.tolist(), strict=True))
