import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import expressions

from kermack.model.evaluate import evaluate
from kermack.model.parser import ExpressionError, Surroundings, constant_value, parse_expression
from kermack.model.printing import expression_text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("-2^2", -4),
        ("2 * 3^2", 18),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 2", 0),
        ("not 1 > 2 and 0 or 1", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("1 + 1 if 2 > 1 else 5", 2),
        ("min(3, 1, 2) + max(1, 2) + abs(-4)", 7),
        ("exp(log(5)) + sqrt(16) + sin(0) + cos(0)", 10),
        ("1.5e3 + .5 + 1_000", 2500.5),
    ],
)
def test_expressions_mean_what_mathematics_says(text, value):
    assert constant_value(parse_expression(text)) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("__import__('os')", "cannot be used"),
        ("a.b", "cannot be used"),
        ("eval(x)", "no function 'eval'"),
        ("exq(x)", "Did you mean 'exp'"),
        ("2 x", "write \\* between"),
        ("0,5 * x", "decimals with a point"),
        ("a × b", "Write '\\*'"),
        ("(1 + 2", "Close the bracket"),
        ("1 if x", "a if test else b"),
        ("exp(1, 2)", "one argument"),
        ("", "ends too soon"),
        ("9^9^9^9", "limit of 1e308"),
        ("x * 9**9**9**9", "limit of 1e308"),
        ("1e999", "limit of 1e308"),
        ("x / (1 - 1)", "divides by zero"),
        ("sqrt(-1)", "no value"),
        ("(" * 40 + "1" + ")" * 40, "limit of 32 levels"),
        ("-" * 1000 + "1", "limit of 32 levels"),
        ("1" + "+x" * 900, "limit of 200 operations"),
        ("x" * 3000, "limit of 2,000 characters"),
        ("(1<" * 25 + "x" + "<2)" * 25, "2,000 terms"),
    ],
)
def test_bad_expressions_are_refused_with_the_cause(text, complaint):
    with pytest.raises(ExpressionError, match=complaint):
        constant_value(parse_expression(text))


@pytest.mark.parametrize(
    ("text", "value", "doubt"),
    [
        ("max(0,1-3,-1)", 0, ""),
        ("min(1,100)", 1, ""),
        ("2024 - 03 - 01", 2020, ""),
        ("2024-03-01", 2020, "'2024-03-01' looks like a date"),
        ("3/15/2000", 1e-4, "'3/15/2000' looks like a date"),
        ("min(9, 5,000)", 0, "'5,000' is read as two numbers"),
        ("min(9,5,000)", 0, "'5,000' is read as two numbers"),
        ("max(0,5 * 2, 1)", 10, "'0,5' is read as two numbers"),
    ],
)
def test_what_resembles_a_date_or_a_marked_number_is_arithmetic_with_a_doubt(text, value, doubt):
    doubts = []
    assert constant_value(parse_expression(text, around=Surroundings(doubt=doubts.append))) == pytest.approx(value)
    assert [message[: len(doubt)] for message in doubts] == [doubt] * bool(doubt)


@given(expressions(["x", "y"]))
def test_printing_and_parsing_keep_the_value(expression):
    values = {"x": np.array([-1.5, 0.0, 0.7, 3.0]), "y": np.array([2.0, 1.0, -0.3, 3.0])}
    before, after = evaluate([expression, parse_expression(expression_text(expression))], values)
    np.testing.assert_array_equal(before, after)


@given(st.text("019.e+-*/^()<>=, xif not", max_size=30) | st.text(max_size=10))
def test_any_text_is_parsed_or_refused(text):
    with contextlib.suppress(ExpressionError):
        value = constant_value(parse_expression(text))
        assert value is None or math.isfinite(value)
