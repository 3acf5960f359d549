"""The Flask app, and the server that it runs in."""

import mimetypes
import socket
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import altair as alt
import waitress
from flask import Flask, Response, abort, g, jsonify, request
from werkzeug.exceptions import HTTPException, InternalServerError, RequestEntityTooLarge

from kermack.app import guards, limits
from kermack.app.jobs import UNEXPECTED, Jobs
from kermack.app.routes import routes
from kermack.app.uploads import Uploads
from kermack.errors import KermackError
from kermack.language import LANGUAGES, speaking

_FOREIGN = "Kermack answers only its own pages. Type the address that `kermack app` printed into the address bar."
_TOO_LARGE = (
    f"This is past the app's limit of {limits.UPLOAD_BYTES / 1e6:g} MB for a file. Drop the rows or columns not "
    "needed, or use the command line."
)


def create_app(folder: Path, language: str = "en", host: str = "127.0.0.1") -> Flask:
    """Uploads are kept in `folder`."""
    # Windows takes these from its registry, where they are often wrong, and a browser would refuse the scripts.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app, uploads = Flask("kermack.app"), Uploads(folder)
    app.config["MAX_CONTENT_LENGTH"] = limits.UPLOAD_BYTES
    app.extensions |= {"uploads": uploads, "jobs": Jobs()}
    app.register_blueprint(routes)

    @app.before_request
    def admit() -> None:
        if guards.is_foreign(request, host):
            abort(403, _FOREIGN)
        asked = request.args.get("lang", "")
        g.context = ExitStack()
        g.context.enter_context(speaking(asked if asked in LANGUAGES else language))

    @app.after_request
    def finish(response: Response) -> Response:
        if response.is_json and not response.direct_passthrough:
            response.set_data(uploads.unplaced(response.get_data(as_text=True)))
        return guards.protected(response)

    @app.teardown_request
    def leave(error: BaseException | None) -> None:
        g.pop("context", ExitStack()).close()

    @app.errorhandler(KermackError)
    def explain(error: KermackError) -> Response:
        """Bad input is an answer like any other, so that it leaves no error in the browser's console."""
        is_asked_by_script = request.method == "POST"
        return _refusal(uploads.unplaced(str(error)), 200 if is_asked_by_script else 422)

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        messages = {RequestEntityTooLarge: _TOO_LARGE, InternalServerError: UNEXPECTED}
        return _refusal(messages.get(type(error), error.description or ""), error.code or 500)

    app.json.ensure_ascii = False  # type: ignore[attr-defined]
    return app


def _refusal(message: str, status: int) -> Response:
    response = jsonify(error=message) if request.method == "POST" else Response(message, mimetype="text/plain")
    response.status_code = status
    return response


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = error.strerror or error
        raise KermackError(
            f"The app cannot listen on {host}, port {port} ({cause}). Choose another --port or --host."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def create_server(app: Flask, listener: socket.socket) -> Any:
    # Altair's limit is global. Lifted and put back by each drawing, it could return in the middle of another thread's.
    alt.data_transformers.disable_max_rows()
    return waitress.create_server(app, sockets=[listener], threads=8, max_request_body_size=4 * limits.UPLOAD_BYTES)
