"""Stopping a command at Ctrl-C, or when a batch system ends its job."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from sweep.files import remove_drafts, will_write

_PATIENCE_SECONDS = 1.2
_CLOSING_SECONDS = 60
_interrupted, _reported = threading.Event(), threading.Event()


def stoppable(command: Callable[..., None]) -> Callable[..., None]:
    """Make the command end with a plain message when it is interrupted, and keep it from overwriting its inputs."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            with will_write(options.get("output")):
                command(**options)
        except BaseException as error:
            # Libraries turn an interruption into errors of their own.
            if not (isinstance(error, KeyboardInterrupt) or _interrupted.is_set()):
                raise
            _report(*getattr(error, "__notes__", ()))
            raise typer.Exit(_status(command.__name__)) from None

    return guarded


def watch_for_interrupts() -> None:
    """Start a thread that ends the process, since Python's own handler waits for compiled code to return."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.warnoptions.append("ignore:resource_tracker")  # it tidies up after local workers, and need not say so
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=[reader], name="interrupts", daemon=True).start()


def _watch(signals: socket.socket) -> None:
    while signals.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
        pass
    _interrupted.set()
    time.sleep(_PATIENCE_SECONDS)
    # Batch jobs that are not cancelled would go on to their wall time.
    if clusters := sys.modules.get("sweep.engine.executors.cluster"):
        clusters.JOBS_HELD.acquire(timeout=_CLOSING_SECONDS)
    remove_drafts()
    _report()
    os._exit(_status(next(iter(sys.argv[1:]), "")))


def _report(*notes: str) -> None:
    if not _reported.is_set():
        _reported.set()
        show_cursor = "\x1b[?25h" if sys.stderr.isatty() else ""  # a progress bar hides it
        print(f"{show_cursor}Stopped.", *notes, file=sys.stderr, flush=True)


def _status(verb: str) -> int:
    return 1 if verb == "run" else 130
