"""The `kermack` command. Each command imports what it needs when it runs, so that help appears at once."""

import gc
import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from kermack.cli import (
    analyzing,
    counts,
    exporting,
    fitting,
    forecasting,
    models,
    networks,
    policy,
    running,
    scoring,
    serving,
    simulating,
)
from kermack.cli.speaking import in_any_language
from kermack.cli.terminal import say, say_warnings
from kermack.errors import KermackError
from kermack.version import __version__

app = typer.Typer(
    help="Epidemic models: simulate, fit, forecast and compare policies. To see it all, try: kermack run school",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: tuple[Any, ...] = (
    *running.COMMANDS,
    *fitting.COMMANDS,
    *scoring.COMMANDS,
    *simulating.COMMANDS,
    *analyzing.COMMANDS,
    *counts.COMMANDS,
    *forecasting.COMMANDS,
    *policy.COMMANDS,
    *networks.COMMANDS,
    *serving.COMMANDS,
    *models.COMMANDS,
    *exporting.COMMANDS,
)
for _command in _COMMANDS:
    app.command()(in_any_language(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kermack {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        # Windows would otherwise write a pipe in a code page that lacks Greek and Vietnamese.
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    # Importing Numba makes many objects and no garbage. Looking for it less often saves a quarter of a second.
    gc.set_threshold(200_000, 20, 20)
    warnings.showwarning = lambda message, *details, **more: say_warnings([str(message)])
    sys.unraisablehook = _stop_if_interrupted
    _keep_only(sys.argv[1:2])
    try:
        app(prog_name="kermack")
    except KermackError as error:
        say(f"error: {error}")
        _leave(2)
    except MemoryError:
        say("error: this machine has too little memory for that. Ask for fewer runs, days or particles.")
        _leave(2)
    except KeyboardInterrupt:
        _leave(130)
    except SystemExit as stop:
        if stop.code == 130:
            _leave(130)
        gc.freeze()  # Nor need the exit look for any.
        raise
    sys.exit(0)


def _keep_only(names: list[str]) -> None:
    """Typer builds every option of every command before it runs one, which takes longer than a small forecast."""
    asked = [own for own in app.registered_commands if own.callback and own.callback.__name__ in names]
    app.registered_commands = asked or app.registered_commands


def _stop_if_interrupted(unraisable: Any) -> None:
    """A Ctrl-C that lands in one of LLVM's callbacks cannot be raised from there, and would be lost."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        _leave(130)
    sys.__unraisablehook__(unraisable)


def _leave(code: int) -> NoReturn:
    """Exits without waiting for kernels that are still running on other threads."""
    if code == 130:
        say("Stopped. No file was left half-written.")
    os._exit(code)
