"""Writes one expression as vector instructions."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce

from llvmlite import ir

from kermack.engines.simd import maths
from kermack.engines.simd.lanes import WIDTH, Lanes, Mask
from kermack.model.evaluate import operate
from kermack.model.expression import Apply, Expression, fold

INDEX = ir.IntType(64)
#: A choice among more terms than this, such as a schedule, skips the side that no lane takes.
_BRANCH_ABOVE = 60


class _Truth(Lanes):
    """A test as 1 or 0. It keeps its mask, so that using it as a test again costs nothing."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value, mask: Mask | None = None) -> None:
        super().__init__(builder, value)
        self.mask = mask


def _truth(mask: Mask) -> Lanes:
    return _Truth(mask.builder, maths.where(mask, 1.0, 0.0).value, mask)


def _holds(test: Lanes) -> Mask:
    return getattr(test, "mask", None) or test != 0.0


def _extreme(pick: Callable[[Lanes, Lanes], Lanes]) -> Callable[..., Lanes]:
    def of_two(a: Lanes, b: Lanes) -> Lanes:
        return pick(a, b) if isinstance(b.value, ir.Constant) else maths.where(b != b, b, pick(a, b))

    return lambda *values: reduce(of_two, values)


def _dot(*terms: Lanes) -> Lanes:
    """Two sums in turn, so that neither waits on the last addition to it."""
    sums = [a * b for a, b in zip(terms[:4:2], terms[1:4:2], strict=True)]
    for index, (a, b) in enumerate(zip(terms[4::2], terms[5::2], strict=True)):
        sums[index % 2] = maths.multiply_add(a, b, sums[index % 2])
    return reduce(operator.add, sums)


_OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda top, bottom: maths.where(top == 0.0, 0.0, top / bottom),
    "neg": operator.neg,
    "<": lambda a, b: _truth(a < b),
    "<=": lambda a, b: _truth(a <= b),
    ">": lambda a, b: _truth(a > b),
    ">=": lambda a, b: _truth(a >= b),
    "==": lambda a, b: _truth(a == b),
    "!=": lambda a, b: _truth(a != b),
    "and": lambda a, b: _truth(_holds(a) & _holds(b)),
    "or": lambda a, b: _truth(_holds(a) | _holds(b)),
    "not": lambda a: _truth(~_holds(a)),
    "if": lambda test, then, otherwise: maths.where(_holds(test), then, otherwise),
    "abs": abs,
    "floor": maths.floor,
    "dot": _dot,
    "sqrt": maths.sqrt,
    "min": _extreme(maths.minimum),
    "max": _extreme(maths.maximum),
}
# These are long, so each is written once and called. That keeps compile time in step with the model's size.
_SUBROUTINES: dict[str, Callable[..., Lanes]] = {
    "^": maths.power,
    "exp": maths.exp,
    "log": maths.log,
    "sin": maths.sin,
    "cos": maths.cos,
}


@dataclass(frozen=True)
class Rows:
    """One vector of lanes in each row of an array."""

    builder: ir.IRBuilder
    start: ir.Value
    stride: ir.Value

    def load(self, row: ir.Value) -> Lanes:
        return Lanes.load(self.builder, self._address(row))

    def store(self, row: ir.Value, lanes: Lanes) -> None:
        lanes.store(self._address(row))

    def _address(self, row: ir.Value) -> ir.Value:
        return self.builder.gep(self.start, [self.builder.mul(self.stride, row)])


@contextmanager
def counting(builder: ir.IRBuilder, stop: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    """A loop from 0 up to `stop`."""
    before, (test, body, done) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    count = builder.phi(INDEX)
    count.add_incoming(INDEX(0), before)
    builder.cbranch(builder.icmp_signed("<", count, stop), body, done)
    builder.position_at_end(body)
    yield count
    count.add_incoming(builder.add(count, INDEX(step)), builder.block)
    builder.branch(test)
    builder.position_at_end(done)


class Writer:
    """What is constant stays a Python number."""

    def __init__(self, builder: ir.IRBuilder, read: Callable[[str], Lanes]) -> None:
        self.builder, self.read = builder, read
        self.known: dict[str, Lanes | float] = {}

    def value_of(self, expression: Expression) -> Lanes | float:
        if isinstance(expression, Apply) and expression.operator == "if" and expression.size > _BRANCH_ABOVE:
            return self._branch(*expression.arguments)
        return fold(expression, lambda value: value, self._named, self._combine)

    def lanes_of(self, expression: Expression) -> Lanes:
        return self.as_lanes(self.value_of(expression))

    def _branch(self, test: Expression, *sides: Expression) -> Lanes:
        builder, chosen, results = self.builder, _holds(self.lanes_of(test)), []
        for side, wanted in zip(sides, (chosen, ~chosen), strict=True):
            known, skipped_from = dict(self.known), builder.block
            any_lane = builder.bitcast(wanted.value, ir.IntType(WIDTH))
            with builder.if_then(builder.icmp_unsigned("!=", any_lane, any_lane.type(0))):
                value, computed_in = self.lanes_of(side), builder.block
            merged = builder.phi(Lanes.llvm_type)
            merged.add_incoming(value.value, computed_in)
            merged.add_incoming(self.as_lanes(0.0).value, skipped_from)
            # What was loaded on one side does not exist on the other.
            self.known = known
            results.append(Lanes(builder, merged))
        return maths.where(chosen, *results)

    def as_lanes(self, value: Lanes | float) -> Lanes:
        return Lanes(self.builder, None).like(value)

    def _named(self, name: str) -> Lanes | float:
        if name not in self.known:
            self.known[name] = self.read(name)
        return self.known[name]

    def _combine(self, name: str, arguments: Sequence[Lanes | float]) -> Lanes | float:
        if not any(isinstance(argument, Lanes) for argument in arguments):
            return float(operate(name, arguments))
        vectors, last = [self.as_lanes(argument) for argument in arguments], arguments[-1]
        if name == "^" and not isinstance(last, Lanes) and 1 <= abs(last) <= 8 and last == math.floor(last):
            product = reduce(operator.mul, [vectors[0]] * int(abs(last)))
            return product if last > 0 else 1.0 / product
        if name == "-" and not isinstance(last, Lanes) and last == 0:
            return vectors[0]
        if name in _SUBROUTINES:
            subroutine = self._subroutine(_SUBROUTINES[name], len(vectors))
            return Lanes(self.builder, self.builder.call(subroutine, [vector.value for vector in vectors]))
        return _OPERATIONS[name](*vectors)

    def _subroutine(self, emit: Callable[..., Lanes], count: int) -> ir.Function:
        module, name = self.builder.module, f"lanes_{emit.__name__}"
        if name not in module.globals:
            function = ir.Function(module, ir.FunctionType(Lanes.llvm_type, [Lanes.llvm_type] * count), name)
            function.linkage = "internal"
            function.attributes.add("nounwind")
            builder = ir.IRBuilder(function.append_basic_block())
            builder.ret(emit(*(Lanes(builder, argument) for argument in function.args)).value)
        return module.globals[name]
