"""A model as a LaTeX document: its equations, flows and values, to compile or to copy into a paper."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce

from kermack.errors import listing, shorten
from kermack.model.definition import Definition, Flow
from kermack.model.expression import Apply, Expression, Name, apply, fold, names_in, split_name
from kermack.model.parser import PRECEDENCE
from kermack.model.printing import ATOM, argument_precedences, measure_text, net_change, number_text
from kermack.model.priors import prior_text

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK = f"{_SMALL} Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split()
_LETTERS = {
    unicodedata.lookup(
        f"GREEK {'SMALL' if word.islower() else 'CAPITAL'} LETTER {word.upper().replace('MB', 'M')}"
    ): word
    for word in _GREEK
}
_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "]": "{]}", '"': "''"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {letter: rf"\ensuremath{{\{word}}}" for letter, word in _LETTERS.items()}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor", "@": r"\bullet"}
_BRACKETS = {"sqrt": (r"\sqrt{", "}"), "abs": (r"\left|", r"\right|"), "floor": (r"\left\lfloor ", r"\right\rfloor")}
#: About how many symbols of an equation fit on a line.
_LINE_TERMS = 30

#: Its LaTeX, and how tightly that binds.
_Part = tuple[str, int]


def latex_document(model: Definition) -> str:
    written = model.as_written
    body = [rf"\section*{{{escaped(model.name)}}}", escaped(model.description)]
    if model.groups:
        body.append(r"The equations hold in each stratum. $C \bullet x$ is a matrix times a vector.")
    body += [rf"\subsection*{{{title}}}" + "\n" + _aligned(rows) for title, rows in _sections(written) if rows]
    if notes := [*_scenarios(written), *_unwritten(model)]:
        body += [r"\subsection*{Notes}", *map(escaped, notes)]
    text = "\n\n".join(filter(None, body))
    preamble = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\usepackage[margin=2cm]{geometry}"]
    if not text.isascii():
        preamble = ["% Some letters are beyond A to Z: compile with xelatex or lualatex.", *preamble]
        preamble.append(r"\tracinglostchars=3 % A letter that the font lacks is an error, not a gap.")
    return "\n".join([*preamble, r"\allowdisplaybreaks", r"\begin{document}", "", text, "", r"\end{document}", ""])


def escaped(text: str) -> str:
    """A user's text, with nothing in it that TeX would obey."""
    return "".join(_ESCAPES.get(character, character) for character in shorten(text, 5_000))


def name_latex(name: str) -> str:
    """`beta` is β, `gamma_H` and `I0` have an index, and a longer name is a word."""
    base, labels = split_name(name)
    if not base.isidentifier():
        return rf"\text{{{escaped(name)}}}"
    parts = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))", base)
    if parts and (len(parts[1]) == 1 or parts[1] in _GREEK):
        base, labels = parts[1], [parts[2] or parts[3], *labels]
    return _word(base, "textit") + (f"_{{{','.join(_word(label, 'text') for label in labels)}}}" if labels else "")


def _word(word: str, style: str) -> str:
    word = _LETTERS.get(word, word)
    if word in _GREEK:
        return f"\\{word}"
    return word if re.fullmatch("[A-Za-z]|[0-9]+", word) else f"\\{style}{{{escaped(word)}}}"


def expression_latex(expression: Expression) -> str:
    return _part(expression)[0]


def _part(expression: Expression) -> _Part:
    return fold(expression, _number, lambda name: (name_latex(name), ATOM), _combine)


def _number(value: float) -> _Part:
    digits, _, power = number_text(float(f"{value:.10g}")).partition("e")
    if power:
        return rf"{digits} \times 10^{{{int(power)}}}", PRECEDENCE["*"]
    return digits, PRECEDENCE["neg"] if value < 0 else ATOM


def _bracketed(latex: str) -> str:
    return rf"\left({latex}\right)"


def _combine(operator: str, arguments: Sequence[_Part]) -> _Part:
    bare = [latex for latex, _ in arguments]
    least = argument_precedences(operator, len(arguments))
    parts = [latex if own >= need else _bracketed(latex) for (latex, own), need in zip(arguments, least, strict=True)]
    if operator == "/":
        return rf"\frac{{{bare[0]}}}{{{bare[1]}}}", PRECEDENCE["^"]
    if operator == "^":
        return f"{{{parts[0]}}}^{{{bare[1]}}}", PRECEDENCE["^"]
    if operator == "if":
        cases = rf"{bare[1]} & \text{{if }} {bare[0]} \\ {bare[2]} & \text{{otherwise}}"
        return rf"\begin{{cases}} {cases} \end{{cases}}", PRECEDENCE["if"]
    if operator in _BRACKETS:
        return bare[0].join(_BRACKETS[operator]), ATOM
    if operator not in PRECEDENCE:
        function, *strata = operator.split()
        index = "".join(rf"_{{\text{{{escaped(stratum)}}}}}" for stratum in strata)
        head = (
            rf"\{function}" if function in ("exp", "log", "sin", "cos", "min", "max", "sum") else name_latex(function)
        )
        return head + index + _bracketed(", ".join(bare)), PRECEDENCE["^"]
    if operator == "neg":
        return f"-{parts[0]}", PRECEDENCE["+"]
    if operator == "not":
        return rf"\lnot {_bracketed(bare[0])}", PRECEDENCE["not"]
    if operator == "*":
        # Side by side, two numbers would read as one, and a number before a fraction as a mixed number.
        is_unclear = re.match(r"\{*[-0-9]|\\frac\{[0-9]", parts[1])
        has_word = re.search(r"\\textit\{[^{}]*\}$", parts[0]) or parts[1].startswith(r"\textit")
        return (r" \times " if is_unclear else r" \cdot " if has_word else r" \, ").join(parts), PRECEDENCE["*"]
    return f" {_SIGNS.get(operator, operator)} ".join(parts), PRECEDENCE[operator]


