"""A parity check on the equilibria found on a face, and following the flow to one that is missing.

Where no course runs away, the equilibria that nothing absent can invade are odd in number (Hofbauer 1990).
"""

from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import INFINITY, Mask, any_lane, false_mask, lanes, maximum, minimum, where
from sweep.kernels.jit.memory import Rows
from sweep.kernels.linalg.lu import solve
from sweep.kernels.linearisation import linearise
from sweep.kernels.search.found import FaceRecord, extent
from sweep.kernels.search.newton import ABSENT, FREE, restrict
from sweep.kernels.workspace import EXISTS, Sizes, Workspace, copy, slot_at, states_of

_CLOSE = 1e-9  # a pivot within this share of its row's rates has no certain sign
_MOST_STEPS = 300
_FAR = 1e9


def consistency_rows(sizes: Sizes) -> int:
    """Count the rows for a step, the units and their reciprocals, a linear system, and the equations."""
    n = sizes.n_states
    return 3 * n + n * (n + 1) + sizes.equation_rows


@jit
def fails_to_add_up(work: Workspace, face: FaceRecord, scratch: Rows) -> Mask:
    """Tell where an even number of the equilibria on the face and its boundary certainly resist invasion."""
    n, odd, unknown = work.model.n_states, false_mask(), false_mask()
    for number in range(face.first_slot + face.n_slots):
        slot = slot_at(work, number)
        inside, states = slot[EXISTS] > 0, states_of(work, slot)
        for i in range(n if any_lane(inside) else 0):
            if face.roles[i] == ABSENT:
                inside &= states[i] == 0
        if any_lane(inside):
            copy(states, work.states, n)
            resists, close = _resists(work, face, inside, scratch)
            odd, unknown = odd ^ resists, unknown | close
    return ~odd & ~unknown


@jit
def _resists(work: Workspace, face: FaceRecord, active: Mask, scratch: Rows) -> tuple[Mask, Mask]:
    """Tell where the face's empty compartments die out, and where that is too close to call.

    Their Jacobian has no negative entry off its diagonal, so they do if all its pivots are negative.
    """
    model, x = work.model, work.states
    n = model.n_states
    scales, matrix, values = scratch, scratch + n, scratch + n * (n + 1)
    evaluate(model.equilibrium_equations, work.inputs, values, values + 3 * n + model.n_entries)
    for index in range(n * (n + 1)):
        scratch[index] = 0
    for number in range(model.n_entries):
        i, j = model.entries[2 * number], model.entries[2 * number + 1]
        if face.roles[i] != ABSENT and face.roles[j] != ABSENT:
            matrix[i * n + j] = where((x[i] == 0) & (x[j] == 0), values[2 * n + number], 0)
    for i in range(n):
        scales[i] = abs(matrix[i * n + i])
    close = false_mask()
    for k in range(n):
        empty = active & (x[k] == 0)
        if face.roles[k] == ABSENT or not any_lane(empty):
            continue
        pivot = matrix[k * n + k]
        close |= empty & ~(abs(pivot) > _CLOSE * scales[k])
        active &= ~empty | (pivot < 0)
        for i in range(k + 1, n):
            factor = where(empty, matrix[i * n + k] / pivot, 0)
            for j in range(k + 1, n):
                matrix[i * n + j] -= factor * matrix[k * n + j]
    return active, close


@jit
def follow_flow(work: Workspace, face: FaceRecord, active: Mask, scratch: Rows) -> tuple[Mask, Mask]:
    """Move `work.states` by implicit steps that grow until they are Newton's (pseudo-transient continuation).

    Returns where the population ran away, or died out though that is no listed equilibrium; and where
    a compartment was driven below zero.
    """
    model, x = work.model, work.states
    n = model.n_states
    step, units, matrix = scratch, scratch + n, scratch + 3 * n
    values = matrix + n * (n + 1)
    x[n] = 1
    first, damping, pressed, gone = extent(x, n)[1], lanes(0), lanes(0), false_mask()
    empty_is_listed = false_mask()
    for number in range(work.n_disease_free):
        slot, size = slot_at(work, number), lanes(0)
        for i in range(n):
            size += states_of(work, slot)[i]
        empty_is_listed |= (slot[EXISTS] > 0) & (size == 0)
    for turn in range(_MOST_STEPS):
        if not any_lane(active):
            break
        evaluate(model.equilibrium_equations, work.inputs, values, values + 3 * n + model.n_entries)
        linearise(work, values, n, matrix, units)
        restrict(work, face.plain_roles, FREE, values, n, matrix)
        for i in range(n if turn == 0 else 0):
            damping = maximum(damping, abs(values[i]) / units[i])
        for i in range(n):
            matrix[i * (n + 1) + i] -= damping
        solve(matrix, n, step, active)
        rise, fall = lanes(0), lanes(0)
        for i in range(n):
            rise, fall = maximum(step[i], rise) + 0 * rise, minimum(fall, where(x[i] > 0, step[i], 0))
        accepted = active & (rise < 2) & (fall > -1)
        for i in range(n):
            x[i] = where(accepted, maximum(x[i] + step[i] * units[i], 0), x[i])
        damping *= where(accepted, where(rise < 0.5, 0.4, 1), 3)
        least, population = extent(x, n)
        pressed = where(active & (fall < -1 - 1e-9) & (least < 1e-14 * population), pressed + 1, pressed)
        died = population * _FAR**2 < first
        gone |= active & ((population > _FAR * first) | (died & ~empty_is_listed))
        at_rest = died | (accepted & (rise - fall < 1e-9))
        active &= ~gone & ~at_rest & (pressed < 20) & (damping < INFINITY)
    return gone, pressed >= 20
