"""Teaches Numba the lane types, so that kernels use the same operators and functions as the generated code."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from kermack.arrays import Floats, Keys
from kermack.engines.simd import maths
from kermack.engines.simd.lanes import DOUBLES, WIDTH, WORDS, Bits, Lanes, Mask, Operand, Vector

_CACHED_VALUES = 2**20


class _VectorType(types.Type):
    def __init__(self, kind: type[Vector]) -> None:
        self.kind = kind
        super().__init__(kind.__name__)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.kind.llvm_type)


_LANES, _MASK, _BITS = _VectorType(Lanes), _VectorType(Mask), _VectorType(Bits)


def _only_in_kernels() -> Any:
    raise NotImplementedError("This function exists only inside a kernel.")


def load(array: Floats, *index: int) -> Lanes:
    """The vector that starts at `array[index]` and runs along the last axis."""
    return _only_in_kernels()


def load_keys(array: Keys, lane: int) -> Bits:
    return _only_in_kernels()


def store(value: Operand, array: Floats, *index: int) -> None:
    _only_in_kernels()


def save(value: Lanes, results: Floats, *index: int) -> None:
    """Stores into `room_for_results`. A large one is written past the cache, which spares reading it in first."""
    _only_in_kernels()


def finish_saving() -> None:
    """Makes what was saved visible to other threads."""
    _only_in_kernels()


def largest(lanes: Lanes) -> float:
    return _only_in_kernels()


def spread(value: float) -> Lanes:
    return _only_in_kernels()


def true_lanes(mask: Mask) -> int:
    """Bit i is set where lane i is true, so the result is 0 when none is."""
    return _only_in_kernels()


def call(function: int, frame: Floats, out: Floats) -> None:
    """Runs the generated function at an address."""
    _only_in_kernels()


def call_on_lanes(function: int, frame: Floats, out: Floats, first: int, count: int) -> None:
    """The same, for some whole vectors of the lanes."""
    _only_in_kernels()


def _declare(function: Any, result: Any, accepts: Callable[[Any], bool] = lambda arguments: True) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(result, *map(types.unliteral, arguments)) if accepts(arguments) else None


def _vector(context: Any, builder: ir.IRBuilder, numba_type: Any, value: ir.Value, kind: Any = Lanes) -> Vector:
    if isinstance(numba_type, _VectorType):
        return numba_type.kind(builder, value)
    return kind.spread(
        builder, context.cast(builder, value, numba_type, types.uint64 if kind is Bits else types.double)
    )


def _lowering(function: Callable[..., Vector], scalars_become: type[Vector] = Lanes) -> Callable[..., ir.Value]:
    def lower(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
        pairs = zip(call_signature.args, values, strict=True)
        return function(*(_vector(context, builder, kind, value, scalars_become) for kind, value in pairs)).value

    return lower


def _teach_operators(operators: list[Any], operands: _VectorType, result: _VectorType) -> None:
    def accepts(arguments: Any) -> bool:
        return operands in arguments and all(a == operands or isinstance(a, types.Number) for a in arguments)

    for function in operators:
        _declare(function, result, accepts)
        for form in [(operands,), (operands, operands), (operands, types.Number), (types.Number, operands)]:
            lower_builtin(function, *form)(_lowering(function))


_ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, abs]
_teach_operators([*_ARITHMETIC, operator.iadd, operator.isub, operator.imul], _LANES, _LANES)
_teach_operators([operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne], _LANES, _MASK)
_teach_operators([operator.and_, operator.or_, operator.invert, operator.iand, operator.ior], _MASK, _MASK)

_function: Any
for _name, _function in inspect.getmembers(maths, inspect.isfunction):
    if not _name.startswith("_") and _function is not maths.scramble:
        _declare(_function, _BITS if _function.__annotations__["return"] is Bits else _LANES)
        _scalars: type[Vector] = Bits if _function in (maths.uniform, maths.stirred, maths.following) else Lanes
        lower_builtin(_function, types.VarArg(types.Any))(_lowering(_function, _scalars))

for _function, _result in [(load, _LANES), (load_keys, _BITS), (spread, _LANES), (true_lanes, types.intp)]:
    _declare(_function, _result)
for _function in (store, save, finish_saving, call, call_on_lanes):
    _declare(_function, types.none)
_declare(largest, types.double)
lower_builtin(spread, types.Number)(_lowering(lambda lanes: lanes))


def _address(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> ir.Value:
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, i, kind, types.intp) for kind, i in zip(kinds[1:], values[1:], strict=True)]
    if kinds[0].layout != "C" or len(index) != kinds[0].ndim:
        raise TypeError("Vectors need a C-ordered array and one index for each axis.")
    return cgutils.get_item_pointer(context, builder, kinds[0], array, index)


@lower_builtin(load, types.VarArg(types.Any))
def _lower_load(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    return Lanes.load(builder, _address(context, builder, call_signature.args, values)).value


@lower_builtin(load_keys, types.Array, types.Integer)
def _lower_load_keys(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    return builder.bitcast(_lower_load(context, builder, call_signature, values), WORDS)


@lower_builtin(store, types.VarArg(types.Any))
def _lower_store(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    lanes = _vector(context, builder, call_signature.args[0], values[0])
    assert isinstance(lanes, Lanes)
    lanes.store(_address(context, builder, call_signature.args[1:], values[1:]))
    return context.get_dummy_value()


@lower_builtin(save, types.VarArg(types.Any))
def _lower_save(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    address = _address(context, builder, call_signature.args[1:], values[1:])
    size = context.make_array(call_signature.args[1])(context, builder, values[1]).nitems
    with builder.if_else(builder.icmp_signed(">", size, size.type(_CACHED_VALUES))) as (large, small):
        with large:
            written = builder.store(values[0], builder.bitcast(address, DOUBLES.as_pointer()), align=8 * WIDTH)
            written.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))
        with small:
            Lanes(builder, values[0]).store(address)
    return context.get_dummy_value()


@lower_builtin(finish_saving)
def _lower_finish_saving(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    builder.fence("seq_cst")
    return context.get_dummy_value()


@lower_builtin(largest, _LANES)
def _lower_largest(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    lanes, index = Lanes(builder, values[0]), ir.IntType(32)
    for halving in range(WIDTH.bit_length() - 1):
        partners = ir.Constant(ir.VectorType(index, WIDTH), [lane ^ (1 << halving) for lane in range(WIDTH)])
        lanes = maths.maximum(lanes, Lanes(builder, builder.shuffle_vector(lanes.value, lanes.value, partners)))
    return builder.extract_element(lanes.value, index(0))


@lower_builtin(true_lanes, _MASK)
def _lower_true_lanes(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), context.get_value_type(types.intp))


@lower_builtin(call_on_lanes, types.Integer, types.Array, types.Array, types.Integer, types.Integer)
@lower_builtin(call, types.Integer, types.Array, types.Array)
def _lower_call(context: Any, builder: ir.IRBuilder, call_signature: Any, values: Any) -> ir.Value:
    frame, out = (context.make_array(call_signature.args[i])(context, builder, values[i]) for i in (1, 2))
    stride = builder.extract_value(frame.shape, 1)
    first, lanes = values[3:] if len(values) > 3 else (stride.type(0), stride)
    arguments = [builder.gep(frame.data, [first]), builder.gep(out.data, [first]), stride, lanes]
    function_type = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(values[0], function_type.as_pointer()), arguments)
    return context.get_dummy_value()
