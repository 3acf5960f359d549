"""What is to be forecast: each series with its place, its target, and the series that leads it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from kermack.data import names
from kermack.data.counts import Counts, Series, read_counts
from kermack.data.header import Table, open_table
from kermack.data.reading import Reading
from kermack.data.records import by_columns
from kermack.errors import KermackError, shorten

_CASES = names.Terms("case cases confirmed infections ca_mắc ca_nhiễm ca_mới số_ca fälle casos casi 确诊 陽性")
_DEATHS, _NEITHER = 1.0, 0.5
_CHOICE = "To choose, give --target cases or --target deaths."


@dataclass(frozen=True)
class Subject:
    series: Series
    location: str
    target: str
    lead: Series | None = None

    @property
    def deaths(self) -> float:
        """How surely the target's name says that these are deaths, and not cases."""
        return _death_weight(self.target)


@dataclass(frozen=True)
class Subjects:
    counts: Counts
    by_group: dict[str, Subject]
    #: What to call the leading series, if there is one.
    lead: str | None
    table: Table
    notes: list[str]


def read_subjects(reading: Reading, lead: Any = None, target: str | None = None) -> Subjects:
    """`lead` is a column, COLUMN=VALUE, another source, or "none". By default, cases lead deaths and admissions."""
    reading, notes = replace(reading, salvage=True), list[str]()
    table = open_table(reading, notes)
    counts = read_counts(reading, table)
    labels = {series.group: _labels(table, reading, counts, series.group) for series in counts.series}
    evident = list(dict.fromkeys(name for _, name in labels.values()))
    if target and len({place for place, _ in labels.values()}) < len(set(labels.values())):
        raise KermackError(
            f"{counts.name} holds {names.quoted(evident)}, and one --target cannot name them all. Choose one with "
            "--where or --column, or drop --target."
        )
    subjects = {
        own.group: Subject(own, labels[own.group][0], target or labels[own.group][1] or "cases")
        for own in counts.series
    }
    notes += [*counts.notes, *_assumed_kinds(evident, target)]
    if names.ACTIVE.occur_in(counts.title):
        notes.append(f"'{shorten(counts.title)}' sounds like active cases. The forecaster is tuned on new ones.")
    if lead is None:
        name, leads = _evident_lead(table, reading, counts, subjects)
        if leads:
            notes.append(f"'{shorten(name)}' is used as a leading series. --lead names another, or none.")
    elif isinstance(lead, str) and lead == "none":
        name, leads = "", {}
    else:
        name, leads = _named_lead(table, reading, lead)
    led = {group: own for group, own in leads.items() if group in subjects and _fits(own, subjects[group].series)}
    if leads and not led and lead is not None:
        raise KermackError(f"--lead {shorten(name)} shares no place and dates with the counts. Give one that does.")
    if led and lead is not None and len(led) < len(subjects):
        notes.append(f"The leading series has nothing for {names.quoted(g for g in subjects if g not in led)}.")
    subjects = {group: replace(subject, lead=led.get(group)) for group, subject in subjects.items()}
    return Subjects(counts, subjects, name if led else None, table, notes)


def _labels(table: Table, reading: Reading, counts: Counts, group: str) -> tuple[str, str]:
    """The location and the target, from what the rows were grouped and chosen by, the column and the file's name.

    The target is "" if none of those says what is counted.
    """
    titles, parts = [table.titles[n] for n in by_columns(table, reading)], group.split(" / ")
    grouped = dict(zip(titles, parts, strict=True)) if len(parts) == len(titles) else {"": group}
    chosen: dict[str, str] = {}
    for key, value in reading.where:
        title = table.titles[table.find(key, by_word=True)]
        if title not in titles and not names.VINTAGE.name(title):
            chosen[title] = f"{chosen[title]} + {value}" if title in chosen else value
    measures = [value for title, value in (grouped | chosen).items() if names.MEASURE.name(title) or _is_measure(value)]
    places = [[value for value in own.values() if value and value not in measures] for own in (grouped, chosen)]
    file, column = PurePath(counts.name).name.split(".")[0], counts.title
    if column == "rows" or column.startswith("each "):
        column = ""
    elif _is_place(column, table):
        file, column = column, ""
    target = next(iter(measures), column)
    if not _is_measure(target) and names.DEATHS.occur_in(file) and not _CASES.occur_in(file):
        target = "deaths"
    return " / ".join(places[0] or places[1]) or file, target


