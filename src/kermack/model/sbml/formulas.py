"""SBML's formulas as Kermack's expressions, with function definitions written out."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial, reduce
from itertools import pairwise

from kermack.errors import shorten
from kermack.model import limits
from kermack.model.expression import TIME, Expression, Name, Number, apply, substitute
from kermack.model.parser import parse_expression
from kermack.model.sbml.document import Document, Element
from kermack.model.sbml.library import libsbml

ONE = Number(1.0)
#: The operators that Kermack and MathML share.
SHARED = {
    "+": libsbml.AST_PLUS,
    "-": libsbml.AST_MINUS,
    "*": libsbml.AST_TIMES,
    "/": libsbml.AST_DIVIDE,
    "^": libsbml.AST_FUNCTION_POWER,
    "<": libsbml.AST_RELATIONAL_LT,
    "<=": libsbml.AST_RELATIONAL_LEQ,
    ">": libsbml.AST_RELATIONAL_GT,
    ">=": libsbml.AST_RELATIONAL_GEQ,
    "==": libsbml.AST_RELATIONAL_EQ,
    "!=": libsbml.AST_RELATIONAL_NEQ,
    "and": libsbml.AST_LOGICAL_AND,
    "or": libsbml.AST_LOGICAL_OR,
    "not": libsbml.AST_LOGICAL_NOT,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "sin": libsbml.AST_FUNCTION_SIN,
    "cos": libsbml.AST_FUNCTION_COS,
    "abs": libsbml.AST_FUNCTION_ABS,
    "floor": libsbml.AST_FUNCTION_FLOOR,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
}
_OPERATORS = {kind: operator for operator, kind in SHARED.items()} | {libsbml.AST_POWER: "^"}
_OF_NOTHING = {"+": 0.0, "*": 1.0, "and": 1.0, "or": 0.0}
_QUOTIENT = "(floor(x / y) if x / y >= 0 else -floor(-x / y))"
#: The rest, in terms of their first argument x and their second y.
_WRITTEN_OUT = {
    libsbml.AST_FUNCTION_LOG: "log(y) / log(x)",
    libsbml.AST_FUNCTION_ROOT: "y^(1 / x)",
    libsbml.AST_FUNCTION_CEILING: "-floor(-x)",
    libsbml.AST_FUNCTION_QUOTIENT: _QUOTIENT,
    libsbml.AST_FUNCTION_REM: f"x - y * {_QUOTIENT}",
    libsbml.AST_FUNCTION_TAN: "sin(x) / cos(x)",
    libsbml.AST_FUNCTION_COT: "cos(x) / sin(x)",
    libsbml.AST_FUNCTION_SEC: "1 / cos(x)",
    libsbml.AST_FUNCTION_CSC: "1 / sin(x)",
    libsbml.AST_FUNCTION_SINH: "(exp(x) - exp(-x)) / 2",
    libsbml.AST_FUNCTION_COSH: "(exp(x) + exp(-x)) / 2",
    libsbml.AST_FUNCTION_TANH: "1 - 2 / (exp(min(2 * x, 700)) + 1)",
    libsbml.AST_LOGICAL_IMPLIES: "not x or y",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # as SBML Level 3 fixes it
}
_SYMBOLS = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}

#: What an id stands for, or None if the model has no such id.
Meaning = Callable[[str], Expression | None]


def times(first: Expression, second: Expression) -> Expression:
    return second if first == ONE else first if second == ONE else apply("*", first, second)


def over(top: Expression, bottom: Expression) -> Expression:
    return top if bottom == ONE else apply("/", top, bottom)


def chain(operator: str, operands: Sequence[Expression]) -> Expression:
    return reduce(partial(apply, operator), operands)


class Formulas:
    def __init__(self, document: Document) -> None:
        self._document = document
        #: Each function's body, in which "#0" is the first argument. None while it is being read.
        self._bodies: dict[str, Expression | None] = {}

    def read(self, element: Element, meaning: Meaning) -> Expression:
        if not element.isSetMath():
            raise self._document.error(element, "has no formula. Give it one.")
        try:
            return self._node(element.getMath(), element, meaning)
        except RecursionError:
            raise self._document.error(element, "is nested too deeply. Simplify it.") from None

    def within_limits(self, expression: Expression, element: Element) -> Expression:
        if expression.size > limits.EXPRESSION_CHARACTERS:
            message = f"is past the limit of {limits.EXPRESSION_CHARACTERS:,} terms, once written out. Simplify it."
            raise self._document.error(element, message)
        return expression

    def _node(self, node: Element, element: Element, meaning: Meaning) -> Expression:
        kind = node.getType()
        if kind == libsbml.AST_NAME_TIME:
            return Name(TIME)
        if kind in _CONSTANTS:
            return Number(_CONSTANTS[kind])
        if node.isNumber():
            value = node.getValue()
            if kind == libsbml.AST_REAL_E and math.isfinite(value):
                # libsbml multiplies by a power of ten, which can miss the nearest number.
                value = float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}")
            if not math.isfinite(value):
                raise self._document.unsupported(element, "uses infinity or NaN", "Use a finite number.")
            return Number(value)
        if kind == libsbml.AST_NAME:
            if (found := meaning(node.getName())) is None:
                message = f"uses '{shorten(node.getName() or '')}', which the model does not define. Correct the id."
                raise self._document.error(element, message)
            return found
        arguments = [self._node(node.getChild(i), element, meaning) for i in range(node.getNumChildren())]
        return self.within_limits(self._applied(node, arguments, element), element)

    def _applied(self, node: Element, arguments: Sequence[Expression], element: Element) -> Expression:
        kind = node.getType()
        label = shorten(_SYMBOLS.get(kind) or node.getName() or node.getOperatorName() or "?")
        if kind == libsbml.AST_FUNCTION:
            return self._called(node.getName(), arguments, element)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            if len(arguments) % 2 == 0:
                raise self._document.unsupported(element, "has a piecewise with no <otherwise>", "Add one.")
            pieces = list(zip(arguments[1::2], arguments[:-1:2], strict=True))
            return reduce(lambda rest, piece: apply("if", *piece, rest), reversed(pieces), arguments[-1])
        if kind == libsbml.AST_LOGICAL_XOR:
            return chain("!=", [Number(0.0), *(apply("!=", test, 0) for test in arguments)])
        if kind not in _OPERATORS and kind not in _WRITTEN_OUT:
            raise self._document.unsupported(element, f"uses the function '{label}'", "Write it without.")
        operator = _OPERATORS.get(kind)
        if not arguments and operator in _OF_NOTHING:
            return Number(_OF_NOTHING[operator])
        if not arguments or not node.hasCorrectNumberArguments():
            raise self._document.error(element, f"gives '{label}' the wrong number of arguments. Correct it.")
        if operator is None:
            return substitute(parse_expression(_WRITTEN_OUT[kind]), dict(zip("xy", arguments, strict=False)))
        if node.isRelational():
            tests = [apply(operator, *pair) for pair in pairwise(arguments)]
            return chain("and", tests) if tests else ONE
        if operator == "*":
            return reduce(times, arguments)
        if operator in ("+", "and", "or", "min", "max"):
            return chain(operator, arguments)
        return apply("neg" if operator == "-" and len(arguments) == 1 else operator, *arguments)

    def _called(self, name: str, arguments: Sequence[Expression], element: Element) -> Expression:
        function = self._document.model.getFunctionDefinition(name or "")
        if function is None or function.getBody() is None:
            message = f"calls '{shorten(name or '')}', which the model does not define. Correct the id."
            raise self._document.error(element, message)
        if len(arguments) != function.getNumArguments():
            raise self._document.error(element, f"gives '{shorten(name)}' the wrong number of arguments. Correct it.")
        if name not in self._bodies:
            # Some tools write a random draw or a derivative as a function whose body is only a stand-in.
            if "sbml.org/annotations/" in function.getAnnotationString():
                raise self._document.unsupported(function, "gets its meaning from an annotation", "Write it out.")
            places = {function.getArgument(i).getName(): Name(f"#{i}") for i in range(len(arguments))}
            self._bodies[name] = None
            self._bodies[name] = self._node(function.getBody(), function, places.get)
        if (body := self._bodies[name]) is None:
            raise self._document.error(function, "calls itself, which SBML does not allow. Write it without.")
        return substitute(body, {f"#{i}": argument for i, argument in enumerate(arguments)})
