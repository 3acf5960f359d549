"""The report of a forecast from counts."""

from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data.moments import moment
from kermack.errors import shorten
from kermack.forecast.automatic.weekdays import stride_of
from kermack.forecast.backtest.record import Record
from kermack.forecast.prediction import Prediction, Predictions
from kermack.forecast.scores import HUB_LEVELS
from kermack.language import joined, tr
from kermack.report.backtest_page import scores_by_step, verdict_on
from kermack.report.charts import markup
from kermack.report.forecast_figures import MOST_PANELS, fan_chart, largest_first, past_chart
from kermack.report.places_page import counts_page, day_words
from kermack.report.wording import chance, exact, people

#: Each chart takes a fifth of a second to draw.
_MOST_CHARTS = 24
_LIKELY, _SPARK_STEPS = 0.7, 12


def forecast_page(predictions: Predictions) -> str:
    ordered = largest_first(predictions)
    records = [own.record for _, own in ordered if own.record is not None]
    return counts_page(
        "forecast.html",
        predictions.subjects.counts,
        places=[_place(predictions, group, own, rank) for rank, (group, own) in enumerate(ordered)],
        overall=verdict_on(Record.joined(records)) if records else "",
        failed=joined(map(shorten, predictions.faults)),
        threshold=predictions.threshold,
        lead=predictions.subjects.lead,
        notes=predictions.notes,
    )


def _place(predictions: Predictions, group: str, own: Prediction, rank: int) -> dict[str, Any]:
    known, record, dated = own.known, own.record, predictions.subjects.counts.dated
    growth, fall = own.chance_of_growth[-1], own.chance_of_fall[-1]
    trend = "rising" if growth >= _LIKELY else "falling" if fall >= _LIKELY else "unclear"
    verdicts = {"rising": tr("Likely to rise."), "falling": tr("Likely to fall."), "unclear": tr("No clear direction.")}
    last = tr("{middle} ({range})", middle=_middle(own.step_quantiles[-1]), range=_range(own.step_quantiles[-1], 0.025))
    has_past = record is not None and rank < MOST_PANELS
    return {
        "own": own,
        "name": group or f"{own.location}: {own.target}",
        "trend": trend,
        "verdict": verdicts[trend],
        "sentences": _sentences(predictions, own, last),
        "last": last,
        "last_median": own.step_quantiles[-1, HUB_LEVELS.index(0.5)],
        "rows": [
            {"time": time, "cells": [_middle(row), _range(row, 0.25), _range(row, 0.025)]}
            for time, row in zip(own.times, own.quantiles, strict=True)
        ],
        "scores": [] if record is None else scores_by_step(record, known.interval),
        "spark": _spark(own),
        "chart": markup(fan_chart(predictions, own)) if rank < _MOST_CHARTS else None,
        "log_chart": markup(fan_chart(predictions, own, log=True)) if rank < MOST_PANELS else None,
        "past_chart": record and has_past and markup(past_chart(record, known.times, known.counts, own.target, dated)),
    }


def _sentences(predictions: Predictions, own: Prediction, last: str) -> list[str]:
    known, dated = own.known, predictions.subjects.counts.dated
    end = day_words(moment(known.later(len(own.step_quantiles) * stride_of(known.interval))[-1], dated))
    values = {"date": end, "count": last, "latest": exact(own.latest), "chance": chance(own.chance_of_growth[-1])}
    if known.interval in (1, 7):
        sentences = [tr("The week to {date} is forecast at {count}, against about {latest} in the latest.", **values)]
    else:
        sentences = [tr("The report of {date} is forecast at {count}, against about {latest} in the latest.", **values)]
    sentences.append(tr("The chance of growth is {chance}.", **values))
    if (above := own.chance_above_threshold) is not None:
        date, level = day_words(moment(own.times[above.argmax()], dated)), exact(predictions.threshold or 0)
        most = {"level": level, "date": date, "chance": chance(above.max())}
        sentences.append(
            tr("The chance that a single report is above {level} is highest on {date}, at {chance}.", **most)
        )
    return sentences


def _middle(quantiles: Floats) -> str:
    return people(quantiles[HUB_LEVELS.index(0.5)], 2)


def _range(quantiles: Floats, level: float) -> str:
    low, high = (people(quantiles[HUB_LEVELS.index(own)], 2) for own in (level, round(1 - level, 3)))
    return tr("{low} to {high}", low=low, high=high)


def _spark(own: Prediction) -> tuple[str, str, str]:
    """SVG paths, by week or report, of the last counts, the 50% band and the median."""
    stride = stride_of(own.known.interval)
    counts = own.known.counts[len(own.known.counts) % stride :][-_SPARK_STEPS * stride :]
    past = np.append(np.nansum(counts.reshape(-1, stride), axis=1)[:-1], own.latest)
    low, middle, high = (np.append(own.latest, own.step_quantiles[:, HUB_LEVELS.index(p)]) for p in (0.25, 0.5, 0.75))
    xs, top = np.linspace(1, 119, _SPARK_STEPS + len(middle) - 1), max(past.max(), high.max(), 1)
    before, after = xs[_SPARK_STEPS - len(past) : _SPARK_STEPS], xs[_SPARK_STEPS - 1 :]

    def path(places: Floats, values: Floats) -> str:
        return "M" + "L".join(f"{x:.0f} {26 - 24 * value / top:.1f}" for x, value in zip(places, values, strict=True))

    return path(before, past), path(np.append(after, after[::-1]), np.append(low, high[::-1])), path(after, middle)
