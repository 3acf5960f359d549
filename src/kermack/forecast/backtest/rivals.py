"""Other teams' forecasts, scored beside the automatic forecaster's for the same dates, targets and levels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kermack.data import names
from kermack.data.counts import Series
from kermack.errors import KermackError, shorten
from kermack.forecast.automatic.weekdays import stride_of
from kermack.forecast.backtest.hub_files import Submitted
from kermack.forecast.backtest.record import BASELINE, OURS, Issued, Record
from kermack.forecast.backtest.replay import replayed
from kermack.forecast.known import MOST_STEPS, Known, Settings, TooShort, even_rows, known_of, values_at
from kermack.forecast.scores import HUB_LEVELS
from kermack.forecast.subjects import Subject, Subjects

Entries = dict[str, list[Issued]]


def entries_by_group(teams: Sequence[Submitted], subjects: Subjects, since: float) -> dict[str, Entries]:
    """Each series' forecasts by team. A name need not match where the file and the data have only one each."""
    found: dict[str, Entries] = defaultdict(lambda: defaultdict(list))
    for team in teams:
        matched = False
        for group, key in _matches(team, subjects):
            model = f"{team.model} (file)" if team.model in (OURS, BASELINE) else team.model
            found[group][model] += [issued for issued in team.forecasts[key] if issued.made >= since]
            matched = True
        if not matched or team.dated != subjects.counts.dated:
            own = (f"{subject.location}, {subject.target}" for subject in subjects.by_group.values())
            raise KermackError(
                f"{team.file} forecasts {names.quoted(map(', '.join, team.forecasts), 4)}, and the data hold "
                f"{names.quoted(own, 4)}. Match them with --where, --by and --target, and date both alike."
            )
    for entries in found.values():
        for model, issued in entries.items():
            if len({own.made for own in issued}) < len(issued):
                raise KermackError(f"'{shorten(model)}' has two forecasts of one date and place. Give each file once.")
    return {group: dict(entries) for group, entries in found.items()}


def _matches(team: Submitted, subjects: Subjects) -> Iterator[tuple[str, tuple[str, str]]]:
    locations, targets = (sorted({key[side] for key in team.forecasts}) for side in (0, 1))
    reading = next(iter(subjects.by_group.values())).series.history.reading
    one_target = len({subject.target for subject in subjects.by_group.values()}) == 1 == len(targets)
    for group, subject in subjects.by_group.items():
        place = [locations[n] for n in names.matches(subject.location, locations)]
        if len(locations) == 1 and not reading.by and not (reading.where and locations[0]):
            place = locations
        target = [targets[n] for n in names.matches(subject.target, targets)]
        if one_target and _may_mean(targets[0], subject.target):
            target = targets
        if place and target and (place[0], target[0]) in team.forecasts:
            yield group, (place[0], target[0])


def _may_mean(theirs: str, ours: str) -> bool:
    """Whether nothing in their target's name shows it to count something else. Ours is always new counts."""
    alike = all(kind.occur_in(theirs) == kind.occur_in(ours) for kind in (names.DEATHS, names.ADMISSIONS))
    return not theirs or (alike and not names.CUMULATIVE.occur_in(theirs))


def shared_levels(teams: Sequence[Submitted]) -> tuple[float, ...]:
    """A score depends on the levels, so all are scored on those that all have."""
    every = (issued.levels for team in teams for own in team.forecasts.values() for issued in own)
    levels = tuple(sorted(set(HUB_LEVELS).intersection(*every)))
    if 0.5 not in levels:
        raise KermackError("Not every forecast has a median. Give each the level 0.5, and if possible the hubs' 23.")
    return levels


def rival_records(
    subject: Subject, settings: Settings, entries: Mapping[str, list[Issued]], truth: Series, levels: tuple[float, ...]
) -> dict[str, Record]:
    by_date: dict[float, dict[str, Issued]] = defaultdict(dict)
    for model, forecasts in entries.items():
        for issued in forecasts:
            by_date[issued.made][model] = issued
    known = {made: seen for made, own in by_date.items() if (seen := _known(subject, settings, made, own)) is not None}
    if not known:
        raise KermackError("The data hold too little before the dates of these forecasts. Give earlier counts too.")
    span = max(issued.times[-1] - seen.times[-1] for made, seen in known.items() for issued in by_date[made].values())
    interval = subject.series.interval
    horizon = int(np.clip(round(span / interval), 1, MOST_STEPS * stride_of(interval)))
    outcomes, records = even_rows(truth, settings.incomplete), defaultdict(list)
    for ours, flat in sorted(replayed(known, horizon, settings.population), key=lambda pair: pair[0].made):
        horizons: dict[float, float] = {}
        for model, theirs in by_date[ours.made].items():
            counted = values_at(theirs.times, ours.times, ours.horizons)
            named = np.where(np.isnan(theirs.horizons), counted, theirs.horizons)
            kept = np.isfinite(counted) & (named <= (settings.horizon or np.inf))
            theirs = replace(theirs, horizons=named[kept], times=theirs.times[kept], quantiles=theirs.quantiles[kept])
            records[model].append(Record.of(theirs, flat, values_at(theirs.times, *outcomes), levels))
            horizons |= dict(zip(theirs.times, theirs.horizons, strict=True))
        times = np.array(sorted(horizons))
        for model, own in ((OURS, ours), (BASELINE, flat)):
            alike = Issued(own.made, np.array([horizons[time] for time in times]), times, own.at(times, HUB_LEVELS))
            records[model].append(Record.of(alike, flat, values_at(times, *outcomes), levels))
    return {model: Record.joined(records[model]) for model in (*entries, OURS, BASELINE)}


def _known(subject: Subject, settings: Settings, made: float, issued: Mapping[str, Issued]) -> Known | None:
    """Some hubs date a forecast by the end of its first week, at horizon 0, which had not yet been reported."""
    firsts = [time for own in issued.values() for time in own.times[own.horizons == 0]]
    try:
        return known_of(subject, settings, min([made, *(time - 0.5 for time in firsts)]))
    except TooShort:
        return None
