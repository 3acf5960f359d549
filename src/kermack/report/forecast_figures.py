"""The charts of a forecast from counts: its fan, and past forecasts beside what happened."""

from typing import Any

import altair as alt
import numpy as np

from kermack.arrays import Floats
from kermack.data.moments import EPOCH
from kermack.errors import shorten
from kermack.forecast.automatic.weekdays import stride_of
from kermack.forecast.backtest.record import Record
from kermack.forecast.prediction import Prediction, Predictions
from kermack.forecast.scores import HUB_LEVELS
from kermack.language import tr
from kermack.report.charts import BLUE, INK, ORANGE, WIDTH, Clock, height_encoding, marker
from kermack.report.wording import exact

MOST_PANELS = 6
_STEPS_SHOWN = {1: 26, 7: 10}
_MOST_PAST_FORECASTS = 14


def largest_first(predictions: Predictions) -> list[tuple[str, Prediction]]:
    return sorted(predictions.by_group.items(), key=lambda pair: -pair[1].latest)


def forecast_charts(predictions: Predictions) -> Any:
    """The series with the highest counts, one below the other."""
    shown, count = largest_first(predictions)[:MOST_PANELS], len(predictions.by_group)
    panels = [fan_chart(predictions, own).properties(title=shorten(group or own.location)) for group, own in shown]
    title = tr("The {shown} highest of {count} series", shown=len(shown), count=count) if count > len(shown) else ""
    return alt.vconcat(*panels, spacing=18, title=title)


def fan_chart(predictions: Predictions, own: Prediction, log: bool = False) -> Any:
    known, counts, stride = own.known, predictions.subjects.counts, stride_of(own.known.interval)
    rows = max(_STEPS_SHOWN[stride] * stride, 2 * len(own.times))
    shown = known.times >= (min(counts.since, known.times[-1]) if np.isfinite(counts.since) else known.times[-rows:][0])
    times, seen = known.times[shown], known.counts[shown]
    clock = Clock(EPOCH if counts.dated else None, times[0] - known.interval, own.times[-1] + known.interval / 2)
    names = {"low": 0.025, "lower": 0.25, "middle": 0.5, "upper": 0.75, "high": 0.975}
    bands = {name: own.quantiles[:, HUB_LEVELS.index(level)] for name, level in names.items()}
    threshold = predictions.threshold
    # The outer band of a far horizon would flatten all the rest.
    usual = max(np.nan_to_num(seen).max(), bands["upper"].max())
    top = 1.08 * max(usual, min(max(bands["high"].max(), threshold or 0), 3 * usual), 5)
    top = max(top, 1.2 * bands["high"].max()) if log else top
    x, title = clock.encoding(), _axis_title(own.target, known.interval)
    # One row alone would have no width.
    places = own.times if len(own.times) > 1 else own.times[0] + known.interval * np.array([-0.25, 0.25])
    fan = alt.Chart(clock.table(places, **{name: np.resize(v, len(places)) for name, v in bands.items()})).encode(x=x)
    layers = [
        fan.mark_area(color=BLUE, opacity=alpha, clip=True).encode(
            y=height_encoding(low, title, top, log), y2=f"{high}:Q"
        )
        for low, high, alpha in (("low", "high", 0.16), ("lower", "upper", 0.22))
    ]
    layers.append(fan.mark_line(color=BLUE, strokeWidth=2).encode(y=height_encoding("middle", title, top, log)))
    layers += [_dots(clock, times, seen, title, top, log), *marker(clock, known.times[-1], tr("Last report"))]
    if threshold is not None and threshold <= top:
        level = alt.Chart(clock.table(times[:1], level=threshold, label=exact(threshold)))
        level = level.encode(y=height_encoding("level", title, top, log))
        label = level.mark_text(color=ORANGE, align="left", dy=-8, fontSize=12).encode(x=alt.value(4), text="label:N")
        layers += [level.mark_rule(color=ORANGE), label]
    return alt.layer(*layers).properties(width=WIDTH, height=260)


def past_chart(record: Record, times: Floats, seen: Floats, target: str, dated: bool) -> Any:
    """Forecasts far enough apart not to overlap, from the latest back."""
    dates: list[float] = []
    gap = max((record.time - record.made).max(), np.ptp(record.made) / _MOST_PAST_FORECASTS)
    for made in np.unique(record.made)[::-1]:
        dates += [made] * bool(not dates or made <= dates[-1] - gap)
    drawn, interval = record.take(np.isin(record.made, dates)), float(np.median(np.diff(times)))
    shown = (times >= record.made.min() - gap) & (times <= record.time.max())
    clock = Clock(EPOCH if dated else None, min(times[shown].min(initial=np.inf), record.made.min()), record.time.max())
    usual = max(np.nan_to_num(seen[shown]).max(initial=0), drawn.median.max())
    top, title = 1.08 * max(usual, min(drawn.high.max(), 1.5 * usual), 5), _axis_title(target, interval)
    table = clock.table(drawn.time, made=drawn.made, low=drawn.low, middle=drawn.median, high=drawn.high)
    base = alt.Chart(table).encode(x=clock.encoding(), detail="made:N")
    is_single = len(drawn) == len(dates)
    band = (base.mark_rule if is_single else base.mark_area)(color=BLUE, opacity=0.5 if is_single else 0.16, clip=True)
    line = base.mark_circle(color=BLUE) if is_single else base.mark_line(color=BLUE, strokeWidth=2)
    layers = (
        band.encode(y=height_encoding("low", title, top), y2="high:Q"),
        line.encode(y=height_encoding("middle", title, top)),
    )
    return alt.layer(*layers, _dots(clock, times[shown], seen[shown], title, top)).properties(width=WIDTH, height=220)


def _dots(clock: Clock, times: Floats, seen: Floats, title: str, top: float, log: bool = False) -> alt.Chart:
    dots = alt.Chart(clock.table(times, seen=seen).dropna())
    marks = dots.mark_circle(color=INK, opacity=0.8, size=26 if len(times) < 100 else 10)
    return marks.encode(x=clock.encoding(), y=height_encoding("seen", title, top, log))


def _axis_title(target: str, interval: float) -> str:
    if interval == 1:
        return tr("{target}, a day", target=shorten(target, 30))
    return tr("{target}, in {days} days", target=shorten(target, 30), days=f"{interval:.0f}")
