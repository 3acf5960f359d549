"""The report of Rt: one HTML file with nothing to download. Its one script sorts the table of places."""

import base64
import datetime as dt
import hashlib
import math
from pathlib import PurePath
from typing import Any

import numpy as np
from markupsafe import Markup

from kermack.report.charts import render
from kermack.report.rt_figures import MOST_PANELS, rt_chart
from kermack.report.templating import TEMPLATES
from kermack.report.wording import chance, figure
from kermack.rt.analysis import Analysis
from kermack.rt.estimate import Estimates
from kermack.rt.summary import Mark
from kermack.version import __version__

_SPARK_DAYS = 90
_SURE = 0.95


def charted(summary: dict[str, Any]) -> list[int]:
    """The series that get charts: all of a few, or those with the most cases lately."""
    order = sorted(range(len(summary["series"])), key=lambda n: -summary["series"][n]["latest"]["cases"])
    return order[:MOST_PANELS] if len(order) > MOST_PANELS else sorted(order)


def rt_page(analysis: Analysis, summary: dict[str, Any], marks: list[Mark]) -> str:
    script = TEMPLATES.get_template("sort.js").render()
    places = [
        entry | {"trend": _trend(entry["latest"]), "spark": _spark(own)}
        for entry, own in zip(summary["series"], analysis.estimates, strict=True)
    ]
    return TEMPLATES.get_template("rt.html").render(
        analysis=analysis,
        summary=summary,
        # A report is forwarded, and should not show the folders of whoever made it.
        title=PurePath(analysis.counts.name).name,
        last_date=max(entry["latest"]["date"] for entry in places),
        places=places,
        charts=[(places[n], Markup(render(rt_chart(analysis, [n], marks, False)).decode())) for n in charted(summary)],
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
        day=_day,
        rt=_rt,
        pace=_pace,
        change=_change,
        chance=lambda share: chance(share) if math.isfinite(share) else "–",
        key=lambda value: f"{value:.6g}" if math.isfinite(value) else "",
    )


def _day(moment: Any) -> str:
    return f"{moment.day} {moment:%B %Y}" if isinstance(moment, dt.date) else f"day {moment:g}"


def _rt(standing: dict[str, Any] | None) -> str:
    if standing is None or math.isnan(standing["mean"]):
        return "–"
    return f"{standing['mean']:.2f} ({standing['q025']:.2f} to {standing['q975']:.2f})"


def _trend(standing: dict[str, Any]) -> str:
    share = standing["chance_above_1"]
    if standing["note"] or math.isnan(share):
        return "uncertain"
    return "growing" if share >= _SURE else "shrinking" if share <= 1 - _SURE else "no clear trend"


def _pace(standing: dict[str, Any]) -> str:
    """Empty unless the direction is clear: near 1, the same data give doubling in weeks or halving in weeks."""
    if (trend := _trend(standing)) not in ("growing", "shrinking"):
        return ""
    verb, days = ("double", standing["doubling_days"]) if trend == "growing" else ("halve", standing["halving_days"])
    return f"{verb} in {figure(days, 2)} days" if days < 365 else f"take over a year to {verb}"


def _change(ratio: dict[str, float] | None) -> str:
    if ratio is None:
        return "–"
    low, middle, high = (f"{value - 1:+,.0%}".replace("-", "−") for value in ratio.values())
    return f"{middle} ({low} to {high})"


def _spark(own: Estimates) -> str:
    """An SVG path of the last months' sound estimates, from 1/2 to 2 on a log scale."""
    recent = own.take(own.times > own.times[-1] - _SPARK_DAYS)
    xs = 120 * (1 + (recent.times - recent.times[-1]) / _SPARK_DAYS)
    ys = 14 - 12 * np.log2(np.clip(np.nan_to_num(recent.column("mean"), nan=1), 0.5, 2))
    sound = ~recent.doubtful
    joined = np.append(False, sound[:-1])
    return "".join(f"{'ML'[int(joined[n])]}{xs[n]:.0f} {ys[n]:.1f}" for n in np.flatnonzero(sound))
