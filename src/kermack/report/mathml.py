"""Expressions as MathML, which browsers typeset with no script and no download."""

import unicodedata
from collections.abc import Sequence
from html import escape
from string import ascii_lowercase

from markupsafe import Markup

from kermack.model.expression import Apply, Expression, fold, walk
from kermack.model.parser import PRECEDENCE
from kermack.model.printing import ATOM, argument_precedences, number_text

_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_LETTERS = {
    word: unicodedata.lookup(f"GREEK SMALL LETTER {word.replace('lambda', 'lamda')}") for word in _GREEK.split()
}
_SIGNS = {"*": "·", "-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}


def name_markup(name: str) -> str:
    """`beta` is β, and `gamma_H` is γ with an index."""
    base, _, index = name.partition("_")
    if not index and name.rstrip("0123456789") in _LETTERS:
        base, index = name.rstrip("0123456789"), name.lstrip(ascii_lowercase)
    if index and len(index) <= 3 and (len(base) == 1 or base in _LETTERS):
        return f"<msub>{name_markup(base)}<mi>{escape(index)}</mi></msub>"
    return f"<mi>{escape(_LETTERS.get(name, name))}</mi>"


def expression_markup(expression: Expression) -> str:
    def number(value: float) -> tuple[str, int]:
        return f"<mn>{number_text(value)}</mn>", PRECEDENCE["neg"] if value < 0 else ATOM

    return fold(expression, number, lambda name: (name_markup(name), ATOM), _combine)[0]


def math(expression: Expression) -> Markup:
    return Markup(f"<math>{expression_markup(expression)}</math>")


def symbol(name: str) -> Markup:
    return Markup(f"<math>{name_markup(name)}</math>")


def display_markup(formula: Expression) -> str:
    """With fractions stacked and roots drawn, as a paper would set it."""
    if not isinstance(formula, Apply) or not any(getattr(n, "operator", "") in ("/", "sqrt") for n in walk(formula)):
        return expression_markup(formula)
    parts, operator = [f"<mrow>{display_markup(argument)}</mrow>" for argument in formula.arguments], formula.operator
    if operator in ("/", "sqrt"):
        tag = "mfrac" if operator == "/" else "msqrt"
        return f"<{tag}>{''.join(parts)}</{tag}>"
    loose = {"+": (), "-": ("+", "-"), "*": ("+", "-"), "neg": ("+", "-"), "^": ("+", "-", "*", "/", "neg", "^")}
    if operator not in loose and operator in PRECEDENCE:
        return _bracketed(expression_markup(formula))
    if operator not in loose:
        return f"<mi>{operator}</mi><mrow><mo>(</mo>{'<mo>,</mo>'.join(parts)}<mo>)</mo></mrow>"
    for place, argument in enumerate(formula.arguments):
        if getattr(argument, "operator", "") in loose[operator] and (operator, place) not in (("-", 0), ("^", 1)):
            parts[place] = f"<mrow><mo>(</mo>{parts[place]}<mo>)</mo></mrow>"
    if operator == "^":
        return f"<msup>{''.join(parts)}</msup>"
    sign = {"+": "<mo>+</mo>", "*": "<mo>·</mo>"}.get(operator, "<mo>−</mo>")
    return sign + parts[0] if operator == "neg" else sign.join(parts)


def _bracketed(markup: str) -> str:
    return f'<mrow><mo stretchy="false">(</mo>{markup}<mo stretchy="false">)</mo></mrow>'


def _word(word: str) -> str:
    return f"<mtext>&#8194;{word}&#8194;</mtext>"


def _combine(operator: str, arguments: Sequence[tuple[str, int]]) -> tuple[str, int]:
    least = argument_precedences(operator, len(arguments))
    parts = [
        markup if own >= need else _bracketed(markup) for (markup, own), need in zip(arguments, least, strict=True)
    ]
    if operator not in PRECEDENCE:
        operator, *stratum = operator.split()
        parts += map(name_markup, stratum)
        return f"<mrow><mi>{operator}</mi>{_bracketed('<mo>,</mo>'.join(parts))}</mrow>", ATOM
    if operator == "^":
        return f"<msup>{parts[0]}{arguments[1][0]}</msup>", PRECEDENCE["^"]
    if operator == "if":
        inner = f"{parts[1]}{_word('if')}{parts[0]}{_word('else')}{parts[2]}"
    elif operator in ("neg", "not"):
        inner = ("<mo>−</mo>" if operator == "neg" else _word("not")) + parts[0]
    else:
        sign = _word(operator) if operator.isalpha() else f"<mo>{escape(_SIGNS.get(operator, operator))}</mo>"
        inner = sign.join(parts)
    return f"<mrow>{inner}</mrow>", PRECEDENCE["*" if operator == "neg" else operator]
