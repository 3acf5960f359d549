"""Engines take a trigger's test as it is just after t. Yet `t > 3` must be false at 3, and `t == 3` must fire."""

from collections.abc import Sequence

from kermack.model.expression import COMPARISONS, TIME, Expression, Name, Number, apply, fold

_INSTANT = 1e-7
_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}


def with_instants(expression: Expression) -> Expression:
    """With each instant that a test on time picks out given a length, too short to change a result."""

    def combine(operator: str, arguments: Sequence[Expression]) -> Expression:
        time, node = Name(TIME), apply(operator, *arguments)
        if operator not in COMPARISONS or time not in arguments:
            return node
        is_first = arguments[0] == time
        moment, operator = arguments[is_first], operator if is_first else _MIRRORED.get(operator, operator)
        end = apply("+", moment, _INSTANT)
        during = apply("and", apply(">=", time, moment), apply("<", time, end))
        forms = {">": apply(">=", time, end), "<=": apply("<", time, end), "==": during, "!=": apply("not", during)}
        return forms.get(operator, node)

    return fold(expression, Number, Name, combine)
