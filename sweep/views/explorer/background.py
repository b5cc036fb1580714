"""Slow work that must not hold up the sliders."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import TypeVar

import panel as pn

from sweep.errors import SweepError

Result = TypeVar("Result")

_PAUSE = 0.2  # seconds of quiet before work starts: a dragged slider asks many times


class Latest:
    """Runs requests off the event loop, one at a time, and shows the result of only the newest."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report = report
        self._newest = 0
        self._busy = threading.Lock()

    def cancel(self) -> None:
        self._newest += 1

    def request(self, work: Callable[[], Result], show: Callable[[Result], None]) -> None:
        self.cancel()
        ticket = self._newest

        def attempt() -> Callable[[], None] | None:
            with self._busy:
                if ticket != self._newest:
                    return None
                try:
                    result = work()
                except Exception as error:  # or the page would say that it is still working, for ever
                    message = str(error)
                    if not isinstance(error, SweepError):
                        logging.getLogger("sweep").exception("The explorer met an unexpected error.")
                        message = f"This could not be computed: {error!r}"
                    return lambda: self._report(message)
                return lambda: show(result)

        async def run() -> None:
            await asyncio.sleep(_PAUSE)
            if finish := await asyncio.to_thread(attempt):
                pn.state.execute(lambda: finish() if ticket == self._newest else None, schedule=True)

        pn.state.execute(run)
