"""My data: how a table of cases is read, its Rt and its forecast."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.app import limits
from kermack.app.forms import Form
from kermack.app.results import Result, chart_files, command, rendered, result, table_files
from kermack.app.uploads import Uploads
from kermack.data import names
from kermack.data.counts import Counts, read_counts
from kermack.data.header import Table, open_table
from kermack.data.moments import EPOCH
from kermack.data.reading import Reading
from kermack.errors import KermackError, shorten
from kermack.forecast.known import Settings
from kermack.forecast.prediction import predict_all
from kermack.forecast.scores import HUB_LEVELS
from kermack.forecast.subjects import read_subjects
from kermack.language import tr
from kermack.report import charts
from kermack.report.charts import Clock, markup
from kermack.report.forecast_figures import MOST_PANELS, forecast_charts, largest_first
from kermack.report.forecast_page import forecast_page
from kermack.report.long_tables import save_long_table
from kermack.report.rt_figures import rt_chart
from kermack.report.rt_page import charted, rt_page
from kermack.rt.analysis import Method, analyse
from kermack.rt.serial import serial_interval
from kermack.rt.summary import summary_of

_MOST_COLUMNS, _SHOWN_COLUMNS, _SHOWN_ROWS = 300, 12, 5


class CasesForm(Form):
    file: str
    date_column: str | None = None
    date_format: str | None = None
    column: str | None = None
    cumulative: bool | None = None
    line_list: bool = False
    where_column: str | None = None
    where_value: str | None = None
    by: str | None = None
    since: str | None = None
    until: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    negatives: str | None = None
    gaps: str | None = None
    repeats: str | None = None

    def reading(self, uploads: Uploads) -> Reading:
        plain = self.model_dump(
            include=set(CasesForm.model_fields) - {"file", "column", "by", "where_column", "where_value"}
        )
        where = ((self.where_column, self.where_value),) if self.where_column and self.where_value else ()
        column, by = (tuple(filter(None, [name])) for name in (self.column, self.by))
        return Reading(uploads.path(self.file), column=column, by=by, where=where, **plain)


class RtForm(CasesForm):
    si_mean: float
    si_sd: float
    window: int | None = None


class ForecastForm(CasesForm):
    horizon: int | None = None
    incomplete: int = 0


def flags_of(reading: Reading) -> dict[str, Any]:
    said = {name: value for name, value in asdict(reading).items() if value != getattr(Reading, name)}
    said |= {"where": [f"{column}={value}" for column, value in reading.where], "source": None}
    return {{"since": "from"}.get(name, name): value for name, value in said.items()}


def preview(form: CasesForm, uploads: Uploads) -> dict[str, Any]:
    """The columns are given even if the reading fails, since choosing among them is the remedy."""
    reading, notes = form.reading(uploads), list[str]()
    table = open_table(reading, notes)
    found: dict[str, Any] = {
        "columns": list(table.titles[:_MOST_COLUMNS]),
        "choices": _values(table, form.where_column),
    }
    found["rows"] = rendered("rows.html", titles=table.titles, shown=_SHOWN_COLUMNS, rows=_first_rows(table))
    try:
        counts = _within_limits(read_counts(reading, table))
    except KermackError as error:
        return found | {"error": str(error)}
    view = rendered(
        "reading.html",
        counts=counts,
        notes=[*notes, *counts.notes],
        chart=markup(counts_chart(counts)),
        commands=[_command("data", reading)],
    )
    return found | {"view": view}


def _values(table: Table, column: str | None) -> list[str]:
    index = table.find(column) if column else None
    cells = [] if index is None else table.column(index).take(table.body()).cells
    return sorted(filter(None, map(names.label, cells)))[: limits.SERIES * 10]


def _first_rows(table: Table) -> list[list[str]]:
    return [[shorten(names.label(cell), 24) for cell in row[:_SHOWN_COLUMNS]] for row in table.sample[:_SHOWN_ROWS]]


def _within_limits(counts: Counts) -> Counts:
    limits.refuse_past(len(counts.series), limits.SERIES, "series", "Keep only some rows")
    return counts


def _command(name: str, reading: Reading, **options: object) -> str:
    return command(name, Path(reading.source).name, **flags_of(reading), **options)


def estimate_rt(form: RtForm, uploads: Uploads) -> Result:
    reading, serial = form.reading(uploads), serial_interval(form.si_mean, form.si_sd)
    counts = _within_limits(read_counts(replace(reading, salvage=True)))
    analysis = analyse(counts, serial, Method.chosen("cori", form.window))
    summary = summary_of(analysis, [])
    chart = partial(rt_chart, analysis, charted(summary), [])
    files = {
        "rt.html": lambda: rt_page(analysis, summary, []).encode(),
        **table_files("rt", analysis.tables, save_long_table),
        **chart_files("rt", chart),
    }
    options = {
        "si_mean": form.si_mean,
        "si_sd": form.si_sd,
        "window": form.window,
        "out": "rt.csv",
        "report": "rt.html",
    }
    places = [summary["series"][index] for index in charted(summary)]
    return result(
        "rt.html",
        files,
        lambda: {
            "commands": [_command("rt", reading, **options)],
            "places": places,
            "count": len(counts.series),
            "chart": markup(chart()),
            "notes": analysis.notes,
        },
    )


def forecast(form: ForecastForm, uploads: Uploads) -> Result:
    reading = form.reading(uploads)
    subjects = read_subjects(reading)
    _within_limits(subjects.counts)
    settings = Settings.chosen(form.horizon, None, form.incomplete, len(subjects.by_group))
    predictions = predict_all(subjects, settings, None, True, None)
    files = {
        "forecast.html": lambda: forecast_page(predictions).encode(),
        **table_files("forecast", predictions.tables, save_long_table),
        **chart_files("forecast", partial(forecast_charts, predictions)),
    }
    options = {"horizon": form.horizon, "incomplete": form.incomplete or None}
    return result(
        "forecast.html",
        files,
        lambda: {
            "commands": [_command("forecast", reading, **options, out="forecast.csv", report="forecast.html")],
            "places": largest_first(predictions)[:MOST_PANELS],
            "levels": HUB_LEVELS,
            "counts": subjects.counts,
            "chart": markup(forecast_charts(predictions)),
            "notes": predictions.notes,
        },
    )


def counts_chart(counts: Counts) -> Any:
    """The largest series, as they were read. A missing count leaves a gap."""
    largest = sorted(counts.series, key=lambda series: -np.nansum(series.counts))[:MOST_PANELS]
    first = max(min(series.times[0] for series in largest), counts.since)
    clock = Clock(EPOCH if counts.dated else None, first, max(series.times[-1] for series in largest))
    table = pd.concat(
        clock.table(own.times, count=own.counts, series=own.group or counts.title)[own.times >= first]
        for own in largest
    )
    y = charts.height_encoding(
        "count", tr("New counts"), 1.05 * table["count"].max(), bottom=min(table["count"].min(), 0)
    )
    colour = charts.colours(charts.palette_for([own.group or counts.title for own in largest]))
    line = alt.Chart(table).mark_line(strokeWidth=1.5, point={"size": 14} if len(table) < 200 else False)
    return line.encode(x=clock.encoding(), y=y, color=colour).properties(width=charts.WIDTH, height=180)
