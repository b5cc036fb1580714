"""Following one lineage of infection from almost nothing to the edge of the non-negative states.

The states at which the lineage grows uniformly, with all else at rest, form a curve. An equilibrium lies
wherever the growth rate crosses zero. The curve is followed by arclength in logarithms, so it may turn back and
its compartments may be of any size.
"""

from sweep.kernels.compiling import routine
from sweep.kernels.face import Face, extent, keep
from sweep.kernels.newton import UNINFECTED, balance, lineage_sum, newton
from sweep.kernels.simd.lanes import (
    INFINITY,
    NAN,
    Lanes,
    Mask,
    anywhere,
    exp,
    lanes,
    larger,
    log,
    nowhere,
    ones,
    smaller,
    where,
)
from sweep.kernels.simd.memory import Rows
from sweep.kernels.workspace import EXISTS, UNSOLVED, Work, copy, copy_where, raise_flag, slot_at, states_of

# Step lengths are the largest change in any compartment's logarithm.
_FINE_STEP = 0.3
_LONGEST_STEP = 5.0
_CORNER_STEP = 0.01  # below this, a sharp turn is taken to be the kink of a min or max
_MOST_STEPS = 500


@routine
def lead_invasion(work: Work, face: Face, lineage: int, active: Mask, scratch: Rows) -> None:
    """Start from `work.states`, in which the lineage is absent, and keep every equilibrium met on the way."""
    n = work.model.n_states
    origin, last, current, direction, spare = scratch, scratch + n, scratch + 2 * n, scratch + 3 * n, scratch + 4 * n
    copy(work.states, origin, n)
    least, population = extent(origin, n)
    for i in range(n):
        infected = face.roles[i] > UNINFECTED
        last[i] = where(origin[i] == 0, 1e-10 * least, origin[i]) if infected else origin[i]
    _point_along_lineage(face, lineage, ~nowhere(), direction, n)
    last_growth, step, corners = lanes(NAN), lanes(0), lanes(0)
    for _ in range(_MOST_STEPS):
        if not anywhere(active):
            return
        for i in range(n):
            work.states[i] = last[i] * exp(step * direction[i])
        on_curve, growth = balance(work, face.roles, lineage, last_growth, direction, active, spare)
        copy(work.states, current, n)
        started = last_growth == last_growth
        length, bend = _measure(last, current, direction, step, spare, n)
        on_curve &= ~started | (bend < 0.1 + 0.25 * step) | (step <= _CORNER_STEP)
        reach = where(started, 2 * exp(length), INFINITY)
        keep(work, face, newton(work, face.roles, on_curve, reach, spare + n))
        missed = on_curve & (growth * last_growth < 0) & ~_found_between(work, face, last, current, length)
        raise_flag(work, UNSOLVED, missed & (step < 1e-4))
        accepted = on_curve & ~(missed & (step >= 1e-4))
        stuck = active & started & ~on_curve & (step <= _CORNER_STEP)
        for i in range(n):
            direction[i] = where(accepted & started, spare[i] / length, direction[i])
        _point_along_lineage(face, lineage, stuck, direction, n)
        corners += ones(stuck)
        following = where(started, _next_step(length, growth, last_growth), _FINE_STEP)
        step = where(accepted, following, where(started, where(stuck, _CORNER_STEP, 0.4 * step), step + 3))
        copy_where(accepted, current, last, n)
        last_growth = where(accepted, growth, last_growth)
        ended = _at_the_edge(origin, last, population, 1e-10, n) | (~started & (step > 80))
        lost = active & (corners > 4) & ~_at_the_edge(origin, last, population, 1e-5, n)
        raise_flag(work, UNSOLVED, lost)
        active &= ~ended & ~(corners > 4) & (lineage_sum(last, face.roles, lineage, n) > 1e-20 * least)
    raise_flag(work, UNSOLVED, active)


@routine
def _point_along_lineage(face: Face, lineage: int, mask: Mask, direction: Rows, n: int) -> None:
    for i in range(n):
        direction[i] = where(mask, 1.0 if face.roles[i] == lineage else 0.0, direction[i])


@routine
def _measure(last: Rows, current: Rows, direction: Rows, step: Lanes, moves: Rows, n: int) -> tuple[Lanes, Lanes]:
    """Fills `moves` with the changes in logarithms. Returns the largest, and the largest unforeseen one."""
    length, bend = lanes(0), lanes(0)
    for i in range(n):
        moves[i] = where((last[i] > 0) & (current[i] > 0), log(current[i] / last[i]), 0)
        length, bend = larger(length, abs(moves[i])), larger(bend, abs(moves[i] - step * direction[i]))
    return length, bend


@routine
def _next_step(length: Lanes, growth: Lanes, last_growth: Lanes) -> Lanes:
    """Short enough that the growth rate, were it linear in the infected, would not reach zero."""
    room = log(1 + 0.7 * abs(growth) * (1 - exp(-length)) / abs(growth - last_growth))
    return smaller(smaller(larger(where(room >= 0, room, INFINITY), _FINE_STEP), 3 * length), _LONGEST_STEP)


@routine
def _at_the_edge(origin: Rows, states: Rows, population: Lanes, share: float, n: int) -> Mask:
    """A compartment has all but vanished, or has grown beyond any meaning."""
    edge = nowhere()
    for i in range(n):
        edge |= (states[i] < share * origin[i]) | (states[i] * (share * share) > population)
    return edge


@routine
def _found_between(work: Work, face: Face, last: Rows, current: Rows, length: Lanes) -> Mask:
    found, margin = nowhere(), 1.001 + 0.2 * length
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        inside, states = slot[EXISTS] > 0, states_of(work, slot)
        if not anywhere(inside):
            break
        for i in range(work.model.n_states):
            inside &= (states[i] * margin >= smaller(last[i], current[i])) & (
                states[i] <= margin * larger(last[i], current[i])
            )
        found |= inside
    return found
