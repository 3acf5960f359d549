"""The charts that compare scenarios."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.scenarios import BASELINE
from kermack.policy.comparison import Comparison
from kermack.report import charts
from kermack.report.charts import GREY, INK, WIDTH, Clock
from kermack.report.figures import MOST_SERIES, per_text, top_of
from kermack.report.wording import Estimate

_SHORT_NUMBER = "replace(format(datum.value, '~s'), 'G', 'bn')"


def subject_text(comparison: Comparison) -> str:
    kind, _, column = comparison.subject.partition(" ")
    return f"“{column}”" if column else tr("infections") if kind == "infections" else f"“{kind}”"


def scenario_label(name: str) -> str:
    return tr("baseline") if name == BASELINE else name


def scenario_palette(comparison: Comparison) -> dict[str, str]:
    return {BASELINE: GREY} | charts.palette_for([name for name in comparison.scenarios if name != BASELINE])


def scenario_curves_chart(model: Definition, comparison: Comparison, log: bool) -> Any:
    """One chart of lines or, since overlapping bands cannot be read, a panel for each scenario."""
    shown = dict(list(comparison.scenarios.items())[: MOST_SERIES + 1])
    times, palette = shown[BASELINE].times, scenario_palette(comparison)
    clock = Clock(model.start, times[0], times[-1])
    tables = {
        name: charts.band_table(clock, times, each.curve, series=scenario_label(name)) for name, each in shown.items()
    }
    top = top_of(np.max([each.curve for each in shown.values()], axis=0), 0, log)
    interval = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    y = charts.height_encoding("q50", f"{subject_text(comparison).strip('“”')} {per_text(interval)}", top, log)
    if len(shown) == 1 or all((table.q05 == table.q95).all() for table in tables.values()):
        colour = charts.colours({scenario_label(name): palette[name] for name in shown})
        lines = charts.fan(pd.concat(tables.values()), clock.encoding(), y, colour)
        return alt.layer(*lines).properties(width=WIDTH, height=280)
    x = clock.encoding(ticks=4)
    baseline = alt.Chart(tables[BASELINE]).mark_line(color=INK, strokeDash=[4, 3], strokeWidth=1.2).encode(x=x, y=y)
    panels = [
        alt.layer(*charts.fan(table, x, y, alt.value(palette[name])), baseline).properties(
            title=name, width=WIDTH // 2 - 55, height=160
        )
        for name, table in tables.items()
        if name != BASELINE
    ]
    return alt.concat(*panels, columns=2)


def scenario_effects_chart(comparison: Comparison) -> Any:
    names = [name for name in comparison.scenarios if name != BASELINE]
    effects = [Estimate.of(-comparison.averted(name, comparison.headline)) for name in names]
    table = pd.DataFrame([{"series": name, **vars(effect)} for name, effect in zip(names, effects, strict=True)])
    low, high = min(0.0, 1.1 * table.q05.min()), max(0.0, 1.1 * table.q95.max())
    typical = table.q50.abs()[table.q50 != 0].min()
    title = tr("Change in total {subject} from the baseline", subject=subject_text(comparison))
    scale, axis = alt.Scale(domain=[low, high if high > low else 1]), alt.Axis(tickCount=6)
    if high - low > 50 * typical:
        unit = 10.0 ** np.floor(np.log10(max(typical / 10, min(1, (high - low) / 1000))))
        scale = alt.Scale(type="symlog", constant=unit, domain=[low, high])
        # The short form of 0.1 is 100m, which would be read as millions.
        label = _SHORT_NUMBER if unit >= 1 else "format(datum.value, ',~r')"
        axis = alt.Axis(values=charts.powers_of_ten(unit, low, high), labelExpr=label)
        title = tr("{title} (log scale)", title=title)
    y = alt.Y(
        "series:N", title=None, sort=names, axis=alt.Axis(labelLimit=240, ticks=False, domain=False, labelPadding=8)
    )
    base = alt.Chart(table).encode(y=y, color=charts.colours(scenario_palette(comparison), legend=False))
    return alt.layer(
        alt.Chart(pd.DataFrame({"q50": [0.0]})).mark_rule(color=GREY).encode(x="q50:Q"),
        base.mark_rule(strokeWidth=3).encode(x=alt.X("q05:Q", title=title, scale=scale, axis=axis), x2="q95:Q"),
        base.mark_circle(size=110, opacity=1).encode(x="q50:Q"),
    ).properties(width=WIDTH - 160, height=32 * len(names))
