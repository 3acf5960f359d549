"""The charts of sweeps and sensitivity analyses, and the parts of any chart about policy."""

from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.policy import CHANCE, DAY, Outcome
from kermack.policy.indices import METHODS
from kermack.policy.sensitivity import SensitivityResult
from kermack.policy.sweep import SweepResult
from kermack.policy.thresholds import R0, contour
from kermack.report import charts
from kermack.report.charts import BLUE, GREY, INK, ORANGE, SKY, WIDTH, Clock
from kermack.report.policy_text import MOST_FACTORS_SHOWN, MOST_OUTCOMES_SHOWN, index_title
from kermack.report.wording import figure

_MOST_POINTS, _MOST_CELLS = 500, 60
PANEL_WIDTH = WIDTH - 70


@dataclass(frozen=True)
class Ruler:
    """One axis or colour scale: numbers, chances, or days that are shown as dates where the model has them."""

    model: Definition
    title: str
    kind: str
    low: float
    high: float
    log: bool = False

    @property
    def is_date(self) -> bool:
        return self.kind == DAY and self.model.start is not None

    def place(self, values: Any) -> Floats:
        return Clock(self.model.start if self.is_date else None, 0, 1).place(np.asarray(values, dtype=float))

    def encode(self, channel: Any, field: str, nice: bool = False, **scale: Any) -> Any:
        domain = self.place([self.low, self.high if self.high > self.low else self.low + 1]).tolist()
        form = tr("%-d %b %Y") if self.is_date else ".0%" if self.kind == CHANCE else ",~r"
        kind: Any = "utc" if self.is_date else "log" if self.log else "linear"
        guide: dict[str, Any] = {"format": form, "tickCount": 6, "labelOverlap": True}
        if channel is alt.Color:
            guide = {"legend": alt.Legend(orient="right", title=None, gradientLength=220, **guide)}
        else:
            guide = {"axis": alt.Axis(grid=channel is alt.Y, **guide), "title": self.title}
        ruled = alt.Scale(type=kind, domain=domain, nice=nice, zero=False, **scale)
        return channel(f"{field}:{'T' if self.is_date else 'Q'}", scale=ruled, **guide)


