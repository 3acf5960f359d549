import platform

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from hypothesis import given
from strategies import expressions

from kermack.engines.codegen import _target_machine, generate
from kermack.engines.intervals import bound
from kermack.model.evaluate import evaluate
from kermack.model.expression import fold, walk
from kermack.model.parser import parse_expression


def compiled(expression, x, y):
    return generate([expression], {}, {"x": 0, "y": 1})(np.array([x, y], dtype=float))[0]


@pytest.mark.parametrize(
    ("text", "low", "high", "relative", "absolute"),
    [
        ("exp(x)", -700, 700, 5e-16, 0),
        ("log(exp(x))", -700, 700, 5e-16, 5e-16),
        ("log(x)", 0.5, 2, 7e-16, 0),
        ("sin(x)", -1e5, 1e5, 0, 5e-16),
        ("cos(x)", -10, 10, 0, 5e-16),
        ("x^y", 0, 1e6, 2e-14, 0),
    ],
)
def test_elementary_functions_are_accurate_to_a_few_ulp(text, low, high, relative, absolute):
    random = np.random.default_rng(1)
    x, y = random.uniform(low, high, 80_000), random.uniform(-3, 3, 80_000)
    expression = parse_expression(text)
    expected = evaluate([expression], {"x": x, "y": y})[0]
    np.testing.assert_allclose(compiled(expression, x, y), expected, rtol=relative, atol=absolute)


@pytest.mark.parametrize("text", ["exp(x)", "log(x)", "sqrt(x)", "sin(x)", "x / y", "min(x, y)", "max(y, x)", "x^y"])
def test_special_values_are_treated_as_numpy_treats_them(text):
    x, y = [0, -1, np.inf, np.nan, 800, -800, 5e-324, -2], [0, 3, 2, 1, 0, 2, 1, 0.5]
    expression = parse_expression(text)
    np.testing.assert_allclose(compiled(expression, x, y), evaluate([expression], {"x": x, "y": y})[0], 1e-14, 1e-307)


@given(expressions(["x", "y"]))
def test_generated_code_agrees_with_the_plain_evaluator(expression):
    values = dict(zip("xy", np.random.default_rng(2).uniform(-2, 3, (2, 16)), strict=True))
    parts = np.broadcast_arrays(*evaluate(list(walk(expression)), values), values["x"])[:-1]
    # Where a part is huge, the sine of it has no digits left to compare.
    tame = ~np.any(np.abs(parts) > 1e6, axis=0)
    np.testing.assert_allclose(compiled(expression, *values.values())[tame], parts[-1][tame], rtol=1e-7, atol=1e-7)


@given(expressions(["t"]))
def test_interval_bounds_hold_every_value(expression):
    start = np.random.default_rng(3).uniform(0, 8, 20)
    low, high = fold(expression, lambda x: (x, x), lambda _: (start, start + 0.7), bound)
    parts = np.broadcast_arrays(
        *evaluate(list(walk(expression)), {"t": start + np.linspace(0, 0.7, 30)[:, None]}), start[None]
    )
    defined = np.isfinite(parts).all(axis=(0, 1))
    assert not np.any(((parts[-2] < low - 1e-9) | (parts[-2] > high + 1e-9)) & defined)


X86_REGISTERS = {"generic": "xmm", "znver3": "ymm", "znver4": "zmm"}
REGISTERS = X86_REGISTERS if platform.machine() in ("x86_64", "AMD64") else {"generic": ".2d"}


@pytest.mark.parametrize("processor", REGISTERS)
def test_code_is_made_for_the_processor_that_numba_is_set_to(monkeypatch, processor):
    monkeypatch.setattr(numba.config, "CPU_NAME", processor)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    doubling = "define <8 x double> @f(<8 x double> %x) { %y = fadd <8 x double> %x, %x ret <8 x double> %y }"
    assembly = _target_machine().emit_assembly(llvm.parse_assembly(doubling))
    assert [name for name, register in REGISTERS.items() if register in assembly] == [processor]
