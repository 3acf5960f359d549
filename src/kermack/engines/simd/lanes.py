"""Vectors of lanes, as values in LLVM code that is being written.

Using an operator on one of these objects emits the instruction. Nothing is reordered or fused behind our back, so a
lane's result never depends on its neighbours, on the batch or on the thread.
"""

from typing import Any, Self, TypeAlias

from llvmlite import ir

#: Lanes in one vector. Every array that the kernels see has a multiple of this many.
WIDTH = 8

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
BOOLEANS = ir.VectorType(ir.IntType(1), WIDTH)


def padded(count: int) -> int:
    """The number of lanes that holds `count` runs."""
    return -(-count // WIDTH) * WIDTH


class Vector:
    llvm_type: Any

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def spread(cls, builder: ir.IRBuilder, scalar: ir.Value) -> Self:
        """The same run-time value in every lane."""
        unset, index = ir.Constant(cls.llvm_type, ir.Undefined), ir.IntType(32)
        first = builder.insert_element(unset, scalar, index(0))
        return cls(builder, builder.shuffle_vector(first, unset, ir.Constant(ir.VectorType(index, WIDTH), None)))

    def like(self, other: "Self | float") -> Self:
        """`other`, which may be a plain number, as a vector of this kind."""
        if isinstance(other, int | float):
            return type(self)(self.builder, ir.Constant(self.llvm_type, [other] * WIDTH))
        return other

    def _emit(self, instruction: str, other: "Self | float") -> Self:
        return type(self)(self.builder, getattr(self.builder, instruction)(self.value, self.like(other).value))


class Mask(Vector):
    """True or false in each lane."""

    llvm_type = BOOLEANS

    def __and__(self, other: "Mask") -> "Mask":
        return self._emit("and_", other)

    def __or__(self, other: "Mask") -> "Mask":
        return self._emit("or_", other)

    def __invert__(self) -> "Mask":
        return self._emit("xor", 1)


class Bits(Vector):
    """An unsigned 64-bit word in each lane. Arithmetic wraps around."""

    llvm_type = WORDS

    def __add__(self, other: "Bits | int") -> "Bits":
        return self._emit("add", other)

    def __mul__(self, other: "Bits | int") -> "Bits":
        return self._emit("mul", other)

    def __and__(self, other: "Bits | int") -> "Bits":
        return self._emit("and_", other)

    def __or__(self, other: "Bits | int") -> "Bits":
        return self._emit("or_", other)

    def __xor__(self, other: "Bits | int") -> "Bits":
        return self._emit("xor", other)

    def __lshift__(self, other: int) -> "Bits":
        return self._emit("shl", other)

    def __rshift__(self, other: int) -> "Bits":
        return self._emit("lshr", other)

    def as_lanes(self) -> "Lanes":
        return Lanes(self.builder, self.builder.bitcast(self.value, DOUBLES))


Operand: TypeAlias = "Lanes | float"


class Lanes(Vector):
    """A double in each lane. Comparisons with NaN are false, except for `!=`."""

    llvm_type = DOUBLES

    def __add__(self, other: Operand) -> "Lanes":
        return self._emit("fadd", other)

    def __sub__(self, other: Operand) -> "Lanes":
        return self._emit("fsub", other)

    def __mul__(self, other: Operand) -> "Lanes":
        return self._emit("fmul", other)

    def __truediv__(self, other: Operand) -> "Lanes":
        return self._emit("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Lanes":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return self.like(other) / self

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def __lt__(self, other: Operand) -> Mask:
        return self._compare("<", other)

    def __le__(self, other: Operand) -> Mask:
        return self._compare("<=", other)

    def __gt__(self, other: Operand) -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: Operand) -> Mask:
        return self._compare(">=", other)

    def __eq__(self, other: Operand) -> Mask:  # type: ignore[override]
        return self._compare("==", other)

    def __ne__(self, other: Operand) -> Mask:  # type: ignore[override]
        return ~(self == other)

    def _compare(self, comparison: str, other: Operand) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(comparison, self.value, self.like(other).value))

    def as_bits(self) -> Bits:
        return Bits(self.builder, self.builder.bitcast(self.value, WORDS))

    def intrinsic(self, name: str, *others: Operand) -> "Lanes":
        module, full_name = self.builder.module, f"llvm.{name}.v{WIDTH}f64"
        signature = ir.FunctionType(DOUBLES, [DOUBLES] * (1 + len(others)))
        function = module.globals.get(full_name) or ir.Function(module, signature, full_name)
        return Lanes(self.builder, self.builder.call(function, [self.like(x).value for x in (self, *others)]))

    @classmethod
    def load(cls, builder: ir.IRBuilder, address: ir.Value) -> "Lanes":
        return cls(builder, builder.load(builder.bitcast(address, DOUBLES.as_pointer()), align=8, typ=DOUBLES))

    def store(self, address: ir.Value) -> None:
        self.builder.store(self.value, self.builder.bitcast(address, DOUBLES.as_pointer()), align=8)