def _thinned(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def stacked(panels: list[Any]) -> Any:
    return alt.vconcat(*panels, spacing=24).resolve_scale(color="independent")


def message_chart(text: str) -> Any:
    mark = alt.Chart(pd.DataFrame({"label": [text]})).mark_text(color=GREY, fontSize=14)
    return mark.encode(text="label:N").properties(width=PANEL_WIDTH, height=60)


def limit_line(ruler: Ruler, channel: Any, level: float, label: str) -> list[Any]:
    base = alt.Chart(pd.DataFrame({"level": ruler.place([level]), "label": [label]}))
    base = base.encode(ruler.encode(channel, "level", nice=channel is alt.Y))
    text = base.mark_text(align="left", dx=5, dy=-7 if channel is alt.Y else 8, color=ORANGE, fontSize=12)
    corner = {"x" if channel is alt.Y else "y": alt.value(0)}
    return [base.mark_rule(color=ORANGE, strokeWidth=1.5, strokeDash=[5, 3]), text.encode(text="label:N", **corner)]


def sweep_chart(result: SweepResult) -> Any:
    panel = _line if len(result.axes) == 1 else _heat_map
    return stacked([panel(result, outcome) for outcome in result.outcomes[:MOST_OUTCOMES_SHOWN]])


def _swept(result: SweepResult, place: int, low: float, high: float) -> Ruler:
    varied = result.question.ranges[place]
    return Ruler(result.subject.model, varied.name, DAY if varied.is_day else "", low, high, varied.log)


def _line(result: SweepResult, outcome: Outcome) -> Any:
    (axis,), threshold = result.axes, result.threshold
    shown, figures = _thinned(len(axis), _MOST_POINTS), result.figures[outcome.name]
    columns = {name: figures.get(name, figures["value"])[shown] for name in ("value", "q05", "q95")}
    level = threshold.level if threshold and threshold.name == outcome.name else None
    values = [*np.concatenate(list(columns.values())), *([] if level is None else [level])]
    across = _swept(result, 0, axis[0], axis[-1])
    up = Ruler(across.model, outcome.name, outcome.kind, min(values + [0] * (outcome.kind != DAY)), max(values))
    table = pd.DataFrame({"x": across.place(axis[shown]), **{name: up.place(own) for name, own in columns.items()}})
    base = alt.Chart(table).encode(across.encode(alt.X, "x"))
    layers = [
        base.mark_area(opacity=0.18, color=BLUE).encode(up.encode(alt.Y, "q05", nice=True), alt.Y2("q95")),
        base.mark_line(color=BLUE, strokeWidth=2, point=len(axis) < 12).encode(up.encode(alt.Y, "value", nice=True)),
    ]
    if level is not None:
        layers += limit_line(up, alt.Y, level, tr("threshold, {level}", level=figure(level, 4)))
    for place in result.crossings[:5]:
        layers += limit_line(across, alt.X, place, "R0 = 1" if threshold and threshold.name == R0 else "")
    return alt.layer(*layers).properties(width=PANEL_WIDTH, height=260 if outcome is result.outcomes[0] else 170)


def _edges(centres: Floats, log: bool) -> Floats:
    if log:
        return np.exp(_edges(np.log(centres), False))
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.concatenate(
        [[centres[0] - gaps[0] / 2], centres[:-1] + gaps[: len(centres) - 1] / 2, [centres[-1] + gaps[-1] / 2]]
    )


def _heat_map(result: SweepResult, outcome: Outcome) -> Any:
    shown, threshold = [_thinned(len(axis), _MOST_CELLS) for axis in result.axes], result.threshold
    xs, ys = (_edges(a[own], r.log) for a, own, r in zip(result.axes, shown, result.question.ranges, strict=True))
    values = result.figures[outcome.name]["value"][np.ix_(*shown)]
    across, up, low, high = (
        _swept(result, 0, xs[0], xs[-1]),
        _swept(result, 1, ys[0], ys[-1]),
        values.min(),
        values.max(),
    )
    shade = Ruler(across.model, "", outcome.kind, low, high)
    i, j = np.indices(values.shape).reshape(2, -1)

    def drawn(x: Any, y: Any, x2: Any, y2: Any, **more: Any) -> Any:
        table = pd.DataFrame(
            {"x": across.place(x), "x2": across.place(x2), "y": up.place(y), "y2": up.place(y2), **more}
        )
        return alt.Chart(table).encode(across.encode(alt.X, "x"), up.encode(alt.Y, "y"), alt.X2("x2"), alt.Y2("y2"))

    # Each cell reaches under the next, which hides the hairlines that renderers leave between them.
    cells = drawn(
        xs[i], ys[j], xs.take(i + 2, mode="clip"), ys.take(j + 2, mode="clip"), value=shade.place(values.ravel())
    )
    layers, subtitle = [cells.mark_rect().encode(_shading(shade, values))], ""
    if threshold is not None:
        kept = [_thinned(len(axis), 2 * _MOST_CELLS) for axis in threshold.axes]
        if segments := contour(threshold.axes[0][kept[0]], threshold.axes[1][kept[1]], threshold.excess[np.ix_(*kept)]):
            layers.append(drawn(*np.transpose(segments)).mark_rule(color=ORANGE, strokeWidth=2.5, strokeCap="round"))
            level = tr("its threshold") if threshold.level is None else figure(threshold.level, 4)
            subtitle = tr("Along the orange line, {name} is {level}.", name=threshold.name, level=level)
    title = alt.Title(outcome.name, subtitle=subtitle)
    return alt.layer(*layers).properties(width=PANEL_WIDTH - 90, height=320, title=title)


def _shading(ruler: Ruler, values: Floats) -> Any:
    """On a log scale if a few large values would leave all the rest one colour."""
    colour, typical = ruler.encode(alt.Color, "value", scheme="blues"), np.median(np.abs(values))
    if ruler.kind in (DAY, CHANCE) or not 0 < 30 * typical < ruler.high - ruler.low:
        return colour
    unit = 10.0 ** np.floor(np.log10(typical / 10))
    ticks = charts.powers_of_ten(unit, ruler.low, ruler.high)
    colour = colour.scale(type="symlog", constant=unit, domain=[ruler.low, ruler.high], scheme="blues")
    return colour.legend(orient="right", title=None, gradientLength=220, format=",~r", values=ticks)


def sensitivity_chart(result: SensitivityResult) -> Any:
    panels = [_bars(result, outcome) for outcome in list(result.figures)[:MOST_OUTCOMES_SHOWN]]
    return stacked(panels) if panels else message_chart(tr("Nothing that was varied changes the outcomes."))


def _bars(result: SensitivityResult, outcome: str) -> Any:
    rows, leading = result.ranked(outcome)[:MOST_FACTORS_SHOWN], METHODS[result.method].leading
    kinds = {"total_order": tr("In all"), "first_order": tr("Alone")} if result.method == "sobol" else {leading: ""}
    table = pd.DataFrame(
        {"name": row["parameter"], "series": label, "value": row[k], "low": row[f"{k}_low"], "high": row[f"{k}_high"]}
        for row in rows
        for k, label in kinds.items()
    )
    axis = alt.Axis(ticks=False, domain=False, labelLimit=200, labelPadding=8)
    y = alt.Y("name:N", title=None, sort=[row["parameter"] for row in rows], axis=axis)
    domain = [-1, 1] if result.method == "prcc" else [min(0, table.low.min()), table.high.max()]
    x = alt.X("value:Q", title=index_title(result.method), scale=alt.Scale(domain=domain), axis=alt.Axis(tickCount=6))
    base = alt.Chart(table).encode(y=y, yOffset=alt.YOffset("series:N", sort=list(kinds.values())))
    colour = charts.colours(dict(zip(kinds.values(), (BLUE, SKY), strict=False)), legend=len(kinds) > 1)
    return alt.layer(
        base.mark_bar().encode(x=x, color=colour), base.mark_rule(color=INK).encode(x="low:Q", x2="high:Q")
    ).properties(width=PANEL_WIDTH - 60, height=(12 + 8 * len(kinds)) * len(rows), title=outcome)
