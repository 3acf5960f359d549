"""Warnings about a model that can run, but is probably not what was meant."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kermack.model.checks import flows_that_overdraw, names_used
from kermack.model.definition import Definition
from kermack.model.expression import (
    Expression,
    Name,
    apply,
    split_name,
)
from kermack.model.parser import constant_value
from kermack.model.policy import Measure
from kermack.model.printing import expression_text
from kermack.model.scenarios import equations_under
from kermack.model.source import KeyPath
from kermack.model.table import Table


def doubts_about(model: Definition) -> Iterator[str]:
    yield from model.doubts
    written = model.as_written
    overdrawn = {
        split_name(name)[0]: split_name(source)[0]
        for name, source in flows_that_overdraw(model, equations_under(model))
    }
    for name, source in overdrawn.items():
        per_person = expression_text(apply("*", written.flows[name].rate, Name(source)))
        yield model.source.describe(
            ("flows", name),
            f"As written, '{name}' goes on when {source} is empty; Kermack will stop it there. A rate is people "
            f'per day, so if this is a rate per person, write "{per_person}".',
        )
    asked = {question.path: question.measures for question in model.questions.asked}
    plans = {("scenarios", name): measures for name, measures in model.scenarios.items()}
    expressions = [*map(Name, model.shown_values), *model.questions.expressions]
    expressions += [e for measures in (*plans.values(), *asked.values()) for m in measures for e in m.expressions]
    used = {split_name(name)[0] for name in names_used(model, *expressions)}
    for name in written.parameters:
        if name not in used:
            message = f"Nothing uses the parameter '{name}', so it changes no result. Use it or remove it."
            yield model.source.describe(("parameters", name), message)
    for path, measures in (*plans.items(), *asked.items()):
        for name in sorted({split_name(name)[0] for m in measures for name in (*m.set, *m.scale)} - used):
            message = f"Nothing uses '{name}', so changing it has no effect. Check the name."
            yield model.source.describe(path, message, at=name)
        yield from _doubts_about_changes(model, path, measures, expressions)


def _doubts_about_changes(
    model: Definition, path: KeyPath, measures: Sequence[Measure], expressions: Sequence[Expression]
) -> Iterator[str]:
    """`expressions` are those that the model's questions and measures rest on."""
    if not measures:
        return
    only_at_start = names_used(model) - names_used(replace(model, compartments=Table()), *expressions)
    messages = []
    for measure in measures:
        is_late = measure.when is not None or (constant_value(measure.opens) or 0) > 0
        for name in (name for name in (*measure.set, *measure.scale) if is_late and name in only_at_start):
            messages.append(f"'{split_name(name)[0]}' only sets starting values, so a later change has no effect.")
        for name, formula in measure.set.items():
            value, parameter = constant_value(formula), model.parameters.get(name)
            # A measure may well switch off what has a lower bound for the sake of a fit.
            if parameter and value is not None and not min(parameter.low, 0) <= value <= parameter.high:
                messages.append(f"'{split_name(name)[0]}' is set to {value:g}, outside its min and max.")
    yield from (model.source.describe(path, f"{message} Check the measure.") for message in dict.fromkeys(messages))
