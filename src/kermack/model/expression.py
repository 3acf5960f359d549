"""Expressions as immutable trees, and the ways to walk them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, TypeAlias, TypeVar

Result = TypeVar("Result")

TIME = "t"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
UNARY_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs", "floor")
FUNCTIONS = (*UNARY_FUNCTIONS, "min", "max")


@dataclass(frozen=True)
class Number:
    value: float
    depth = size = 1
    names: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class Name:
    name: str
    depth = size = 1

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)


@dataclass(frozen=True)
class Apply:
    """An operator or function with its arguments.

    `if` takes (test, then, otherwise), `neg` is the unary minus, and `dot` of (a, b, c, d, ...) is ab + cd + ....
    `@`, `sum` and `sum <stratum>` exist only until the strata are expanded.
    """

    operator: str
    arguments: tuple["Expression", ...]
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max(argument.depth for argument in self.arguments))
        object.__setattr__(self, "size", 1 + sum(argument.size for argument in self.arguments))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.name for node in walk(self) if isinstance(node, Name)))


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
    return list(dict.fromkeys(name for expression in expressions for name in expression.names))


def substitute(expression: Expression, replacements: Mapping[str, Expression]) -> Expression:
    if not any(name in replacements for name in expression.names):
        return expression

    def replace(name: str) -> Expression:
        return replacements.get(name, Name(name))

    return fold(expression, Number, replace, lambda operator, arguments: apply(operator, *arguments))


def needed(definitions: Mapping[str, Expression], *expressions: Expression) -> dict[str, Expression]:
    """The definitions that the expressions rest on, each after those that it uses."""
    found: dict[str, Expression] = {}
    seen = set()
    waiting = [(name, False) for name in reversed(names_in(*expressions)) if name in definitions]
    while waiting:
        name, is_ready = waiting.pop()
        if is_ready:
            found[name] = definitions[name]
        elif name not in seen:
            seen.add(name)
            waiting.append((name, True))
            waiting += [(used, False) for used in definitions[name].names if used in definitions and used not in seen]
    return found


def with_factor_replaced(expression: Expression, name: str, factor: Expression) -> Expression | None:
    """If the expression is plainly `name` times something, the same with `factor` in its place. Otherwise None."""
    if not isinstance(expression, Apply):
        return factor if expression == Name(name) else expression if expression == Number(0.0) else None
    choices: dict[str, list[tuple[int, ...]]]
    choices = {"*": [(1,), (0,)], "/": [(0,)], "neg": [(0,)], "+": [(0, 1)], "-": [(0, 1)], "if": [(1, 2)]}
    for places in choices.get(expression.operator, []):
        arguments = list(expression.arguments)
        for place in places:
            if (replaced := with_factor_replaced(arguments[place], name, factor)) is None:
                break
            arguments[place] = replaced
        else:
            return apply(expression.operator, *arguments)
    return None


def declared_names(elements: Iterable[str]) -> list[str]:
    """The names in the file that elements such as `I[child]` and `E:2` belong to."""
    return list(dict.fromkeys(split_name(element)[0].partition(":")[0] for element in elements))


def split_name(name: str) -> tuple[str, list[str]]:
    """`I[child,north]` is the name I, with two labels."""
    base, bracket, rest = name.partition("[")
    return base.strip(), [label.strip() for label in rest.partition("]")[0].split(",")] if bracket else []


def inputs_of(definitions: Mapping[str, Expression], *expressions: Expression) -> list[str]:
    """The names that the expressions finally rest on, through any definitions."""
    used = needed(definitions, *expressions)
    return [name for name in names_in(*expressions, *used.values()) if name not in used]
