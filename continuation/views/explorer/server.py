"""Serve the explorer to this machine alone."""

import contextlib
import importlib.util
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from continuation.errors import InputError, missing_extra
from continuation.model.model import Number
from continuation.readers.reader import Source
from continuation.views.explorer.origin import Origin
from continuation.views.explorer.workbench import Workbench

if TYPE_CHECKING:
    from werkzeug.serving import BaseWSGIServer

HOST = "127.0.0.1"
USUAL_PORT = 8050
HEIGHT = 760  # pixels, in a notebook
POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"  # nothing is fetched from elsewhere
UNFRAMED = "; frame-ancestors 'none'"


def explore(
    model: Source,
    values: Mapping[str, Number] | None = None,
    *,
    port: int | None = None,
    browser: bool = True,
    inline: bool | None = None,
) -> None:
    """Serve the explorer until Ctrl-C, starting from other parameter `values` if given.

    The port is by default 8050, or any free one if that is taken. In a notebook, unless `inline` is false, the explorer
    is shown under the cell instead, and runs beside it until the kernel stops.
    """
    origin = Origin(model, dict(values or {}))
    if not (is_in_notebook() if inline is None else inline):
        serve(origin, port, browser)
        return
    if not is_in_notebook():
        raise InputError("the explorer can be shown inline only in a notebook.")
    secret = f"/{secrets.token_urlsafe(16)}/"
    server = new_server(origin, port or 0, secret)
    threading.Thread(target=server.serve_forever, name="explorer", daemon=True).start()
    if "google.colab" in sys.modules:  # whose kernel is on another machine than the browser
        importlib.import_module("google.colab.output").serve_kernel_port_as_iframe(server.port, secret, height=HEIGHT)
    else:
        from IPython.display import IFrame, display

        display(IFrame(f"http://{HOST}:{server.port}{secret}", "100%", HEIGHT))


def serve(origin: Origin, port: int | None, browser: bool) -> None:
    server = new_server(origin, port)
    address = f"http://{HOST}:{server.port}/"
    print(f"The explorer is at {address} (Ctrl-C stops it).", flush=True)
    if browser:
        webbrowser.open(address)
    server.serve_forever()


def is_in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def new_server(origin: Origin, port: int | None, secret: str = "") -> "BaseWSGIServer":
    """A notebook's page has another host, and must frame ours. So there a `secret` path keeps other sites out."""
    if not importlib.util.find_spec("dash"):
        raise missing_extra("the explorer", "explore")
    from flask import Response, abort, request
    from werkzeug.serving import WSGIRequestHandler, make_server

    from continuation.views.explorer.callbacks import new_app

    class Quiet(WSGIRequestHandler):
        disable_nagle_algorithm = True

        def log_request(self, *_: Any, **__: Any) -> None:
            """A line for every move of a slider would bury the address."""

    with _listening(port) as listener:
        port = listener.getsockname()[1]
        app = new_app(Workbench(origin), secret or "/").server
        endings = [f":{port}", ""] if port == 80 else [f":{port}"]  # a browser leaves out HTTP's own port
        hosts = {f"{name}{end}" for name in (HOST, "localhost") for end in endings}

        def check_host() -> None:
            is_ours = request.headers.get("Host", "").lower() in hosts  # or another site's name points at this machine
            if not (request.path.startswith(secret) if secret else is_ours):
                abort(403)

        def confine(response: Response) -> Response:
            response.headers["Content-Security-Policy"] = POLICY if secret else POLICY + UNFRAMED
            return response

        app.debug = False
        app.before_request_funcs.setdefault(None, []).insert(0, check_host)
        app.after_request(confine)
        return make_server(HOST, port, app, threaded=True, request_handler=Quiet, fd=listener.fileno())


def _listening(port: int | None) -> socket.socket:
    if port is None:
        with contextlib.suppress(InputError):
            return _listening(USUAL_PORT)
    if not 0 <= (port or 0) < 2**16:
        raise InputError(f"a port is a number from 0 to 65535, not {port}.")
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        raise InputError(f"cannot listen on port {port} ({os.strerror(error.errno or 0)}). Try another.") from None
