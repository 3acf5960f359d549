"""The trade-off curve of an optimisation."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.language import tr
from kermack.model.policy import CHANCE, DAY
from kermack.policy.choices import Curve, OptimizationResult
from kermack.report.charts import BLUE, ORANGE
from kermack.report.policy_charts import PANEL_WIDTH, Ruler, limit_line, message_chart, stacked


def curve_caption(result: OptimizationResult) -> str:
    if result.curves[0].kind == "constraint" and result.subject.is_uncertain:
        return tr("The line is the best of the policies tried, for each limit that is kept with the chance asked for.")
    return {
        "miss": tr("The line is the highest chance that any policy tried reached in each case."),
        "case": tr("The best that can be had in each case."),
        "goal": tr("The line joins the policies tried that no other beats on both counts. The dots are the best."),
        "constraint": tr(
            "The line is the best of the policies tried, for each level of the limit. The dot is the answer."
        ),
        "lever": tr("The line is the best of the policies tried, for each value of the lever. The dot is the answer."),
    }[result.curves[0].kind]


def trade_off_chart(result: OptimizationResult) -> Any:
    panels = [_curve(result, curve) for curve in result.curves if curve.line or curve.chosen]
    return stacked(panels) if panels else message_chart(tr("No policy was found that can be relied on."))


def _curve(result: OptimizationResult, curve: Curve) -> Any:
    model, cases = result.subject.model, result.question.for_each
    xs, ys = np.transpose([*curve.line, *curve.chosen])
    xs = np.array([*xs, *(cases.values if cases else ()), *([curve.limit] if curve.kind == "constraint" else [])])
    pad_x, pad_y = (0.04 * np.ptp(own) or 0.04 * abs(own[0]) or 1 for own in (xs, ys))
    log = not curve.x_is_day and 0 < 50 * xs.min() < xs.max()
    ends = (xs.min() / 1.1, xs.max() * 1.1) if log else (xs.min() - pad_x, xs.max() + pad_x)
    across = Ruler(model, curve.x, DAY if curve.x_is_day else "", *ends, log)
    bottom = max(ys.min() - pad_y, 0) if ys.min() >= 0 else ys.min() - pad_y
    up = Ruler(model, curve.y, DAY if curve.y_is_day else "", bottom, ys.max() + pad_y)

    if curve.kind == "miss":
        up = Ruler(model, curve.y, CHANCE, 0, 1)

    def drawn(points: list[tuple[float, float]]) -> Any:
        table = pd.DataFrame({"x": across.place([x for x, _ in points]), "y": up.place([y for _, y in points])})
        return alt.Chart(table).encode(across.encode(alt.X, "x"), up.encode(alt.Y, "y"))

    layers = [drawn(curve.line).mark_line(color=BLUE, strokeWidth=2, point=curve.kind == "miss")]
    if curve.limit is not None and curve.kind == "miss":
        layers += limit_line(up, alt.Y, curve.limit, tr("asked for"))
    elif curve.limit is not None:
        layers += limit_line(across, alt.X, curve.limit, tr("limit"))
    layers.append(drawn(curve.chosen).mark_circle(color=ORANGE, size=110, opacity=1))
    return alt.layer(*layers).properties(width=PANEL_WIDTH, height=260)
