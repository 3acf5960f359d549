"""The automatic forecast of each series, with its chances, its track record and its doubts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.data.moments import moment, moment_text
from kermack.engines.places import fault_notes, for_each
from kermack.errors import listing, number_between, shorten
from kermack.forecast.automatic.forecaster import Forecaster
from kermack.forecast.automatic.weekdays import backlogs
from kermack.forecast.backtest.record import OURS, Record
from kermack.forecast.backtest.replay import USUAL_DATES, own_records, past_dates
from kermack.forecast.known import Known, Settings, known_of
from kermack.forecast.scores import HUB_LEVELS
from kermack.forecast.subjects import Subject, Subjects
from kermack.language import tr

#: Chances are read off these, to half a percent.
_FINE_LEVELS = tuple((np.arange(200) + 0.5) / 200)
_SHORT_STEPS, _FAR_STEPS = 4, 8


@dataclass(frozen=True)
class Prediction:
    location: str
    target: str
    known: Known
    times: Floats
    #: `[time, level]`, at the hubs' levels.
    quantiles: Floats
    #: The last step's count (a week's, if the rows are days), or its estimate if it is missing or in doubt.
    latest: float
    #: `[steps ahead, level]`, and the chance that each step has more, or fewer, than the latest.
    step_quantiles: Floats
    chance_of_growth: Floats
    chance_of_fall: Floats
    #: For each time.
    chance_above_threshold: Floats | None
    record: Record | None
    doubts: tuple[str, ...]


def predict(subject: Subject, settings: Settings, threshold: float | None, with_record: bool) -> Prediction:
    known = known_of(subject, settings)
    horizon = settings.rows_ahead(known.interval)
    forecaster = known.forecaster(horizon, settings.population)
    doubts = tuple(name for name, holds in _doubts(subject, forecaster).items() if holds)
    latest = forecaster.steps.counts[-1]
    if np.isnan(latest) or forecaster.trend.faulty[-1] > 0.5:
        latest = np.expm1(forecaster.trend.level[-1])
    changes = forecaster.step_quantiles(_FINE_LEVELS) - np.rint(latest)
    above = None if threshold is None else (forecaster.quantiles(_FINE_LEVELS)[0] > threshold).mean(axis=1)
    return Prediction(
        subject.location,
        subject.target,
        known,
        known.later(horizon),
        forecaster.quantiles(HUB_LEVELS)[0],
        float(np.rint(latest)),
        forecaster.step_quantiles(HUB_LEVELS),
        (changes > 0).mean(axis=1),
        (changes < 0).mean(axis=1),
        above,
        _track_record(subject, settings) if with_record else None,
        doubts,
    )


def _track_record(subject: Subject, settings: Settings) -> Record | None:
    dates = past_dates(subject.series, subject.series, -np.inf, None, USUAL_DATES)
    return own_records(subject, settings, dates, subject.series)[OURS] or None


def _doubts(subject: Subject, forecaster: Forecaster) -> dict[str, bool]:
    steps, trend = forecaster.steps.counts, forecaster.trend
    faulty, is_low = trend.faulty[-1] > 0.5, steps[-1] < np.expm1(trend.level[-1])
    days = forecaster.counts if forecaster.stride > 1 else np.zeros(1)
    return {
        "incomplete": (faulty and is_low) or (forecaster.stride > 1 and forecaster.weeks.ends_in_silence),
        "backlog": (faulty and not is_low) or backlogs(days)[-14:].any(),
        "missing": np.isnan(steps[-1]),
        "short": np.isfinite(steps).sum() < _SHORT_STEPS,
        "far": forecaster.horizon > _FAR_STEPS * forecaster.stride,
        "surge": len(steps) > _SHORT_STEPS and steps[-1] >= 50 and (steps[-3:] > 1.25 * steps[-4:-1]).all(),
        "population": forecaster.population is not None and _runs_out_of_people(forecaster),
        "uneven": not subject.series.regular,
        "spacing": forecaster.interval not in (1, 7),
    }


def _runs_out_of_people(forecaster: Forecaster) -> bool:
    capped, free = (own.step_quantiles([0.5]).sum() for own in (forecaster, replace(forecaster, population=None)))
    return bool(capped < 0.8 * free - 1)


def _share_text(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def doubt_text(doubt: str) -> str:
    return {
        "incomplete": tr(
            "The latest count is far below the trend, so it is mostly taken for an incomplete report. If the fall is "
            "real, the forecast is too high."
        ),
        "backlog": tr(
            "A recent count is far above the trend, so it is mostly taken for a backlog. If the rise is real, the "
            "forecast is too low."
        ),
        "missing": tr("The latest counts are missing or left out, so the forecast starts from the trend before them."),
        "short": tr("The series is short, so the forecast rests mostly on how other outbreaks went."),
        "far": tr("The forecaster was tuned up to 8 weeks or reports ahead. Beyond that it levels off."),
        "surge": tr(
            "Counts have grown fast and steadily. The forecast expects that to slow, as it usually does. If nothing "
            "slows it, the forecast is too low."
        ),
        "population": tr("Few of the population are left to be counted, and that is what brings this forecast down."),
        "uneven": tr("The rows are unevenly spaced, so their counts are shared out over even rows."),
        "spacing": tr("The forecaster was tuned on daily and weekly counts. Check its track record on these."),
    }[doubt]


@dataclass(frozen=True)
class Predictions:
    subjects: Subjects
    by_group: dict[str, Prediction]
    faults: dict[str, str]
    threshold: float | None

    @property
    def notes(self) -> list[str]:
        counts, last = self.subjects.counts, max(own.known.times[-1] for own in self.by_group.values())
        holders: dict[str, list[str]] = {}
        for group, own in self.by_group.items():
            for text in map(doubt_text, own.doubts):
                holders.setdefault(text, []).append(shorten(group))
            if own.known.times[-1] < last:
                date = moment_text(last, counts.dated)
                text = tr("The counts end before {date}, and the forecast starts where they end.", date=date)
                holders.setdefault(text, []).append(shorten(group))
        doubts = [f"{listing(groups, 5)}: {text}" if counts.grouped else text for text, groups in holders.items()]
        return [*fault_notes(self.faults), *self.subjects.notes, *doubts]

    def headlines(self) -> Iterator[str]:
        """For the terminal, where a table of many places would say too much."""
        if len(self.by_group) > 3 and self.threshold is not None:
            yield "Each place's chance of passing the threshold is in --json and --report."
        for own in self.by_group.values() if len(self.by_group) <= 3 else ():
            low, middle, high = (own.quantiles[-1, HUB_LEVELS.index(level)] for level in (0.025, 0.5, 0.975))
            date = moment_text(own.times[-1], self.subjects.counts.dated)
            line = f"{shorten(own.location)}, {date}: {middle:,.0f} (95% interval {low:,.0f} to {high:,.0f})."
            line += f" Chance of growth by then: {_share_text(own.chance_of_growth[-1])}."
            if (above := own.chance_above_threshold) is not None:
                date = moment_text(own.times[above.argmax()], self.subjects.counts.dated)
                line += f" Chance above {self.threshold:,.10g}: highest on {date}, {_share_text(above.max())}."
            yield line

    def tables(self) -> Iterator[dict[str, Any]]:
        """In the hubverse's columns."""
        counts, levels = self.subjects.counts, len(HUB_LEVELS)
        for own in self.by_group.values():
            rows = own.quantiles.size
            yield {
                "reference_date": [moment(own.known.times[-1], counts.dated)] * rows,
                "location": [own.location] * rows,
                "target": [own.target] * rows,
                "horizon": np.repeat(np.arange(1, len(own.times) + 1), levels),
                "target_end_date": counts.moments(np.repeat(own.times, levels)),
                "output_type": ["quantile"] * rows,
                "output_type_id": np.tile(HUB_LEVELS, len(own.times)),
                "value": own.quantiles.ravel(),
            }

    def summary(self) -> dict[str, Any]:
        head = {"data": self.subjects.counts.account, "lead": self.subjects.lead, "threshold": self.threshold}
        series = [self._summary(own) for own in self.by_group.values()]
        return head | {"series": series, "failed": self.faults, "notes": self.notes}

    def _summary(self, own: Prediction) -> dict[str, Any]:
        dated, above = self.subjects.counts.dated, own.chance_above_threshold
        shown = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
        rows = [
            {"horizon": row + 1, "date": moment(time, dated)}
            | {name: float(own.quantiles[row, HUB_LEVELS.index(level)]) for name, level in shown.items()}
            | ({} if above is None else {"chance_above_threshold": float(above[row])})
            for row, time in enumerate(own.times)
        ]
        return {
            "location": own.location,
            "target": own.target,
            "reference_date": moment(own.known.times[-1], dated),
            "latest": own.latest,
            "chance_of_growth": float(own.chance_of_growth[-1]),
            "forecast": rows,
            "track_record": [] if own.record is None else own.record.by_horizon(),
        }


def predict_all(
    subjects: Subjects, settings: Settings, threshold: float | None, with_record: bool, threads: int | None
) -> Predictions:
    threshold = None if threshold is None else number_between("--threshold", threshold, 0, 1e13)
    work = partial(predict, settings=settings, threshold=threshold, with_record=with_record)
    outcomes = for_each(work, subjects.by_group, threads, "Forecasting")
    return Predictions(subjects, outcomes.results, subjects.counts.faults | outcomes.faults, threshold)
