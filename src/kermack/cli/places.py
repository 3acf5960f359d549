"""What the commands that work on many places share: where the work runs, and how its tables are handed over."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kermack.cli.terminal import say, showing_progress

CaseFile = Annotated[
    Path,
    Argument(
        metavar="FILE", help="CSV, TSV, Excel, ODS, Parquet or gzip, or - for standard input.", show_default=False
    ),
]
TableOut = Annotated[Path | None, Option(metavar="FILE", help="Write the table as .csv, .tsv or .xlsx.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a report as .html.")]
PlaceValues = Annotated[
    Path | None, Option(metavar="FILE", help="With --by: a row for each place, and a column for each parameter to set.")
]
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@contextmanager
def working_on_places(cluster: str | None) -> Iterator[None]:
    """On every core or on a cluster, and going on from where the same command was interrupted."""
    from kermack.engines.jobs import on_cluster, with_processes
    from kermack.engines.places import resumable

    with resumable() as journal, showing_progress(), on_cluster(cluster), with_processes():
        yield
    if journal.recalled:
        say(f"{journal.recalled:,} of the results were kept from an earlier run that did not finish.")


def deliver(tables: Iterable[Mapping[str, Any]], out: Path | None, summary: Any, quietly: bool = False) -> None:
    from kermack.report.long_tables import csv_blocks, save_long_table
    from kermack.report.tables import json_text

    if out is not None:
        save_long_table(tables, out)
    if summary is not None:
        sys.stdout.write(json_text(summary))
    elif out is None and not quietly:
        sys.stdout.writelines(block.decode() for block in csv_blocks(tables))
    sys.stdout.flush()


def say_what_was_read(account: Mapping[str, str]) -> None:
    say(f"Counts: {account['counts']}; {account['period']}. Dates: {account['dates']}.")


def say_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        say(f"Wrote {path.resolve()}")


def check_outputs(
    force: bool, inputs: Iterable[Path | str | None], *outputs: tuple[Path | None, tuple[str, ...]]
) -> None:
    from kermack.cli.options import check_output
    from kermack.errors import KermackError

    sources, paths = list(inputs), [path.resolve() for path, _ in outputs if path]
    for path, suffixes in outputs:
        check_output(path, suffixes, force, *sources)
        if path and paths.count(path.resolve()) > 1:
            raise KermackError(f"{path} is named for two outputs. Give each a name of its own.")
