"""The names that a model declares, and parsing its expressions against them."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from kermack.errors import shorten, suggest
from kermack.model import limits
from kermack.model.definition import Moment
from kermack.model.expression import TIME, Expression, Number, names_in, split_name
from kermack.model.parser import KEYWORDS, ExpressionError, Surroundings, constant_value, normal_name, parse_expression
from kermack.model.policy import Measure
from kermack.model.source import KeyPath, Source
from kermack.model.strata import Strata

Value = TypeVar("Value")

COMPARTMENT, PARAMETER, DERIVED, FLOW = "a compartment", "a parameter", "a derived value", "a flow"
CLOCK, CONSTANT = "the time", "a constant"
#: What a rate may use.
DYNAMIC = (COMPARTMENT, PARAMETER, DERIVED, CLOCK, CONSTANT)
_OUTPUT_COLUMNS = ("run", "date")


class Scope:
    def __init__(self, source: Source, start: dt.date | None, days: int, strata: Strata) -> None:
        self.source, self.start, self.days, self.strata = source, start, days, strata
        self.doubts: list[str] = []
        self.kinds = {TIME: CLOCK}
        #: Once they are read, for the questions that name them.
        self.scenarios: Mapping[str, tuple[Measure, ...]] = {}
        self._terms = 0

    def doubt(self, path: KeyPath, message: str, unless: bool = False) -> None:
        if not unless and (described := self.source.describe(path, message)) not in self.doubts:
            self.doubts.append(described)

    def declare(self, table: str, entries: Mapping[str, Value], kind: str) -> dict[str, Value]:
        """Records a table's names, and returns its entries under their normal form."""
        declared = {}
        for typed, value in entries.items():
            name = normal_name(typed)
            if fault := self.naming_fault(name, kind):
                raise self.source.error((table, name), fault)
            self.kinds[name] = kind
            declared[name] = value
        return declared

    @contextmanager
    def lending(self, names: Sequence[str], kind: str) -> Iterator[None]:
        """Declares new names for a while."""
        before, self.kinds = self.kinds, self.kinds | dict.fromkeys(names, kind)
        try:
            yield
        finally:
            self.kinds = before

    def naming_fault(self, name: str, kind: str) -> str | None:
        if not name.isidentifier() or "·" in name:
            return f"'{shorten(name)}' cannot be a name. Use letters, digits and _, and start with a letter."
        if len(name) > limits.NAME_CHARACTERS:
            return f"This name is longer than the limit of {limits.NAME_CHARACTERS} characters. Shorten it."
        if name in KEYWORDS:
            return f"'{name}' is a word of the expression language. Choose another name."
        if name in self.kinds:
            return f"'{name}' is already {self.kinds[name]}. Choose another name."
        if name in _OUTPUT_COLUMNS and kind in (COMPARTMENT, FLOW):
            return f"'{name}' is a column of every result. Choose another name."
        return None

    @contextmanager
    def reading(self, path: KeyPath, text: str = "") -> Iterator[None]:
        """Gives any fault found in `text` its place in the file."""
        try:
            yield
        except ExpressionError as error:
            marked = None if error.offset is None else text
            raise self.source.error(path, str(error), marked, error.offset or 0) from None

    def expression(self, path: KeyPath, formula: float | str, allowed: tuple[str, ...] = DYNAMIC) -> Expression:
        if not isinstance(formula, str):
            return Number(formula)
        with self.reading(path, formula):
            return self.checked(path, parse_expression(formula, around=self.around(path)), allowed)

    def checked(self, path: KeyPath, expression: Expression, allowed: tuple[str, ...]) -> Expression:
        self._terms += expression.size
        if self._terms > limits.MODEL_TERMS:
            raise ExpressionError(f"The model is past the limit of {limits.MODEL_TERMS:,} terms. Make it smaller.")
        constant_value(expression)
        for name in names_in(expression):
            self.require(path, split_name(name)[0], allowed)
        return expression

    def require(self, path: KeyPath, name: str, allowed: tuple[str, ...]) -> None:
        kind = self.kinds.get(name)
        if kind in allowed:
            return
        if kind is None:
            remedy = suggest(name, (known for known, its_kind in self.kinds.items() if its_kind in allowed))
            what = allowed[0] if len(allowed) == 1 else "defined"
            raise self.source.error(path, f"'{shorten(name)}' is not {what}. {remedy}", at=name)
        if kind == FLOW and DERIVED in allowed:
            remedy = "A flow's count exists only under [observe] and [outcomes]. Name its rate under [derived]."
        elif path[0] == "parameters" and PARAMETER in allowed:
            remedy = "A parameter is constant. Move this line to [derived]."
        else:
            remedy = f"Use {' or '.join(k for k in allowed if k != CONSTANT) or 'a plain number'}."
        raise self.source.error(path, f"'{name}' is {kind}, which cannot be used here. {remedy}", at=name)

    def number(self, path: KeyPath, formula: float | str) -> float:
        value = constant_value(self.expression(path, formula, allowed=()))
        assert value is not None
        return value

    def single(self, path: KeyPath, expression: Expression) -> Expression:
        """With its strata written out. It must come to one value."""
        with self.reading(path):
            return self.strata.spread(self.strata.expand(expression), ())[0]

    def quantity(self, path: KeyPath, given: Moment | str) -> Expression:
        """A date as its day, a number, or an expression in parameters."""
        if isinstance(given, dt.date):
            return Number(self.day(path, given))
        return self.expression(path, given, (PARAMETER, CONSTANT))

    def around(self, path: KeyPath) -> Surroundings:
        # An initial value is a number of people, such as 2000-10-10.
        has_dates = self.start is not None and path[0] != "compartments"
        return Surroundings(partial(self.day, path, early=True) if has_dates else None, partial(self.doubt, path))

    def day(self, path: KeyPath, moment: Moment, early: bool = False) -> float:
        """With `early`, a date before the start is allowed."""
        start = self.start
        if not isinstance(moment, dt.date):
            return moment
        if start is None:
            message = "A date needs the model's own first date. Add start = YYYY-MM-DD at the top, or use a day number."
            raise self.source.error(path, message)
        if moment < start and not early:
            raise self.source.error(path, f"{moment} is before the model starts, on {start}. Correct one of them.")
        return float((moment - start).days)


def in_order_of_use(definitions: Mapping[str, Expression]) -> dict[str, Expression]:
    """Each definition after those that it uses. Raises `graphlib.CycleError` if they go in a circle."""
    uses = {name: [used for used in e.names if used in definitions] for name, e in definitions.items()}
    return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}


def circle_text(error: CycleError) -> str:
    return shorten(" uses ".join(reversed(error.args[1])), 200)
