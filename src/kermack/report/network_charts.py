"""The charts of an epidemic on a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats
from kermack.data.graph import Graph
from kermack.engines.simulate import Trajectories
from kermack.language import tr
from kermack.networks.simulation import Outbreaks
from kermack.report import charts
from kermack.report.charts import BLUE, GREY, INK, ORANGE, WIDTH, Clock
from kermack.report.figures import MOST_SERIES, trajectories_chart
from kermack.report.network_picture import network_picture

Columns = Mapping[str, Sequence[Any]]


def strategy_names() -> dict[str, str]:
    return {
        "best": tr("Best found"),
        "recomputed-degree": tr("Most contacts, recounted"),
        "betweenness": tr("Most paths through"),
        "degree": tr("Most contacts"),
        "acquaintance": tr("A random person's contact"),
        "random": tr("At random"),
    }


def measure_names() -> dict[str, str]:
    return {
        "none": tr("No distancing"),
        "quarantine-busiest": tr("Quarantine the busiest people"),
        "quarantine-random": tr("Quarantine people at random"),
        "cap": tr("Cap each person's contacts"),
        "bridges": tr("Cut the bridges between communities"),
        "random": tr("Drop contacts at random"),
    }


def structure_chart(graph: Graph) -> Any:
    degrees, people = np.unique(graph.degrees, return_counts=True)
    is_wide = degrees[-1] > 8 * graph.degrees.mean()
    if is_wide:
        axis = alt.Axis(values=charts.powers_of_ten(1, 0, degrees[-1]), format=",d", grid=False)
        x = alt.X("degree:Q", title=tr("Contacts"), scale=alt.Scale(type="symlog", nice=False, padding=8), axis=axis)
    else:
        x = alt.X("degree:Q", title=tr("Contacts"), axis=alt.Axis(tickMinStep=1, format=",d", grid=False))
    y = charts.height_encoding("people", tr("People"), 1.1 * max(people.max(), 30 * is_wide), log=is_wide)
    dots = alt.Chart(pd.DataFrame({"degree": degrees, "people": people})).mark_circle(color=BLUE, size=36, opacity=0.8)
    title = alt.Title(tr("How many contacts people have"))
    return alt.hconcat(network_picture(graph), dots.encode(x, y).properties(width=280, height=400, title=title))


def course_chart(runs: Trajectories, mean_fields: Mapping[str, Trajectories], log: bool = False) -> Any:
    """The equations are in the colour of their compartment, with a broken line."""
    names = list(runs.model.as_written.compartments)[:MOST_SERIES]
    chart = trajectories_chart(runs.model.start, runs.times, {name: runs.columns[name] for name in names}, log)
    if not mean_fields:
        return chart
    clock = Clock(runs.model.start, runs.times[0], runs.times[-1])
    kinds = {"correlated": tr("Mean field, this network's mixing"), "uncorrelated": tr("Mean field, uncorrelated")}
    table = pd.concat(
        charts.band_table(clock, runs.times, np.repeat(solved.columns[name], 5, axis=0), series=name, kind=kinds[kind])
        for kind, solved in mean_fields.items()
        for name in names
    )
    scale = alt.Scale(domain=[kinds[kind] for kind in mean_fields], range=[[7, 4], [2, 3]][: len(mean_fields)])
    dashes = alt.StrokeDash("kind:N", scale=scale, legend=alt.Legend(title=None, symbolStrokeColor=INK, symbolSize=400))
    lines = alt.Chart(table[["time", "q50", "series", "kind"]]).mark_line(strokeWidth=1.5, clip=True)
    colour = charts.colours(charts.palette_for(names))
    return chart + lines.encode(x=clock.encoding(), y="q50:Q", color=colour, strokeDash=dashes)


def _percent(field: str, title: str, top: float, channel: Any = alt.Y) -> Any:
    scale = alt.Scale(domain=[0, min(max(1.05 * top, 1e-4), 1)])
    return channel(f"{field}:Q", title=title, scale=scale, axis=alt.Axis(format="~%", tickCount=6))


def _banded(table: pd.DataFrame, x: alt.X, y: alt.Y, palette: Mapping[str, str]) -> list[alt.Chart]:
    """Lines through `mean`, with bands from `low` to `high`."""
    base = alt.Chart(table).encode(x=x, color=charts.colours(palette))
    band = base.mark_area(opacity=0.18, clip=True).encode(y=y.copy(), y2="high:Q")
    band.encoding.y.shorthand = "low:Q"
    return [band, base.mark_line(strokeWidth=2, point=True, clip=True).encode(y=y)]


def _rule(x: alt.X, place: float, label: str) -> list[alt.Chart]:
    base = alt.Chart(pd.DataFrame({"value": [place], "label": [label]})).encode(x=x)
    text = base.mark_text(dy=-8, color="#52606d", fontSize=12).encode(y=alt.value(0), text="label:N")
    return [base.mark_rule(strokeDash=[4, 3], color=GREY), text]


def chance_chart(chances: Columns, value: float) -> Any:
    parameter, chance, share = (
        next(iter(chances)),
        tr("Chance of a large outbreak"),
        tr("Share infected if it is large"),
    )
    values, sizes = chances[parameter], chances["mean_infected_if_large"]
    bands = {"mean": chances["chance_large"], "low": chances["chance_low"], "high": chances["chance_high"]}
    table = pd.concat(
        [
            pd.DataFrame({"value": values, "series": chance, **bands}),
            pd.DataFrame({"value": values, "series": share, **dict.fromkeys(bands, sizes)}).dropna(),
        ]
    )
    x = alt.X(
        "value:Q",
        title=parameter,
        scale=alt.Scale(zero=False, nice=False, padding=6),
        axis=alt.Axis(grid=False, tickCount=8),
    )
    layers = _banded(table, x, _percent("mean", "", 1), {chance: BLUE, share: ORANGE})
    layers += _rule(x, value, tr("The model's value")) if min(values) <= value <= max(values) else []
    return alt.layer(*layers).properties(width=WIDTH, height=260)


def risk_chart(outbreaks: Outbreaks) -> Any:
    people = pd.DataFrame({"degree": outbreaks.graph.degrees, "risk": outbreaks.infections / len(outbreaks.cases)})
    by_degree = people.groupby("degree").risk
    table = pd.DataFrame({"mean": by_degree.mean(), "low": by_degree.quantile(0.05), "high": by_degree.quantile(0.95)})
    top = float(table.index.max())
    ticks = [tick for tick in (0, *np.outer(10 ** np.arange(7), [1, 2, 5]).ravel().tolist()) if tick <= top]
    scale, axis = (
        alt.Scale(type="symlog", nice=False, zero=False, padding=8),
        alt.Axis(values=ticks, format=",d", grid=False),
    )
    x, name = alt.X("degree:Q", title=tr("Contacts"), scale=scale, axis=axis), tr("Mean risk")
    y = _percent("mean", tr("Chance of being infected"), max(table.high.max(), table["mean"].max()))
    return alt.layer(*_banded(table.reset_index().assign(series=name), x, y, {name: BLUE})).properties(
        width=WIDTH, height=240
    )


def doses_chart(comparison: Columns, doses: int) -> Any:
    names, table = strategy_names(), pd.DataFrame(comparison).rename(columns={"doses": "value"})
    x = alt.X(
        "value:Q",
        title=tr("Doses"),
        scale=alt.Scale(nice=False, padding=6),
        axis=alt.Axis(grid=False, tickMinStep=1, tickCount=8),
    )
    y, palette = _percent("mean", tr("Share ever infected"), table.high.max()), charts.palette_for(list(names.values()))
    layers = _banded(table.assign(series=table.strategy.map(names)), x, y, palette)
    return alt.layer(*layers, *_rule(x, doses, tr("The doses on hand"))).properties(width=WIDTH, height=320)


def distancing_chart(comparison: Columns) -> Any:
    table = pd.DataFrame(comparison).sort_values("mean", ascending=False)
    table = table[["mean", "low", "high"]].assign(
        name=table.measure.map(measure_names()), colour=np.where(table.measure == "none", "#b0b8c1", BLUE)
    )
    y = alt.Y("name:N", title=None, sort=list(table.name), axis=alt.Axis(ticks=False, labelLimit=260, labelPadding=8))
    base, x = alt.Chart(table).encode(y=y), _percent("mean", tr("Share ever infected"), table.high.max(), alt.X)
    bars = base.mark_bar(height=18).encode(x=x, color=alt.Color("colour:N", scale=None))
    return (bars + base.mark_rule(color=INK).encode(x="low:Q", x2="high:Q")).properties(width=WIDTH - 200, height=190)


def scenarios_chart(runs: Trajectories, infected: Mapping[str, Floats], log: bool) -> Any:
    return trajectories_chart(runs.model.start, runs.times, dict(list(infected.items())[:MOST_SERIES]), log)
