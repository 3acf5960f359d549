"""Finds the times at which a rate jumps or bends, so that no solver steps over one.

Every comparison, floor, abs, min and max whose arguments depend on time but not on the state makes such times.
Where the arguments are straight lines in t the time is solved for. Otherwise it is hemmed in by bisection with
interval arithmetic, which cannot miss a window however short.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import combinations

import numpy as np

from kermack.arrays import Floats
from kermack.engines.intervals import Interval, bound
from kermack.errors import KermackError
from kermack.model.evaluate import evaluate
from kermack.model.expression import COMPARISONS, TIME, Apply, Expression, Name, apply, fold, inputs_of, needed, walk
from kermack.model.printing import expression_text

# Times are rounded to this many decimals, so that 0.1 + 0.2 and 0.3 are one time.
TIME_DECIMALS = 10
_MOST_STRETCHES = 400_000
_FAR = 2.0**20


class Dependence(IntEnum):
    """How a value depends on time, from the simplest to the least known."""

    CONSTANT = 0
    LINEAR = 1
    TIMED = 2
    STATE = 3


class Breakpoints:
    def __init__(
        self, expressions: Sequence[Expression], definitions: Mapping[str, Expression], state: Collection[str]
    ):
        self._definitions = needed(definitions, *expressions)
        self._dependence = dict.fromkeys(state, Dependence.STATE) | {TIME: Dependence.LINEAR}
        flowing = {TIME: True}
        # Most of a large model has nothing to do with time, and needs no closer look.
        for name, expression in self._definitions.items():
            if any(used in flowing for used in expression.names):
                self._dependence[name] = self._dependence_of(expression)
                flowing[name] = self._flows_with_time(expression, flowing)
            elif any(used in self._dependence for used in expression.names):
                self._dependence[name] = Dependence.STATE
        expressions = [e for e in expressions if any(used in flowing for used in e.names)]
        timed = [*expressions, *(e for name, e in self._definitions.items() if name in flowing)]
        nodes = [node for expression in timed for node in walk(expression)]
        tests = {expression_text(test): test for node in nodes if isinstance(node, Apply) for test in _tests_in(node)}
        differences = [(test, self._dependence_of(apply("-", *test.arguments))) for test in tests.values()]
        self._linear = [test for test, dependence in differences if dependence == Dependence.LINEAR]
        self._curved = [test for test, dependence in differences if dependence == Dependence.TIMED]
        #: Whether time matters between breakpoints too.
        self.time_flows = any(self._flows_with_time(expression, flowing) for expression in expressions)
        self.inputs = [name for name in inputs_of(self._definitions, *self._linear, *self._curved) if name != TIME]

    def _dependence_of(self, expression: Expression) -> Dependence:
        def combine(operator: str, arguments: Sequence[Dependence]) -> Dependence:
            stays_linear = (
                operator in ("+", "-", "neg")
                or (operator == "*" and Dependence.CONSTANT in arguments)
                or (operator == "/" and arguments[1] == Dependence.CONSTANT)
            )
            most = max(arguments)
            return Dependence.TIMED if most == Dependence.LINEAR and not stays_linear else most

        constant = Dependence.CONSTANT
        return fold(expression, lambda _: constant, lambda name: self._dependence.get(name, constant), combine)

    def _flows_with_time(self, expression: Expression, flowing: Mapping[str, bool]) -> bool:
        def named(name: str) -> tuple[bool, bool]:
            return flowing.get(name, False), self._dependence.get(name) == Dependence.STATE

        def combine(operator: str, arguments: Sequence[tuple[bool, bool]]) -> tuple[bool, bool]:
            flows, uses_state = map(any, zip(*arguments, strict=True))
            return flows and (uses_state or operator not in (*COMPARISONS, "floor")), uses_state

        return fold(expression, lambda _: (False, False), named, combine)[0]

    def times(self, values: Mapping[str, Floats], lanes: int, end: float) -> Floats:
        """`[breakpoint, lane]`, in no order. A lane with fewer than another is filled up with infinity."""
        found: list[Floats] = [np.empty((0, lanes))]
        if self._linear:
            found.append(self._linear_times(values, lanes))
        if self._curved:
            # Most lanes share the parameters that the tests use, and each distinct set is searched once.
            table = np.array([np.zeros(lanes), *(values[name] for name in self.inputs)])
            distinct, lane_sets = np.unique(table, axis=1, return_inverse=True)
            sets = dict(zip(self.inputs, distinct[1:], strict=True))
            found += [self._bisect(test, sets, distinct.shape[1], end)[:, lane_sets.ravel()] for test in self._curved]
        times = np.concatenate(found)
        return np.round(np.where((times > 0) & (times < end), times, np.inf), TIME_DECIMALS)

    def late_tests(self, values: Mapping[str, Floats]) -> Iterator[tuple[Apply, float]]:
        """The tests, like t <= 15, that change just after their time instead of at it. For a single lane."""
        for test, time in zip(self._linear, self._linear_times(values, 1)[:, 0], strict=True):
            if test.operator in ("<", ">=") and test.arguments[0] == Name(TIME):
                continue
            at, after = evaluate([test], {**values, TIME: time + np.array([0, 1e-6])}, self._definitions)[0]
            if at != after and test.operator not in ("==", "!="):
                yield test, float(time)

    def instant_tests(self) -> list[Apply]:
        """The tests, like t == 10, that hold for no length of time."""
        return [test for test in self._linear if test.operator == "=="]

    def _linear_times(self, values: Mapping[str, Floats], lanes: int) -> Floats:
        differences = [apply("-", *test.arguments) for test in self._linear]
        ends = evaluate(differences, {**values, TIME: np.array([[0.0], [_FAR]]) + np.zeros(lanes)}, self._definitions)
        with np.errstate(all="ignore"):
            return np.array([_FAR * near / (near - far) for near, far in ends]).reshape(-1, lanes)

    def _bisect(self, test: Apply, values: Mapping[str, Floats], sets: int, end: float) -> Floats:
        owner, start, length = np.arange(sets), np.zeros(sets), 2.0 ** np.ceil(np.log2(end + 1))
        definitions = needed(self._definitions, test)
        while length > 2e-11 and len(owner):
            if len(owner) > _MOST_STRETCHES:
                raise KermackError(
                    f"The test '{expression_text(test)}' changes too often, or its sides are too alike, for its times "
                    "to be found. Write it with t on one side, or simulate fewer days."
                )
            length /= 2
            owner, start = np.repeat(owner, 2), np.column_stack([start, start + length]).ravel()
            known: dict[str, Interval] = {name: (value[owner],) * 2 for name, value in values.items()}
            known[TIME] = (start, start + length)
            for name, expression in (*definitions.items(), ("", test)):
                known[name] = fold(expression, lambda x: (x, x), known.__getitem__, bound)
            undecided = (known[""][0] != known[""][1]) & (start < end)
            owner, start = owner[undecided], start[undecided]
        first_of_cluster = (np.diff(owner, prepend=-1) != 0) | (np.diff(start, prepend=-1.0) > 1e-9)
        owner, start = owner[first_of_cluster], start[first_of_cluster]
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        times = np.full((rank.max(initial=-1) + 1, sets), np.inf)
        times[rank, owner] = start + length / 2
        return times


def _tests_in(node: Apply) -> Iterator[Apply]:
    if node.operator in COMPARISONS:
        yield node
    elif node.operator == "floor":
        # The sine changes sign at every whole number.
        yield apply("<", apply("sin", apply("*", node.arguments[0], np.pi)), 0.0)
    elif node.operator == "abs":
        yield apply("<", node.arguments[0], 0.0)
    elif node.operator in ("min", "max"):
        yield from (apply("<", a, b) for a, b in combinations(node.arguments, 2))
