"""Locating equilibria as fixed points of the force map, face by face, and checking that the list adds up.

In a bounded model, the equilibria of a face and its boundary that none of its forces can invade are odd in number
(Hofbauer 1990). A point that fails this, or is unusual in any other way, is flagged DEGENERATE and left empty.
"""

from sweep.kernels.forces.newton import ForceFace, ForceSearch, newton, newton_rows
from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    Mask,
    any_lane,
    as_float,
    false_mask,
    lanes,
    maximum,
    minimum,
    where,
)
from sweep.kernels.jit.memory import Rows
from sweep.kernels.workspace import (
    DEGENERATE,
    EXISTS,
    INVADED,
    UNLISTED,
    Sizes,
    Workspace,
    copy,
    copy_where,
    raise_flag,
    slot_at,
    states_of,
)

CAPACITY = 2  # equilibria on a face

_HUGE = 1e20  # a force at which everybody is infected at once
_TRACE = 1e-30
_THRESHOLD = 1e-6  # how near to 1 an invasion number may be


def locate_rows(search: ForceSearch, sizes: Sizes, n_lineages: int, n_registers: int) -> int:
    """Count the rows for the map's inputs, the largest forces, the equilibria found, and the neediest routine."""
    m = search.n_forces
    kept = 2 * m + search.n_constants + search.n_faces * CAPACITY * (m + 2)
    needs = newton_rows(m, n_lineages), m * (m + 1), 2 * sizes.n_states
    return kept + max(max(needs) + n_registers, sizes.equation_rows)


@jit_inline
def _entry(search: ForceSearch, found: Rows, face: int, place: int) -> Rows:
    """Return an equilibrium's rows: its forces, 1 where it exists, and 1 where absent forces can invade it."""
    return found + (face * CAPACITY + place) * (search.n_forces + 2)


def locate(search: ForceSearch, work: Workspace, start: int, count: int) -> None:
    m, forces = search.n_forces, work.scratch
    top = forces + m + search.n_constants
    found = top + m
    scratch = _entry(search, found, search.n_faces, 0)
    evaluate(search.constants, work.inputs, forces + m, scratch)
    for index in range(m + search.n_faces * CAPACITY * (m + 2)):
        top[index] = 0
    found[m] = 1
    doubt = false_mask()
    if work.n_slots > 1:
        for i in range(m):
            forces[i] = _HUGE
        doubt = ~_flows_out(search, work, forces, scratch)
        for number in range(1, search.n_faces):
            doubt |= _search_face(search, number, forces, top, found, ~doubt, scratch)
        if search.apart:
            doubt |= _combine_parts(search, work, found)
    for number in range(work.n_slots):
        entry = _entry(search, found, 1, number - 1) if number else found
        slot = slot_at(work, number)
        slot[EXISTS], slot[INVADED] = entry[m], entry[m + 1]
        if any_lane(entry[m] > 0):
            copy(entry, forces, m)
            doubt |= (entry[m] > 0) & ~_place(search, work, forces, slot, scratch)
    raise_flag(work, DEGENERATE, doubt)
    for number in range(work.n_slots):
        slot = slot_at(work, number)
        slot[EXISTS] = where(doubt, 0, slot[EXISTS])


@jit_inline
def _search_face(
    search: ForceSearch, number: int, forces: Rows, top: Rows, found: Rows, active: Mask, scratch: Rows
) -> Mask:
    """Find the equilibria of one face, mark those on its boundary that it invades, and return where in doubt."""
    m, face = search.n_forces, search.faces[number]
    first, second = _entry(search, found, number, 0), _entry(search, found, number, 1)
    _descend(search, face, forces, top, scratch)
    doubt, amplifier, least = false_mask(), lanes(0), lanes(INFINITY)
    for start in range(face.n_starts):
        if start >= face.n_first_starts:
            active &= (amplifier > 0) & ~doubt
            if not any_lane(active):
                break
        for i in range(face.n_present):
            forces[face.present[i]] = top[face.present[i]] * face.starts[start * face.n_present + i]
        new, undecided, lowest, highest = newton(search, face, forces, first, active, scratch)
        if face.n_lineages == 1 and start < face.n_first_starts:
            doubt |= undecided
        if face.n_present > 1:
            amplifier = maximum(amplifier, highest)
            least = minimum(least, lowest)
        new &= ~_same(face, forces, first) & ~_same(face, forces, second)
        doubt |= new & (second[m] > 0)
        for entry in (first, second):
            here = new & (entry[m] == 0)
            copy_where(here, forces, entry, m)
            entry[m] = where(here, 1, entry[m])
            new &= ~here
    # Groups that can each be bistable have many more equilibria than these starts find.
    doubt |= (least < amplifier) & ((second[m] > 0) | (lanes(face.n_lineages) == 1))
    odd = (first[m] > 0) ^ (second[m] > 0)
    for other in range(number):
        for place in range(CAPACITY if face.contains[other] else 0):
            entry = _entry(search, found, other, place)
            if any_lane(entry[m] > 0):
                copy(entry, forces, m)
                resists, close = _resists(search, face, search.faces[other], forces, top, scratch)
                odd ^= resists & (entry[m] > 0)
                doubt |= close & (entry[m] > 0)
                entry[m + 1] = where(resists, entry[m + 1], entry[m])
    return doubt | ~odd


