"""A value as a file writes it: a number, an expression, a list, a matrix, a table in another file, or a schedule."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from kermack.errors import listing, shorten, suggest
from kermack.model import limits
from kermack.model.attachments import with_options_as_keys
from kermack.model.expression import TIME, Expression, Name, Number, apply
from kermack.model.forms import ValueEntry
from kermack.model.labels import are_same, on_both_sides, order_of
from kermack.model.parser import ExpressionError, normal_name
from kermack.model.scope import CONSTANT, DYNAMIC, PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.strata import Values

_MOST_CHANGES = 50
#: The reading options that a table without dates can have.
_GRID_OPTIONS = ("sheet", "encoding", "decimal")


class Entry:
    """A value, parsed but not yet expanded, since the names that it uses may not have their strata yet."""

    def __init__(self, scope: Scope, path: KeyPath, entry: ValueEntry, allowed: tuple[str, ...] = DYNAMIC) -> None:
        self.scope, self.path = scope, path
        self._along = [entry.along] if isinstance(entry.along, str) else entry.along
        self._labels: list[list[str] | None] = []
        self._cells: Any = None
        if sum(part is not None for part in (entry.value, entry.file, entry.schedule)) != 1:
            raise scope.source.error(path, "Give exactly one of value, file and schedule.")
        # A needless date_format is let pass, since files of format 1 may have one.
        for key in (key for key in entry.options if key != "date_format"):
            if entry.file is None or (entry.column is None and key not in _GRID_OPTIONS):
                needs = "file" if key in _GRID_OPTIONS else "file and column"
                raise scope.source.error(path, f"'{key}' says how to read a file. Add {needs}, or remove it.", at=key)
        if any(isinstance(when, str) for when, _ in entry.schedule or ()):
            self.expressions = [self._changes_at_parameters(entry)]
            self.written: Expression = self.expressions[0]
        elif entry.schedule is not None or entry.column is not None:
            points = self._schedule(entry) if entry.schedule is not None else self._column(entry)
            self.expressions = [follow(points, entry.interpolate == "linear")]
            self.written = Name(f"a schedule of {len(points)} values")
        elif entry.file is not None:
            grid = scope.source.attachment(path, entry.file, None, entry.options)
            self._cells, self._labels = np.array(grid["values"], dtype=float), [grid["rows"], grid["columns"]]
            if not np.isfinite(self._cells).all():
                raise scope.source.error(path, f"{entry.file} has a blank cell. Fill it in.")
            self.expressions, self.written = (
                [*map(Number, self._cells.ravel().tolist())],
                Name(f"the table in {entry.file}"),
            )
        elif isinstance(entry.value, list):
            self._cells = np.array(entry.value, dtype=object)
            self.expressions = [scope.expression(path, formula, allowed) for formula in self._cells.flat]
            self.written = Name(shorten(str(entry.value).replace(".0,", ",").replace(".0]", "]").replace("'", ""), 90))
        else:
            assert entry.value is not None
            self.written = scope.expression(path, entry.value, allowed)
            self.expressions = [self.written]

    def expand(self, can_be_matrix: bool = True, hoist: bool = True) -> Values:
        strata = self.scope.strata
        with self.scope.reading(self.path):
            if self._cells is None:
                return strata.expand(self.expressions[0], hoist)
            items = [
                e if isinstance(e, Number) else strata.spread(strata.expand(e, hoist), ())[0] for e in self.expressions
            ]
            cells, labels = Values.of((), items, self._cells.shape).items, self._labels or [None] * self._cells.ndim
            if self._labels and 1 in cells.shape and cells.size > 1:
                cells, labels = cells.ravel(), [labels[cells.shape[0] == 1]]
            axes = self._axes_for(cells.shape, labels, can_be_matrix)
            if len(set(axes)) < len(axes):
                labels = on_both_sides(labels, strata.labels[axes[0]])
            for place, (axis, found) in enumerate(zip(axes, labels, strict=True)):
                cells = cells.take(self._order(axis, found), axis=place)
            order = sorted(range(len(axes)), key=lambda place: strata.axes.index(axes[place]))
            return Values(tuple(axes[place] for place in order), cells.transpose(order))

    def _axes_for(
        self, shape: tuple[int, ...], labels: Sequence[list[str] | None], can_be_matrix: bool
    ) -> tuple[str, ...]:
        strata = self.scope.strata
        if not strata.axes:
            raise ExpressionError(
                'A list or a table gives a value for each stratum. Add [strata], as in age = ["child", "adult"].'
            )
        choices = list(permutations(strata.axes, len(shape)))
        choices += [(axis, axis) for axis in strata.axes if len(shape) == 2 and can_be_matrix]
        if self._along is not None:
            along = [normal_name(axis) for axis in self._along]
            for axis in (axis for axis in along if axis not in strata.axes):
                raise ExpressionError(f"There are no strata '{shorten(axis)}'. {suggest(axis, strata.axes)}")
            choices = [axes for axes in choices if list(dict.fromkeys(axes)) == along]
        fitting = [axes for axes in choices if strata.shape(axes) == shape]
        if len(fitting) > 1 and any(labels):
            pairs = [zip(axes, labels, strict=True) for axes in fitting]
            named = [all(found is None or are_same(found, strata.labels[axis]) for axis, found in own) for own in pairs]
            fitting = [axes for axes, matches in zip(fitting, named, strict=True) if matches] or fitting
        if len(fitting) == 1:
            return fitting[0]
        size = " by ".join(map(str, shape))
        if not fitting:
            sizes = listing(f"{axis} has {len(own)}" for axis, own in strata.labels.items())
            raise ExpressionError(f"This has {size} values, but {sizes}. Give one for each stratum.")
        example = list(dict.fromkeys(fitting[0]))
        raise ExpressionError(
            f"These {size} values fit more than one stratum. Write {{ value = ..., along = {example} }}."
        )

    def _order(self, axis: str, found: list[str] | None) -> list[int]:
        """A table's own labels put its rows in order. With other labels altogether, its order is taken as it is."""
        wanted = self.scope.strata.labels[axis]
        if found is not None and (order := order_of(found, wanted, axis)):
            return order
        if found is not None:
            self.scope.doubt(
                self.path,
                f"The table's labels ({listing(map(shorten, found), 3)}) are not those of {axis}, "
                "so its order is taken as it is.",
            )
        return list(range(len(wanted)))

    def _schedule(self, entry: ValueEntry) -> list[tuple[float, Expression]]:
        scope, path = self.scope, self.path
        points = [
            (scope.day(path, when), scope.expression(path, value, (PARAMETER, CONSTANT)))
            for when, value in entry.schedule or ()
            if not isinstance(when, str)
        ]
        if not points or points[0][0] > 0 or any(a[0] >= b[0] for a, b in pairwise(points)):
            raise scope.source.error(
                path, "A schedule starts on day 0 and goes forward in time, as in [[0, 1], [30, 0.5]]."
            )
        return points

    def _changes_at_parameters(self, entry: ValueEntry) -> Expression:
        """Such times can pass one another. The last entry whose time has come is the one that holds."""
        scope, path, allowed = self.scope, self.path, (PARAMETER, CONSTANT)
        (first, value), *later = entry.schedule or []
        if isinstance(first, str) or scope.day(path, first) > 0:
            raise scope.source.error(path, 'A schedule starts on day 0, as in [[0, "before"], ["change", "after"]].')
        if entry.interpolate == "linear" or len(later) > _MOST_CHANGES:
            message = f"A schedule whose times are parameters goes in steps, {_MOST_CHANGES} at most. Use [derived]."
            raise scope.source.error(path, message)
        held = scope.expression(path, value, allowed)
        for when, value in later:
            day = scope.expression(path, when, allowed) if isinstance(when, str) else scope.day(path, when)
            held = apply("if", apply(">=", Name(TIME), day), scope.expression(path, value, allowed), held)
        return held

    def _column(self, entry: ValueEntry) -> list[tuple[float, Expression]]:
        scope, path = self.scope, self.path
        if entry.file is None:
            raise scope.source.error(path, 'A column needs its file, as in { file = "doses.csv", column = "doses" }.')
        table = scope.source.attachment(path, entry.file, entry.column, entry.options)
        for note in table.get("notes", ()):
            scope.doubt(path, with_options_as_keys(note))
        moments = [dt.date.fromisoformat(moment) if isinstance(moment, str) else moment for moment in table["moments"]]
        rows = [
            (scope.day(path, moment, early=True), value) for moment, value in zip(moments, table["values"], strict=True)
        ]
        points: list[tuple[float, Expression]] = [(day, Number(value)) for day, value in rows if value is not None]
        if not points or points[0][0] > 0:
            raise scope.source.error(path, f"{entry.file} has no value on or before the model's first day. Add one.")
        if len(points) > limits.SCHEDULE_POINTS:
            raise scope.source.error(
                path, f"{entry.file} is past the limit of {limits.SCHEDULE_POINTS:,} rows. Use weekly values."
            )
        if len(points) < len(rows):
            scope.doubt(
                path,
                f"{entry.file} has {len(rows) - len(points)} blank values, which the values around them stand in for.",
            )
        scope.doubt(
            path,
            f"{entry.file} ends on day {points[-1][0]:g}, and its last value holds from then on.",
            unless=points[-1][0] + 1 >= scope.days,
        )
        return points


def follow(points: Sequence[tuple[float, Expression]], linear: bool, test: str = "<") -> Expression:
    """A search tree of tests on t. The engines then find its breakpoints as they would any other's."""
    pieces = list(points)
    for index, ((start, first), (end, last)) in enumerate(pairwise(points) if linear else ()):
        share = apply("/", apply("-", Name(TIME), start), end - start)
        pieces[index] = (start, apply("+", first, apply("*", apply("-", last, first), share)))

    def search(part: Sequence[tuple[float, Expression]]) -> Expression:
        half = len(part) // 2
        return (
            apply("if", apply(test, Name(TIME), part[half][0]), search(part[:half]), search(part[half:]))
            if half
            else part[0][1]
        )

    return search(pieces)
