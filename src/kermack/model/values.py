"""Parameter values that a user gives in place of the file's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError, shorten
from kermack.model.checks import check_model
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import Name
from kermack.model.table import Table


def checked_values(model: Definition, parameters: Mapping[str, Any] | None) -> dict[str, Floats]:
    """A user's parameter values: each a number, or one number a run."""
    values: dict[str, Floats] = {}
    for typed, given in (parameters or {}).items():
        names = model.parameters_named(typed)
        name = names[0]
        try:
            value = np.array(given, dtype=float)
        except (TypeError, ValueError, OverflowError):
            value = np.array(np.nan)
        if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
            raise KermackError(f"Give '{name}' a finite number, or a list of them, not {shorten(repr(given))}.")
        low, high = model.parameters[name].low, model.parameters[name].high
        for outside in value[(value < low) | (value > high)][:1]:
            message = f"{name} = {outside:g} is outside its min and max, {low:g} to {high:g}. Change it, or them."
            raise model.source.error(("parameters", name), message)
        values |= dict.fromkeys(names, value)
    return values


def fixed_at(model: Definition, parameters: Mapping[str, Any] | None) -> Definition:
    """The model with each of these parameters at one number, and no longer fitted."""
    values = checked_values(model, parameters)
    for name in (name for name, value in values.items() if value.ndim):
        raise KermackError(f"Give '{name}' a single number here. Only simulate takes a list.")
    changed = model.with_values({name: float(value) for name, value in values.items()})
    if values:
        check_model(changed)
    return changed


def parameter_values(model: Definition) -> Table[float]:
    values = evaluate([Name(name) for name in model.parameters], model.inputs, model.computed)
    return Table(dict(zip(model.parameters, map(float, values), strict=True)))
