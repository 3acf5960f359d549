"""Turns expressions into machine code that evaluates them for many lanes at once.

Every generated function is `f(frame, out, lanes)`: it reads named rows of `frame[row, lane]` and writes expression i to
`out[i, lane]`. It is built as LLVM instructions, never as source text, so nothing that a user wrote can become code.
"""

import ctypes
import math
import operator
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from kermack.arrays import Floats
from kermack.engines.simd import maths
from kermack.engines.simd.lanes import WIDTH, Lanes, Mask
from kermack.model.evaluate import operate
from kermack.model.expression import Expression, fold, needed

_INDEX = ir.IntType(64)
_ROWS = ir.DoubleType().as_pointer()
_CALLABLE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_COMPILING = threading.Lock()


def _truth(mask: Mask) -> Lanes:
    return maths.where(mask, 1.0, 0.0)


def _extreme(pick: Callable[[Lanes, Lanes], Lanes]) -> Callable[..., Lanes]:
    return lambda *values: reduce(lambda a, b: maths.where(b != b, b, pick(a, b)), values)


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
    "and": lambda a, b: _truth((a != 0.0) & (b != 0.0)),
    "or": lambda a, b: _truth((a != 0.0) | (b != 0.0)),
    "not": lambda a: _truth(a == 0.0),
    "if": lambda test, then, otherwise: maths.where(test != 0.0, then, otherwise),
    "abs": abs,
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


class Generated:
    """Compiled expressions. The machine code lives as long as this object does."""

    def __init__(self, module: str, outputs: int) -> None:
        with _COMPILING:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            parsed = llvm.parse_assembly(module, context=llvm.create_context())
            self._engine = llvm.create_mcjit_compiler(parsed, _target_machine())
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("evaluate")
        self.outputs = outputs
        self._function = _CALLABLE(self.address)

    def __call__(self, frame: Floats) -> Floats:
        assert frame.flags.c_contiguous and frame.dtype == np.float64 and frame.shape[1] % WIDTH == 0
        out = np.empty((self.outputs, frame.shape[1]))
        self._function(frame.ctypes.data, out.ctypes.data, frame.shape[1])
        return out


_compiled = lru_cache(maxsize=256)(Generated)


def generate(
    expressions: Sequence[Expression], definitions: Mapping[str, Expression], rows: Mapping[str, int]
) -> Generated:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_ROWS, _ROWS, _INDEX]), "evaluate")
    function.attributes.add("nounwind")
    frame, out, lanes = function.args
    entry, test, body, done = (function.append_basic_block() for _ in range(4))
    builder = ir.IRBuilder(entry)
    builder.branch(test)
    builder.position_at_end(test)
    lane = builder.phi(_INDEX)
    lane.add_incoming(_INDEX(0), entry)
    builder.cbranch(builder.icmp_signed("<", lane, lanes), body, done)
    builder.position_at_end(body)

    def address(array: ir.Value, row: int) -> ir.Value:
        return builder.gep(builder.gep(array, [lane]), [builder.mul(lanes, _INDEX(row))])

    writer = _Writer(builder, lambda name: Lanes.load(builder, address(frame, rows[name])))
    for name, expression in needed(definitions, *expressions).items():
        writer.known[name] = writer.value_of(expression)
    for row, expression in enumerate(expressions):
        writer.as_lanes(writer.value_of(expression)).store(address(out, row))
    lane.add_incoming(builder.add(lane, _INDEX(WIDTH)), body)
    builder.branch(test)
    ir.IRBuilder(done).ret_void()
    return _compiled(str(module), len(expressions))


class _Writer:
    """Emits expressions into one block. What is constant stays a Python number."""

    def __init__(self, builder: ir.IRBuilder, read: Callable[[str], Lanes]) -> None:
        self.builder, self.read = builder, read
        self.known: dict[str, Lanes | float] = {}

    def value_of(self, expression: Expression) -> Lanes | float:
        return fold(expression, lambda value: value, self._named, self._combine)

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


def _target_machine() -> llvm.TargetMachine:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system. The processor's name implies the main ones.
        features = ""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, codemodel="jitdefault", jit=True)
