"""What the commands that work on many places share: their options, and where the work runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kermack.cli.terminal import say, showing_progress

CaseFile = Annotated[
    Path,
    Argument(
        metavar="FILE", help="CSV, TSV, Excel, ODS, Parquet or gzip, or - for standard input.", show_default=False
    ),
]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a report as .html.")]
PlaceValues = Annotated[
    Path | None, Option(metavar="FILE", help="With --by: a row for each place, and a column for each parameter to set.")
]


@contextmanager
def working_on_places(cluster: str | None) -> Iterator[None]:
    """On every core or on a cluster, and going on from where the same command was interrupted."""
    from kermack.engines.jobs import on_cluster, with_processes
    from kermack.engines.places import resumable

    with resumable() as journal, showing_progress(), on_cluster(cluster), with_processes():
        yield
    if journal.recalled:
        say(f"{journal.recalled:,} of the results were kept from an earlier run that did not finish.")


def say_what_was_read(account: Mapping[str, str]) -> None:
    say(f"Counts: {account['counts']}; {account['period']}. Dates: {account['dates']}.")
