"""Following one lineage of infection from almost nothing to the edge of the non-negative states.

With the lineage's transmission scaled by a free factor, the equilibria form a curve: the branch of a bifurcation
diagram. The model's own lie wherever the factor is 1. The curve is followed by arclength in logarithms, so it
may turn back and its compartments may be of any size. A point on it is the compartments and then the factor.
With the transmission terms T and the factor s, the equation is f(x) + (s - 1) T(x) = 0.
"""

from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.lanes import (
    INFINITY,
    NAN,
    Lanes,
    Mask,
    any_lane,
    as_float,
    exp,
    false_mask,
    lanes,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows
from sweep.kernels.search.found import FaceRecord, extent, keep, keep_rows
from sweep.kernels.search.newton import UNINFECTED, correct, lineage_sum, newton, newton_rows
from sweep.kernels.workspace import (
    EXISTS,
    NOT_ON_PATH,
    ON_BOUNDARY,
    UNSOLVED,
    Sizes,
    Workspace,
    copy,
    copy_where,
    raise_flag,
    slot_at,
    states_of,
)

# Step lengths are the largest change in any logarithm.
_FIRST_STEP = 5.0
_FINE_STEP = 0.3
_LONGEST_STEP = 5.0
_CORNER_STEP = 0.01  # below this, a sharp turn is taken to be the kink of a min or max
_SHORTEST_STEP = 2e-4
_MOST_STEPS = 500
_MOST_CORNERS = 4
_LAST_FACTOR = 1e4  # times the least so far, or 1: beyond it the curve is not expected back


def homotopy_rows(sizes: Sizes) -> int:
    """Count the rows for five points of the curve, and for the routines that it calls."""
    return 5 * (sizes.n_states + 1) + max(newton_rows(sizes), keep_rows(sizes))


@jit
def _rough_exp(x: Lanes) -> Lanes:
    """Return e^x to about 1e-7, for x as large as a step. Unlike `exp`, it uses only vector instructions."""
    x *= 1 / 64
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(6):
        value *= value
    return value


@jit
def _rough_log(x: Lanes) -> Lanes:
    """Approximate log(x) with vector instructions. The result is too small beyond about 20."""
    root = sqrt(sqrt(sqrt(sqrt(x))))
    t = 1 - 2 / (root + 1)
    return 32 * t * (1 + t * t * (1 / 3 + t * t * (1 / 5 + t * t * (1 / 7))))


@jit
def follow_homotopy(
    work: Workspace, face: FaceRecord, lineage: int, active: Mask, hasty: Mask, scratch: Rows
) -> tuple[Mask, Mask]:
    """Start from `work.states`, in which the lineage is absent, and keep every equilibrium met on the way.

    Where `hasty`, fewer sizes of infection are tried for a first point.
    Returns where there was no curve to follow, and where it could not be followed to its end.
    """
    n = work.model.n_states
    size = n + 1
    origin, last, current = scratch, scratch + size, scratch + 2 * size
    direction, moves, spare = scratch + 3 * size, scratch + 4 * size, scratch + 5 * size
    copy(work.states, origin, n)
    least, population = extent(origin, n)
    for i in range(n):
        infected = face.roles[i] > UNINFECTED
        last[i] = where(origin[i] == 0, 1e-10 * least, origin[i]) if infected else origin[i]
    last[n] = 0
    _point_along_lineage(face, lineage, ~false_mask(), direction, n)
    last_excess, step, corners, lowest, wanted = lanes(NAN), lanes(0), lanes(0), lanes(INFINITY), active
    guessing, heading, winding, blurred = active, lanes(0), false_mask(), false_mask()
    unfinished = false_mask()
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        slot[NOT_ON_PATH] = maximum(slot[NOT_ON_PATH], 0)
    for _ in range(_MOST_STEPS):
        if not any_lane(active):
            break
        started = last[n] > 0
        for i in range(size):
            work.states[i] = last[i] * _rough_exp(step * direction[i])
        reach = where(guessing & (step <= _CORNER_STEP), 100, 2) * step
        on_curve, excess = correct(work, face.roles, lineage, direction, reach, active, spare)
        copy(work.states, current, size)
        length, bend = _measure(last, current, direction, step, moves, size)
        on_curve &= ~started | (bend < 0.1 + 0.25 * step) | (step <= _CORNER_STEP)
        near = ~(excess * last_excess > 0) | (abs(excess) < 2 * abs(excess - last_excess) + 1e-3)
        found = newton(work, face.roles, on_curve & near, where(started, 2 * _rough_exp(length), 1e3), spare)
        keep(work, face, found, spare)
        # If the factor starts within rounding of 1, an equilibrium with next to no infection may hide there.
        blurred = (blurred | (on_curve & ~started & (excess == 0))) & ~(found & (excess == 0))
        crossed = on_curve & (((excess > 0) & (last_excess <= 0)) | ((excess <= 0) & (last_excess > 0)))
        missed = crossed & ~_claim_between(work, face, crossed, last, current, length)
        missed &= excess * last_excess < 0
        raise_flag(work, UNSOLVED, missed & (step <= _SHORTEST_STEP))
        accepted = on_curve & ~(missed & (step > _SHORTEST_STEP))
        stuck = active & started & ~on_curve & (step <= _SHORTEST_STEP)
        for i in range(size):
            # At first, whatever the lineage has filled grows with it.
            first = as_float((origin[i] == 0) & (current[i] > 0)) if i < n else lanes(0)
            direction[i] = where(accepted, where(started, moves[i] / length, first), direction[i])
        moved = accepted & started
        _look_behind(work, face, lineage, last, direction, moved & (heading == 0), spare)
        winding |= moved & (abs(moves[n]) > 1e-2)
        heading = where(moved, where(moves[n] < 0, -1, 1), heading)
        # Past a corner the curve goes on with more infection or, failing that, with the factor as it was moving.
        by_factor = stuck & ((corners == 1) | (corners == 3))
        _point_along_lineage(face, lineage, stuck, direction, n)
        for i in range(size):
            direction[i] = where(by_factor, where(heading < 0, -1, 1) if i == n else lanes(0), direction[i])
        corners += as_float(stuck)
        guessing = by_factor | (guessing & ~moved)
        following = where(started, _next_step(length, current[n], excess, last_excess, winding), _FIRST_STEP)
        step = where(
            accepted,
            following,
            where(started, where(stuck, _CORNER_STEP, 0.4 * step), step + where(hasty, 6, 3)),
        )
        copy_where(accepted, current, last, size)
        last_excess = where(accepted, excess, last_excess)
        lowest = where(accepted, minimum(lowest, last[n]), lowest)
        ended = _at_the_edge(origin, last, population, 1e-10, n) | (~started & (step > where(hasty, 45, 80)))
        ended |= last[n] > _LAST_FACTOR * maximum(lowest, 1)
        lost = active & (corners > _MOST_CORNERS)
        unfinished |= lost & ~_at_the_edge(origin, last, population, 1e-5, n)
        active &= ~ended & ~lost & (lineage_sum(last, face.roles, lineage, n) > 1e-20 * least)
    raise_flag(work, ON_BOUNDARY, blurred)
    return wanted & ~(last[n] > 0), unfinished | active


@jit
def _look_behind(
    work: Workspace, face: FaceRecord, lineage: int, first: Rows, direction: Rows, mask: Mask, scratch: Rows
) -> None:
    """Seek an equilibrium before the curve's first point, where incidence such as I^1.05 can put one."""
    n = work.model.n_states
    mask &= (abs(direction[n]) > 1e-5) & (log(first[n]) * direction[n] > 0)
    if not any_lane(mask):
        return
    copy(first, work.states, n + 1)
    slope = lanes(0)
    for _ in range(2):
        factor = work.states[n]
        _move(work.states, direction, lanes(-10), n)
        mask &= correct(work, face.roles, lineage, direction, lanes(INFINITY), mask, scratch)[0]
        slope = log(factor / work.states[n]) / 10
    mask &= abs(slope) > 0.5 * abs(direction[n])
    _move(work.states, direction, -log(work.states[n]) / slope, n)
    found = newton(work, face.roles, mask, lanes(1e12), scratch)
    found &= lineage_sum(work.states, face.roles, lineage, n) > 0
    keep(work, face, found, scratch)
    _claim_between(work, face, found, work.states, work.states, lanes(0))
    raise_flag(work, UNSOLVED, mask & ~found)


@jit
def _move(point: Rows, direction: Rows, distance: Lanes, n: int) -> None:
    """Move a point along a direction, in logarithms. Compartments that hardly move stay at their limits."""
    for i in range(n + 1):
        point[i] *= where((abs(direction[i]) > 1e-2) | (lanes(i) == n), exp(distance * direction[i]), 1)


@jit
def _point_along_lineage(face: FaceRecord, lineage: int, mask: Mask, direction: Rows, n: int) -> None:
    for i in range(n + 1):
        direction[i] = where(mask, 1.0 if i < n and face.roles[i] == lineage else 0.0, direction[i])


@jit
def _measure(
    last: Rows, current: Rows, direction: Rows, step: Lanes, moves: Rows, size: int
) -> tuple[Lanes, Lanes]:
    """Fill `moves` with the changes in logarithms. Return the largest, and the largest unforeseen one."""
    length, bend = lanes(0), lanes(0)
    for i in range(size):
        present = (last[i] > 0) & (current[i] > 0)
        moves[i] = where(present, _rough_log(current[i] / last[i]), 0)
        length = maximum(length, abs(moves[i]))
        bend = maximum(bend, where(present, abs(moves[i] - step * direction[i]), 0))
    return length, bend


@jit
def _next_step(length: Lanes, factor: Lanes, excess: Lanes, last_excess: Lanes, winding: Mask) -> Lanes:
    """Choose a step short enough that the factor cannot pass 1 unseen."""
    clearance = abs(_rough_log(factor))
    room = _rough_log(1 + 0.7 * abs(excess) * (1 - _rough_exp(-length)) / abs(excess - last_excess))
    room = where(room >= 0, maximum(room, 0.8 * clearance), INFINITY)
    # Once the factor has begun to move, it may dip across 1 and back within a long step.
    room = where(winding, minimum(room, 2 * clearance), room)
    return minimum(minimum(maximum(room, _FINE_STEP), 3 * length), _LONGEST_STEP)


@jit
def _at_the_edge(origin: Rows, states: Rows, population: Lanes, share: float, n: int) -> Mask:
    """Tell where a compartment has all but vanished, or has grown beyond any meaning."""
    edge = false_mask()
    for i in range(n):
        edge |= (states[i] < share * origin[i]) | (states[i] * (share * share) > population)
    return edge


@jit
def _claim_between(
    work: Workspace, face: FaceRecord, mask: Mask, last: Rows, current: Rows, length: Lanes
) -> Mask:
    """Return where a known equilibrium lies on this stretch of the curve.

    That one then counts as on the path, unless another crossing of this curve has claimed it too.
    """
    found, margin = false_mask(), 1.001 + 0.2 * length
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        inside, states = mask & ~found & (slot[EXISTS] > 0), states_of(work, slot)
        if not any_lane(inside):
            break
        for i in range(work.model.n_states):
            inside &= (states[i] * margin >= minimum(last[i], current[i])) & (
                states[i] <= margin * maximum(last[i], current[i])
            )
        slot[NOT_ON_PATH] = where(inside, where(slot[NOT_ON_PATH] < 0, 1, -1), slot[NOT_ON_PATH])
        found |= inside
    return found
