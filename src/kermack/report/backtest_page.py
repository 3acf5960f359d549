"""The report of a backtest, and the words for a track record."""

import math
from typing import Any

import numpy as np

from kermack.forecast.backtest.backtest import Backtest
from kermack.forecast.backtest.record import BASELINE, Record
from kermack.forecast.known import even_rows
from kermack.language import numeral, tr
from kermack.report.charts import markup
from kermack.report.forecast_figures import MOST_PANELS, past_chart
from kermack.report.places_page import counts_page


def backtest_page(backtest: Backtest) -> str:
    subjects, pooled = backtest.subjects, backtest.pooled
    interval = subjects.counts.series[0].interval
    entries = [
        {
            "name": model if len(pooled) == 1 else f"{model}, {target}",
            "verdict": verdict_on(record),
            "scores": scores_by_step(record, interval),
        }
        for target, records in pooled.items()
        for model, record in records.items()
        if model != BASELINE and len(record)
    ]
    scored = [
        (group, model, record)
        for group, records in backtest.records.items()
        for model, record in records.items()
        if model != BASELINE and len(record)
    ]
    charts = []
    for group, model, record in sorted(scored, key=lambda own: -own[2].truth.mean())[:MOST_PANELS]:
        subject = subjects.by_group[group]
        times, seen = even_rows(backtest.truths[group])
        chart = past_chart(record, times, seen, subject.target, subjects.counts.dated)
        charts.append((f"{group or subject.location}: {model}", markup(chart)))
    places = [{"group": group, "model": model} | record.figures() for group, model, record in scored]
    return counts_page(
        "backtest.html",
        subjects.counts,
        entries=entries,
        places=places if len(backtest.records) > 1 else [],
        charts=charts,
        notes=backtest.notes,
    )


def scores_by_step(record: Record, interval: float) -> list[dict[str, Any]]:
    """Days ahead are pooled into weeks. The last row is for all."""
    steps = np.ceil(record.horizon / 7) if interval == 1 else record.horizon
    weekly = interval in (1, 7)
    rows = [
        {"ahead": tr("Week {number}", number=int(step)) if weekly else tr("Report {number}", number=int(step))}
        | record.take(steps == step).figures()
        for step in np.unique(steps)
    ]
    return [*rows, {"ahead": tr("All")} | record.figures()]


def verdict_on(record: Record) -> str:
    figures, dates = record.figures(), len(np.unique(record.made))
    error, held = figures["relative_wis"], figures["coverage_95"]
    if math.isnan(error):
        first = tr("Over {dates} past dates the counts never changed, so a flat forecast had no error.", dates=dates)
    elif error <= 1:
        gain = f"{1 - error:.0%}"
        first = tr("Over {dates} past dates, its error was {gain} below a flat forecast's.", dates=dates, gain=gain)
    else:
        loss = numeral(error - 1, ",.0%")
        first = tr("Over {dates} past dates, its error was {loss} above a flat forecast's.", dates=dates, loss=loss)
    if math.isnan(held):
        return first
    return first + " " + tr("Its 95% intervals held {share} of what happened.", share=f"{held:.0%}")
