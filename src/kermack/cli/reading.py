"""The options that say how a table of cases is read. Every command that reads one gets them from here."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from kermack.cli.signatures import declaring
from kermack.data.reading import Reading
from kermack.errors import KermackError, shorten


def _text(flag: str, metavar: str, text: str, repeated: bool = False) -> Any:
    return Annotated[list[str] | None if repeated else str | None, Option(flag, metavar=metavar, help=text)]


_OPTIONS = {
    "column": _text("--column", "NAME", "The column of counts. Several add up; for a model, OBSERVED=NAME.", True),
    "date_column": _text("--date-column", "NAME", "The column of dates, weeks or day numbers."),
    "vintage": _text("--vintage", "NAME", "The column that says when each row came out, if counts were revised."),
    "date_format": _text("--date-format", "FORM", "dmy, mdy, ymd, iso, mmwr, month, or a pattern like %d/%m/%Y."),
    "where": _text("--where", "COLUMN=VALUE", "Use only these rows. Can be repeated.", True),
    "by": _text("--by", "COLUMN", "A series for each value. Can be repeated. '--by column': for each column.", True),
    "cumulative": Annotated[
        bool | None, Option("--cumulative/--no-cumulative", help="Whether the counts are running totals.")
    ],
    "line_list": Annotated[bool, Option("--line-list", help="Each row is one case.")],
    "imported": _text("--imported", "NAME", "A column of imported cases, in addition to the local ones."),
    "since": _text("--from", "DATE", "The first date to show."),
    "until": _text("--until", "DATE", "The last date to use."),
    "negatives": _text("--negatives", "RULE", "For falls and negative counts: missing, zero, earlier or keep."),
    "gaps": _text("--gaps", "RULE", "For dates with no count: missing, zero or spread."),
    "repeats": _text("--repeats", "RULE", "For repeated dates: sum, first or last."),
    "spikes": _text("--spikes", "RULE", "For backlog spikes: keep or missing."),
    "sheet": _text("--sheet", "NAME", "The sheet of a workbook."),
    "encoding": _text("--encoding", "NAME", "Such as cp1258 or cp932. Default: worked out."),
    "decimal": _text("--decimal", "MARK", "point or comma, where 1.234 could be either."),
}
#: A model sets its period under [data], and is fitted to one place.
NOT_FOR_MODELS = ("by", "imported", "since", "until")


def reads_cases(without: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command the options, and hands them to it as its one argument `reading`."""
    names = [name for name in _OPTIONS if name not in without]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            chosen = {name: given.pop(name) for name in names}
            chosen |= {name: tuple(chosen[name] or ()) for name in ("column", "by") if name in chosen}
            chosen["where"] = tuple(map(_condition, chosen["where"] or ()))
            command(**given, reading=Reading(**chosen))

        own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "reading"]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if name == "line_list" else None,
                annotation=_OPTIONS[name],
            )
            for name in names
        ]
        return declaring(with_options, [*own, *added])

    return decorate


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise KermackError(f"--where {shorten(text)}: write COLUMN=VALUE, as in --where country=Vietnam.")
    return column.strip(), value.strip()
