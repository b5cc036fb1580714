"""Passing equilibria that were found elsewhere on to classification."""

from sweep.kernels.jit.lanes import as_float
from sweep.kernels.jit.memory import Record, load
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
