"""Holds the measures that a question varies to values that have a meaning."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kermack.arrays import Floats
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import Expression, inputs_of
from kermack.model.policy import Measure, Question
from kermack.model.posing import inputs_varied

_ROUNDING = 1e-9


def check_signs(model: Definition, question: Question, settings: Mapping[str, Floats]) -> None:
    """Refuses a range that takes a scale, a length of time or a number of people below 0.

    A part that rests on several ranges is let through, since a constraint may rule out where it is negative.
    """
    paths = {name: varied.path for varied in question.ranges for name in inputs_varied(model, varied)}
    for label, part in _amounts(question.measures):
        used = set(inputs_of(model.computed, part))
        if len(varied := used & settings.keys()) != 1 or not used <= model.inputs.keys():
            continue
        (name,), (values,) = varied, evaluate([part], {**model.inputs, **settings}, model.computed)
        for place in np.flatnonzero(values < -_ROUNDING)[:1]:
            raise model.source.error(
                paths.get(name, question.path),
                f"With {name} = {settings[name][place]:g}, {label} is {values[place]:g}, and it cannot be negative. "
                f"Give {name} a narrower range.",
            )


def _amounts(measures: Sequence[Measure]) -> Iterator[tuple[str, Expression]]:
    for measure in measures:
        yield from ((f"the scale of {name}", scale) for name, scale in measure.scale.items())
        yield from (("the number of people moved", transfer.people) for transfer in measure.transfers)
        lengths = {"lasts": measure.lasts, "ramp": measure.ramp, "fade": measure.fade}
        yield from ((f"a measure's '{key}'", days) for key, days in lengths.items() if days is not None)


def ends_before_it_begins(model: Definition, question: Question, settings: Mapping[str, Floats]) -> bool:
    """Whether any measure does, in any of the settings."""
    dates = [[measure.opens, measure.closes] for measure in question.measures if measure.closes is not None]
    return any(np.any(np.greater(*evaluate(own, {**model.inputs, **settings}, model.computed))) for own in dates)
