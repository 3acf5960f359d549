"""A forecast from a fit, as runs and as a table of quantiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.simulate import Trajectories
from kermack.errors import whole_number
from kermack.forecast.projection import Courses, Projection
from kermack.forecast.reporting import Reports, draw_reports, reports_along
from kermack.forecast.scores import HUB_LEVELS
from kermack.inference.observed import Observed, day_of
from kermack.inference.posterior import Posterior
from kermack.model import limits
from kermack.model.definition import Definition

_DEFAULT_DAYS = 28


def forecast_end(model: Definition, observed: Observed) -> float:
    """The last day to forecast: what the file says, or else four weeks or four reports past the data."""
    first_report = observed.edges_until(observed.edges[-1] + observed.interval)[observed.past + 1]
    if model.forecast_until is not None:
        end = day_of(model, model.forecast_until, ("forecast", "until"))
        if not first_report <= end <= limits.DAYS:
            message = (
                f"A forecast can end from {model.moment_text(first_report)}, the next report after the fitted data,"
            )
            raise model.source.error(("forecast", "until"), f"{message} to day {limits.DAYS:,}. Change 'until'.")
    elif model.days is not None and model.days >= first_report:
        end = model.days
    else:
        end = max(observed.end + max(_DEFAULT_DAYS, 4 * observed.interval), first_report)
    return float(np.ceil(end))


@dataclass(frozen=True)
class Forecast:
    projection: Projection
    observed: Observed

    @cached_property
    def reports(self) -> dict[str, Reports]:
        return reports_along(self.projection)

    @cached_property
    def reported(self) -> dict[str, Floats]:
        """`[run, row]`, from the data's first row on. Row r ends at `times[r]`."""
        return draw_reports(self.projection, self.reports)

    @cached_property
    def times(self) -> Floats:
        return self.projection.edges[1:]

    def trajectories(self, about: dict[str, Any]) -> Trajectories:
        """The days after the data. Each observed column is there as `reported_<name>`, NaN between reports."""
        projection, past = self.projection, self.observed.past
        ahead = projection.times > self.observed.end
        columns = {name: rows[:, ahead] for name, rows in projection.shown.items()}
        for name, values in self.reported.items():
            label = f"reported_{name}"
            while label in columns:
                label += "_"
            columns[label] = np.full((len(values), ahead.sum()), np.nan)
            columns[label][:, np.searchsorted(projection.times[ahead], self.times[past:])] = values[:, past:]
        courses = projection.courses
        fitted = {name: values for name, values in courses.parameters.items() if name in courses.model.inputs}
        return Trajectories(courses.model, projection.times[ahead], columns, fitted, about)

    def hub_table(self) -> dict[str, list[Any]]:
        """In the hubverse's columns. A model with no start has day numbers in place of dates."""
        model, past = self.projection.courses.model, self.observed.past

        def label(time: float) -> Any:
            return model.date_of(time) or time

        rows = [
            (label(self.observed.end), model.name, column, horizon, label(time), "quantile", level, value)
            for column, values in self.reported.items()
            for horizon, (time, runs) in enumerate(zip(self.times[past:], values[:, past:].T, strict=True), start=1)
            for level, value in zip(HUB_LEVELS, np.quantile(runs, HUB_LEVELS, method="inverted_cdf"), strict=True)
        ]
        names = ("reference_date", "location", "target", "horizon", "target_end_date", "output_type", "output_type_id")
        return {name: [row[index] for row in rows] for index, name in enumerate((*names, "value"))}


def forecast_of(posterior: Posterior, reports: int | None, seed: int | None, threads: int | None) -> Forecast:
    """So many reports past the fitted data, or else as far as the model file says."""
    observed = posterior.observed
    if reports is None:
        end = forecast_end(posterior.model, observed)
    else:
        reports = whole_number("--horizon", reports, 1, int((limits.DAYS - observed.end) / observed.interval))
        end = observed.edges_until(observed.edges[-1] + (reports + 1) * observed.interval)[observed.past + reports]
    return Forecast(Courses.fitted(posterior, None, seed, threads).project(end), observed)
