"""Expressions as immutable trees, and the ways to walk them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")

TIME = "t"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
UNARY_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs")
FUNCTIONS = (*UNARY_FUNCTIONS, "min", "max")


@dataclass(frozen=True)
class Number:
    value: float
    depth = size = 1


@dataclass(frozen=True)
class Name:
    name: str
    depth = size = 1


@dataclass(frozen=True)
class Apply:
    """An operator or function with its arguments. `if` takes (test, then, otherwise); `neg` is the unary minus."""

    operator: str
    arguments: tuple["Expression", ...]
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max(argument.depth for argument in self.arguments))
        object.__setattr__(self, "size", 1 + sum(argument.size for argument in self.arguments))


Expression: TypeAlias = Number | Name | Apply


def apply(operator: str, *arguments: Expression | float) -> Apply:
    return Apply(operator, tuple(Number(float(a)) if isinstance(a, int | float) else a for a in arguments))


def total(terms: Sequence[Expression]) -> Expression:
    """A sum, balanced so that many terms stay shallow."""
    if len(terms) < 2:
        return terms[0] if terms else Number(0.0)
    half = (len(terms) + 1) // 2
    return apply("+", total(terms[:half]), total(terms[half:]))


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, arguments before the operator that takes them."""
    waiting, found = [expression], []
    while waiting:
        node = waiting.pop()
        found.append(node)
        if isinstance(node, Apply):
            waiting.extend(node.arguments)
    return reversed(found)


def fold(
    expression: Expression,
    number: Callable[[float], Result],
    name: Callable[[str], Result],
    combine: Callable[[str, Sequence[Result]], Result],
) -> Result:
    """Reduces a tree from its leaves up, without recursion."""
    results: list[Result] = []
    for node in walk(expression):
        if isinstance(node, Number):
            results.append(number(node.value))
        elif isinstance(node, Name):
            results.append(name(node.name))
        else:
            count = len(node.arguments)
            results[-count:] = [combine(node.operator, results[-count:])]
    return results[0]


def names_in(*expressions: Expression) -> list[str]:
    """The names used, in the order of their first use."""
    return list(dict.fromkeys(node.name for e in expressions for node in walk(e) if isinstance(node, Name)))


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    def replace(name: str) -> Expression:
        return replacements.get(name, Name(name))

    return fold(expression, Number, replace, lambda operator, arguments: apply(operator, *arguments))


def needed(definitions: Mapping[str, Expression], *expressions: Expression) -> dict[str, Expression]:
    """Those of the definitions, which are in order of use, that the expressions rest on."""
    wanted = set(names_in(*expressions))
    for name in reversed(list(definitions)):
        if name in wanted:
            wanted.update(names_in(definitions[name]))
    return {name: expression for name, expression in definitions.items() if name in wanted}


def inputs_of(definitions: Mapping[str, Expression], *expressions: Expression) -> list[str]:
    """The names that the expressions finally rest on, through any definitions."""
    used = needed(definitions, *expressions)
    return [name for name in names_in(*expressions, *used.values()) if name not in used]
