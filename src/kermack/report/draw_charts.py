"""Charts of a sampler's draws: traces, densities and pairs."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats
from kermack.errors import KermackError, shorten, suggest
from kermack.inference.profile import DROP, Profile
from kermack.inference.summary import Summary
from kermack.language import tr
from kermack.report import charts

_TRACED_CHAINS, _TRACED_DRAWS, _DOTS, _BINS = 4, 150, 400, 50
_MOST_PANELS, _MOST_PAIRS = 24, 8


def _axis(form: str = ".3~g") -> alt.Axis:
    return alt.Axis(tickCount=3, grid=False, labelFontSize=11, format=form)


def _panels(table: pd.DataFrame, marks: Any, height: int) -> Any:
    header = alt.Header(title=None, labelFontSize=12, labelAnchor="start", labelFontWeight="bold", labelPadding=2)
    facet = alt.Facet("name:N", sort=list(dict.fromkeys(table.name)), header=header)
    chart = marks.properties(width=148, height=height).facet(facet, data=table, columns=4)
    return chart.resolve_scale(x="independent", y="independent")


def trace_chart(draws: Mapping[str, Floats]) -> Any:
    length = next(iter(draws.values())).shape[1]
    shown = np.unique(np.linspace(0, length - 1, _TRACED_DRAWS * (1 if len(draws) > 4 else 3), dtype=int))
    table = pd.concat(
        pd.DataFrame({"name": name, "series": str(chain + 1), "draw": shown, "value": path[shown]})
        for name, values in draws.items()
        for chain, path in enumerate(values[:_TRACED_CHAINS])
    )
    colour = charts.colours(charts.palette_for(list(dict.fromkeys(table.series))), legend=False)
    x = alt.X("draw:Q", title=None, scale=alt.Scale(nice=False), axis=_axis("d"))
    y = alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=_axis())
    return _panels(table, alt.Chart().mark_line(strokeWidth=0.6, opacity=0.75).encode(x=x, y=y, color=colour), 70)


def density_chart(draws: Mapping[str, Floats]) -> Any:
    parts = []
    for name, values in draws.items():
        heights, edges = np.histogram(values, _BINS, tuple(np.quantile(values, [0.001, 0.999])), density=True)
        parts.append(pd.DataFrame({"name": name, "value": (edges[1:] + edges[:-1]) / 2, "density": heights}))
    x = alt.X("value:Q", title=None, scale=alt.Scale(zero=False, nice=False), axis=_axis())
    y = alt.Y("density:Q", title=None, axis=_axis())
    marks = alt.Chart().mark_area(color=charts.BLUE, opacity=0.6, interpolate="step").encode(x=x, y=y)
    return _panels(pd.concat(parts), marks, 90)


def pair_chart(draws: Mapping[str, Floats]) -> Any:
    """The pairs that go together most closely."""
    shown = np.random.default_rng(0).permutation(next(iter(draws.values())).size)
    table = pd.DataFrame({name: values.ravel()[shown[:4_000]] for name, values in draws.items()})
    closeness = table.rank().corr().abs().fillna(0)
    pairs = sorted(combinations(draws, 2), key=lambda pair: -closeness.loc[pair])[:_MOST_PAIRS]
    panels = [
        alt.Chart(pd.DataFrame({"x": table[first][:_DOTS], "y": table[second][:_DOTS]}))
        .mark_circle(size=9, opacity=0.45, color=charts.BLUE)
        .encode(
            x=alt.X("x:Q", title=first, scale=alt.Scale(zero=False, nice=False), axis=_axis()),
            y=alt.Y("y:Q", title=second, scale=alt.Scale(zero=False, nice=False), axis=_axis()),
        )
        .properties(width=132, height=120)
        for first, second in pairs
    ]
    return alt.concat(*panels, columns=4)


def plot_draws(summary: Summary, kind: str, names: Sequence[str] | None) -> Any:
    kinds = {"trace": trace_chart, "density": density_chart, "pairs": pair_chart}
    if kind not in kinds:
        raise KermackError(f"There is no chart '{shorten(str(kind))}'. {suggest(str(kind), kinds)}")
    wanted = [names] if isinstance(names, str) else list(names or list(summary.draws)[:_MOST_PANELS])
    for name in (name for name in wanted if name not in summary.draws):
        raise KermackError(f"There are no draws of '{shorten(str(name))}'. {suggest(str(name), summary.draws)}")
    if kind == "pairs" and len(set(wanted)) < 2:
        raise KermackError('A pair chart needs two quantities or more. For one, use "density".')
    chart = kinds[kind]({name: summary.draws[name] for name in wanted})
    return charts.styled(chart if summary.converged else chart.properties(title=tr("The chains have not converged")))


def profile_chart(profiles: Mapping[str, Profile]) -> Any:
    table = pd.concat(pd.DataFrame({"name": n, "value": p.values, "drop": p.drops}) for n, p in profiles.items())
    x = alt.X("value:Q", title=None, scale=alt.Scale(zero=False), axis=_axis())
    y = alt.Y("drop:Q", title=tr("Below the peak"), scale=alt.Scale(domain=[0, 2 * DROP], reverse=True), axis=_axis())
    curve = alt.Chart().mark_line(point=True, clip=True, color=charts.BLUE).encode(x=x, y=y)
    level = alt.Chart().mark_rule(color=charts.ORANGE).encode(y=alt.datum(DROP))
    return _panels(table[np.isfinite(table["drop"])], alt.layer(curve, level), 110)
