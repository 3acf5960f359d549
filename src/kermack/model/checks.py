"""Checks on a whole model: whether it can start, and what its rates rest on."""

from collections.abc import Sequence
from graphlib import CycleError
from typing import Any

import numpy as np

from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import (
    COMPARISONS,
    TIME,
    Expression,
    Name,
    Number,
    apply,
    fold,
    names_in,
    needed,
    split_name,
    with_factor_replaced,
)
from kermack.model.posing import posed
from kermack.model.scenarios import Equations, equations_under, input_name
from kermack.model.scope import circle_text, in_order_of_use

_PROBES = 64


def check_model(model: Definition) -> None:
    for scenario in model.scenarios:
        initial_definitions(model, equations_under(model, scenario))
    for question in model.questions.asked:
        asking, name = posed(model, question)
        initial_definitions(asking, equations_under(asking, name))
    definitions = initial_definitions(model, equations_under(model))
    inputs = {input_name(name): value for name, value in model.inputs.items()}
    names = [*(name for name in model.parameters if name not in model.inputs), *model.compartments]
    for name, value in zip(names, evaluate([Name(n) for n in names], {TIME: 0, **inputs}, definitions), strict=True):
        table = "parameters" if name in model.parameters else "compartments"
        if not np.isfinite(value):
            message = f"'{name}' comes to {value}, which is not a finite number. Check the values that it uses."
            raise model.source.error((table, name), message)
        if table == "compartments" and value < -1e-9:
            raise model.source.error((table, name), f"'{name}' would start at {value:g}. Make it 0 or more.")


def initial_definitions(model: Definition, equations: Equations) -> dict[str, Expression]:
    """The definitions at t = 0, where each compartment stands for its initial value and each switch for its start."""
    switches = dict.fromkeys(equations.switches, Number(0.0)) | equations.switch_starts
    try:
        definitions = {**equations.definitions, **switches, **model.compartments}
        in_order_of_use(needed(definitions, *model.compartments.values()))
        return definitions
    except CycleError as error:
        name = next(name for name in error.args[1] if name in model.compartments)
        remedy = "Give one of them a number."
        if "N" in (split_name(name)[0] for name in error.args[1]) and "N" not in model.as_written.derived:
            remedy = "N is the sum of the compartments unless you declare it. Add N under [parameters]."
        message = f"The initial values go in a circle: {circle_text(error)}. {remedy}"
        raise model.source.error(("compartments", name), message) from None


def probe_values(model: Definition, equations: Equations) -> dict[str, Any]:
    """Random states and times, always the same ones, at which to try what a rate depends on."""
    random = np.random.default_rng(0)
    sizes = 10 ** random.uniform(-1, 6, _PROBES)
    values: dict[str, Any] = {name: sizes * random.uniform(0.01, 1, _PROBES) ** 2 for name in model.compartments}
    values |= {input_name(name): value or 0.5 for name, value in model.inputs.items()}
    values |= {name: random.integers(0, 2, _PROBES) for name in equations.switches if name not in equations.records}
    values |= dict.fromkeys(equations.records, 0.5)
    values |= {row: values[start.name] for row, start in equations.switch_starts.items() if isinstance(start, Name)}
    return values | {TIME: random.uniform(0, model.days or 365, _PROBES)}


def flows_that_overdraw(model: Definition, equations: Equations, nearly_empty: float = 0.0) -> list[tuple[str, str]]:
    """Each flow whose rate does not vanish with a compartment that it takes from, and that compartment."""
    doubtful = [
        (name, source)
        for name, flow in model.flows.items()
        for source, change in flow.changes
        if change < 0 and with_factor_replaced(flow.rate, source, Number(0.0)) is None
    ]
    values = probe_values(model, equations) if doubtful else {}

    def leaks(rate: Expression, source: str, outcome: float | None) -> bool:
        used = {name: with_time_tests(e, outcome) for name, e in needed(equations.definitions, rate).items()}
        probes = {name: values[name] for name in names_in(rate, *used.values()) if name in values}
        return bool(
            np.any(evaluate([with_time_tests(rate, outcome)], probes | {source: nearly_empty}, used)[0] > 1e-20)
        )

    return [(n, s) for n, s in doubtful if any(leaks(model.flows[n].rate, s, outcome) for outcome in (None, 0.0, 1.0))]


def with_time_tests(expression: Expression, outcome: float | None) -> Expression:
    """With its tests on time fixed at an outcome, because one can hold too briefly for any probe to meet it."""

    if outcome is None or TIME not in expression.names:
        return expression

    def combine(operator: str, arguments: Sequence[Expression]) -> Expression:
        if operator in COMPARISONS and TIME in names_in(*arguments):
            return Number(outcome)
        return apply(operator, *arguments)

    return fold(expression, Number, Name, combine)


def names_used(model: Definition, *more: Expression) -> set[str]:
    """Every name that the model with no measures rests on, and those that `more` do."""
    expressions = [
        *model.compartments.values(),
        *model.noise.values(),
        *(flow.rate for flow in model.flows.values()),
        *(argument for observation in model.observations.values() for argument in observation.arguments),
        *(expression for event in model.events.values() for expression in (event.when, *event.set.values())),
        *(drift.spread for drift in model.drifts.values()),
        *(part for own in model.reporting.values() for part in (own.delay, *own.weekdays) if part),
        *more,
    ]
    return set(names_in(*expressions, *needed(model.computed, *expressions).values()))
