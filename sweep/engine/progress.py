"""Progress on standard error: a bar in a terminal, one changing line in a notebook, else notices."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from sweep.messages import duration, rate, share

QUIET_SECONDS = 1.0  # a job that ends sooner shows nothing
_NOTICE_SECONDS = 10


class Advance(Protocol):
    def __call__(self, amount: float, /, *, recalled: bool = False) -> None:
        """Add finished work. What is `recalled` from an earlier run says nothing of the speed."""


@contextmanager
def showing_progress(done: float, total: float, label: str = "") -> Iterator[Advance]:
    """Yield a function to call as the work advances. Without a `label` for the work, it is counted in points."""
    start, before = time.monotonic(), done
    in_terminal, in_notebook = sys.stderr is not None and sys.stderr.isatty(), "ipykernel" in sys.modules
    every = 0 if in_terminal else 2 if in_notebook else _NOTICE_SECONDS
    due = start + max(every, QUIET_SECONDS)
    if label and threading.current_thread() is not threading.main_thread():  # in a task, or in the explorer
        due = float("inf")
    show: Callable[[float, str], None] | None = None

    def text() -> str:
        speed = (done - before) / (time.monotonic() - start)
        part, left = share(min(done, total), total), duration(max(0, total - done) / speed)
        return f"{label}: {part}, {left} left" if label else f"{part}, {rate(speed)}, {left} left"

    def advance(amount: float, /, *, recalled: bool = False) -> None:
        nonlocal done, before, due, show
        done, before = done + amount, before + amount * recalled
        if done > before and time.monotonic() > due and (show or done < total):
            show = show or (_bar(stack) if in_terminal else _notebook_line(stack) if in_notebook else _notice)
            show(done / total, text())
            due = time.monotonic() + every

    with ExitStack() as stack:
        yield advance
        if show and in_notebook:
            show(1, text())


def _bar(stack: ExitStack) -> Callable[[float, str], None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = stack.enter_context(bar).add_task("", total=1)
    return lambda part, text: bar.update(task, completed=part, description=text)


def _notebook_line(stack: ExitStack) -> Callable[[float, str], None]:
    stack.callback(print, file=sys.stderr)
    return lambda _, text: print(f"\r{text:60}", end="", file=sys.stderr, flush=True)


def _notice(part: float, text: str) -> None:
    logging.getLogger("sweep").info("%s", text)
