"""`kermack app`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli.terminal import say
from kermack.errors import KermackError, whole_number

_USUAL_PORT = 8927


def app(
    lang: Annotated[str, Option(metavar="CODE", help="The language to start in: en or vi.")] = "en",
    port: Annotated[
        int | None, Option(metavar="N", help=f"Default: {_USUAL_PORT}, or a free one if that is taken.")
    ] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. The default is this machine only.")
    ] = "127.0.0.1",
    browser: Annotated[bool, Option(help="Whether to open the app in the browser.")] = True,
) -> None:
    """Explore models, your own data and networks in a browser. It needs no internet."""
    import logging
    import signal
    import sys
    import tempfile
    import threading
    import webbrowser

    from kermack.language import speaking, tr

    if not (find_spec("flask") and find_spec("waitress")):
        raise KermackError("The app needs the extra kermack[app]. Run: pip install flask waitress")
    with speaking(lang):
        from kermack.app.guards import is_loopback
        from kermack.app.server import address_of, create_app, create_server, listen

        try:
            listener = listen(host, _USUAL_PORT if port is None else whole_number("--port", port, 0, 65_535))
        except KermackError:
            if port is not None:
                raise
            listener = listen(host, 0)
        address = address_of(listener)
        if not is_loopback(host):
            say("warning: the app has no password. Anyone who can reach this machine can use it.")
        with tempfile.TemporaryDirectory(prefix="kermack-", ignore_cleanup_errors=True) as folder:
            server = create_server(create_app(Path(folder), lang, host), listener)
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)
            say(tr("Kermack is at {address}  (Ctrl-C stops it)", address=address))
            if browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            # However the terminal ends the app, the users' files are removed.
            for ending in (own for own in signal.Signals if own.name in ("SIGTERM", "SIGHUP")):
                signal.signal(ending, lambda *details: sys.exit(0))
            server.run()


COMMANDS = (app,)
