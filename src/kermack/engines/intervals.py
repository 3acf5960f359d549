"""Interval arithmetic: bounds that are sure to hold an expression's value over a stretch of time."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from kermack.arrays import Flags, Floats
from kermack.model.evaluate import operate

Interval = tuple[Floats, Floats]


def bound(operator: str, arguments: Sequence[Interval]) -> Interval:
    with np.errstate(all="ignore"):
        low, high = _bound(operator, arguments)
    # A number's own NaN stays. Otherwise, NaN at one end means that nothing is known of that end.
    unknown = np.isnan(low) ^ np.isnan(high)
    return np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high)


def _bound(operator: str, arguments: Sequence[Interval]) -> Interval:
    lows, highs = [a[0] for a in arguments], [a[1] for a in arguments]
    (low, high), (last_low, last_high) = arguments[0], arguments[-1]
    match operator:
        case "+" | "exp" | "log" | "sqrt" | "min" | "max":
            return operate(operator, lows), operate(operator, highs)
        case "neg":
            return -high, -low
        case "-" | ">" | ">=":
            return operate(operator, [low, last_high]), operate(operator, [high, last_low])
        case "<" | "<=":
            return operate(operator, [high, last_low]), operate(operator, [low, last_high])
        case "*" | "/" | "^":
            return _by_corners(operator, arguments[0], arguments[1])
        case "abs":
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        case "sin" | "cos":
            return _wave(operator, low, high)
        case "==" | "!=":
            equal = _truth_bounds(bound("-", arguments))
            return (1 - equal[1], 1 - equal[0]) if operator == "==" else equal
        case "and" | "or":
            return _bound("min" if operator == "and" else "max", [_truth_bounds(a) for a in arguments])
        case "not":
            surely, possibly = _truth_bounds(arguments[0])
            return 1 - possibly, 1 - surely
    surely, possibly = _truth_bounds(arguments[0])
    return (
        np.where(surely, lows[1], np.where(possibly, np.fmin(lows[1], lows[2]), lows[2])),
        np.where(surely, highs[1], np.where(possibly, np.fmax(highs[1], highs[2]), highs[2])),
    )


def _holds_zero(interval: Interval) -> Flags:
    return (interval[0] <= 0) & (interval[1] >= 0)


def _truth_bounds(interval: Interval) -> Interval:
    return 1.0 * ~_holds_zero(interval), 1.0 * ((interval[0] != 0) | (interval[1] != 0))


def _by_corners(operator: str, left: Interval, right: Interval) -> Interval:
    corners = [operate(operator, [a, b]) for a in left for b in right]
    pole = np.zeros((), dtype=bool)
    if operator == "/":
        pole = _holds_zero(right) & (right[0] < right[1])
    elif operator == "^":
        # A power turns, or has its pole, where its base passes zero.
        corners += [np.where(_holds_zero(left), operate("^", [0.0, b]), corners[0]) for b in right]
        pole = _holds_zero(left) & (left[0] < left[1]) & (right[0] < 0)
    return np.where(pole, -np.inf, reduce(np.fmin, corners)), np.where(pole, np.inf, reduce(np.fmax, corners))


def _wave(operator: str, low: Floats, high: Floats) -> Interval:
    def passes(angle: float) -> Flags:
        return np.floor((high - angle) / (2 * np.pi)) > np.floor((low - angle) / (2 * np.pi))

    crest = np.pi / 2 if operator == "sin" else 0.0
    ends = operate(operator, [low]), operate(operator, [high])
    return np.where(passes(crest + np.pi), -1, np.minimum(*ends)), np.where(passes(crest), 1, np.maximum(*ends))
