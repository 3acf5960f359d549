"""Reads [flows] and [movement], and splits the compartments that have stages."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from kermack.errors import listing
from kermack.model import limits
from kermack.model.definition import Flow
from kermack.model.entries import Entry
from kermack.model.expression import Expression, Name, Number, apply, split_name, total, with_factor_replaced
from kermack.model.parser import ExpressionError, normal_name
from kermack.model.schema import MovementEntry
from kermack.model.scope import COMPARTMENT, Scope
from kermack.model.source import KeyPath

_ARROW = re.compile(r"->|→")
_END = re.compile(r"\s*([0-9]+(?:\.[0-9]*)?(?:e-?[0-9]+(?=[\s*]))?)?\s*\*?\s*([^\[\]+]+?(?:\[[^\]]*\])?)\s*(?:\+|$)")
_FORM = 'Write a flow as "from -> to : people per day", such as "I -> R : gamma * I".'


@dataclass
class Flows:
    scope: Scope
    #: The number of stages of each compartment that has them, by its declared name.
    stages: Mapping[str, int]
    flat: dict[str, Flow] = field(default_factory=dict)
    written: dict[str, Flow] = field(default_factory=dict)
    #: The flows that results show. The rest are movement, and steps from stage to stage.
    shown: list[str] = field(default_factory=list)
    _exits: dict[str, list[Expression]] = field(default_factory=dict)

    def stage_names(self, element: str) -> list[str]:
        count = self.stages.get(split_name(element)[0], 1)
        return [element] if count == 1 else [f"{element}:{stage + 1}" for stage in range(count)]

    def read(self, name: str, text: str) -> None:
        scope, strata, path = self.scope, self.scope.strata, ("flows", name)
        head, colon, formula = text.partition(":")
        sides = _ARROW.split(head)
        if not colon or len(sides) != 2:
            raise scope.source.error(path, _FORM)
        ends = [
            (end, sign * amount)
            for side, sign in zip(sides, (-1, 1), strict=True)
            for end, amount in self._ends(path, side)
        ]
        rate = scope.expression(path, formula)
        self.written[name] = Flow(_net([(split_name(end)[0], amount) for end, amount in ends]), rate)
        with scope.reading(path):
            places = [strata.named(end) for end, _ in ends]
            axes = strata.axes_of(*places)
            if not _net(ends):
                raise ExpressionError("This flow moves nobody. Give it two different ends; one may be empty.")
            columns = [strata.spread(place, axes) for place in places]
            for index, (element, own_rate) in enumerate(
                zip(strata.declare(name, axes), strata.spread(strata.expand(rate), axes), strict=True)
            ):
                changes = _net(
                    [(_name(column[index]), amount) for column, (_, amount) in zip(columns, ends, strict=True)]
                )
                if changes:
                    self._add(element, Flow(changes, own_rate))
                else:
                    raise ExpressionError(f"For {element}, this flow's two ends are the same. Pick their strata.")

    def _ends(self, path: KeyPath, side: str) -> Iterator[tuple[str, float]]:
        place = 0
        while side[place:].strip():
            match = _END.match(side, place)
            if match is None or float(match[1] or 1) <= 0 or side.rstrip().endswith("+"):
                raise self.scope.source.error(path, f'{_FORM} Join several ends with +, as in "S + I -> 2 I".')
            place, end = match.end(), normal_name(match[2])
            self.scope.require(path, split_name(end)[0], (COMPARTMENT,))
            yield end, float(match[1] or 1)

    def _add(self, name: str, flow: Flow) -> None:
        """People enter a compartment at its first stage and leave from its last, each stage as many times as fast."""
        changes, rate = [], flow.rate
        for element, change in flow.changes:
            stages = self.stage_names(element)
            changes.append((stages[-1 if change < 0 else 0], change))
            if change < 0 and len(stages) > 1:
                staged = with_factor_replaced(rate, element, apply("*", len(stages), Name(stages[-1])))
                if staged is None or change != -1 or sum(amount < 0 for _, amount in flow.changes) > 1:
                    raise ExpressionError(
                        f"{element} has stages, so each exit takes from it alone, at a rate such as sigma * {element}."
                    )
                if any(split_name(end)[0] == split_name(element)[0] for end, amount in flow.changes if amount > 0):
                    raise ExpressionError(
                        f"This would start a stay in {element} afresh. Use [movement], which keeps the stage."
                    )
                self._exits.setdefault(element, []).append(rate)
                rate = staged
        self.shown.append(name)
        self._keep(name, Flow(tuple(changes), rate))

    def _keep(self, name: str, flow: Flow) -> None:
        if len(self.flat) >= limits.EXPANDED_FLOWS:
            raise ExpressionError(
                f"With its strata, the model is past the limit of {limits.EXPANDED_FLOWS:,} flows. Use fewer."
            )
        self.flat[name] = flow

    def link_stages(self) -> None:
        for element, exits in self._exits.items():
            stages = self.stage_names(element)
            for stage, following in pairwise(stages):
                people = apply("*", len(stages), Name(stage))
                rate = total([with_factor_replaced(rate, element, people) or rate for rate in exits])
                with self.scope.reading(("compartments", split_name(element)[0])):
                    self.scope.strata.count(rate.size)
                    self._keep(f"{stage}:onward", Flow(((stage, -1.0), (following, 1.0)), rate))

    def read_movement(self, name: str, entry: MovementEntry, compartments: Sequence[str]) -> None:
        scope, strata, path = self.scope, self.scope.strata, ("movement", name)
        moving = compartments if entry.compartments is None else [*dict.fromkeys(map(normal_name, entry.compartments))]
        for compartment in moving:
            scope.require(path, compartment, (COMPARTMENT,))
        rates = Entry(scope, path, entry.rates.model_copy(update={"along": entry.rates.along or entry.along})).expand()
        with scope.reading(path):
            along = rates.axes[0] if len(set(rates.axes)) == 1 else strata.axes[0] if len(strata.axes) == 1 else ""
            axis = along if entry.along is None else normal_name(entry.along)
            if axis not in strata.axes or (rates.is_matrix and axis != along):
                raise ExpressionError(
                    f"Say with along which strata people move between: {listing(strata.axes) or 'add [strata]'}."
                )
            labels = strata.labels[axis]
            if rates.is_matrix:
                routes = [(i, j, rate) for (i, j), rate in np.ndenumerate(rates.items) if i != j]
            else:
                routes = [(i, i + 1, rate) for i, rate in enumerate(strata.spread(rates, (axis,))[:-1])]
            routes = [route for route in routes if route[2] != Number(0.0)]
            for compartment in moving:
                places = np.moveaxis(strata.known[compartment].items, strata.axes.index(axis), 0).reshape(
                    len(labels), -1
                )
                for origin, destination, rate in routes:
                    for source, target in zip(places[origin], places[destination], strict=True):
                        for here, there in zip(
                            self.stage_names(source.name), self.stage_names(target.name), strict=True
                        ):
                            flow = Flow(((here, -1.0), (there, 1.0)), apply("*", rate, Name(here)))
                            self._keep(f"{name}:{here}:{labels[destination]}", flow)


def _name(expression: Expression) -> str:
    assert isinstance(expression, Name)
    return expression.name


def _net(ends: Sequence[tuple[str, float]]) -> tuple[tuple[str, float], ...]:
    changes: dict[str, float] = {}
    for name, amount in ends:
        changes[name] = changes.get(name, 0.0) + amount
    return tuple((name, change) for name, change in changes.items() if change)