def _aligned(rows: Iterable[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(f"  {row}" for row in rows) + "\n\\end{align*}"


def _long_sum(expression: Expression) -> str:
    """A sum that goes on over as many lines as it needs."""
    terms: list[tuple[str, Expression]] = []
    while isinstance(expression, Apply) and expression.operator in ("+", "-"):
        terms.insert(0, (expression.operator, expression.arguments[1]))
        expression = expression.arguments[0]
    latex, own = _part(expression)
    text, used = _bracketed(latex) if terms and own < PRECEDENCE["+"] else latex, expression.size
    for sign, term in terms:
        if (used := used + term.size) > _LINE_TERMS:
            text, used = text + " \\\\\n    &\\qquad {}", term.size
        latex, own = _part(term)
        text += f" {sign} {latex if own > PRECEDENCE['+'] else _bracketed(latex)}"
    return text


def _ends(flow: Flow) -> str:
    def side(sign: int) -> str:
        ends = [(Name(name), sign * change) for name, change in flow.changes if sign * change > 0]
        return " + ".join(expression_latex(end if n == 1 else apply("*", n, end)) for end, n in ends) or r"\emptyset"

    return rf"{side(-1)} \to {side(1)}" if flow.changes else r"\text{between strata}"


def _sections(model: Definition) -> Iterator[tuple[str, list[str]]]:
    def equation(name: str, formula: Expression) -> str:
        return f"{name_latex(name)} &= {_long_sum(formula)}"

    def change(name: str) -> str:
        return rf"\frac{{d{{{name_latex(name)}}}}}{{dt}} &= {_long_sum(net_change(model, name))}"

    yield "Equations", [change(name) for name in model.compartments]
    where = dict(model.derived)
    is_declared = any("N" in table for table in (model.compartments, model.parameters, model.derived, model.flows))
    if not is_declared and "N" in names_in(*where.values(), *(flow.rate for flow in model.flows.values())):
        everyone: list[Expression] = [*map(Name, model.compartments)]
        where["N"] = reduce(partial(apply, "+"), everyone)
    yield "Derived values", [equation(name, formula) for name, formula in where.items()]
    yield (
        "Flows, a day",
        [
            rf"&\text{{{escaped(name)}}} && {_ends(flow)} && {expression_latex(flow.rate)}"
            for name, flow in model.flows.items()
        ],
    )
    yield (
        "Noise, added by the sde engine",
        [
            rf"d{{{name_latex(name)}}} &= \dots + {expression_latex(apply('*', size, Name(f'dB[{number}]')))}"
            for number, (name, size) in enumerate(model.noise.items(), 1)
        ],
    )
    yield (
        "Events",
        [
            rf"{name_latex(name)} &\gets {expression_latex(value)} && \text{{when }} {expression_latex(event.when)}"
            for event in model.events.values()
            for name, value in event.set.items()
        ],
    )
    yield "Initial values", [f"{name_latex(name)}(0) &= {_long_sum(e)}" for name, e in model.compartments.items()]
    priors = {name: rf" && \text{{prior: {escaped(prior_text(prior))}}}" for name, prior in model.priors.items()}
    yield "Parameters", [equation(name, p.value) + priors.get(name, "") for name, p in model.parameters.items()]
    yield (
        "Observations",
        [
            rf"\text{{{escaped(column)}}} &\sim {expression_latex(Apply(o.family, o.arguments))}"
            for column, o in model.observations.items()
        ],
    )


def _scenarios(model: Definition) -> Iterator[str]:
    for name, measures in model.scenarios.items():
        yield f"Scenario {name}: {'; '.join(measure_text(m, model.moment_text) for m in measures) or 'no change'}."


def _unwritten(model: Definition) -> Iterator[str]:
    """What the equations above do not show."""
    written, symbols = model.as_written, defaultdict(list)
    for name in (*written.compartments, *written.parameters, *written.derived):
        symbols[name_latex(name)].append(name)
    for names in (names for names in symbols.values() if len(names) > 1):
        yield f"The names {listing(names)} look the same in the equations. Rename one to tell them apart."
    stages = Counter(name.rpartition(":")[0] for name in model.compartments if re.search(r":\d+$", name))
    for name, count in {split_name(name)[0]: count for name, count in stages.items()}.items():
        yield f"A stay in {name} has {count} stages, each left {count} times as fast. The equations show their sum."
    hidden = [name for name in model.flows if name not in model.shown_flows and not name.endswith(":onward")]
    moves = [name.partition(":")[0] for name in hidden] + [n for n, f in written.flows.items() if not f.changes]
    if moves:
        yield f"The equations leave out movement between strata: {listing(dict.fromkeys(moves))}."
