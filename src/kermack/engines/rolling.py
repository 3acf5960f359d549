"""Generated code for large models: expressions of one shape become one loop over a table of their operands.

Strata make thousands of expressions but only a few shapes, so the code stays short and compiles quickly.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from kermack.engines.emitting import INDEX, Rows, Writer, counting
from kermack.engines.simd.lanes import WIDTH, Lanes
from kermack.model.expression import Apply, Expression, Name, Number, apply, fold, walk

#: Fewer expressions of one shape than this are written out.
_FEWEST_IN_A_LOOP = 3
_FRAME, _SCRATCH, _NUMBER = "frame", "scratch", "number"


def write_in_loops(
    builder: ir.IRBuilder,
    expressions: Sequence[Expression],
    definitions: Mapping[str, Expression],
    rows: Mapping[str, int],
    frame: Rows,
    out: Rows,
) -> None:
    """Definitions are kept in scratch memory, level by level, so that a loop reads only what is already there."""
    memory, scratch = _allocate(builder, len(definitions))
    places = {name: (_FRAME, row) for name, row in rows.items()} | {n: (_SCRATCH, i) for i, n in enumerate(definitions)}
    arrays = {_FRAME: frame, _SCRATCH: scratch}
    levels: dict[str, int] = {}
    for name, expression in definitions.items():
        levels[name] = 1 + max((levels.get(used, 0) for used in expression.names), default=0)
    jobs = [(levels[name], row, expression) for row, (name, expression) in enumerate(definitions.items())]
    last = max(levels.values(), default=0) + 1
    groups: dict[tuple[int, tuple[Any, ...]], list[tuple[int, Expression, list[float]]]] = {}
    for level, row, expression in [*jobs, *((last, row, e) for row, e in enumerate(expressions))]:
        shape, operands = _shape_of(expression, places)
        groups.setdefault((level, shape), []).append((row, expression, operands))
    for (level, shape), members in sorted(groups.items(), key=lambda group: group[0][0]):
        target = out if level == last else scratch
        if len(members) >= _FEWEST_IN_A_LOOP:
            _write_loop(builder, [kind for kind in shape if isinstance(kind, str)], members, arrays, target)
            continue
        for row, expression, _ in members:
            writer = Writer(builder, lambda name: arrays[places[name][0]].load(INDEX(places[name][1])))
            target.store(INDEX(row), writer.lanes_of(expression))
    builder.call(ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [memory.type]), "free"), [memory])


def _allocate(builder: ir.IRBuilder, vectors: int) -> tuple[ir.Value, Rows]:
    """On the heap, since a thread's stack can be as small as half a megabyte."""
    doubles, size = ir.DoubleType().as_pointer(), 8 * WIDTH
    memory = builder.call(
        ir.Function(builder.module, ir.FunctionType(doubles, [INDEX]), "malloc"), [INDEX(size * (vectors + 1))]
    )
    aligned = builder.and_(builder.add(builder.ptrtoint(memory, INDEX), INDEX(size - 1)), INDEX(-size))
    return memory, Rows(builder, builder.inttoptr(aligned, doubles), INDEX(WIDTH))


def _shape_of(expression: Expression, places: Mapping[str, tuple[str, int]]) -> tuple[tuple[Any, ...], list[float]]:
    shape: list[Any] = []
    operands = []
    for node in walk(expression):
        if isinstance(node, Apply):
            shape.append((node.operator, len(node.arguments)))
        else:
            kind, operand = places[node.name] if isinstance(node, Name) else (_NUMBER, node.value)
            shape.append(kind)
            operands.append(operand)
    return tuple(shape), operands


def _write_loop(
    builder: ir.IRBuilder,
    kinds: Sequence[str],
    members: Sequence[tuple[int, Expression, list[float]]],
    arrays: Mapping[str, Rows],
    target: Rows,
) -> None:
    operands = np.array([[*own, row] for row, _, own in members], dtype=float)
    shared = (operands == operands[0]).all(axis=0)
    numbers = np.array([*(kind == _NUMBER for kind in kinds), False])
    row_table, number_table = (
        _table(builder, operands[:, ~numbers].astype(np.int32)),
        _table(builder, operands[:, numbers]),
    )
    columns = np.where(numbers, np.cumsum(numbers), np.cumsum(~numbers)) - 1
    slots = iter(range(len(kinds)))

    def slot(leaf: float | str) -> Expression:
        index = next(slots)
        return Number(leaf) if isinstance(leaf, float) and shared[index] else Name(str(index))

    template = fold(members[0][1], slot, slot, lambda operator, arguments: apply(operator, *arguments))
    with counting(builder, INDEX(len(members))) as member:

        def entry(table: ir.Value, width: int, index: int) -> ir.Value:
            line = builder.gep(table, [builder.mul(member, INDEX(width))])
            return builder.load(builder.gep(line, [INDEX(int(columns[index]))]))

        def row_of(index: int) -> ir.Value:
            return builder.sext(entry(row_table, int((~numbers).sum()), index), INDEX)

        def read(name: str) -> Lanes:
            if numbers[int(name)]:
                return Lanes.spread(builder, entry(number_table, int(numbers.sum()), int(name)))
            return arrays[kinds[int(name)]].load(row_of(int(name)))

        target.store(row_of(len(kinds)), Writer(builder, read).lanes_of(template))


def _table(builder: ir.IRBuilder, values: Any) -> ir.Value:
    content = bytearray(np.ascontiguousarray(values).tobytes())
    kind = ir.ArrayType(ir.IntType(8), len(content))
    table = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("table"))
    table.initializer, table.global_constant, table.linkage, table.align = (
        ir.Constant(kind, content),
        True,
        "private",
        8,
    )
    return builder.bitcast(table, (ir.IntType(32) if values.dtype == np.int32 else ir.DoubleType()).as_pointer())
