"""Interval arithmetic: bounds that are sure to hold an expression's value over a stretch of time.

It is written in the expression language's own operators, so it can be carried out on numbers or turned into code.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from kermack.model.evaluate import operate

Interval = tuple[Any, Any]
Operate = Callable[..., Any]


def on_numbers(operator: str, *arguments: Any) -> Any:
    return operate(operator, arguments)


def bound(operator: str, arguments: Sequence[Interval], do: Operate = on_numbers) -> Interval:
    """An interval whose two ends are one object is a single value, and stays one."""
    if all(low is high for low, high in arguments):
        value = do(operator, *(low for low, _ in arguments))
        return value, value
    low, high = _bound(operator, arguments, do)
    return do("if", do("==", low, low), low, -math.inf), do("if", do("==", high, high), high, math.inf)


def _bound(operator: str, arguments: Sequence[Interval], do: Operate) -> Interval:
    lows, highs = [a[0] for a in arguments], [a[1] for a in arguments]
    (low, high), (last_low, last_high) = arguments[0], arguments[-1]
    match operator:
        case "+" | "exp" | "floor" | "min" | "max":
            return do(operator, *lows), do(operator, *highs)
        case "log" | "sqrt":
            return do(operator, do("max", low, 0.0)), do(operator, high)
        case "neg":
            return do("neg", high), do("neg", low)
        case "-" | ">" | ">=":
            return do(operator, low, last_high), do(operator, high, last_low)
        case "<" | "<=":
            return do(operator, high, last_low), do(operator, low, last_high)
        case "*" | "/" | "^":
            return _by_corners(operator, arguments[0], arguments[1], do)
        case "dot":
            total = bound("*", arguments[:2], do)
            for index in range(2, len(arguments), 2):
                total = bound("+", [total, bound("*", arguments[index : index + 2], do)], do)
            return total
        case "abs":
            return do("max", low, do("neg", high), 0.0), do("max", do("neg", low), high)
        case "sin" | "cos":
            return _wave(operator, low, high, do)
        case "==" | "!=":
            differ = _truth(bound("-", arguments, do), do)
            return (do("not", differ[1]), do("not", differ[0])) if operator == "==" else differ
        case "and" | "or":
            return _bound("min" if operator == "and" else "max", [_truth(a, do) for a in arguments], do)
    surely, possibly = _truth(arguments[0], do)
    if operator == "not":
        return do("not", possibly), do("not", surely)
    return (
        do("if", surely, lows[1], do("if", possibly, do("min", lows[1], lows[2]), lows[2])),
        do("if", surely, highs[1], do("if", possibly, do("max", highs[1], highs[2]), highs[2])),
    )


def _holds_zero(interval: Interval, do: Operate) -> Any:
    return do("and", do("<=", interval[0], 0.0), do(">=", interval[1], 0.0))


def _truth(interval: Interval, do: Operate) -> Interval:
    return do("not", _holds_zero(interval, do)), do("or", *interval)


def _by_corners(operator: str, left: Interval, right: Interval, do: Operate) -> Interval:
    ends = [interval[: 1 if interval[0] is interval[1] else 2] for interval in (left, right)]
    corners, pole = [do(operator, a, b) for a in ends[0] for b in ends[1]], 0.0
    if operator == "/":
        pole = do("and", _holds_zero(right, do), do("and", do("<", *right), do("or", *left)))
    elif operator == "^":
        # A power turns, or has its pole, where its base passes zero.
        corners += [do("if", _holds_zero(left, do), do("^", 0.0, b), corners[0]) for b in ends[1]]
        pole = do("and", _holds_zero(left, do), do("<", right[0], 0.0))
    return do("if", pole, -math.inf, do("min", *corners)), do("if", pole, math.inf, do("max", *corners))


def _wave(operator: str, low: Any, high: Any, do: Operate) -> Interval:
    def passes(angle: float) -> Any:
        return do("<", *(do("floor", do("/", do("-", end, angle), 2 * math.pi)) for end in (low, high)))

    crest = math.pi / 2 if operator == "sin" else 0.0
    ends = do(operator, low), do(operator, high)
    return do("if", passes(crest + math.pi), -1.0, do("min", *ends)), do("if", passes(crest), 1.0, do("max", *ends))
