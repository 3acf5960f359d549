"""Reads the [parameters] table: values, priors and bounds."""

import math
from collections.abc import Sequence

from kermack.model.definition import PRIORS, Parameter, Prior
from kermack.model.expression import Expression, Number
from kermack.model.parser import constant_value, parse_distribution
from kermack.model.priors import prior_quantile
from kermack.model.schema import ParameterEntry
from kermack.model.scope import Scope
from kermack.model.source import KeyPath

_NOTHING_LEFT = "min and max leave nothing of this prior. Widen them, or change the prior."


def read_parameter(
    scope: Scope, name: str, entry: ParameterEntry, values: Sequence[Expression] | None
) -> list[Parameter]:
    """One for each element. With no `values`, the prior's median stands in."""
    path = ("parameters", name)
    low = -math.inf if entry.min is None else scope.number((*path, "min"), entry.min)
    high = math.inf if entry.max is None else scope.number((*path, "max"), entry.max)
    if low >= high:
        raise scope.source.error(path, f"min ({low:g}) is not below max ({high:g}). Correct one of them.")
    prior = None if entry.prior is None else read_prior(scope, (*path, "prior"), entry.prior, low, high)
    if values is None:
        if prior is None:
            raise scope.source.error(path, f"'{name}' has no value. Give it a value, a prior or both.")
        if not math.isfinite(median := float(prior_quantile(prior, 0.5))):
            raise scope.source.error(path, _NOTHING_LEFT)
        values = [Number(median)]
    if prior and entry.along and len(values) == 1:
        scope.doubt(path, f"'{name}' is fitted as one value for all strata. To fit each, give a list as its value.")
    least, most = (prior.low, prior.high) if prior else (low, high)

    def element(value: Expression) -> Parameter:
        number = constant_value(value)
        if number is None and (prior or math.isfinite(low) or math.isfinite(high)):
            message = f"'{name}' is computed from other parameters, so it cannot have a prior, min or max."
            raise scope.source.error(path, f"{message} Give it a plain number, or put those on the others.")
        if number is not None and not least <= number <= most:
            message = (
                f"The value {number:g} is outside the range from {least:g} to {most:g} that its prior or bounds allow."
            )
            raise scope.source.error(path, f"{message} Change one of them.")
        return Parameter(value if number is None else Number(number), prior, low, high)

    return list(map(element, values))


def read_prior(scope: Scope, path: KeyPath, text: str, low: float, high: float) -> Prior:
    with scope.reading(path, text):
        family, expressions = parse_distribution(text, PRIORS, scope.around(path))
        arguments = tuple(constant_value(scope.checked(path, e, allowed=())) or 0.0 for e in expressions)
    for label, value in zip(PRIORS[family], arguments, strict=True):
        if value <= 0 and label not in ("low", "high", "mean"):
            form = f"{family}({', '.join(PRIORS[family])})"
            raise scope.source.error(path, f"In {form}, {label} must be above 0, not {value:g}. Correct it.")
    supports = {"uniform": arguments, "normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}
    least, most = supports.get(family, (0.0, math.inf))
    if least >= most:
        raise scope.source.error(path, "In uniform(low, high), low must be below high. Correct them.")
    if max(least, low) >= min(most, high):
        raise scope.source.error(path, _NOTHING_LEFT)
    return Prior(family, arguments, max(least, low), min(most, high))
