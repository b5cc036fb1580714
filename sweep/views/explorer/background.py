"""Slow work that must not hold up the sliders."""

import asyncio
import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import panel as pn

from sweep.errors import SweepError

Result = TypeVar("Result")
Step = tuple[Callable[[], Result], Callable[[Result], None]]  # the work, and what shows its result

_PAUSE = 0.2  # seconds of quiet before work starts: a dragged slider asks many times


class Latest:
    """Runs requests off the event loop, one at a time, and shows the result of only the newest."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report = report
        self._newest = 0
        self._busy = threading.Lock()

    def cancel(self) -> None:
        self._newest += 1

    def request(
        self, work: Callable[[], Result], show: Callable[[Result], None], *later: Step[Result]
    ) -> None:
        """Each of the `later` steps starts once the one before has succeeded."""
        self.cancel()
        ticket = self._newest

        def attempt(
            work: Callable[[], Result], show: Callable[[Result], None]
        ) -> tuple[Callable[[], None], bool]:
            with self._busy:
                if ticket != self._newest:
                    return lambda: None, False
                try:
                    result = work()
                except Exception as error:  # or the page would say that it is still working, for ever
                    message = str(error)
                    if not isinstance(error, SweepError):
                        logging.getLogger("sweep").exception("The explorer met an unexpected error.")
                        message = f"This could not be computed: {error!r}"
                    return lambda: self._report(message), False
                return lambda: show(result), True

        def if_newest(finish: Callable[[], None]) -> None:
            if ticket == self._newest:
                finish()

        async def run() -> None:
            await asyncio.sleep(_PAUSE)
            for step in ((work, show), *later):
                finish, succeeded = await asyncio.to_thread(attempt, *step)
                pn.state.execute(partial(if_newest, finish), schedule=True)
                if not succeeded:
                    break

        pn.state.execute(run)
