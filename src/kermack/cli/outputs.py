"""Where results go: checking the files that a command will write, and handing over its tables and charts."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.cli.terminal import print_table, say
from kermack.errors import KermackError, listing
from kermack.files import check_writable, write_bytes
from kermack.report.tables import TABLE_SUFFIXES, Table, json_text, save_table

if TYPE_CHECKING:
    from kermack.model.definition import Definition

TABLES, PICTURES, PAGES = TABLE_SUFFIXES, (".png", ".svg", ".pdf"), (".html",)


def check_outputs(
    force: bool, inputs: Iterable["Definition | Path | str | None"], *outputs: tuple[Path | None, Sequence[str]]
) -> None:
    """Each output comes with the endings that it may have. A model among the inputs stands for all its files."""
    from kermack.report.inputs import files_of

    files = [
        file for own in filter(None, inputs) for file in ([Path(own)] if isinstance(own, Path | str) else files_of(own))
    ]
    asked = [(path, suffixes) for path, suffixes in outputs if path is not None]
    for path, suffixes in asked:
        if path.suffix.lower() not in suffixes:
            raise KermackError(
                f"{path}: the kind of file is chosen by its ending. The choices are {listing(suffixes)}."
            )
        check_writable(path, force, files)
        if [other.resolve() for other, _ in asked].count(path.resolve()) > 1:
            raise KermackError(f"{path} is named for two outputs. Give each a name of its own.")


def draw(chart: Any, path: Path) -> None:
    from kermack.report.charts import render

    write_bytes(path, render(chart, path.suffix.lower()[1:]))


def deliver(table: Table, out: Path | None, summary: Any) -> None:
    """A small table. It is printed unless it goes to a file, or a summary is asked for."""
    if out is not None:
        save_table([table], out)
    if summary is not None:
        sys.stdout.write(json_text(summary))
    elif out is None:
        print_table(table)


def deliver_long(parts: Iterable[Mapping[str, Any]], out: Path | None, summary: Any, quietly: bool = False) -> None:
    """As `deliver`, for a table that comes in parts. It is CSV even on a terminal."""
    from kermack.report.long_tables import csv_blocks, save_long_table

    if out is not None:
        save_long_table(parts, out)
    if summary is not None:
        sys.stdout.write(json_text(summary))
    elif out is None and not quietly:
        sys.stdout.writelines(block.decode() for block in csv_blocks(parts))
    sys.stdout.flush()


def say_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        say(f"Wrote {path.resolve()}")


def say_seed(given: int | None, used: int) -> None:
    if given is None:
        say(f"To repeat this, add --seed {used}")
