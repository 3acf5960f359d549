"""Reads outcomes: formulas in parameters and in readings, such as peak(H), that give one number for each run."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from kermack.errors import shorten, suggest
from kermack.model import limits
from kermack.model.expression import COMPARISONS, Apply, Expression, Name, Number, apply, split_name, substitute, walk
from kermack.model.parser import ExpressionError, normal_name, parse_expression
from kermack.model.policy import AMOUNT, CHANCE, DAY, Outcome, Reading
from kermack.model.policy_tables import OutcomeEntry
from kermack.model.printing import expression_text
from kermack.model.scope import COMPARTMENT, CONSTANT, DYNAMIC, FLOW, PARAMETER, Scope
from kermack.model.source import KeyPath
from kermack.model.table import Table

FUNCTIONS = dict.fromkeys(("peak", "peak_day", "lowest", "total", "final"), ("series",)) | {
    "at": ("series", "day"),
    "days": ("test or measure",),
    "first_day": ("test",),
    "waves": ("series", "least rise and fall"),
    "times": ("measure",),
    "baseline": ("outcome",),
}
#: How much a running count, which is one of a measure's `measure_series`, has grown.
GAIN = "gain"
_TESTS = (*COMPARISONS, "and", "or", "not")


def measure_series(kind: str, measure: str) -> str:
    """The name of whether a measure "holds", or of the "days" or the "times" that it has so far."""
    return f"{kind} of:{measure}"


def reading_name(reading: Reading) -> str:
    """Equal readings get one name, so that each is taken once."""
    arguments = ", ".join(expression_text(e) for e in (reading.series, reading.argument) if e)
    text = f"{reading.function}:{arguments}:{reading.first}:{reading.last}:{reading.of_baseline}"
    return text.replace("[", "{")


def outcome_of(name: str, reading: Reading) -> Outcome:
    return Outcome(name, (), Name(reading_name(reading)), Table({reading_name(reading): reading}))


class OutcomeReader:
    def __init__(self, scope: Scope, entries: Mapping[str, OutcomeEntry], measures: Collection[str]) -> None:
        self.scope, self._measures = scope, measures
        self._entries = {normal_name(name): entry for name, entry in entries.items()}
        self._read: dict[str, Outcome] = {}
        self._begun: list[str] = []

    def defined(self) -> Table[Outcome]:
        return Table({name: self._named(name) for name in self._entries})

    def outcome(self, path: KeyPath, text: str) -> Outcome:
        """One of [outcomes] by its name, or a formula, which is then its own name."""
        name = normal_name(text).strip()
        return self._named(name) if name in self._entries else self._formula(name, path, text, 0.0, math.inf)

    def _named(self, name: str) -> Outcome:
        if name in self._read:
            return self._read[name]
        scope, path, entry = self.scope, ("outcomes", name), self._entries[name]
        if name in self._begun or len(self._begun) > limits.NESTING:
            chain = shorten(" uses ".join([*self._begun, name]), 200)
            message = f"These go in a circle, or too deep: {chain}. Define one of them without the others."
            if self._begun == [name] and name in scope.kinds:
                message = f"'{name}' changes from day to day, and an outcome is one number. Write total({name}), say."
            raise scope.source.error(path, message)
        if scope.kinds.get(name) == PARAMETER:
            raise scope.source.error(path, f"'{name}' is already a parameter. Choose another name.")
        first = 0.0 if entry.start is None else scope.day((*path, "from"), entry.start)
        last = math.inf if entry.until is None else scope.day((*path, "until"), entry.until)
        if last <= first or first % 1 or (math.isfinite(last) and last % 1):
            raise scope.source.error(path, "Give 'from' and 'until' as whole days, with 'until' the later.")
        self._begun.append(name)
        self._read[name] = self._formula(name, path, entry.value, first, last)
        self._begun.pop()
        return self._read[name]

    def _formula(self, name: str, path: KeyPath, text: str, first: float, last: float) -> Outcome:
        readings: dict[str, Reading] = {}

        def keep(reading: Reading) -> Name:
            readings[reading_name(reading)] = reading
            return Name(reading_name(reading))

        def resolve(node: Expression, of_baseline: bool) -> Expression:
            if isinstance(node, Name) and node.name in self._entries:
                other = self._named(node.name)
                if other.readings and (first, last) != (0, math.inf):
                    raise ExpressionError(f"'from' and 'until' do not reach into '{other.name}'. Write it out here.")
                own = {k: keep(replace(r, of_baseline=r.of_baseline or of_baseline)) for k, r in other.readings.items()}
                return substitute(other.formula, own)
            if isinstance(node, Name):
                self._require_constant(path, split_name(node.name)[0])
            if not isinstance(node, Apply):
                return node
            if node.operator == "baseline":
                return resolve(node.arguments[0], True)
            if node.operator in FUNCTIONS:
                return keep(replace(self._reading(path, node), first=first, last=last, of_baseline=of_baseline))
            resolved = apply(node.operator, *(resolve(argument, of_baseline) for argument in node.arguments))
            if resolved.size > limits.OUTCOME_TERMS or resolved.depth > limits.EXPRESSION_DEPTH:
                raise ExpressionError(f"This outcome is past the limit of {limits.OUTCOME_TERMS:,} terms. Simplify it.")
            return resolved

        with self.scope.reading(path, text):
            formula = self._expanded(resolve(parse_expression(text, FUNCTIONS, self.scope.around(path)), False))
        is_day = isinstance(formula, Name) and formula.name in readings and "_day" in readings[formula.name].function
        return Outcome(name, path, formula, Table(readings), CHANCE if is_test(formula) else DAY if is_day else AMOUNT)

    def _require_constant(self, path: KeyPath, name: str) -> None:
        kind = self.scope.kinds.get(name)
        if kind in (PARAMETER, CONSTANT):
            return
        if name in self._measures:
            message = f"'{name}' is a measure. Write days({name}) or times({name})."
        elif kind is None:
            known = [*self._entries, *(n for n, its in self.scope.kinds.items() if its == PARAMETER)]
            message = f"'{shorten(name)}' is neither an outcome nor a parameter. {suggest(name, known)}"
        else:
            forms = f"total({name}) or peak({name})" if kind == FLOW else f"peak({name}) or final({name})"
            message = f"'{name}' changes from day to day, and an outcome is one number. Write {forms}, say."
        raise self.scope.source.error(path, message, at=name)

    def _reading(self, path: KeyPath, call: Apply) -> Reading:
        scope, function, (series, *more) = self.scope, call.operator, call.arguments
        if any(isinstance(node, Apply) and node.operator in FUNCTIONS for e in call.arguments for node in walk(e)):
            raise ExpressionError(f"{function}(...) takes values by day, so no other such function can be inside it.")
        if function in ("days", "times") and isinstance(series, Name) and series.name in self._measures:
            return Reading(GAIN, Name(measure_series(function, series.name)))
        if function == "times" or (function == "days" and isinstance(series, Name) and series.name not in scope.kinds):
            remedy = suggest(expression_text(series), sorted(self._measures)) if self._measures else ""
            raise ExpressionError(f'There is no such measure. A measure is named by name = "...". {remedy}'.strip())
        measures = [name for name in series.names if name in self._measures]
        scope.checked(path, substitute(series, dict.fromkeys(measures, Name("t"))), (*DYNAMIC, FLOW))
        if isinstance(series, Name) and scope.kinds.get(split_name(series.name)[0]) in (COMPARTMENT, FLOW):
            series = apply("sum", series) if scope.strata.named(series.name).axes else series
        series = self._expanded(substitute(series, {name: Name(measure_series("holds", name)) for name in measures}))
        argument = self._expanded(scope.checked(path, more[0], (PARAMETER, CONSTANT))) if more else None
        if function == "waves" and isinstance(argument, Number) and argument.value <= 0:
            raise ExpressionError("Give waves the least rise and fall that counts, above 0, as in waves(I, 100).")
        return Reading(function, series, argument)

    def _expanded(self, expression: Expression) -> Expression:
        strata = self.scope.strata
        return strata.spread(strata.expand(expression, hoist=False), ())[0]


def is_test(formula: Expression) -> bool:
    return isinstance(formula, Apply) and formula.operator in _TESTS
