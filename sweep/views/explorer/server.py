"""Serving the explorer, on loopback only."""

import socket
from collections.abc import Callable

from panel.io.server import get_server
from tornado.routing import AnyMatches, HostMatches, Rule, RuleRouter
from tornado.web import Application, ErrorHandler

from sweep.errors import InputError
from sweep.views.explorer.explore import Explorer
from sweep.views.explorer.view import View
from sweep.views.slices import Slice

_LOOPBACK = "127.0.0.1"
# At any port, since SSH may forward another one.
_LOCAL_HOSTS = r"(localhost|127\.0\.0\.1)$"


def serve(whole: Slice, first: View, port: int, announce: Callable[[str], None]) -> None:
    """Give each browser tab an explorer of its own, until Ctrl-C. Port 0 takes any that is free."""
    port = _free(port)
    server = get_server(
        lambda: Explorer(whole, first).layout,
        port=port,
        address=_LOOPBACK,
        websocket_origin=[f"{_LOOPBACK}:{port}", f"localhost:{port}"],
        title="sweep explorer",
    )
    server._http.request_callback = _local_only(server._tornado)
    server.start()
    announce(f"http://{_LOOPBACK}:{port}/")
    server.io_loop.start()


def _local_only(application: Application) -> RuleRouter:
    """A web page can point its own name at loopback. Its requests then differ from ours only in their Host."""
    refusal = Application(default_handler_class=ErrorHandler, default_handler_args={"status_code": 403})
    return RuleRouter([Rule(HostMatches(_LOCAL_HOSTS), application), Rule(AnyMatches(), refusal)])


def _free(port: int) -> int:
    try:
        with socket.create_server((_LOOPBACK, port)) as trial:
            return int(trial.getsockname()[1])
    except OSError:
        raise InputError(
            f"--port {port}: it is in use or not allowed. Choose another, or leave it out."
        ) from None
