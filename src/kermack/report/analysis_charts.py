"""The charts of an analysis: equilibria against a parameter, and the growth of a few cases against noise."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from kermack.language import tr
from kermack.report.charts import BLUE, GREY, INK, ORANGE, WIDTH

_HEIGHT = 260
_Point = tuple[float, float, bool]


def analysis_charts(summary: Mapping[str, Any]) -> dict[str, Any]:
    makers = {"bifurcation": bifurcation_chart, "noise_curve": noise_chart}
    return {key: make(summary) for key, make in makers.items() if summary.get(key)}


def bifurcation_chart(summary: Mapping[str, Any]) -> Any:
    found = summary["bifurcation"]
    points, name = found["points"], found["parameter"]
    table = pd.DataFrame(
        [
            {
                "value": value,
                "infected": infected,
                "line": index,
                "order": order,
                "series": tr("Stable") if line[-1][2] else tr("Unstable"),
            }
            for index, line in enumerate(_lines(points))
            for order, (value, infected, _) in enumerate(line)
        ],
        columns=["value", "infected", "line", "order", "series"],
    )
    low, high, top = points[0]["value"], points[-1]["value"], max(table.infected, default=0) or 1.0
    x = alt.X(
        "value:Q",
        title=name,
        scale=alt.Scale(domain=[low, high], nice=False),
        axis=alt.Axis(grid=False, format="~g", tickCount=8),
    )
    y = alt.Y(
        "infected:Q",
        title=tr("Infected, at rest"),
        scale=alt.Scale(domain=[-0.04 * top, 1.1 * top], nice=False),
        axis=alt.Axis(tickCount=6, format=",~r"),
    )
    dashes = alt.StrokeDash(
        "series:N", scale=alt.Scale(domain=[tr("Stable"), tr("Unstable")], range=[[1, 0], [6, 4]]), legend=None
    )
    lines = alt.Chart(table).mark_line(strokeWidth=2.5)
    layers = [
        lines.encode(
            x=x,
            y=y,
            detail="line:N",
            order="order:Q",
            strokeDash=dashes,
            color=alt.Color(
                "series:N",
                scale=alt.Scale(domain=[tr("Stable"), tr("Unstable")], range=[BLUE, ORANGE]),
                legend=alt.Legend(title=None, symbolType="stroke", symbolSize=400),
            ),
        )
    ]
    marks = [(found["value"], tr("This model"), 8)] + [
        (a["value"] + (1 - a["R0"]) / (b["R0"] - a["R0"]) * (b["value"] - a["value"]), "R0 = 1", 24)
        for a, b in pairwise(points)
        if (a["R0"] < 1) != (b["R0"] < 1)
    ]
    for value, label, drop in marks:
        # Labels face away from each other, unless that would take one off the chart.
        place = (value - low) / (high - low)
        leftward = place > 0.88 or (place > 0.12 and value < max(mark[0] for mark in marks))
        layers += _marker(x, value, label, drop, leftward) if 0 <= place <= 1 else []
    return alt.layer(*layers).properties(
        width=WIDTH, height=_HEIGHT, title=tr("Equilibria as {name} changes", name=name)
    )


def _links(points: list[dict[str, Any]]) -> Iterator[tuple[_Point, _Point]]:
    def states(point: Mapping[str, Any]) -> list[_Point]:
        return [(point["value"], state["infected"], bool(state["stable"])) for state in point["endemic"]]

    for before, after in pairwise(points):
        left, right = before["disease_free_stable"], after["disease_free_stable"]
        if left is not None and right is not None:
            yield (before["value"], 0.0, left), (after["value"], 0.0, right)
        these, those = states(before), states(after)
        gaps = np.array([[abs(a[1] - b[1]) for b in those] for a in these]).reshape(len(these), len(those))
        rows, columns = linear_sum_assignment(gaps)
        yield from ((these[row], those[column]) for row, column in zip(rows, columns, strict=True))
        ended = [state for row, state in enumerate(these) if row not in rows]
        begun = [state for column, state in enumerate(those) if column not in columns]
        # A branch leaves the disease-free state where R0 crosses 1, and two branches meet at a fold.
        if left != right and len(ended + begun) == 1:
            yield (
                (ended[0], (after["value"], 0.0, ended[0][2]))
                if ended
                else ((before["value"], 0.0, begun[0][2]), begun[0])
            )
        elif len(pair := ended + begun) == 2:
            fold = ((before["value"] + after["value"]) / 2, (pair[0][1] + pair[1][1]) / 2)
            yield from ((state, (*fold, state[2])) if ended else ((*fold, state[2]), state) for state in pair)


def _lines(points: list[dict[str, Any]]) -> list[list[_Point]]:
    """Links joined end to end while their stability lasts, so that dashes run evenly."""
    lines: list[list[_Point]] = []
    for start, end in _links(points):
        line = next((line for line in lines if line[-1] == start and start[2] == end[2]), None)
        if line is None:
            lines.append([start, end])
        else:
            line.append(end)
    return lines


def noise_chart(summary: Mapping[str, Any]) -> Any:
    table = pd.DataFrame(summary["noise_curve"]).rename(columns={"value": "exponent", "scale": "value"})
    table["low"], table["high"] = (table.exponent + side * 2 * table.standard_error for side in (-1, 1))
    x = alt.X(
        "value:Q",
        title=tr("Noise, as a multiple of the model's"),
        scale=alt.Scale(nice=False),
        axis=alt.Axis(grid=False, tickCount=8),
    )
    y = alt.Y("exponent:Q", title=tr("Lyapunov exponent, a day"), axis=alt.Axis(tickCount=6))
    base, zero = alt.Chart(table).encode(x=x), alt.Chart(pd.DataFrame({"exponent": [0.0]})).encode(y=y)
    return alt.layer(
        base.mark_area(opacity=0.2, color=BLUE).encode(
            y=alt.Y("low:Q", title=tr("Lyapunov exponent, a day")), y2="high:Q"
        ),
        base.mark_line(strokeWidth=2, color=BLUE, point={"color": BLUE}).encode(y=y),
        zero.mark_rule(color=INK),
        *_marker(x, 1.0, tr("This model"), 8, False),
    ).properties(
        width=WIDTH,
        height=_HEIGHT,
        title=alt.Title(
            tr("The threshold against noise"), subtitle=tr("Above 0 the disease persists, and below 0 it dies out")
        ),
    )


def _marker(x: alt.X, value: float, label: str, drop: int, late: bool) -> list[alt.Chart]:
    base = alt.Chart(pd.DataFrame({"value": [value], "label": [label]})).encode(x=x)
    text = base.mark_text(
        align="right" if late else "left", dx=-5 if late else 5, dy=drop, color="#52606d", fontSize=12
    )
    return [base.mark_rule(strokeDash=[4, 3], color=GREY), text.encode(y=alt.value(0), text="label:N")]
