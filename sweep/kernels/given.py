"""Passing equilibria that were found elsewhere on to classification."""

from collections.abc import Sequence

import numpy as np

from sweep.algebra.system import System
from sweep.kernels.compiled_model import Locator
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.lanes import as_float
from sweep.kernels.jit.memory import Floats, Record, load
from sweep.kernels.workspace import EXISTS, Workspace, slot_at, states_of


class Given(Record):
    states: int  # the address of an array (slot, state, point), NaN where a slot is empty
    n_points: int


def locate(given: Given, work: Workspace, start: int, count: int) -> None:
    n = work.model.n_states
    for number in range(work.n_slots):
        slot = slot_at(work, number)
        states = states_of(work, slot)
        for index in range(n):
            states[index] = load(given.states, (number * n + index) * given.n_points + start, count)
        slot[EXISTS] = as_float(states[0] >= 0)


def given_locator(system: System, equilibria: Sequence[Sequence[Sequence[float]]]) -> Locator:
    """Build a locator that fills the slots from `equilibria`, which lists the states at each point."""
    endemic = [[state for state in found if any(state[i] for i in system.infected)] for found in equilibria]
    free = [
        [state for state in found if state not in ill] for found, ill in zip(equilibria, endemic, strict=True)
    ]
    n_free, n_endemic = max(map(len, free)), max(map(len, endemic))
    states = np.full((n_free + n_endemic, len(system.states), len(equilibria)), np.nan)
    for first, kind in ((0, free), (n_free, endemic)):
        for point, found in enumerate(kind):
            for number, state in enumerate(found):
                states[first + number, :, point] = state
    record = Given(states=Floats(states), n_points=len(equilibria))  # type: ignore[arg-type]
    return Locator(compile_entry(locate).address, record, len(states), n_free, True)
