"""Expressions as one list of operations, with exact derivatives.

A repeated part is recorded once, so derived values that use each other never multiply in size. Operations of one kind
and depth are done in one NumPy call, so the cost hardly grows with the number of strata, and nothing is compiled.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kermack.analysis.limits import Unavailable
from kermack.arrays import Flags, Floats, Integers
from kermack.model.evaluate import operate
from kermack.model.expression import COMPARISONS, Expression, fold, needed

_MOST_TERMS = 1_500_000
_FEW_TANGENTS = 200_000
#: Stands in for an infinite slope, so that it can be multiplied by 0 in a branch that is not taken.
STEEP = 1e100
_PLAIN: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply}

#: The slope in each argument, from the result and the arguments. An operator that is not here is flat.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda y, a, b: (1.0, 1.0),
    "-": lambda y, a, b: (1.0, -1.0),
    "*": lambda y, a, b: (b, a),
    "/": lambda y, a, b: (np.where(b == 0, 0.0, 1 / b), np.where(b == 0, 0.0, -y / b)),
    "^": lambda y, a, b: (b * a ** (b - 1), y * np.log(a)),
    "neg": lambda y, a: (-1.0,),
    "if": lambda y, test, a, b: (0.0, test != 0, test == 0),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "abs": lambda y, a: (np.where(a < 0, -1.0, 1.0),),
    "min": lambda y, a, b: (a <= b, a > b),
    "max": lambda y, a, b: (a >= b, a < b),
}


class _Group(NamedTuple):
    operator: str
    nodes: Integers
    arguments: tuple[Integers, ...]


class Tape:
    """The first nodes are the inputs. Arrays of values are `[node, lane]`."""

    def __init__(
        self, outputs: Sequence[Expression], definitions: Mapping[str, Expression], inputs: Sequence[str]
    ) -> None:
        terms = sum(expression.size for expression in (*outputs, *definitions.values()))
        if terms > _MOST_TERMS:
            raise Unavailable(f"The model has {terms:,} terms, and analysis stops at {_MOST_TERMS:,}.")
        #: Each is an operator with its arguments' nodes, or "input" with a name, or "number" with a value.
        self.nodes: list[tuple[str, Any]] = [("input", name) for name in inputs]
        self.inputs = len(inputs)
        self._depths = [0] * len(inputs)
        self._recorded: dict[tuple[str, Any], int] = {}
        named = {name: node for node, name in enumerate(inputs)}

        def record(expression: Expression) -> int:
            return fold(expression, lambda value: self._node("number", value), named.__getitem__, self._combine)

        for name, expression in needed(definitions, *outputs).items():
            named[name] = record(expression)
        self.outputs = np.array([record(output) for output in outputs], dtype=int)

        alike = defaultdict(list)
        for node, (operator, _) in enumerate(self.nodes):
            alike[self._depths[node], operator].append(node)
        self._numbers = np.array(alike[0, "number"], dtype=int)
        self._constants = np.array([self.nodes[node][1] for node in self._numbers], dtype=float)[:, None]
        self._groups = [
            _Group(operator, np.array(nodes), tuple(np.array([self.nodes[node][1] for node in nodes]).T))
            for (depth, operator), nodes in sorted(alike.items())
            if depth
        ]

    def _node(self, operator: str, content: Any) -> int:
        node = self._recorded.setdefault((operator, content), len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append((operator, content))
            self._depths.append(0 if operator == "number" else 1 + max(map(self._depths.__getitem__, content)))
        return node

    def _combine(self, operator: str, arguments: Sequence[int]) -> int:
        if operator == "dot":
            operator, arguments = "+", [self._node("*", p) for p in zip(arguments[::2], arguments[1::2], strict=True)]
        if operator not in ("+", "min", "max"):
            return self._node(operator, tuple(arguments))
        while len(arguments) > 1:
            pairs = [self._node(operator, pair) for pair in zip(arguments[::2], arguments[1::2], strict=False)]
            arguments = [*pairs, *arguments[2 * len(pairs) :]]
        return arguments[0]

    def resting_on(self, inputs: Iterable[int]) -> Flags:
        flags = np.zeros(len(self.nodes), dtype=bool)
        flags[list(inputs)] = True
        for group in self._groups:
            flags[group.nodes] = np.any([flags[argument] for argument in group.arguments], axis=0)
        return flags

    def nodes_of(self, operators: Sequence[str], among: Flags) -> Integers:
        found = np.concatenate([np.empty(0, int), *(g.nodes for g in self._groups if g.operator in operators)])
        return found[among[found]]

    def values(self, inputs: Floats, pins: Floats | None = None) -> Floats:
        """`pins` has an outcome for each comparison that is to be held, and NaN for every other node."""
        values = np.empty((len(self.nodes), inputs.shape[1]))
        values[: self.inputs], values[self._numbers] = inputs, self._constants
        with np.errstate(all="ignore"):
            for operator, nodes, arguments in self._groups:
                given = [values.take(argument, axis=0) for argument in arguments]
                result = _PLAIN[operator](*given) if operator in _PLAIN else operate(operator, given)
                if pins is not None and operator in COMPARISONS:
                    result = np.where(np.isnan(pins[nodes, None]), result, pins[nodes, None])
                values[nodes] = result
        return values

    def derivatives(self, values: Floats, inputs: Integers) -> Floats:
        """`[output, lane, input]`, by forward accumulation."""
        tangents = np.zeros((*values.shape, len(inputs)))
        tangents[inputs, :, np.arange(len(inputs))] = 1.0
        with np.errstate(all="ignore"):
            for group, slopes in self._slopes(values):
                terms = (
                    tangents.take(argument, axis=0) * np.asarray(slope)[..., None]
                    for argument, slope in zip(group.arguments, slopes, strict=True)
                )
                tangents[group.nodes] = sum(terms, start=0.0)
        return tangents[self.outputs]

    def sparse_derivatives(self, values: Floats, inputs: Integers) -> Any:
        """`[output, input]` for the first lane. With many inputs, by reverse accumulation, which keeps it sparse."""
        if len(self.nodes) * len(inputs) < _FEW_TANGENTS:
            return sparse.csr_array(self.derivatives(values[:, :1], inputs)[:, 0])
        size, count, moving = len(self.nodes), len(self.outputs), self.resting_on(inputs)
        edges = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        with np.errstate(all="ignore"):
            for group, slopes in self._slopes(values[:, :1]):
                for argument, slope in zip(group.arguments, slopes, strict=True):
                    kept = moving[argument]
                    weights = np.broadcast_to(slope, (len(argument), 1))[kept, 0]
                    edges.append((weights, group.nodes[kept], argument[kept]))
        weights, rows, columns = map(np.concatenate, zip(*edges, strict=True))
        step = sparse.csr_array((weights, (rows, columns)), shape=(size, size))
        front = sparse.csr_array((np.ones(count), (np.arange(count), self.outputs)), shape=(count, size))
        found = sparse.csr_array((count, len(inputs)))
        while front.nnz:
            found, front = found + front[:, inputs], front @ step
        return found

    def _slopes(self, values: Floats) -> Iterable[tuple[_Group, Sequence[Any]]]:
        if not np.isfinite(values).all():
            values = _finite(values)
        for group in self._groups:
            if group.operator in _SLOPES:
                slopes = _SLOPES[group.operator](*(values.take(n, axis=0) for n in (group.nodes, *group.arguments)))
                yield group, [*map(_finite, slopes)] if group.operator in ("^", "log", "sqrt") else slopes


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=STEEP, neginf=-STEEP)
