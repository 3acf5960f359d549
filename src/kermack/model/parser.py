"""Parses an expression by precedence climbing. Only the syntax named here exists, and nothing is ever executed."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from kermack.errors import listing, shorten, suggest
from kermack.model import limits
from kermack.model.evaluate import operate
from kermack.model.expression import (
    COMPARISONS,
    FUNCTIONS,
    UNARY_FUNCTIONS,
    Apply,
    Expression,
    Name,
    Number,
    apply,
    fold,
    names_in,
)

KEYWORDS = ("if", "else", "and", "or", "not")
PRECEDENCE = {"if": 1, "or": 2, "and": 3, "not": 4, **dict.fromkeys(COMPARISONS, 5)}
PRECEDENCE |= {"+": 6, "-": 6, "*": 7, "/": 7, "@": 7, "neg": 8, "^": 9}

_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_YEAR = "(?:1[5-9]|2[01])[0-9]{2}"
_DAY_OR_MONTH = "(?:3[01]|[12][0-9]|0?[1-9])"
_DATE = re.compile(
    rf"(?:{_YEAR}([-/])(?:1[0-2]|0?[1-9])\1{_DAY_OR_MONTH}|{_DAY_OR_MONTH}([-/]){_DAY_OR_MONTH}\2{_YEAR})(?![\w.])"
)
_SYMBOL = re.compile(r"\*\*|[<>=!]=|[-+*/@^<>(),]")
_LABELS = re.compile(r"\[[^\[\]]*\]")
_INSTEAD = {"=": "==", "×": "*", "·": "*", "÷": "/", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "²": "^2"}
_INSTEAD |= {"&": "and", "|": "or", "!": "not", "[": "(", "]": ")", "{": "(", "}": ")"}
_NO_COMMAS = "Write decimals with a point and thousands with no mark, as in 21000.5."


@dataclass(frozen=True)
class Surroundings:
    """What the place of an expression gives to its parser."""

    #: A date's day number, where there is a first date. Elsewhere 2024-03-01 is two subtractions.
    day_of: Callable[[dt.date], float] | None = None
    #: Is told of valid arithmetic that may be a slip. It is never refused, because stored files must keep opening.
    doubt: Callable[[str], None] = lambda message: None


_NOWHERE = Surroundings()


class ExpressionError(Exception):
    """A fault within one expression. Whoever knows where the expression stands adds the place."""

    def __init__(self, message: str, offset: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset


@dataclass(frozen=True)
class _Token:
    kind: str  # "number", "date", "name", "end", or the symbol or keyword itself
    text: str
    offset: int
    day: float = 0.0


def normal_name(name: str) -> str:
    """Vietnamese can be typed in two Unicode forms, and micro and mu look alike. Each pair is one name."""
    return unicodedata.normalize("NFC", name).replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")


def parse_expression(
    text: str, more: Mapping[str, tuple[str, ...]] | None = None, around: Surroundings = _NOWHERE
) -> Expression:
    """`more` gives further functions, each with the names of its arguments."""
    parser = _Parser(text, more, around)
    expression = parser.expression()
    parser.finish()
    return expression


def parse_distribution(
    text: str, signatures: Mapping[str, tuple[str, ...]], around: Surroundings = _NOWHERE
) -> tuple[str, tuple[Expression, ...]]:
    """Parses `family(argument, ...)`, for one of the given families."""
    parser = _Parser(text, None, around)
    head = parser.take()
    if head.kind != "name" or parser.next.kind != "(":
        forms = listing(f"{family}({', '.join(arguments)})" for family, arguments in signatures.items())
        raise ExpressionError(f"A distribution is expected here. The choices are {forms}.", head.offset)
    if head.text not in signatures:
        message = f"There is no distribution '{shorten(head.text)}' here. {suggest(head.text, signatures)}"
        raise ExpressionError(message, head.offset)
    arguments = parser.arguments()
    parser.finish()
    if len(arguments) != len(signatures[head.text]):
        form = f"{head.text}({', '.join(signatures[head.text])})"
        raise ExpressionError(f"The number of arguments is wrong. Write {form}.", head.offset)
    return head.text, arguments


def _tokens(text: str, around: Surroundings) -> Iterator[_Token]:
    offset = 0
    while offset < len(text):
        character, end = text[offset], offset + 1
        if (match := _DATE.match(text, offset)) and (day := _day(match[0], around)) is not None:
            end = match.end()
            yield _Token("date", match[0], offset, day)
        elif match := _NUMBER.match(text, offset):
            end = match.end()
            yield _Token("number", match[0], offset)
        elif match := _SYMBOL.match(text, offset):
            end = match.end()
            yield _Token(match[0].replace("**", "^"), match[0], offset)
        elif character.isidentifier():
            while end < len(text) and f"a{text[end]}".isidentifier() and text[end] not in _INSTEAD:
                end += 1
            if labels := _LABELS.match(text, end):
                end = labels.end()
            word = normal_name(text[offset:end])
            yield _Token(word if word in KEYWORDS else "name", word, offset)
        elif not character.isspace():
            remedy = "Use numbers, names, + - * / ^, comparisons and functions such as exp."
            if character in _INSTEAD:
                remedy = f"Write '{_INSTEAD[character]}' instead."
            raise ExpressionError(f"{character!r} cannot be used in an expression. {remedy}", offset)
        offset = end
    yield _Token("end", "", len(text))


def _day(text: str, around: Surroundings) -> float | None:
    with suppress(ValueError):
        if around.day_of:
            return around.day_of(dt.date.fromisoformat(text))
    around.doubt(
        f"'{text}' looks like a date, but is read as arithmetic. For a date, give the model a start and write "
        "year-month-day, as in 2024-03-01. For arithmetic, put spaces around the signs."
    )
    return None


class _Parser:
    def __init__(self, text: str, more: Mapping[str, tuple[str, ...]] | None, around: Surroundings) -> None:
        self.more, self.doubt = more or {}, around.doubt
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise ExpressionError(
                f"The expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters. "
                "Name its parts under [derived]."
            )
        self.tokens = list(_tokens(text, around))[::-1]
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def take(self) -> _Token:
        return self.tokens.pop() if len(self.tokens) > 1 else self.next

    def expect(self, kind: str, remedy: str) -> None:
        if self.next.kind in ("name", "number", "("):
            remedy = "If this is a product, write * between its factors."
        elif self.next.kind == ",":
            remedy = _NO_COMMAS
        if self.next.kind != kind:
            raise self.unexpected(self.next, remedy)
        self.take()

    def finish(self) -> None:
        self.expect("end", "Remove it, or check the brackets.")

    @staticmethod
    def unexpected(token: _Token, remedy: str) -> ExpressionError:
        found = "The expression ends too soon" if token.kind == "end" else f"'{shorten(token.text)}' is out of place"
        return ExpressionError(f"{found}. {remedy}", token.offset)

    def nested(self, least_precedence: int = 0) -> Expression:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            message = f"The expression is nested past the limit of {limits.NESTING} levels."
            raise ExpressionError(f"{message} Name its parts under [derived].", self.next.offset)
        expression = self.expression(least_precedence)
        self.nesting -= 1
        return expression

    def expression(self, least_precedence: int = 0) -> Expression:
        left = self.operand()
        while self.next.kind != "not" and PRECEDENCE.get(self.next.kind, -1) >= least_precedence:
            token = self.take()
            if token.kind == "if":
                test = self.expression(PRECEDENCE["or"])
                self.expect("else", "Write: a if test else b.")
                left = _checked(token, "if", test, left, self.nested())
            elif token.kind in COMPARISONS:
                left = self.comparison(left, token)
            elif token.kind == "^":
                left = _checked(token, "^", left, self.nested(PRECEDENCE["neg"]))
            else:
                left = _checked(token, token.kind, left, self.expression(PRECEDENCE[token.kind] + 1))
        return left

    def comparison(self, left: Expression, token: _Token) -> Expression:
        """`a < b < c` means `a < b and b < c`."""
        right = self.expression(PRECEDENCE["+"])
        chain = _checked(token, token.kind, left, right)
        while self.next.kind in COMPARISONS:
            token, left = self.take(), right
            right = self.expression(PRECEDENCE["+"])
            chain = _checked(token, "and", chain, _checked(token, token.kind, left, right))
        return chain

    def operand(self) -> Expression:
        token = self.take()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise ExpressionError("This number is past the limit of 1e308. Use a smaller one.", token.offset)
            return Number(float(token.text))
        if token.kind == "date":
            return Number(token.day)
        if token.kind == "name":
            return self.call(token) if self.next.kind == "(" else Name(token.text)
        if token.kind == "(":
            inner = self.nested()
            self.expect(")", "Close the bracket.")
            return inner
        if token.kind == "+":
            return self.nested(PRECEDENCE["neg"])
        if token.kind in ("-", "not"):
            operator = "neg" if token.kind == "-" else "not"
            return _checked(token, operator, self.nested(PRECEDENCE[operator]))
        raise self.unexpected(token, "A number, a name or a bracket is expected here.")

    def call(self, token: _Token) -> Expression:
        if token.text == "sum":
            values, *stratum = self.arguments()
            if len(stratum) > 1 or not all(isinstance(name, Name) for name in stratum):
                raise ExpressionError("Write sum(x) to add over all strata, or sum(x, age) over one.", token.offset)
            return _checked(token, " ".join(["sum", *names_in(*stratum)]), values)
        if token.text in self.more:
            if len(arguments := self.arguments()) != len(self.more[token.text]):
                form = f"{token.text}({', '.join(self.more[token.text])})"
                raise ExpressionError(f"The number of arguments is wrong. Write {form}.", token.offset)
            return _checked(token, token.text, *arguments)
        if token.text not in FUNCTIONS:
            message = f"There is no function '{shorten(token.text)}'. {suggest(token.text, [*FUNCTIONS, *self.more])}"
            raise ExpressionError(f"{message} For a product, write * before the bracket.", token.offset)
        waiting = self.tokens.copy()
        arguments = self.arguments()
        if len(arguments) > 2 and token.text not in UNARY_FUNCTIONS:
            for number in _split_numbers(waiting[len(self.tokens) :][::-1]):
                self.doubt(f"'{number}' is read as two numbers. {_NO_COMMAS} Between two, put a space after the comma.")
        if (len(arguments) == 1) != (token.text in UNARY_FUNCTIONS):
            wanted = "one argument" if token.text in UNARY_FUNCTIONS else "two or more arguments"
            raise ExpressionError(f"Give {token.text} {wanted}.", token.offset)
        return _checked(token, token.text, *arguments)

    def arguments(self) -> tuple[Expression, ...]:
        self.take()
        found = [self.nested()]
        while self.next.kind == ",":
            self.take()
            found.append(self.nested())
        self.expect(")", "Close the bracket.")
        return tuple(found)


def _split_numbers(tokens: Sequence[_Token]) -> Iterator[str]:
    """min and max take any number of arguments, so min(S, 5,000) is the least of S, 5 and 0."""
    commas = [tokens[n - 1 : n + 2] for n, token in enumerate(tokens) if token.kind == ","]
    is_spaced = any(after.offset > comma.offset + 1 for _, comma, after in commas)
    for before, comma, after in commas:
        is_inside = before.text.isdecimal() and after.text.isdecimal() and after.offset == comma.offset + 1
        if is_inside and (is_spaced or len(after.text) == 3):
            yield f"{before.text},{after.text}"


def _checked(token: _Token, operator: str, *arguments: Expression) -> Apply:
    node = apply(operator, *arguments)
    if node.depth > limits.EXPRESSION_DEPTH or node.size > limits.EXPRESSION_CHARACTERS:
        message = f"The expression is past the limit of {limits.EXPRESSION_DEPTH} operations in a chain"
        message += f" or {limits.EXPRESSION_CHARACTERS:,} terms. Name its parts under [derived]."
        raise ExpressionError(message, token.offset)
    return node


def constant_value(expression: Expression) -> float | None:
    """The value of an expression without names. Refuses any part, such as 9^9^9^9, that is not a finite number."""

    def combine(operator: str, arguments: Sequence[float | None]) -> float | None:
        if operator == "/" and arguments[1] == 0:
            raise ExpressionError("This divides by zero. Correct the number.")
        if None in arguments or operator == "@" or operator.startswith("sum"):
            return None
        value = float(operate(operator, arguments))
        if math.isinf(value) and operator != "log":
            raise ExpressionError("Part of this is too large: past the limit of 1e308. Use smaller numbers.")
        if not math.isfinite(value):
            raise ExpressionError(f"'{operator}' has no value for these numbers. Correct them.")
        return value

    return fold(expression, lambda value: value, lambda name: None, combine)
