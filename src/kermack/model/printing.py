"""Expressions and equations as text that parses back to the same thing."""

from collections.abc import Sequence

from kermack.model.definition import Definition
from kermack.model.expression import COMPARISONS, Expression, Name, Number, apply, fold
from kermack.model.parser import PRECEDENCE

ATOM = 10


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def argument_precedences(operator: str, count: int) -> list[int]:
    """How tightly each argument must bind to stand without brackets."""
    own = PRECEDENCE.get(operator)
    if own is None:
        return [0] * count
    if operator == "if":
        return [own + 1, own + 1, own]
    if operator == "^":
        return [own + 1, own]
    return [own + 1 if operator in COMPARISONS else own, own + 1][:count]


def expression_text(expression: Expression) -> str:
    def number(value: float) -> tuple[str, int]:
        return number_text(value), PRECEDENCE["neg"] if value < 0 else ATOM

    def combine(operator: str, arguments: Sequence[tuple[str, int]]) -> tuple[str, int]:
        least = argument_precedences(operator, len(arguments))
        parts = [text if own >= need else f"({text})" for (text, own), need in zip(arguments, least, strict=True)]
        if operator not in PRECEDENCE:
            return f"{operator}({', '.join(parts)})", ATOM
        forms = {"if": "{1} if {0} else {2}", "neg": "-{0}", "not": "not {0}", "^": "{0}^{1}"}
        return forms.get(operator, f"{{0}} {operator} {{1}}").format(*parts), PRECEDENCE[operator]

    return fold(expression, number, lambda name: (name, ATOM), combine)[0]


def net_change(model: Definition, compartment: str, by_name: bool = False) -> Expression:
    """The right side of a compartment's differential equation, in rates or in the flows' names."""
    change: Expression | None = None
    for sign, end in (("+", "target"), ("-", "source")):
        for name, flow in model.flows.items():
            if getattr(flow, end) == compartment:
                term = Name(name) if by_name else flow.rate
                if change is None:
                    change = term if sign == "+" else apply("neg", term)
                else:
                    change = apply(sign, change, term)
    return change or Number(0.0)
