"""A backtest as a user asks for it: which dates, which forecasters, which truth, and the tables that come of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.arrays import Floats
from kermack.data import names
from kermack.data.counts import Series, read_counts
from kermack.data.header import open_table
from kermack.engines.places import fault_notes, for_each
from kermack.errors import KermackError, whole_number
from kermack.forecast.backtest.hub_files import read_submitted
from kermack.forecast.backtest.record import OURS, Record
from kermack.forecast.backtest.replay import USUAL_DATES, own_records, past_dates
from kermack.forecast.backtest.rivals import Entries, entries_by_group, rival_records, shared_levels
from kermack.forecast.known import Settings
from kermack.forecast.scores import HUB_LEVELS
from kermack.forecast.subjects import Subject, Subjects
from kermack.language import tr

if TYPE_CHECKING:
    from kermack.forecast.by_place import Fitting

#: The location of the rows that pool every place.
EVERYWHERE = "all"
#: Each date costs a model a fit.
_MODEL_DATES = 8


@dataclass(frozen=True)
class Trial:
    """What is to be tried, besides the automatic forecaster and the baseline, and when."""

    every: int | None = None
    dates: int | None = None
    truth: Any = None
    forecasts: Sequence[Any] = ()
    fitting: "Fitting | None" = None
    place_values: Path | None = None

    def __post_init__(self) -> None:
        for option, value in (("--every", self.every), ("--dates", self.dates)):
            if value is not None:
                whole_number(option, value, 1, 100_000)
        if self.forecasts and (self.every or self.dates):
            raise KermackError("--forecasts brings its own dates. Drop --every and --dates, and choose with --from.")
        if self.place_values and not self.fitting:
            raise KermackError("--place-values sets a model's parameters. Give --model too, or drop it.")


@dataclass(frozen=True)
class Backtest:
    subjects: Subjects
    #: By group, and then by model.
    records: dict[str, dict[str, Record]]
    truths: Mapping[str, Series]
    faults: dict[str, str]
    notes: list[str]

    @cached_property
    def pooled(self) -> dict[str, dict[str, Record]]:
        """By target, and then by model."""
        parts: dict[str, dict[str, list[Record]]] = {}
        for group, records in self.records.items():
            for model, record in records.items():
                parts.setdefault(self.subjects.by_group[group].target, {}).setdefault(model, []).append(record)
        return {target: {model: Record.joined(own) for model, own in by.items()} for target, by in parts.items()}

    def rows(self) -> list[dict[str, Any]]:
        own = [(self.subjects.by_group[group], records) for group, records in self.records.items()]
        blocks = [(subject.location, subject.target, records) for subject, records in own]
        if len(blocks) > len(self.pooled):
            blocks = [*((EVERYWHERE, target, records) for target, records in self.pooled.items()), *blocks]
        return [
            {"model": model, "location": location, "target": target} | row
            for location, target, records in blocks
            for model, record in records.items()
            for row in record.by_horizon()
        ]

    def table(self) -> dict[str, Any]:
        rows = self.rows()
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        return {name: np.round(own, 4) if isinstance(own[0], float) else own for name, own in columns.items()}

    def details(self) -> Iterator[dict[str, Any]]:
        """Every forecast's own scores."""
        moments = self.subjects.counts.moments
        for group, records in self.records.items():
            subject = self.subjects.by_group[group]
            for model, own in filter(lambda pair: len(pair[1]), records.items()):
                labels = {"model": model, "location": subject.location, "target": subject.target}
                yield {name: [label] * len(own) for name, label in labels.items()} | {
                    "reference_date": moments(own.made),
                    "horizon": own.horizon,
                    "target_end_date": moments(own.time),
                    **{name: getattr(own, name) for name in ("truth", "median", "wis", "in_50", "in_95", "bias")},
                }

    def summary(self) -> dict[str, Any]:
        head = {"data": self.subjects.counts.account, "lead": self.subjects.lead}
        return head | {"scores": self.rows(), "failed": self.faults, "notes": self.notes}


def run_backtest(subjects: Subjects, settings: Settings, trial: Trial, threads: int | None) -> Backtest:
    counts, notes, levels = subjects.counts, list(subjects.notes), HUB_LEVELS
    most = trial.dates or (None if np.isfinite(counts.since) else _MODEL_DATES if trial.fitting else USUAL_DATES)
    truths = _truths(subjects, trial.truth)
    dates = {
        group: past_dates(subject.series, truths.get(group, subject.series), counts.since, trial.every, most)
        for group, subject in subjects.by_group.items()
    }
    entries: dict[str, Entries] = {}
    if trial.forecasts:
        teams = [team for source in trial.forecasts for team in read_submitted(source)]
        entries, levels = entries_by_group(teams, subjects, counts.since), shared_levels(teams)
        dates = {g: np.unique([i.made for own in entries.get(g, {}).values() for i in own]) for g in dates}
        if levels != HUB_LEVELS:
            notes.append(tr("All are scored on the {count} quantile levels that they share.", count=len(levels)))
    if trial.fitting:
        from kermack.forecast.backtest.models import model_entries

        own, remarks = model_entries(trial.fitting, subjects, settings, dates, trial.place_values, threads)
        entries, notes = {g: entries.get(g, {}) | own.get(g, {}) for g in (*entries, *own)}, notes + remarks
    jobs = {
        group: (
            subject,
            truths.get(group),
            dates[group],
            entries.get(group, {}) if trial.forecasts or trial.fitting else None,
        )
        for group, subject in subjects.by_group.items()
    }
    outcomes = for_each(partial(_scored, settings, levels), jobs, threads, "Scoring past forecasts")
    if counts.series[0].history.issued is None:
        notes.append(
            tr(
                "The file has one version of each count. If counts are revised after they first come out, real "
                "forecasts would have done worse than these."
            )
        )
    faults = counts.faults | outcomes.faults
    return Backtest(subjects, outcomes.results, truths, faults, [*fault_notes(faults), *notes])


def _truths(subjects: Subjects, source: Any) -> Mapping[str, Series]:
    """By default, the latest vintage."""
    if source is None:
        return {group: subject.series for group, subject in subjects.by_group.items()}
    first = subjects.counts.series[0]
    reading = replace(first.history.reading, source=source, since=None, sheet=None)
    table = open_table(reading, [])
    counts = read_counts(reading if table.search(reading.vintage or "") else replace(reading, vintage=None), table)
    if counts.dated != subjects.counts.dated or first.interval not in {own.interval for own in counts.series}:
        raise KermackError(f"--truth {counts.name} is not dated and spaced like the counts. Give a file that is.")
    by_name = {names.folded(series.group): series for series in counts.series}
    return {group: by_name[names.folded(group)] for group in subjects.by_group if names.folded(group) in by_name}


def _scored(
    settings: Settings, levels: tuple[float, ...], job: tuple[Subject, Series | None, Floats, Entries | None]
) -> dict[str, Record]:
    subject, truth, dates, entries = job
    if truth is None:
        raise KermackError("--truth has no counts for it. Add them.")
    if entries is None:
        records = own_records(subject, settings, dates, truth)
    elif any(entries.values()):
        records = rival_records(subject, settings, entries, truth, levels)
    else:
        raise KermackError("There is no other forecast of it to score. Check the names of the places, and --from.")
    if not len(records[OURS]):
        raise KermackError(
            f"{subject.series.history.name}: no past forecast has a count to be scored against. Give a longer series, "
            "or an earlier --from. Other teams' target dates must be dates of the counts."
        )
    return records
