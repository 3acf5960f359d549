"""The charts of Rt: the epidemic curve, the estimate with its band, and the chance that it is above 1."""

from typing import Any

import altair as alt
import numpy as np

from kermack.data.counts import Series
from kermack.data.moments import EPOCH
from kermack.errors import shorten
from kermack.language import tr
from kermack.report.charts import BLUE, GREY, INK, ORANGE, SKY, WIDTH, Clock, height_encoding
from kermack.rt.analysis import Analysis
from kermack.rt.estimate import Estimates
from kermack.rt.summary import Mark

MOST_PANELS = 6


def rt_chart(analysis: Analysis, shown: list[int], marks: list[Mark], titled: bool = True, log: bool = False) -> Any:
    """Panels for each of these series, one below the other on one time axis."""
    counts, panels = analysis.counts, []
    first = min(max(counts.series[n].times[0] - counts.series[n].interval, counts.since - 1) for n in shown)
    clock = Clock(EPOCH if counts.dated else None, first, max(counts.series[n].times[-1] for n in shown))
    marks = [mark for mark in marks if clock.span[0] <= mark.time <= clock.span[1]]
    for n in shown:
        series, own = counts.series[n], analysis.estimates[n]
        curve = alt.layer(_curve(clock, series, log), *_rules(clock, marks, True)).properties(width=WIDTH, height=130)
        panels.append(curve.properties(title=shorten(series.group)) if titled and series.group else curve)
        layers = [*_band(clock, own, analysis.method.over_time), *_rules(clock, marks, False)]
        panels.append(alt.layer(*layers).properties(width=WIDTH, height=200))
        if analysis.method.over_time and len(shown) == 1:
            panels.append(
                alt.layer(*_chance(clock, own), *_rules(clock, marks, False)).properties(width=WIDTH, height=70)
            )
    return alt.vconcat(*panels, spacing=14)


def _curve(clock: Clock, series: Series, log: bool) -> alt.Chart:
    starts = np.append(series.times[0] - series.interval, series.times[:-1])
    cases = series.counts + (0 if series.imported is None else np.nan_to_num(series.imported))
    shown = np.isfinite(cases) & (series.times > clock.span[0])
    table = clock.table(starts[shown], end=clock.place(series.times[shown]), cases=cases[shown], floor=0)
    title = tr("Cases a day") if series.interval == 1 else tr("Cases in {days} days", days=f"{series.interval:.0f}")
    y = height_encoding("cases", title, max(6.0, 1.15 * cases[shown].max(initial=0)), log)
    bars = alt.Chart(table).mark_rect(color=SKY, stroke=SKY, strokeWidth=0.4, clip=True)
    return bars.encode(x=clock.encoding(), x2="end:T" if clock.start else "end:Q", y=y, y2="floor:Q")


def _band(clock: Clock, own: Estimates, over_time: bool) -> list[alt.Chart]:
    if not over_time:
        own = own.take(np.array([0, 0]))
    times = own.times if over_time else clock.span
    low, middle, high = own.values[2:]
    sound = ~own.doubtful
    # Doubtful windows reach absurd heights, and would flatten the rest.
    usual = high[sound] if sound.any() else middle[np.isfinite(middle)]
    top = float(np.clip(1.1 * np.quantile(usual, 0.97), 2, 25)) if len(usual) else 2.0
    layers = []
    for kept, colour in ((np.isfinite(middle), GREY), (sound, BLUE)):
        # A grey stretch runs on under the first blue point, so that the line has no holes.
        kept = kept & np.convolve(~sound, np.ones(3), "full")[1:-1].astype(bool) if colour == GREY else kept
        table = clock.table(times, low=low, middle=middle, high=high, stretch=np.cumsum(~kept))[kept]
        base = alt.Chart(table).encode(x=clock.encoding(), detail="stretch:N")
        area = base.mark_area(color=colour, opacity=0.2, clip=True)
        layers.append(area.encode(y=height_encoding("low", "Rt", top), y2="high:Q"))
        line = base.mark_line(color=colour, strokeWidth=2 if colour == BLUE else 1.2, clip=True)
        layers.append(line.encode(y=height_encoding("middle", "Rt", top)))
        alone = alt.Chart(table[~table.stretch.duplicated(keep=False)]).mark_circle(color=colour, clip=True)
        layers.append(alone.encode(x=clock.encoding(), y=height_encoding("middle", "Rt", top)))
    one = alt.Chart(clock.table(times[:1], one=1)).mark_rule(color=ORANGE)
    return [*layers, one.encode(y=height_encoding("one", "Rt", top))]


def _chance(clock: Clock, own: Estimates) -> list[alt.Chart]:
    axis = alt.Axis(values=[0, 0.5, 1], format="%")
    y = alt.Y("chance:Q", title=tr("Chance Rt > 1"), scale=alt.Scale(domain=[0, 1]), axis=axis)
    layers = []
    for kept, colour, width in ((np.isfinite(own.chance_above_one), GREY, 1), (~own.doubtful, BLUE, 2)):
        table = clock.table(own.times, chance=own.chance_above_one, stretch=np.cumsum(~kept))[kept]
        line = alt.Chart(table).mark_line(color=colour, strokeWidth=width)
        layers.append(line.encode(x=clock.encoding(), y=y, detail="stretch:N"))
    return layers


def _rules(clock: Clock, marks: list[Mark], labelled: bool) -> list[alt.Chart]:
    layers = []
    for n, mark in enumerate(marks):
        base = alt.Chart(clock.table(np.array([mark.time]), label=shorten(mark.label, 40))).encode(x=clock.encoding())
        layers.append(base.mark_rule(strokeDash=[4, 3], color=INK))
        if labelled:
            late = mark.time > clock.span[0] + 0.7 * np.ptp(clock.span)
            text = base.mark_text(align="right" if late else "left", dx=-5 if late else 5, color=INK, fontSize=12)
            layers.append(text.encode(y=alt.value(8 + 15 * (n % 3)), text="label:N"))
    return layers
