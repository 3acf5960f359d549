"""Turns expressions into machine code that evaluates them for many lanes at once.

Every generated function is `f(frame, out, stride, lanes)`: it reads named rows of `frame[row, lane]` and writes
expression i to `out[i, lane]`. It is built as LLVM instructions, never as source text, so nothing that a user wrote can
become code.
"""

import ctypes
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core.codegen import get_host_cpu_features

from kermack.arrays import Floats
from kermack.engines.emitting import INDEX, Rows, Writer, counting
from kermack.engines.rolling import write_in_loops
from kermack.engines.simd.lanes import WIDTH
from kermack.model.expression import Expression, needed

_CALLABLE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_COMPILING = threading.Lock()
#: Past this many terms, expressions of one shape share a loop instead of each being written out.
_MOST_UNROLLED_TERMS = 2_500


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
        self._function(frame.ctypes.data, out.ctypes.data, frame.shape[1], frame.shape[1])
        return out


_compiled = lru_cache(maxsize=256)(Generated)


def generate(
    expressions: Sequence[Expression], definitions: Mapping[str, Expression], rows: Mapping[str, int]
) -> Generated:
    module, array = ir.Module(), ir.DoubleType().as_pointer()
    module.triple = llvm.get_process_triple()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [array, array, INDEX, INDEX]), "evaluate")
    function.attributes.add("nounwind")
    frame, out, stride, lanes = function.args
    builder, used = ir.IRBuilder(function.append_basic_block()), needed(definitions, *expressions)
    with counting(builder, lanes, WIDTH) as lane:
        inputs, outputs = (Rows(builder, builder.gep(start, [lane]), stride) for start in (frame, out))
        if sum(expression.size for expression in (*expressions, *used.values())) > _MOST_UNROLLED_TERMS:
            write_in_loops(builder, expressions, used, rows, inputs, outputs)
        else:
            writer = Writer(builder, lambda name: inputs.load(INDEX(rows[name])))
            for name, expression in used.items():
                writer.known[name] = writer.value_of(expression)
            for row, expression in enumerate(expressions):
                outputs.store(INDEX(row), writer.lanes_of(expression))
    builder.ret_void()
    return _compiled(str(module), len(expressions))


def _target_machine() -> llvm.TargetMachine:
    """For the processor that the engines are compiled for, which Numba's settings can make an older one."""
    name, features = numba.config.CPU_NAME or llvm.get_host_cpu_name(), numba.config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)
