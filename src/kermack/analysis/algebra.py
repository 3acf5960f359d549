"""Between our expressions and SymPy's. Objects are built node by node, so SymPy never reads a user's text."""

import operator as op
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import sympy

from kermack.analysis.limits import Unavailable
from kermack.analysis.tape import Tape
from kermack.arrays import Floats
from kermack.model.expression import Expression, Name, Number, apply

#: In terms, with every derived value written out.
_MOST_TERMS = 3_000
TOO_LONG = "The formula would be too long to read."

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": op.add,
    "-": op.sub,
    "*": op.mul,
    "/": lambda top, bottom: top if top == 0 else top / bottom,
    "^": op.pow,
    "neg": op.neg,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "floor": sympy.floor,
}
_FUNCTIONS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.floor: "floor",
    sympy.Abs: "abs",
    sympy.Max: "max",
    sympy.Min: "min",
}


def exact(value: float) -> Any:
    """0.1 is 1/10, and 1/7 is 1/7."""
    fraction = Fraction(value).limit_denominator(10_000)
    if float(fraction) != value:
        fraction = Fraction(repr(float(value)))
    return sympy.Rational(fraction.numerator, fraction.denominator)


def symbolic(tape: Tape, values: Floats, leaves: Sequence[Any], wanted: Sequence[int]) -> tuple[list[Any], bool]:
    """The wanted nodes, with each choice made as it is at `values`, and whether a parameter or the state made any."""
    found: dict[int, Any] = dict(enumerate(leaves))
    sizes = dict.fromkeys(found, 1)
    choosers = tape.resting_on(node for node, leaf in enumerate(leaves) if not leaf.is_number)
    waiting, chose = list(wanted), False
    while waiting:
        node = waiting[-1]
        if node in found:
            waiting.pop()
            continue
        operator, arguments = tape.nodes[node]
        if operator not in (*_OPERATIONS, "if", "min", "max", "abs"):
            found[node], sizes[node], chose = exact(_finite(values[node])), 1, chose or bool(choosers[node])
            continue
        if operator in ("if", "min", "max", "abs"):
            chose |= bool(choosers[arguments[0] if operator == "if" else node])
            operator, arguments = _choice(operator, arguments, values, node)
        if missing := [argument for argument in arguments if argument not in found]:
            waiting += missing
            continue
        parts, sizes[node] = [found[argument] for argument in arguments], 1 + sum(sizes[a] for a in arguments)
        # One huge power is a single step of arithmetic, which no time limit could interrupt.
        if operator == "^" and parts[1].is_number:
            sizes[node] *= max(int(min(abs(values[arguments[1]]), _MOST_TERMS)), 1)
        if sizes[node] > _MOST_TERMS or (operator == "^" and parts[1].is_Rational and parts[1].q > 1000):
            raise Unavailable(TOO_LONG)
        found[node] = _OPERATIONS[operator](*parts) if operator else parts[0]
    return [found[node] for node in wanted], chose


def _finite(value: float) -> float:
    if not abs(value) < float("inf"):
        raise Unavailable("A part of a rate is not a finite number, so there is no formula.")
    return value


def _choice(operator: str, arguments: Sequence[int], values: Floats, node: int) -> tuple[str, Sequence[int]]:
    if operator == "abs":
        return "neg" if values[arguments[0]] < 0 else "", arguments
    if operator == "if":
        return "", [arguments[1] if values[arguments[0]] else arguments[2]]
    return "", [arguments[0] if values[arguments[0]] == values[node] else arguments[1]]


def expression_of(formula: Any) -> Expression:
    if formula.is_Symbol:
        return Name(formula.name)
    if formula.is_Integer:
        return Number(float(formula))
    if formula.is_Add:
        terms = sorted(formula.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
        found = expression_of(terms[0])
        for term in terms[1:]:
            minus = term.could_extract_minus_sign()
            found = apply("-" if minus else "+", found, expression_of(-term if minus else term))
        return found
    if formula.could_extract_minus_sign():
        return apply("neg", expression_of(-formula))
    if formula.is_Rational and formula.q > 100:
        return Number(float(formula))
    top, bottom = sympy.fraction(formula)
    if bottom != 1:
        return apply("/", expression_of(top), expression_of(bottom))
    if formula.is_Mul:
        return reduce(partial(apply, "*"), map(expression_of, formula.as_ordered_factors()))
    if formula.is_Pow:
        base = expression_of(formula.base)
        return apply("sqrt", base) if formula.exp == sympy.S.Half else apply("^", base, expression_of(formula.exp))
    if formula == sympy.E:
        return apply("exp", 1.0)
    if formula.func in _FUNCTIONS:
        return apply(_FUNCTIONS[formula.func], *map(expression_of, formula.args))
    raise Unavailable("The formula needs a function that a model's expressions do not have.")


def latex_of(formula: Any) -> str:
    return str(sympy.latex(formula, symbol_names={symbol: _latex_name(symbol.name) for symbol in formula.free_symbols}))


_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_COMMANDS: Mapping[str, str] = {word: f"\\{word}" for word in (*_GREEK.split(), "Lambda", "Gamma", "Delta", "Pi")}


def _latex_name(name: str) -> str:
    """`gamma_H` and `beta1` get an index, and so does `C[child,adult]`."""
    stem, _, stratum = name.removesuffix("]").partition("[")
    base, _, index = stem.partition("_")
    if not index and (bare := base.rstrip("0123456789")):
        base, index = bare, base[len(bare) :]
    if not base or not (len(base) == 1 or base in _COMMANDS):
        base, index = stem, ""
    indices = ",".join(_latex_word(part) for part in (index, stratum) if part)
    return _latex_word(base) + (f"_{{{indices}}}" if indices else "")


def _latex_word(word: str) -> str:
    if word in _COMMANDS or (len(word) == 1 and word.isalpha()) or word.isdigit():
        return _COMMANDS.get(word, word)
    kept = "".join(c if c.isalnum() or c in ",:+-." else "\\_" if c == "_" else "\\," for c in word)
    return f"\\mathrm{{{kept}}}"
