"""Reads [sweep], [sensitivity] and [optimize]: what is varied, and what is watched."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from kermack.errors import shorten, suggest
from kermack.model import limits
from kermack.model.expression import Name, names_in, split_name
from kermack.model.measure_parts import with_part_varied
from kermack.model.outcomes import OutcomeReader
from kermack.model.parser import normal_name
from kermack.model.policy import (
    AMOUNT,
    CHANCE,
    DAY,
    Constraint,
    Goal,
    Measure,
    Optimization,
    Outcome,
    Question,
    Range,
    Sensitivity,
    Sweep,
)
from kermack.model.policy_tables import OptimizeEntry, QuestionEntry, RangeEntry, SensitivityEntry, SweepEntry
from kermack.model.scenarios import BASELINE
from kermack.model.scope import CONSTANT, PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table

_LIKELIEST = 0.999
_AIMS = ("minimize", "maximize")
#: What each kind of question lets a range have, besides its min and max.
_RANGE_KEYS = {
    "sweep": ("step", "points", "log", "values"),
    "sensitivity": ("log",),
    "optimize": ("step", "values", "total"),
}


def read_question(reader: OutcomeReader, path: KeyPath, entry: QuestionEntry, own: Sequence[Measure]) -> Question:
    scope, scenario = reader.scope, entry.scenario and normal_name(entry.scenario)
    if scenario not in (None, BASELINE, *scope.scenarios):
        message = f"There is no scenario '{shorten(scenario or '')}'. {suggest(scenario or '', scope.scenarios)}"
        raise scope.source.error((*path, "scenario"), message)
    measures, ranges = (*scope.scenarios.get(scenario or "", ()), *own), list[Range]()
    for place, given in _range_entries(path, entry).items():
        measures, name = with_part_varied(scope, place, measures)
        ranges.append(_read_range(scope, place, name, given, measures))
    _check_apart(scope, ranges)
    common: dict[str, Any] = {"name": path[1], "path": path, "title": entry.title, "scenario": scenario}
    common |= {"measures": measures, "ranges": tuple(ranges), "runs": entry.runs}
    # Within this question, a part of a measure that is varied, such as `until`, can be used as a parameter.
    with scope.lending([each.name for each in ranges if split_name(each.name)[0] not in scope.kinds], PARAMETER):
        if isinstance(entry, OptimizeEntry):
            return _optimization(reader, path, entry, common)
        assert isinstance(entry, SweepEntry | SensitivityEntry)
        return _survey(reader, path, entry, common)


def _survey(
    reader: OutcomeReader, path: KeyPath, entry: SweepEntry | SensitivityEntry, common: dict[str, Any]
) -> Question:
    scope = reader.scope
    common["outcomes"] = tuple({text: reader.outcome((*path, "outcomes"), text) for text in entry.outcomes}.values())
    if isinstance(entry, SensitivityEntry):
        return Sensitivity(**common, method=entry.method, samples=entry.samples)
    place = (*path, "threshold")
    level = None if entry.threshold is None else scope.single(place, scope.quantity(place, entry.threshold))
    return Sweep(**common, threshold=level)


def _range_entries(path: KeyPath, entry: QuestionEntry) -> Mapping[KeyPath, RangeEntry]:
    if isinstance(entry, SweepEntry | SensitivityEntry):
        return {(*path, "vary", name): given for name, given in entry.vary.items()}
    assert isinstance(entry, OptimizeEntry)
    cases = {(*path, "for_each", name): RangeEntry(values=values) for name, values in entry.for_each.items()}
    return {(*path, "levers", name): given for name, given in entry.levers.items()} | cases


def _read_range(scope: Scope, path: KeyPath, name: str, entry: RangeEntry, measures: Sequence[Measure]) -> Range:
    def number(given: dt.date | float | str) -> float:
        return scope.day(path, given) if isinstance(given, dt.date) else scope.number(path, given)

    def refuse(message: str) -> None:
        raise scope.source.error(path, message)

    given = entry.model_fields_set
    for key in sorted(given - {"min", "max", *_RANGE_KEYS[str(path[0])]}):
        refuse(f"'{key}' has no meaning under [{path[0]}]. Remove it.")
    is_day = any(isinstance(value, dt.date) for value in (entry.min, entry.max, *(entry.values or ())))
    is_day |= any(Name(name) in (measure.opens, measure.closes) for measure in measures)
    if entry.values is not None:
        if len(given) > 1:
            refuse("Give either values, or min and max with their other keys.")
        values = tuple(sorted(set(map(number, entry.values))))
        return Range(name, path, values[0], values[-1], values=values, is_day=is_day)
    total = None
    if entry.total is not None:
        total = scope.single(path, scope.expression(path, entry.total, (PARAMETER, CONSTANT)))
        if len(elements_of(scope, name)) < 2:
            refuse(f"'total' is shared out among strata, and '{name}' is a single value. Declare it as a list.")
    elif entry.min is None or entry.max is None:
        refuse(f"Give '{name}' a min and a max, as in [0.1, 0.5].")
    low, high = 0.0 if entry.min is None else number(entry.min), math.inf if entry.max is None else number(entry.max)
    if low >= high:
        refuse(f"min ({low:g}) is not below max ({high:g}). Correct one of them.")
    step = None if entry.step is None else scope.number(path, entry.step)
    if step is not None and not (0 < step <= high - low and (total or (high - low) / step <= limits.QUESTION_RUNS)):
        refuse(f"Give a step that goes from min to max in 1 to {limits.QUESTION_RUNS:,} steps.")
    if step is not None and (entry.points or entry.log):
        refuse("'step' cannot go with 'points' or 'log'. Remove one.")
    if entry.log and low <= 0:
        refuse("A log scale needs a min above 0. Raise it.")
    return Range(name, path, low, high, step, entry.points, entry.log, (), total, is_day)


def elements_of(scope: Scope, name: str) -> list[str]:
    return names_in(*scope.strata.named(name).items.flat) if split_name(name)[0] in scope.kinds else [name]


def _check_apart(scope: Scope, ranges: Sequence[Range]) -> None:
    seen: set[str] = set()
    for each in ranges:
        if seen & set(elements := elements_of(scope, each.name)):
            raise scope.source.error(each.path, f"'{each.name}' is varied twice. Remove one.")
        seen.update(elements)


def _optimization(reader: OutcomeReader, path: KeyPath, entry: OptimizeEntry, common: dict[str, Any]) -> Optimization:
    scope, days = reader.scope, [Name(each.name) for each in common["ranges"] if each.is_day]

    def outcome(key: str, text: str) -> Outcome:
        for lever in common["ranges"]:
            if lever.name == text.strip() and "." in split_name(lever.name)[0]:
                return Outcome(lever.name, (*path, key), Name(lever.name), Table(), DAY if lever.is_day else AMOUNT)
        found = reader.outcome((*path, key), text)
        return replace(found, kind=DAY) if found.formula in days else found

    goals = [Goal(outcome(key, text), key == "maximize") for key in _AIMS for text in getattr(entry, key)]
    if not 1 <= len(goals) <= 2:
        message = 'Name an outcome to minimize or to maximize, as in minimize = "deaths", or two to weigh up.'
        raise scope.source.error(path, message)
    constraints = []
    for given in entry.constraints:
        test, place = outcome("constraints", given.test), (*path, "constraints")
        if test.kind != CHANCE:
            message = f"'{shorten(test.name)}' is not a test. Write one such as peak(H) <= 500."
            raise scope.source.error(place, message)
        probability = scope.number(place, entry.probability if given.probability is None else given.probability)
        if not 0 < probability <= _LIKELIEST:
            message = f"Give a probability above 0 and up to {_LIKELIEST}, such as 0.95. Runs cannot show certainty."
            raise scope.source.error((*path, "probability") if given.probability is None else place, message)
        constraints.append(Constraint(test, probability))
    outcomes = {o.name: o for o in (*(goal.outcome for goal in goals), *(each.test for each in constraints))}
    for_each = common["ranges"][-1] if entry.for_each else None
    return Optimization(
        **common, outcomes=tuple(outcomes.values()), goals=tuple(goals), constraints=(*constraints,), for_each=for_each
    )
