"""Strata: values that differ by group, and expressions expanded element by element into plain ones.

Nothing outside this layer knows of strata. It sees one compartment, flow or parameter for each element, under a name
such as `I[child,north]`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any

import numpy as np

from kermack.errors import listing, shorten, suggest
from kermack.model import limits
from kermack.model.expression import Apply, Expression, Name, Number, fold, split_name, total
from kermack.model.parser import ExpressionError


@dataclass(frozen=True)
class Values:
    """An expression for each element. The axes are in the model's order; a matrix has the same axis twice."""

    axes: tuple[str, ...]
    items: Any

    @classmethod
    def of(cls, axes: tuple[str, ...], items: Sequence[Expression], shape: tuple[int, ...]) -> "Values":
        return cls(axes, np.fromiter(items, dtype=object, count=len(items)).reshape(shape))

    @classmethod
    def single(cls, expression: Expression) -> "Values":
        return cls.of((), [expression], ())

    @property
    def is_matrix(self) -> bool:
        return len(set(self.axes)) < len(self.axes)

    @property
    def kind(self) -> str:
        if self.is_matrix:
            return f"a matrix by {self.axes[0]}"
        return f"a value for each {listing(self.axes)}" if self.axes else "a single value"


@dataclass
class Strata:
    labels: Mapping[str, Sequence[str]]
    #: Each declared name's elements, as names.
    known: dict[str, Values] = field(default_factory=dict)
    #: Sums and products with a matrix get names of their own, so that each is computed once.
    hoisted: dict[str, Expression] = field(default_factory=dict)
    _terms: int = 0

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.labels)

    def shape(self, axes: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.labels[axis]) for axis in axes)

    def element_names(self, name: str, axes: Sequence[str]) -> list[str]:
        return (
            [f"{name}[{','.join(labels)}]" for labels in product(*map(self.labels.__getitem__, axes))]
            if axes
            else [name]
        )

    def declare(self, name: str, axes: tuple[str, ...]) -> list[str]:
        names = self.element_names(name, axes)
        self.known[name] = Values.of(axes, [Name(element) for element in names], self.shape(axes))
        return names

    def named(self, written: str) -> Values:
        """The elements of `I`, or of `I[child]`."""
        name, labels = split_name(written)
        values = self.known.get(name) or Values.single(Name(name))
        index: list[Any] = [slice(None)] * len(values.axes)
        for label in labels:
            free = [place for place, axis in enumerate(values.axes) if index[place] == slice(None)]
            places = [place for place in free if label in self.labels[values.axes[place]]]
            if not places:
                choices = [known for place in free for known in self.labels[values.axes[place]]]
                remedy = suggest(label, choices) if choices else "Remove it."
                raise ExpressionError(f"'{name}' has no stratum '{shorten(label)}'. {remedy}")
            if len(places) > 1 and len(labels) < len(values.axes) and not values.is_matrix:
                raise ExpressionError(f"'{label}' is a label of more than one stratum. Give '{name}' a label for each.")
            index[places[0]] = self.labels[values.axes[places[0]]].index(label)
        axes = tuple(axis for axis, place in zip(values.axes, index, strict=True) if isinstance(place, slice))
        return Values(axes, values.items[(*index, ...)])

    def expand(self, expression: Expression, hoist: bool = True) -> Values:
        def combine(operator: str, arguments: Sequence[Values]) -> Values:
            if operator not in ("@", "sum") and not operator.startswith("sum "):
                return self.elementwise(operator, arguments)
            reduced = self._mix(*arguments) if operator == "@" else self._sum(arguments[0], operator[4:])
            return self._hoist(reduced) if hoist else reduced

        return fold(expression, lambda value: Values.single(Number(value)), self.named, combine)

    def spread(self, values: Values, axes: tuple[str, ...]) -> list[Expression]:
        """The values for every element of these axes, repeated along those that they lack."""
        wanted = Values(axes, None)
        if (
            values.axes
            and values.axes != axes
            and (values.is_matrix or wanted.is_matrix or set(values.axes) - set(axes))
        ):
            remedy = "Use sum(...), or pick a stratum as in I[child]."
            if values.is_matrix:
                remedy = "Use a matrix as in S * (C @ (I / N)), with the brackets."
            raise ExpressionError(f"This is {values.kind}, where {wanted.kind} is needed. {remedy}")
        shape = self.shape(axes)
        own = [size if axis in values.axes else 1 for axis, size in zip(axes, shape, strict=True)]
        return list(np.broadcast_to(values.items.reshape(own), shape).flat)

    def axes_of(self, *parts: Values) -> tuple[str, ...]:
        matrices = [part.axes for part in parts if part.is_matrix]
        if matrices and all(part.axes in ((), matrices[0]) for part in parts):
            return matrices[0]
        return tuple(axis for axis in self.axes if any(axis in part.axes for part in parts))

    def elementwise(self, operator: str, arguments: Sequence[Values]) -> Values:
        axes = self.axes_of(*arguments)
        self.count(prod(self.shape(axes)) * len(arguments))
        columns = [self.spread(argument, axes) for argument in arguments]
        return Values.of(axes, [Apply(operator, row) for row in zip(*columns, strict=True)], self.shape(axes))

    def count(self, terms: int) -> None:
        self._terms += terms
        if self._terms > limits.EXPANDED_TERMS:
            message = f"With its strata, the model is past the limit of {limits.EXPANDED_TERMS:,} terms."
            raise ExpressionError(f"{message} Use fewer strata, or name repeated parts under [derived].")

    def _sum(self, values: Values, axis: str) -> Values:
        if values.is_matrix or not values.axes or (axis and axis not in values.axes):
            remedy = (
                suggest(axis, values.axes) if axis and values.axes else "Give it something that differs by stratum."
            )
            raise ExpressionError(f"sum cannot add up {values.kind}{f' by {shorten(axis)}' if axis else ''}. {remedy}")
        self.count(2 * values.items.size)
        if not axis:
            return Values.single(total(list(values.items.flat)))
        axes = tuple(other for other in values.axes if other != axis)
        return Values.of(axes, [total(list(line)) for line in self._lines(values, axis)], self.shape(axes))

    def _mix(self, matrix: Values, values: Values) -> Values:
        if not matrix.is_matrix or values.is_matrix:
            raise ExpressionError(
                f"@ needs a matrix on its left and a value for each stratum on its right, "
                f"not {matrix.kind} and {values.kind}."
            )
        axis, axes = matrix.axes[0], self.axes_of(values, Values(matrix.axes[:1], None))
        values = self._hoist(Values.of(axes, self.spread(values, axes), self.shape(axes)))
        rows = self._hoist(matrix).items
        self.count(2 * len(rows) * values.items.size)
        mixed = [
            Apply("dot", tuple(term for pair in zip(row, line, strict=True) for term in pair))
            for line in self._lines(values, axis)
            for row in rows
        ]
        last = (*(other for other in axes if other != axis), axis)
        return Values(axes, np.moveaxis(Values.of(last, mixed, self.shape(last)).items, -1, axes.index(axis)))

    def _lines(self, values: Values, axis: str) -> Iterator[Any]:
        return iter(np.moveaxis(values.items, values.axes.index(axis), -1).reshape(-1, len(self.labels[axis])))

    def _hoist(self, values: Values) -> Values:
        if not any(isinstance(item, Apply) for item in values.items.flat):
            return values
        names = self.element_names(f"part:{len(self.hoisted)}", values.axes)
        self.hoisted |= dict(zip(names, values.items.flat, strict=True))
        return Values.of(values.axes, [Name(name) for name in names], values.items.shape)