@jit_inline
def _descend(search: ForceSearch, face: ForceFace, forces: Rows, top: Rows, scratch: Rows) -> None:
    """Raise `top` above the face's equilibria, by applying the map, doubled, to forces that are huge at first."""
    m = search.n_forces
    for i in range(m):
        forces[i] = _HUGE if face.holds[i] else 0
    falling = ~false_mask()
    for _ in range(16):
        evaluate(search.exerted, forces, scratch, scratch + m)
        steep = false_mask()
        for i in range(face.n_present):
            index = face.present[i]
            steep |= scratch[index] < 1e-3 * forces[index]
            lower = maximum(2 * scratch[index], 1e-4 * forces[index])
            forces[index] = where(falling, lower, forces[index])
        falling &= steep
        if not any_lane(falling):
            break
    for i in range(m):
        top[i] = maximum(top[i], forces[i])


@jit_inline
def _same(face: ForceFace, forces: Rows, entry: Rows) -> Mask:
    same = ~false_mask()
    for i in range(face.n_present):
        index = face.present[i]
        same &= abs(forces[index] - entry[index]) <= 1e-6 * forces[index]
    return same


@jit_inline
def _resists(
    search: ForceSearch, face: ForceFace, part: ForceFace, forces: Rows, top: Rows, scratch: Rows
) -> tuple[Mask, Mask]:
    """Tell where the face's other forces die out at this equilibrium of its `part`, and where it is too close to call.

    They do if I - K is an M-matrix, K being the force map's Jacobian in those forces: then all its pivots are positive.
    """
    m, size = search.n_forces, face.n_present - part.n_present
    exerted, matrix = scratch, scratch + m
    column = 0
    for j in range(m):
        if face.holds[j] and not part.holds[j]:
            forces[j] = _TRACE * top[j]
            evaluate(search.exerted, forces, exerted, matrix + m * m)
            forces[j], row = 0, 0
            for i in range(m):
                if face.holds[i] and not part.holds[i]:
                    matrix[row * size + column] = (1 if i == j else 0) - exerted[i] / (_TRACE * top[i])
                    row += 1
            column += 1
    resists, close = ~false_mask(), false_mask()
    for k in range(size):
        pivot = matrix[k * size + k]
        close |= resists & ~(abs(pivot) > _THRESHOLD)
        resists &= pivot > 0
        if not any_lane(resists):
            break
        for i in range(k + 1, size):
            factor = matrix[i * size + k] / pivot
            for j in range(k + 1, size):
                matrix[i * size + j] -= factor * matrix[k * size + j]
    return resists, close


@jit_inline
def _combine_parts(search: ForceSearch, work: Workspace, found: Rows) -> Mask:
    """Combine independent parts: keep the state with every possible part endemic, and only count the other states.

    Those are unstable, since each leaves out a part that infection can invade. Returns where a part has two equilibria.
    """
    m, whole, combinations, doubt = search.n_forces, _entry(search, found, 1, 0), lanes(1), false_mask()
    for number in range(1, search.n_faces):
        entry = _entry(search, found, number, 0)
        combinations *= 1 + entry[m]
        doubt |= _entry(search, found, number, 1)[m] > 0
        for i in range(m if number > 1 else 0):
            whole[i] += entry[i]
    whole[m] = as_float(combinations > 1)
    work.flags[UNLISTED] = maximum(combinations - 2, 0)
    return doubt


@jit_inline
def _flows_out(search: ForceSearch, work: Workspace, forces: Rows, scratch: Rows) -> Mask:
    """Compute into `scratch` the compartments at rest under `forces`, and return where every pivot is positive."""
    n, positive = work.model.n_states, ~false_mask()
    evaluate(search.states, forces, scratch, scratch + 2 * n)
    for i in range(n):
        positive &= scratch[n + i] > 0
    return positive


@jit_inline
def _place(search: ForceSearch, work: Workspace, forces: Rows, slot: Rows, scratch: Rows) -> Mask:
    """Fill the slot from the forces. Returns where that is a non-negative state which solves the equations."""
    model, valid = work.model, _flows_out(search, work, forces, scratch)
    n = model.n_states
    for i in range(n):
        work.states[i] = states_of(work, slot)[i] = scratch[i] + 0.0
        valid &= (scratch[i] >= 0) & (scratch[i] < INFINITY)
    evaluate(model.equilibrium_equations, work.inputs, scratch, scratch + 2 * n + model.n_entries)
    for i in range(n):
        valid &= abs(scratch[i]) <= 1e-10 * scratch[n + i]
    return valid
