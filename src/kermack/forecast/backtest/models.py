"""A user's own model, fitted afresh to what was known on each past date, and scored like any other forecast."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.moments import EPOCH, moment, moment_text
from kermack.data.table import Place
from kermack.engines.places import for_each
from kermack.errors import KermackError, listing, shorten
from kermack.forecast.backtest.record import Issued
from kermack.forecast.backtest.rivals import Entries
from kermack.forecast.by_place import Fitting, model_for, places_of, values_by_place
from kermack.forecast.forecast import Forecast
from kermack.forecast.known import Settings, known_on
from kermack.forecast.projection import Courses
from kermack.forecast.scores import HUB_LEVELS
from kermack.forecast.subjects import Subjects
from kermack.inference.observed import counts_flows
from kermack.model.table import Table


class _Job(NamedTuple):
    place: Place
    values: Mapping[str, float] | None
    date: float
    #: The last row to fit, where later ones were still being added to.
    last_complete: float | None
    times: Floats


def model_entries(
    fitting: Fitting,
    subjects: Subjects,
    settings: Settings,
    dates: Mapping[str, Floats],
    place_values: Path | None,
    threads: int | None,
) -> tuple[dict[str, Entries], list[str]]:
    """Each series' forecasts, and notes on the fits that failed or did not converge."""
    # The backtest says where the data end, and how they are read: the fits must see the counts that are scored.
    dates_only = Table({k: v for k, v in fitting.model.data.options.items() if k in ("date_column", "date_format")})
    model = replace(fitting.model, data=replace(fitting.model.data, until=None, options=dates_only))
    column, places = _observed(replace(fitting, model=model), subjects)
    values = values_by_place(model, place_values, list(places))
    jobs = {
        (group, date): _Job(
            places[group],
            values.get(group),
            date,
            float(known.times[-1 - settings.incomplete]) if settings.incomplete else None,
            known.later(settings.rows_ahead(known.interval)),
        )
        for group, subject in subjects.by_group.items()
        if group in places
        for date, known in known_on(subject, settings, dates[group]).items()
    }
    outcomes = for_each(partial(_forecast, replace(fitting, model=model), column), jobs, threads, "Fitting past dates")
    entries: dict[str, Entries] = defaultdict(lambda: {f"model {model.name}": []})
    for (group, _), (issued, _) in outcomes.results.items():
        entries[group][f"model {model.name}"].append(issued)

    def named(keys: list[tuple[str, float]]) -> str:
        return listing(
            (f"{shorten(group)} {moment_text(date, subjects.counts.dated)}".strip() for group, date in keys), 5
        )

    notes = []
    if failed := list(outcomes.faults):
        notes.append(
            f"The model gives no forecast for {named(failed)}, so none is scored. {outcomes.faults[failed[0]]}"
        )
    if doubtful := [key for key, (_, converged) in outcomes.results.items() if not converged]:
        notes.append(f"The fit did not converge for {named(doubtful)}, and is scored as it is. Raise --max-seconds.")
    return dict(entries), notes


def _observed(fitting: Fitting, subjects: Subjects) -> tuple[str, dict[str, Place]]:
    """Which of the model's columns the series is, and each place's data."""
    model, observed = fitting.model, list(fitting.model.observations)
    histories = {group: subject.series.history for group, subject in subjects.by_group.items()}
    first = next(iter(histories.values()))
    if len(first.running) > 1:
        raise KermackError("--model scores one column. Give one --column, and no --imported.")
    if not observed:
        raise KermackError(f"{model.source.name} has no [observe] table, so it cannot be fitted. Add one.")
    if not (found := [0] if len(observed) == 1 else names.matches(subjects.counts.title, observed)):
        raise KermackError(f"The model observes {names.quoted(observed)}. Choose the one to score with --column.")
    column = observed[found[0]]
    is_flow = counts_flows(model, column)
    if any(first.running) and not is_flow:
        raise model.source.error(
            ("observe", column),
            f"The counts are a running total, which is scored by its new counts, and '{column}' is observed as it "
            "stands. Observe the flow that adds to it instead.",
        )
    if len(observed) == 1:
        return column, {group: Place(history, observed, [is_flow], ()) for group, history in histories.items()}
    return column, places_of(model, replace(first.reading, source=first.name, column=()), subjects.table)[0]


def _forecast(fitting: Fitting, column: str, job: _Job) -> tuple[Issued, bool]:
    place, values, date, last_complete, times = job
    model = model_for(fitting.model, values)
    if last_complete is not None:
        model = replace(model, data=replace(model.data, until=moment(last_complete, place.history.dated)))
    posterior = fitting.fit(model, place, date)
    start = posterior.model.start
    days = times - ((start - EPOCH).days if start and place.history.dated else 0)
    forecast = Forecast(Courses.fitted(posterior, None, None, 1).project(np.ceil(days[-1])), posterior.observed)
    rows = np.searchsorted(forecast.times, days - 1e-6)
    if rows[-1] >= len(forecast.times) or not np.allclose(forecast.times[rows], days):
        raise KermackError("The model's reports do not fall on the dates of the counts. Use evenly spaced rows.")
    quantiles = np.quantile(forecast.reported[column][:, rows], HUB_LEVELS, axis=0, method="inverted_cdf").T
    return Issued(date, np.arange(1.0, len(times) + 1), times, quantiles), posterior.converged