def _assumed_kinds(evident: list[str], given: str | None) -> Iterator[str]:
    """A name changes the forecast, so all but the plainest reading of it is said."""
    if given:
        unclear = [] if _is_measure(given) else [given]
    else:
        unclear = [name for name in evident if name and _death_weight(name) == _NEITHER]
        if deaths := [name for name in evident if _death_weight(name) == _DEATHS]:
            yield f"{names.quoted(deaths)} is forecast as deaths, which move more steadily than cases. {_CHOICE}"
        if "" in evident:
            yield f"Nothing says what is counted, so it is forecast as cases. {_CHOICE}"
    if unclear:
        yield f"{names.quoted(unclear)} is forecast as halfway between cases and deaths. {_CHOICE}"


def _death_weight(name: str) -> float:
    return _DEATHS if names.DEATHS.occur_in(name) else 0.0 if _is_cases(name) else _NEITHER


def _is_measure(name: str) -> bool:
    return _CASES.occur_in(name) or _follows_cases(name)


def _is_place(title: str, table: Table) -> bool:
    """Whether the column is one of very many, none of which is named for what it counts."""
    return len(table.titles) > 10 and not any(map(_is_measure, (title, *table.titles)))


def _follows_cases(name: str) -> bool:
    return names.DEATHS.occur_in(name) or names.ADMISSIONS.occur_in(name)


def _is_cases(name: str) -> bool:
    others = names.DERIVED, names.ACTIVE, names.OUTCOME
    return _CASES.occur_in(name) and not _follows_cases(name) and not any(terms.occur_in(name) for terms in others)


def _fits(lead: Series, series: Series) -> bool:
    return lead.interval == series.interval and not set(lead.times).isdisjoint(series.times)


def _by_group(counts: Counts) -> dict[str, Series]:
    return {series.group: series for series in counts.series}


def _named_lead(table: Table, reading: Reading, lead: Any) -> tuple[str, dict[str, Series]]:
    reading = replace(reading, since=None, imported=None)
    if isinstance(lead, str) and (table.search(lead) or not ("=" in lead or Path(lead).suffix)):
        return lead, _by_group(read_counts(replace(reading, column=(lead,), line_list=False), table))
    if isinstance(lead, str) and "=" in lead and not Path(lead).is_file():
        key, _, value = (part.strip() for part in lead.partition("="))
        return value, _by_group(read_counts(_choosing(table, reading, table.find(key, by_word=True), value), table))
    other = open_table(replace(reading, source=lead, sheet=None), [])
    column = tuple(name for name in reading.column if other.search(name) and not _follows_cases(name))
    counts = read_counts(replace(reading, source=lead, column=column), other)
    return PurePath(counts.name).name, _by_group(counts)


def _choosing(table: Table, reading: Reading, index: int, value: str) -> Reading:
    others = [pair for pair in reading.where if table.find(pair[0], by_word=True) != index]
    return replace(reading, where=(*others, (table.titles[index], value)))


def _evident_lead(
    table: Table, reading: Reading, counts: Counts, subjects: dict[str, Subject]
) -> tuple[str, dict[str, Series]]:
    following = {group: own for group, own in subjects.items() if _follows_cases(own.target)}
    beside = {own.location: own for own in subjects.values() if _is_cases(own.target)}
    if leads := {group: beside[own.location] for group, own in following.items() if own.location in beside}:
        return next(iter(leads.values())).target, {group: own.series for group, own in leads.items()}
    for name, other in _readings_of_cases(table, replace(reading, since=None), counts) if following else ():
        # Nobody asked for this series, so a fault in it is no reason to stop.
        with suppress(KermackError):
            return name, _by_group(read_counts(other, table))
    return "", {}


def _readings_of_cases(table: Table, reading: Reading, counts: Counts) -> Iterator[tuple[str, Reading]]:
    for key, value in reading.where:
        index = table.find(key, by_word=True)
        levels = map(names.label, table.column(index).cells) if _follows_cases(value) else ()
        yield from ((level, _choosing(table, reading, index, level)) for level in levels if _is_cases(level))
    if _follows_cases(counts.title):
        columns = [title for n, title in enumerate(table.titles) if _is_cases(title) and table.kind(n) == "number"]
        # --cumulative holds for both, so a column of the same kind comes first.
        for title in sorted(columns, key=lambda title: _is_total(title) != _is_total(counts.title)):
            yield title, replace(reading, column=(title,), imported=None)


def _is_total(title: str) -> bool:
    return names.CUMULATIVE.occur_in(title) or names.TOTAL.occur_in(title)
