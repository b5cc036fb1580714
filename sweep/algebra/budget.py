"""A limit on the work of exact arithmetic and proofs.

A call into FLINT cannot be interrupted, so each step is charged beforehand, by the size of its operands. Work is
counted and not timed, so that every machine gives the same results. A unit is about a microsecond.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SECOND = 1e6


class NoReduction(Exception):
    """The equations are not rational, or solving them would exceed the budget."""


@dataclass
class Budget:
    """The work that is left. It is negative once a step has been refused."""

    left: float

    @contextmanager
    def applied(self) -> Iterator["Budget"]:
        """Charge this thread's steps to the budget."""
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


def spend(work: float) -> None:
    """Charge a step that is about to be taken. Raises NoReduction if the budget does not cover it."""
    if budget := _current.get():
        budget.left -= work
        if budget.left < 0:
            raise NoReduction
