"""Progress on standard error: a bar in a terminal, one changing line in a notebook, else notices."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from sweep.messages import duration, rate, share

Advance = Callable[[int], None]


def showing_progress(done: int, total: int) -> AbstractContextManager[Advance]:
    """Yields a function to call with each task's number of points."""
    if sys.stderr is not None and sys.stderr.isatty():
        return _bar(_Meter(done, total))
    if "ipykernel" in sys.modules:
        return _notebook_line(_Meter(done, total))
    return _lines(_Meter(done, total), logging.getLogger("sweep").info, every=10)


class _Meter:
    def __init__(self, done: int, total: int) -> None:
        self.done = self._done_before = done
        self.total = total
        self._start = time.perf_counter()

    def __str__(self) -> str:
        speed = (self.done - self._done_before) / (time.perf_counter() - self._start)
        left = duration((self.total - self.done) / speed)
        return f"{share(self.done, self.total)}, {rate(speed)}, {left} left"


@contextmanager
def _bar(meter: _Meter) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=meter.total, completed=meter.done)

        def advance(points: int) -> None:
            meter.done += points
            bar.update(task, completed=meter.done, description=str(meter))

        yield advance


@contextmanager
def _notebook_line(meter: _Meter) -> Iterator[Advance]:
    shown = False

    def show(text: str) -> None:
        nonlocal shown
        shown = True
        print(f"\r{text:60}", end="", file=sys.stderr, flush=True)

    with _lines(meter, show, every=2) as advance:
        yield advance
    if shown:
        show(str(meter))
        print(file=sys.stderr)


@contextmanager
def _lines(meter: _Meter, show: Callable[[str], None], *, every: float) -> Iterator[Advance]:
    due = time.monotonic() + every

    def advance(points: int) -> None:
        nonlocal due
        meter.done += points
        if time.monotonic() > due:
            show(str(meter))
            due = time.monotonic() + every

    yield advance
