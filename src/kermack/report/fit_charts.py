"""Charts of a fit: priors beside posteriors, what the priors expected, and the paths of drifting parameters."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats
from kermack.forecast.forecast import Forecast
from kermack.inference.posterior import Posterior
from kermack.inference.review import Learning
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.priors import prior_level, prior_quantile
from kermack.report import charts
from kermack.report.charts import BLUE, GREY, INK, ORANGE, WIDTH, Clock


def prior_chart(posterior: Posterior, name: str, learning: Learning) -> Any:
    """Both curves are scaled to one height, so that a wide prior can still be seen beside a narrow posterior."""
    prior, draws = posterior.model.priors[name], posterior.draws[name].ravel()
    ends = [*prior_quantile(prior, np.array([0.01, 0.98])), *np.quantile(draws, [0.002, 0.995])]
    middle, reach = np.median(draws), 6 * max(ends[3] - ends[2], 1e-12 * abs(ends[3]), 1e-300)
    low, high = max(min(ends), middle - reach), min(max(ends), middle + reach)
    edges = np.unique(
        np.concatenate(
            [np.linspace(low, ends[2], 15), np.linspace(ends[2], ends[3], 28), np.linspace(ends[3], high, 20)]
        )
    )
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-4 * (high - low)] if high > low else np.array([low, low + 1])
    masses = {"Prior": np.diff(prior_level(prior, edges)), "Posterior": np.histogram(draws, edges)[0]}
    centres, heights = (edges[1:] + edges[:-1]) / 2, {kind: mass / np.diff(edges) for kind, mass in masses.items()}
    table = pd.concat(
        pd.DataFrame({"x": centres, "y": height / max(height.max(), 1e-300), "series": kind})
        for kind, height in heights.items()
    )
    axis = alt.Axis(tickCount=3, grid=False, labelFontSize=11, format=".3~g")
    return (
        alt.Chart(table)
        .mark_area(opacity=0.55, interpolate="basis")
        .encode(
            x=alt.X("x:Q", title=None, scale=alt.Scale(zero=False, nice=False), axis=axis),
            y=alt.Y("y:Q", axis=None, stack=None),
            color=charts.colours({"Prior": "#b0b8c1", "Posterior": ORANGE if learning.uninformed else BLUE}, False),
        )
        .properties(width=170, height=70)
    )


def predictive_chart(model: Definition, prior: Forecast, fitted: Forecast, column: str) -> Any:
    """On the log scale, since priors often span many powers of ten."""
    observed, index = fitted.observed, list(model.observations).index(column)
    times, clock = observed.times[: observed.past], Clock(model.start, observed.edges[0], observed.end)
    palette = {tr("From the priors"): GREY, tr("From the posterior"): BLUE, tr("Data"): INK}
    before, after, data = palette
    points = clock.table(times, q50=observed.values[: observed.past, index], series=data)
    points = points[observed.fitted[: observed.past, index]]
    tables = [
        charts.band_table(clock, times, charts.quantiles_of(source.reported[column][:, : observed.past]), series=label)
        for label, source in ((before, prior), (after, fitted))
    ]
    values = pd.concat([points.q50, *(table[end] for table in tables for end in ("q05", "q95"))])
    x, colour = clock.encoding(), charts.colours(palette)
    y = charts.height_encoding("q50", column, 1.2 * values.max(), True, min(0.0, values.min()))
    layers = [layer for table in tables for layer in charts.fan(table, x, y, colour)]
    layers.append(alt.Chart(points).mark_circle(size=16, opacity=0.9).encode(x=x, y=y, color=colour))
    return alt.layer(*layers).properties(width=WIDTH, height=180)


def path_chart(model: Definition, name: str, times: Floats, runs: Floats, data_end: float) -> Any:
    clock, quantiles = Clock(model.start, times[0], times[-1]), charts.quantiles_of(runs)
    y = charts.height_encoding("q50", name, 1.1 * min(quantiles[4].max(), 2 * quantiles[4, times <= data_end].max()))
    layers = charts.fan(charts.band_table(clock, times, quantiles), clock.encoding(), y, alt.value(BLUE))
    layers += charts.marker(clock, data_end, tr("end of the fitted data"))
    return alt.layer(*layers).properties(width=WIDTH, height=200)
