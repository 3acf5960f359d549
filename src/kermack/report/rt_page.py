"""The report of Rt."""

import math
from functools import partial
from typing import Any

import numpy as np

from kermack.language import numeral, tr
from kermack.report.charts import both_scales
from kermack.report.places_page import counts_page
from kermack.report.rt_figures import MOST_PANELS, rt_chart
from kermack.report.wording import figure
from kermack.rt.analysis import Analysis
from kermack.rt.estimate import Estimates
from kermack.rt.summary import Mark

_SPARK_DAYS = 90
_SURE = 0.95


def charted(summary: dict[str, Any]) -> list[int]:
    """The series that get charts: all of a few, or those with the most cases lately."""
    order = sorted(range(len(summary["series"])), key=lambda n: -summary["series"][n]["latest"]["cases"])
    return order[:MOST_PANELS] if len(order) > MOST_PANELS else sorted(order)


def rt_page(analysis: Analysis, summary: dict[str, Any], marks: list[Mark]) -> str:
    places = [
        entry | {"trend": _trend(entry["latest"]), "spark": _spark(own)}
        for entry, own in zip(summary["series"], analysis.estimates, strict=True)
    ]
    return counts_page(
        "rt.html",
        analysis.counts,
        analysis=analysis,
        summary=summary,
        notes=summary["notes"],
        last_date=max(entry["latest"]["date"] for entry in places),
        places=places,
        charts=[(places[n], both_scales(partial(rt_chart, analysis, [n], marks, False))) for n in charted(summary)],
        rt=_rt,
        pace=_pace,
        change=_change,
    )


def _rt(standing: dict[str, Any] | None) -> str:
    if standing is None or math.isnan(standing["mean"]):
        return "–"
    return _with_interval(*(numeral(standing[name], ".2f") for name in ("q025", "mean", "q975")))


def _with_interval(low: str, middle: str, high: str) -> str:
    return tr("{middle} ({low} to {high})", low=low, middle=middle, high=high)


def _trend(standing: dict[str, Any]) -> str:
    share = standing["chance_above_1"]
    if standing["note"] or math.isnan(share):
        return "uncertain"
    return "growing" if share >= _SURE else "shrinking" if share <= 1 - _SURE else "no clear trend"


def _pace(standing: dict[str, Any]) -> str:
    """Empty unless the direction is clear: near 1, the same data give doubling in weeks or halving in weeks."""
    if (trend := _trend(standing)) not in ("growing", "shrinking"):
        return ""
    days = standing["doubling_days" if trend == "growing" else "halving_days"]
    if not days > 0:
        return ""
    if days >= 365:
        return tr("Doubling takes over a year.") if trend == "growing" else tr("Halving takes over a year.")
    if trend == "growing":
        return tr("Cases double in {days} days.", days=figure(days, 2))
    return tr("Cases halve in {days} days.", days=figure(days, 2))


def _change(ratio: dict[str, float] | None) -> str:
    if ratio is None:
        return "–"
    return _with_interval(*(numeral(value - 1, "+,.0%").replace("-", "−") for value in ratio.values()))


def _spark(own: Estimates) -> str:
    """An SVG path of the last months' sound estimates, from 1/2 to 2 on a log scale."""
    recent = own.take(own.times > own.times[-1] - _SPARK_DAYS)
    xs = 120 * (1 + (recent.times - recent.times[-1]) / _SPARK_DAYS)
    ys = 14 - 12 * np.log2(np.clip(np.nan_to_num(recent.column("mean"), nan=1), 0.5, 2))
    sound = ~recent.doubtful
    joined = np.append(False, sound[:-1])
    return "".join(f"{'ML'[int(joined[n])]}{xs[n]:.0f} {ys[n]:.1f}" for n in np.flatnonzero(sound))
