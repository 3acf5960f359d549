"""Parameters that follow a random walk.

A definition holds such a parameter as its value on day 0. `with_walks` writes the walk out up to a given day, as one
more input for each of its steps, so that no engine needs to know of walks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kermack.arrays import Floats
from kermack.model import limits
from kermack.model.definition import Definition, Drift, Parameter
from kermack.model.entries import follow
from kermack.model.evaluate import evaluate
from kermack.model.expression import Expression, Name, Number, apply, needed, substitute
from kermack.model.parser import normal_name
from kermack.model.rewriting import rewritten
from kermack.model.schema import ModelFile
from kermack.model.scope import CONSTANT, PARAMETER, Scope
from kermack.model.table import Table

_DEFAULT_EVERY = 7.0
#: The purpose under which a seed gives the steps that no data have fixed.
_STEPS = 4


def read_drifts(scope: Scope, file: ModelFile, parameters: Mapping[str, Parameter]) -> Table[Drift]:
    drifts = {}
    for typed, entry in file.parameters.items():
        name = normal_name(typed)
        path = ("parameters", name)
        if entry.drift is None:
            if entry.every is not None:
                raise scope.source.error(path, "'every' is the days between a drift's steps. Add drift = 0.1 as well.")
            continue
        if entry.follows_time:
            raise scope.source.error(path, "A schedule cannot drift. Multiply it by a parameter that does.")
        spread = scope.expression((*path, "drift"), entry.drift, (PARAMETER, CONSTANT))
        with scope.reading(path):
            spread = scope.strata.spread(scope.strata.expand(spread, hoist=False), ())[0]
            elements = tuple(item.name for item in scope.strata.named(name).items.flat)
        every = _DEFAULT_EVERY if entry.every is None else scope.number((*path, "every"), entry.every)
        if not 0.1 <= every <= limits.DAYS:
            raise scope.source.error((*path, "every"), f"Give 'every' in days, from 0.1 to {limits.DAYS:,}.")
        own = parameters[elements[0]]
        low, high = (own.prior.low, own.prior.high) if own.prior else (own.low, own.high)
        drifts[name] = Drift(elements, spread, every, entry.interpolate == "linear", max(low, 0.0), high)
    return Table(drifts)


def check_drifts(model: Definition) -> None:
    drifting = {element: name for name, drift in model.drifts.items() for element in drift.elements}
    for name, drift in model.drifts.items():
        path, values = ("parameters", name), (model.inputs, model.computed)
        if any(used in drifting for used in (*drift.spread.names, *needed(model.computed, drift.spread))):
            raise model.source.error(path, "The size of a drift cannot itself drift. Use a constant parameter.")
        if not 0 <= evaluate([drift.spread], *values)[0] <= 10:
            message = "'drift' is the sd of one step on the log scale, from 0 to 10. With 0.1, a step is about 10%."
            raise model.source.error(path, message)
        if not all(drift.low < x < drift.high for x in evaluate([*map(Name, drift.elements)], *values)):
            message = f"To drift, '{name}' must start above {drift.low:g} and below {drift.high:g}. Change its value."
            raise model.source.error(path, message)
    for name, event in model.events.items():
        for target in (drifting[target] for target in event.set if target in drifting):
            message = f"An event cannot set '{target}', which drifts. Multiply it by a parameter, and set that."
            raise model.source.error(("events", name), message)


def path_name(element: str) -> str:
    """The name of a drifting parameter's value over time."""
    return f"{element}(t)"


def as_drifting(model: Definition, expression: Expression) -> Expression:
    """For a model whose walks are written out: the expression, with each drifting parameter as it is at the time."""
    elements = (element for drift in model.as_plain.drifts.values() for element in drift.elements)
    return substitute(expression, {element: Name(path_name(element)) for element in elements})


def step_days(drift: Drift, end: float) -> Floats:
    """The days of the steps that matter up to `end`."""
    return np.round(drift.every * np.arange(1, math.ceil(end / drift.every - 1e-9) + drift.linear), 10)


def step_names(name: str, count: int) -> list[str]:
    """Each of these inputs is where the walk stands after so many steps, on the log or logit scale."""
    return [f"{name}:walk {step}" for step in range(1, count + 1)]


def moved(drift: Drift, start: Expression, walk: Expression) -> Expression:
    """Where a walk takes a value. It stays within the value's bounds."""
    above = apply("*", apply("-", start, drift.low), apply("exp", walk))
    if math.isfinite(drift.high):
        share = apply("/", above, apply("+", above, apply("-", drift.high, start)))
        above = apply("*", drift.high - drift.low, share)
    return apply("+", drift.low, above) if drift.low else above


@lru_cache(maxsize=32)
def with_walks(model: Definition, end: float) -> Definition:
    if not model.drifts:
        return model
    steps: dict[str, Parameter] = {}
    paths: dict[str, Expression] = {}
    now: dict[str, str] = {}
    closing: dict[str, str] = {}
    for name, drift in model.drifts.items():
        if end / drift.every > limits.SCHEDULE_POINTS:
            message = f"By day {end:g} this is past the limit of {limits.SCHEDULE_POINTS:,} steps. Raise 'every'."
            raise model.source.error(("parameters", name), message)
        days = step_days(drift, end)
        names = step_names(name, len(days))
        steps |= dict.fromkeys(names, Parameter(Number(0.0)))
        points: Sequence[tuple[float, Expression]] = [(0.0, Number(0.0)), *zip(days, map(Name, names), strict=True)]
        # A row of data belongs to the stretch that it ends, and so does not see a step taken at its own time.
        for renamed, suffix, test in ((now, "", "<"), (closing, ":closing", "<=")):
            paths[walk := f"{name}:walk{suffix}"] = follow(points, drift.linear, test)
            for element in drift.elements:
                renamed[element] = path_name(element) + suffix
                paths[renamed[element]] = moved(drift, Name(element), Name(walk))
    computed = {**rewritten(model.computed, now), **paths}
    return replace(
        rewritten(model, now, ("flows", "noise", "scenarios", "events")),
        observations=rewritten(model.observations, closing),
        parameters=Table({**model.parameters, **steps}),
        computed=Table(needed(computed, *map(Name, computed))),
        shown_values=(*(name for name in model.shown_values if name not in now), *now.values()),
        drifts=Table(),
        outline=model.as_written,
        plain=model.as_plain,
    )


def walk_on(model: Definition, end: float, values: Mapping[str, Floats], runs: int, seed: int) -> dict[str, Floats]:
    """The steps up to `end` that `values` lacks, drawn at random. Each is the same for any `runs` and `end`."""
    drawn: dict[str, Floats] = {}
    for index, (name, drift) in enumerate(model.drifts.items()):
        spread = np.abs(evaluate([drift.spread], {**model.inputs, **values}, model.computed)[0])
        place: Floats = np.zeros(runs)
        for step, label in enumerate(step_names(name, len(step_days(drift, end)))):
            if label in values:
                place = values[label]
            else:
                noise = np.random.default_rng([seed, _STEPS, index, step]).standard_normal(runs)
                place = drawn[label] = place + spread * noise
    return drawn
