"""What the user sees: messages and progress on standard error, tables on standard output."""

import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from kermack.language import tr
from kermack.progress import watched_by
from kermack.retelling import retold

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 2.0, 5.0


def say(message: str) -> None:
    # A model file is a stranger's text, and must not be able to send the terminal commands.
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def say_warnings(messages: Iterable[str | None]) -> None:
    for message in filter(None, messages):
        say(tr("warning: {text}", text=retold(message)))


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal. In a log, a line now and then, and none at all for quick work."""
    if not sys.stderr.isatty():
        due = time.monotonic() + _QUIET_SECONDS

        def log(stage: str, share: float | None) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
                say(stage if share is None else f"{stage} ({share:.0%})")

        with watched_by(log):
            yield
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(24), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=5, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting (the engines compile the first time, which takes about a minute)", total=None)

        def show(stage: str, share: float | None) -> None:
            bar.tasks[0].total = None if share is None else 1.0001
            bar.update(task, description=stage, completed=share or 0)

        with watched_by(show):
            yield


def print_table(table: Mapping[str, Sequence[Any]]) -> None:
    """Aligned and rounded for a person, or CSV for a program."""
    if not sys.stdout.isatty():
        from kermack.report.tables import write_csv

        write_csv([table], sys.stdout)
        return
    columns = [
        [name, *(f"{cell:.5g}" if isinstance(cell, float) else printable(str(cell)) for cell in cells)]
        for name, cells in table.items()
        if name != "warning"
    ]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
