"""The look that all charts share, and their common parts. A user's names appear only as values, never as fields."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
import vl_convert
from markupsafe import Markup

from kermack.arrays import LEVELS, Floats
from kermack.language import tr, with_local_marks

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, AMBER, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY = "#1f2933", "#7b8794"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, AMBER, SKY, "#000000", "#8C6D31")
WIDTH = 760

_MOST_POINTS = 1_500
_DAY_MILLISECONDS = 86_400_000
_TEXT = {"labelFontSize": 12, "titleFontSize": 12, "labelColor": "#52606d", "titleColor": "#52606d"}
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "axis": {
        **_TEXT,
        "titleFontWeight": "normal",
        "gridColor": "#edf0f3",
        "domainColor": "#cbd2d9",
        "tickColor": "#cbd2d9",
    },
    "legend": {**_TEXT, "orient": "top", "labelLimit": 320, "symbolOpacity": 1},
    "title": {"anchor": "start", "fontSize": 14, "color": INK, "subtitleColor": "#52606d"},
}


class Clock:
    """The horizontal axis: dates where the model has them, and else days."""

    def __init__(self, start: dt.date | None, first: float, last: float) -> None:
        self.start, self.span = start, np.array([first, last], dtype=float)

    def place(self, days: Floats) -> Floats:
        origin = None if self.start is None else (self.start - dt.date(1970, 1, 1)).days
        return days if origin is None else (days + origin) * _DAY_MILLISECONDS

    def table(self, days: Floats, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame({"time": self.place(np.asarray(days, dtype=float)), **columns})

    def encoding(self, ticks: int = 8) -> alt.X:
        domain, length = self.place(self.span).tolist(), self.span[1] - self.span[0]
        if self.start is None:
            return alt.X(
                "time:Q",
                title=tr("Day"),
                scale=alt.Scale(domain=domain, nice=False),
                axis=alt.Axis(grid=False, tickCount=ticks, tickMinStep=1),
            )
        form = tr("%-d %b") if length < 200 else tr("%b %Y") if length < 2500 else "%Y"
        years = dict.fromkeys(str((self.start + dt.timedelta(days=day)).year) for day in self.span)
        axis = alt.Axis(format=form, grid=False, tickCount=min(ticks, max(int(length), 1)))
        title = "–".join(years) if length < 200 else None
        return alt.X("time:T", title=title, scale=alt.Scale(type="utc", domain=domain), axis=axis)


def height_encoding(field: str, title: str, top: float, log: bool = False, bottom: float = 0.0) -> alt.Y:
    """The log scale turns linear near zero, so that it can show counts of 0."""
    top = top if top > bottom else bottom + 1
    if not log:
        axis = alt.Axis(tickCount=6, format=",~r" if top < 1e9 else "~e")
        return alt.Y(f"{field}:Q", title=title, scale=alt.Scale(domain=[bottom, top]), axis=axis)
    unit = 1.0 if top >= 30 else 10.0 ** math.floor(math.log10(top) - 2)
    axis = alt.Axis(values=powers_of_ten(unit, bottom, top), format=",~r" if top < 1e12 else "~e", labelOverlap=False)
    return alt.Y(
        f"{field}:Q", title=title, scale=alt.Scale(type="symlog", constant=unit, domain=[bottom, top]), axis=axis
    )


def powers_of_ten(unit: float, low: float, high: float) -> list[float]:
    count = math.ceil(math.log10(max(high, -low, unit) / unit)) + 1
    ticks = [unit * 10.0**power for power in range(0, count, 1 + count // 10)]
    return [tick for tick in (*(-tick for tick in reversed(ticks)), 0.0, *ticks) if low <= tick <= high]


def quantiles_of(runs: Floats) -> Floats:
    """`[level, time]` from `[run, time]`."""
    return np.quantile(runs, LEVELS, axis=0)


def band_table(clock: Clock, days: Floats, quantiles: Floats, **labels: str) -> pd.DataFrame:
    shown = np.unique(np.linspace(0, len(days) - 1, min(len(days), _MOST_POINTS)).astype(int))
    names = ("q05", "q25", "q50", "q75", "q95")
    return clock.table(days[shown], **dict(zip(names, quantiles[:, shown], strict=True)), **labels)


def fan(table: pd.DataFrame, x: alt.X, y: alt.Y, colour: Any) -> list[alt.Chart]:
    """The 90% band, the 50% band and the median. `y` is the encoding of the median."""

    def height(field: str) -> alt.Y:
        encoding = y.copy()
        encoding.shorthand = f"{field}:Q"
        return encoding

    base = alt.Chart(table).encode(x=x, color=colour)
    bands = [("q05", "q95", 0.16), ("q25", "q75", 0.22)] if (table.q05 < table.q95).any() else []
    areas = [
        base.mark_area(opacity=alpha, clip=True).encode(y=height(low), y2=f"{high}:Q") for low, high, alpha in bands
    ]
    return [*areas, base.mark_line(strokeWidth=2, clip=True).encode(y=y)]


def colours(palette: Mapping[str, str], legend: bool = True) -> alt.Color:
    scale = alt.Scale(domain=list(palette), range=list(palette.values()))
    key = (
        alt.Legend(title=None, symbolType="circle", columns=3 if sum(map(len, palette)) > 80 else 0) if legend else None
    )
    return alt.Color("series:N", scale=scale, legend=key)


def palette_for(names: Sequence[str]) -> dict[str, str]:
    return {name: SERIES[index % len(SERIES)] for index, name in enumerate(names)}


def marker(clock: Clock, day: float, label: str) -> list[alt.Chart]:
    """A dashed line at a moment, with its label."""
    base = alt.Chart(clock.table(np.array([day]), label=label)).encode(x=clock.encoding())
    late = day > clock.span.mean()
    text = base.mark_text(align="right" if late else "left", dx=-5 if late else 5, dy=8, color="#52606d", fontSize=12)
    return [base.mark_rule(strokeDash=[4, 3], color=GREY), text.encode(y=alt.value(0), text="label:N")]


def _config() -> dict[str, Any]:
    marks = {
        "decimal": with_local_marks("."),
        "thousands": with_local_marks(","),
        "grouping": [3],
        "currency": ["", ""],
    }
    return _CONFIG | {"locale": {"number": marks}}


def styled(chart: Any) -> Any:
    """For a chart that leaves Kermack as an object. `render` styles the rest."""
    return chart.configure(**_config())


def render(chart: Any, form: str = "svg") -> bytes:
    with alt.data_transformers.enable("default", max_rows=None):
        specification = chart.to_dict(validate=False) | {"config": _config()}
    if form == "png":
        return vl_convert.vegalite_to_png(specification, scale=2)
    return (
        vl_convert.vegalite_to_pdf(specification)
        if form == "pdf"
        else vl_convert.vegalite_to_svg(specification).encode()
    )


def both_scales(chart: Callable[..., Any]) -> dict[str, Markup]:
    """For the switch between them, which needs no script."""
    return {"linear": markup(chart(log=False)), "log": markup(chart(log=True))}


def markup(chart: Any) -> Markup:
    """For a page."""
    return Markup(render(chart).decode())
