"""Expressions and equations as text that parses back to the same values."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from kermack.errors import shorten
from kermack.language import joined, tr
from kermack.model.definition import Definition, Flow
from kermack.model.expression import COMPARISONS, Expression, Name, Number, apply, fold, total
from kermack.model.parser import PRECEDENCE
from kermack.model.policy import Event, Measure

ATOM = 10


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def argument_precedences(operator: str, count: int) -> list[int]:
    """How tightly each argument must bind to stand without brackets."""
    own = PRECEDENCE.get(operator)
    if operator == "dot":
        return [PRECEDENCE["neg"]] * count
    if own is None:
        return [0] * count
    if operator == "if":
        return [own + 1, own + 1, own]
    if operator == "neg":
        return [PRECEDENCE["*"]]
    if operator == "^":
        return [own + 1, own]
    return [own + 1 if operator in COMPARISONS else own, own + 1][:count]


def expression_text(expression: Expression) -> str:
    def number(value: float) -> tuple[str, int]:
        return number_text(value), PRECEDENCE["neg"] if value < 0 else ATOM

    def combine(operator: str, arguments: Sequence[tuple[str, int]]) -> tuple[str, int]:
        least = argument_precedences(operator, len(arguments))
        parts = [text if own >= need else f"({text})" for (text, own), need in zip(arguments, least, strict=True)]
        if operator == "dot":
            return expression_text(
                total([apply("*", *map(Name, pair)) for pair in zip(parts[::2], parts[1::2], strict=True)])
            ), PRECEDENCE["+"]
        if operator not in PRECEDENCE:
            operator, *stratum = operator.split()
            parts += stratum
            return f"{operator}({', '.join(parts)})", ATOM
        if operator == "neg":
            return f"-{parts[0]}", min(PRECEDENCE["neg"], max(arguments[0][1], PRECEDENCE["*"]))
        forms = {"if": "{1} if {0} else {2}", "not": "not {0}", "^": "{0}^{1}"}
        return forms.get(operator, f"{{0}} {operator} {{1}}").format(*parts), PRECEDENCE[operator]

    return fold(expression, number, lambda name: (name, ATOM), combine)[0]


def net_change(model: Definition, compartment: str, by_name: bool = False) -> Expression:
    """The right side of a compartment's differential equation, in rates or in the flows' names."""
    entries: list[Expression] = []
    exits: list[Expression] = []
    for name, change in model.flows_through[compartment]:
        term = Name(name) if by_name else model.flows[name].rate
        (entries if change > 0 else exits).append(term if abs(change) == 1 else apply("*", abs(change), term))
    if not entries:
        entries = [apply("neg", exits.pop(0)) if exits else Number(0.0)]
    return reduce(partial(apply, "-"), exits, reduce(partial(apply, "+"), entries))


def measure_text(measure: Measure, day_text: Callable[[float], str]) -> str:
    changes = [f"{name} = {expression_text(value)}" for name, value in measure.set.items()]
    changes += [expression_text(apply("*", Name(name), value)) for name, value in measure.scale.items()]
    changes += [
        tr(
            "{people} moved {way}",
            people=expression_text(t.people),
            way=" ".join(filter(None, [t.source, "->", t.target])),
        )
        for t in measure.transfers
    ]

    def moment(day: Expression) -> str:
        return day_text(day.value) if isinstance(day, Number) else tr("day {number}", number=expression_text(day))

    timing = [tr("from {day}", day=moment(measure.opens))] if measure.start else []
    timing += [tr("until {end}", end=moment(measure.closes))] if measure.closes else []
    timing += [tr("once {test}", test=expression_text(measure.when))] if measure.when else []
    if measure.lasts:
        days = expression_text(measure.lasts)
        timing += [
            tr("for at least {days} days", days=days) if measure.until_when else tr("for {days} days", days=days)
        ]
    timing += [tr("until {end}", end=expression_text(measure.until_when))] if measure.until_when else []
    more = [tr("coming in over {days} days", days=expression_text(measure.ramp))] if measure.ramp else []
    more += [tr("fading over {days} days", days=expression_text(measure.fade))] if measure.fade else []
    more += [tr("for {groups} only", groups=joined(measure.only))] if measure.only else []
    always = tr("throughout") if measure.set or measure.scale else tr("at the start")
    return ", ".join([f"{', '.join(changes)} {' '.join(timing) or always}", *more])


def ends_text(flow: Flow, arrow: str = "->") -> str:
    def side(sign: int) -> str:
        ends = [(name, sign * change) for name, change in flow.changes if sign * change > 0]
        return " + ".join(name if amount == 1 else f"{amount:g} {name}" for name, amount in ends)

    return f"{side(-1)} {arrow} {side(1)}".strip() if flow.changes else "between strata"


def event_text(event: Event) -> str:
    changes = ", ".join(f"{name} = {expression_text(value)}" for name, value in event.set.items())
    return tr("{changes} when {test}", changes=shorten(changes, 300), test=shorten(expression_text(event.when), 300))
