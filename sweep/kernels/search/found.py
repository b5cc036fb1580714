"""The equilibria that the numerical search has found on one face."""

from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    Lanes,
    Mask,
    any_lane,
    false_mask,
    lanes,
    maximum,
    minimum,
    where,
)
from sweep.kernels.jit.memory import Integers, Record, Rows
from sweep.kernels.linalg.roots import DOUBT
from sweep.kernels.search.newton import lineage_sum
from sweep.kernels.workspace import (
    BLURRED,
    EXISTS,
    NOT_ON_PATH,
    UNSOLVED,
    Sizes,
    Workspace,
    copy,
    copy_where,
    raise_flag,
    slot_at,
    states_of,
)

_SAME = 1e-6  # relative distance within which two results are one equilibrium
_CLOSE = 0.1  # and within which they may be
_NUDGE = 1e-13


class FaceRecord(Record):
    roles: Integers
    n_lineages: int
    first_slot: int
    n_slots: int
    invasions: Integers  # pairs: the face to start from, and the lineage that enters
    n_invasions: int
    plain_roles: Integers  # with no lineages: ABSENT or UNINFECTED
    checked: int  # 1 if its equilibria must add up


def keep_rows(sizes: Sizes) -> int:
    """Count the rows for a copy of the state, two numbers for each column of the Jacobian, and the equations twice."""
    return 3 * sizes.n_states + 2 * sizes.equation_rows


@jit
def keep(work: Workspace, face: FaceRecord, found: Mask, scratch: Rows) -> Mask:
    """Put `work.states` in the face's next free slot. Returns where it was new."""
    n = work.model.n_states
    for lineage in range(face.n_lineages):
        found &= lineage_sum(work.states, face.roles, lineage, n) > 0
    placed = false_mask()
    for index in range(face.n_slots):
        if not any_lane(found):
            break
        slot = slot_at(work, face.first_slot + index)
        states, empty = states_of(work, slot), slot[EXISTS] == 0
        same = _same_equilibrium(work, states, found & ~empty, scratch)
        if any_lane(found & empty):
            blurred = found & empty & _is_blurred(work, scratch)
            raise_flag(work, BLURRED, blurred)
            found &= ~blurred
        copy_where(found & empty, work.states, states, n)
        slot[EXISTS] = where(found, 1, slot[EXISTS])
        slot[NOT_ON_PATH] = where(found & empty, 1, slot[NOT_ON_PATH])
        placed |= found & empty
        found &= ~empty & ~same
    raise_flag(work, UNSOLVED, found)
    return placed


@jit
def _is_blurred(work: Workspace, scratch: Rows) -> Mask:
    """Tell where a column of the Jacobian depends on the state's last digits.

    A huge rate times a bracket that rounds to 0, as in exp(W)*(1 - I), passes for rest at any W.
    """
    model, x = work.model, work.states
    n, n_values = model.n_states, 3 * model.n_states + model.n_entries
    original, sizes, changes, before = scratch, scratch + n, scratch + 2 * n, scratch + 3 * n
    after = before + n_values
    evaluate(model.equilibrium_equations, work.inputs, before, after)
    for i in range(n):
        original[i], x[i], sizes[i], changes[i] = x[i], x[i] * (1 - _NUDGE), 0, 0
    evaluate(model.equilibrium_equations, work.inputs, after, after + n_values)
    copy(original, x, n)
    for number in range(model.n_entries):
        j, entry = model.entries[2 * number + 1], before[2 * n + number]
        sizes[j] = maximum(sizes[j], abs(entry))
        changes[j] = maximum(changes[j], abs(after[2 * n + number] - entry))
    blurred = false_mask()
    for j in range(n):
        blurred |= (x[j] > 0) & (sizes[j] > 0) & (changes[j] > 0.1 * sizes[j])
    return blurred


@jit
def _same_equilibrium(work: Workspace, states: Rows, active: Mask, scratch: Rows) -> Mask:
    """Tell where `states` and `work.states` are one equilibrium: very close, or with an equilibrium midway."""
    model = work.model
    n, same, close = model.n_states, active, active
    for i in range(n):
        distance = abs(states[i] - work.states[i])
        same &= distance <= _SAME * states[i]
        close &= distance <= _CLOSE * states[i]
    if not any_lane(close & ~same):
        return same
    original, values = scratch, scratch + n
    copy(work.states, original, n)
    for i in range(n):
        work.states[i] = 0.5 * (states[i] + original[i])
    evaluate(model.equilibrium_equations, work.inputs, values, values + 3 * n + model.n_entries)
    copy(original, work.states, n)
    for i in range(n):
        close &= abs(values[i]) <= DOUBT * values[n + i]
    return same | close


@jit
def extent(states: Rows, n: int) -> tuple[Lanes, Lanes]:
    """Return the smallest positive compartment and the population; 1 for an empty state."""
    least, population = lanes(INFINITY), lanes(0)
    for i in range(n):
        least, population = minimum(least, where(states[i] > 0, states[i], INFINITY)), population + states[i]
    return where(population > 0, least, 1), where(population > 0, population, 1)
