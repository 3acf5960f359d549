"""The plain meaning of an expression, in NumPy. The generated code must agree with it."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.model.expression import Expression, fold, needed

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    # 0/0 is 0, so that an empty population has no infections rather than NaN.
    "/": lambda top, bottom: np.where(top == 0, 0.0, np.divide(top, bottom)),
    "^": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "floor": np.floor,
    "dot": lambda *terms: sum(map(np.multiply, terms[::2], terms[1::2])),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


def operate(operator: str, arguments: Sequence[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return _floats(_OPERATIONS[operator](*arguments))


def evaluate(
    expressions: Sequence[Expression], values: Mapping[str, Any], definitions: Mapping[str, Expression] | None = None
) -> list[Floats]:
    """The expressions' values. `values` are numbers or arrays that broadcast; `definitions` give the other names."""
    known = dict(values)

    def value_of(expression: Expression) -> Floats:
        return fold(expression, _floats, lambda name: _floats(known[name]), operate)

    for name, expression in needed(definitions or {}, *expressions).items():
        known[name] = value_of(expression)
    return [value_of(expression) for expression in expressions]


def _floats(value: Any) -> Floats:
    return np.asarray(value, dtype=float)
