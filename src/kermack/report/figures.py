"""The charts of a report."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats
from kermack.forecast.forecast import Forecast
from kermack.inference.observed import counts_flows
from kermack.language import numeral, tr
from kermack.model.definition import Definition
from kermack.model.expression import split_name
from kermack.report import charts
from kermack.report.charts import BLUE, GREY, INK, ORANGE, WIDTH, Clock
from kermack.report.wording import exact

_MOST_CELLS_ACROSS = 60
#: Just past a model in percentages.
_FEW_PEOPLE = 101
MOST_SERIES = len(charts.SERIES)


def per_text(interval: float) -> str:
    return {1.0: tr("a day"), 7.0: tr("a week")}.get(interval) or tr("in {days} days", days=numeral(interval, "g"))


def top_of(quantiles: Floats, data: float, log: bool) -> float:
    """A long upper tail would flatten all else on a linear scale, so there it may run off the chart."""
    highest = float(np.nanmax(quantiles[4]))
    return 1.08 * max(data, highest if log else min(highest, 2.5 * max(data, float(np.nanmax(quantiles[2])))))


def added_up(model: Definition, columns: Mapping[str, Floats], name: str) -> Floats:
    """A compartment or a flow, over all its strata."""
    return np.asarray(sum(columns[element] for element in model.groups.get(name, (name,))))


def are_people(start: Iterable[float]) -> bool:
    """Whether compartments that start so can be head counts. Shares, percentages and densities are not."""
    sizes = np.array(list(start), dtype=float)
    has_fractions = np.any(np.abs(sizes - np.rint(sizes)) > 1e-9)
    return not (has_fractions and sizes.sum() < _FEW_PEOPLE)


def is_in_people(model: Definition, columns: Mapping[str, Floats]) -> bool:
    return are_people(added_up(model, columns, name)[0, 0] for name in model.as_written.compartments)


def amount_title(in_people: bool) -> str:
    return tr("People") if in_people else tr("Amount, in the model's units")


def course_chart(model: Definition, times: Floats, columns: Mapping[str, Floats], log: bool = False) -> Any:
    names = list(model.as_written.compartments)[:MOST_SERIES]
    shown = {name: added_up(model, columns, name) for name in names}
    return trajectories_chart(model.start, times, shown, log, is_in_people(model, columns))


def strata_chart(
    model: Definition, times: Floats, columns: Mapping[str, Floats], names: Sequence[str], axis: int
) -> Any:
    """These compartments together, for each label of one kind of strata: lines if they are few, else a heat map."""
    in_people = is_in_people(model, columns)
    by_label: dict[str, Any] = {}
    for element in (element for name in names for element in model.groups[name]):
        label = split_name(element)[1][axis]
        by_label[label] = by_label.get(label, 0) + columns[element]
    if len(by_label) <= MOST_SERIES:
        return trajectories_chart(model.start, times, by_label, in_people=in_people)
    clock, edges = Clock(model.start, times[0], times[-1]), times[:: -(-len(times) // _MOST_CELLS_ACROSS)]
    ends = clock.place(np.append(edges[1:], times[-1]))
    medians = {label: np.median(runs[:, np.searchsorted(times, edges)], axis=0) for label, runs in by_label.items()}
    table = pd.concat(clock.table(edges, end=ends, people=values, series=label) for label, values in medians.items())
    colour = alt.Color(
        "people:Q", scale=alt.Scale(scheme="blues"), legend=alt.Legend(title=amount_title(in_people), orient="right")
    )
    y = alt.Y(
        "series:N", title=None, sort=list(by_label), axis=alt.Axis(labelFontSize=10, labelOverlap=True, ticks=False)
    )
    cells = (
        alt.Chart(table)
        .mark_rect()
        .encode(x=clock.encoding(), x2="end:T" if model.start else "end:Q", y=y, color=colour)
    )
    return cells.properties(width=WIDTH - 100, height=min(16 * len(by_label), 700))


def trajectories_chart(
    start: dt.date | None, times: Floats, columns: Mapping[str, Floats], log: bool = False, in_people: bool = True
) -> Any:
    clock, fans = Clock(start, times[0], times[-1]), {n: charts.quantiles_of(runs) for n, runs in columns.items()}
    table = pd.concat(
        [charts.band_table(clock, times, quantiles, series=name) for name, quantiles in fans.items()]
    ).dropna()
    y = charts.height_encoding("q50", amount_title(in_people), 1.04 * table.q95.max(), log, min(0.0, table.q05.min()))
    layers = charts.fan(table, clock.encoding(), y, charts.colours(charts.palette_for(list(columns))))
    return alt.layer(*layers).properties(width=WIDTH, height=300)


def forecast_chart(model: Definition, forecast: Forecast, column: str, fitted: bool, log: bool) -> Any:
    observed, times, index = forecast.observed, forecast.times, list(model.observations).index(column)
    rows = min(len(times), len(observed.values))
    values, clock = observed.values[:rows, index], Clock(model.start, forecast.projection.edges[0], times[-1])
    kinds = np.where(observed.fitted[:rows, index], tr("Data"), tr("Left out of the fit"))
    kinds = np.where(np.arange(rows) < observed.past, kinds, tr("What happened next"))
    points = clock.table(times[:rows], q50=values, series=kinds).dropna()
    palette = {
        tr("Model"): BLUE,
        tr("Data"): INK,
        tr("What happened next"): ORANGE,
        tr("Left out of the fit"): "#b0b8c1",
    }
    colour = charts.colours(
        {name: c for name, c in palette.items() if name == tr("Model") or name in set(points.series)}
    )

    quantiles = charts.quantiles_of(forecast.reported[column])
    title = f"{column} {per_text(observed.interval)}" if counts_flows(model, column) else column
    bottom = min(0.0, float(quantiles.min()), points.q50.min())
    counted = points.q50[(points.series != tr("Left out of the fit")) | log]
    top = top_of(quantiles, max([0, *counted]), log)
    x, y = clock.encoding(), charts.height_encoding("q50", title, top, log, bottom)
    layers = charts.fan(charts.band_table(clock, times, quantiles, series=tr("Model")), x, y, colour)
    dots = alt.Chart(points[points.q50 <= top]).mark_circle(size=30 if rows < 200 else 12, opacity=0.9)
    layers.append(dots.encode(x=x, y=y, color=colour))
    # A value that was left out must not flatten the rest, so it waits at the edge with its number.
    beyond = points[points.q50 > top]
    edge = alt.Chart(beyond.assign(label=list(map(exact, beyond.q50)))).encode(x=x, y=alt.value(8))
    layers.append(edge.mark_point(shape="triangle-up", filled=True, size=60, opacity=1).encode(color=colour))
    layers.append(edge.mark_text(align="right", dx=-8, color=GREY).encode(text="label:N"))
    if fitted:
        layers += charts.marker(
            clock, observed.end, tr("forecast") if observed.end <= clock.span.mean() else tr("fitted")
        )
    return alt.layer(*layers).properties(width=WIDTH, height=260 if index == 0 else 190)


def reproduction_chart(model: Definition, times: Floats, numbers: Floats, data_end: float | None) -> Any:
    clock, quantiles = Clock(model.start, times[0], times[-1]), charts.quantiles_of(numbers)
    y = charts.height_encoding("q50", tr("People infected by each case"), top_of(quantiles, 1.1, False))
    if np.nanmax(quantiles[2]) > 5 and np.nanmin(quantiles[2]) < 1:
        # On a linear scale, a high start would hide which side of 1 the rest is on.
        top = 1.1 * float(np.nanmax(quantiles))
        ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= top]
        y = y.scale(type="symlog", constant=0.4, domain=[0, top]).axis(values=ticks, format="~r")
    layers = charts.fan(charts.band_table(clock, times, quantiles), clock.encoding(), y, alt.value(BLUE))
    layers.append(alt.Chart(pd.DataFrame({"q50": [1.0]})).mark_rule(color=ORANGE, strokeWidth=1.5).encode(y=y))
    if data_end is not None:
        layers += charts.marker(clock, data_end, tr("end of the fitted data"))
    return alt.layer(*layers).properties(width=WIDTH, height=230)
