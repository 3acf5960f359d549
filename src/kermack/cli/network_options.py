"""The options that say how a network is read, and opening the one that a command names."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kermack.cli.signatures import declaring
from kermack.cli.terminal import say_warnings

if TYPE_CHECKING:
    from kermack.data.edge_layout import GraphReading
    from kermack.data.graph import Graph
    from kermack.model.definition import Definition

NetworkFile = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="An edge list, GraphML, GML or Matrix Market file, or a model that has a [network].",
        show_default=False,
    ),
]
_OPTIONS = {
    "columns": Annotated[str | None, Option(metavar="A,B", help="The network's two columns of people.")],
    "weight": Annotated[str | None, Option(metavar="NAME", help="Its column or attribute of weights, or none.")],
    "header": Annotated[bool | None, Option("--header/--no-header", help="Whether its first row is a header.")],
    "sheet": Annotated[str | None, Option(metavar="NAME", help="Its sheet, in a workbook.")],
    "encoding": Annotated[str | None, Option(metavar="NAME", help="Such as cp1258 or cp932. Default: worked out.")],
    "decimal": Annotated[str | None, Option(metavar="MARK", help="point or comma, where 1.234 could be either.")],
}


def reads_network(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options, and hands those that were used to it as its one argument `reading`."""

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        used = {name: value for name in _OPTIONS if (value := given.pop(name)) is not None}
        command(**given, reading=used)

    keyword = inspect.Parameter.KEYWORD_ONLY
    every = [own for own in inspect.signature(command).parameters.values() if own.name != "reading"]
    every += [inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in _OPTIONS.items()]
    return declaring(with_options, every)


def graph_reading(reading: dict[str, Any]) -> "GraphReading":
    from kermack.data.edge_layout import GraphReading

    columns = tuple(name.strip() for name in reading["columns"].split(",")) if "columns" in reading else ()
    return replace(GraphReading(**reading), columns=columns)


def open_network(file: str, reading: dict[str, Any]) -> "Graph":
    from kermack.api.networks import graph_named

    graph = graph_named(file, graph_reading(reading))
    say_warnings(graph.notes)
    return graph


def network_inputs(file: str | None) -> list["Definition | str | None"]:
    """What must not be written over: the file named, and those that it names if it is a model."""
    from kermack.api.networks import model_named

    return [file, model_named(file)]
