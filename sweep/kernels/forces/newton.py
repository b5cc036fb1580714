"""Newton's method for a fixed point u = g(u) of the force map, on one face. `forces` is u, one row for each force.

Each lineage has a reproduction number: the force that it exerts over the force that it is given. A step evens that
ratio out within the lineage, in logarithms, and changes the lineage's size as if the ratio's reciprocal were
linear in it, as it is in the plain SIR model. The absence of infection is no solution of these equations.
"""

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.interpreter import Tape, evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    Lanes,
    Mask,
    any_lane,
    false_mask,
    lanes,
    maximum,
    minimum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Floats, Integers, Record, Rows
from sweep.kernels.linalg.lu import solve_many

DOWNSTREAM = -1  # the role of a force that a lineage feeds; the others have their lineage's number

_NUDGE = 1e-6  # relative, for finite differences
_CONVERGED = 1e-9
_MOST_STEPS = 40
_FIRST_REACH = 1.6  # the largest change in the logarithm of a lineage's size
_LONGEST_CORRECTION = 4.0


class ForceFace(Record):
    present: Integers  # forces
    n_present: int
    roles: Integers  # of those present
    n_lineages: int
    holds: Integers  # for each force, 1 if it is present
    contains: Integers  # for each face, 1 if that is part of this one's boundary
    starts: Floats  # for each force present, a factor on the largest that the model can exert
    n_first_starts: int
    n_starts: int  # all are tried where a force amplifies itself


class ForceSearch(Record):
    n_forces: int
    n_constants: int
    constants: Tape
    exerted: Tape
    states: Tape
    faces: ForceFace  # the disease-free one first
    n_faces: int
    apart: int  # 1 if the faces are independent parts, whose combinations are not searched


@jit_inline
def newton_rows(n_forces: int, n_lineages: int) -> int:
    """Count the rows for two values of the map, the last moves, and two linear systems with their solutions."""
    size, sides = n_forces + n_lineages, n_lineages + 1
    return 2 * n_forces + n_lineages + size * (size + 2 * sides) + n_lineages * (n_lineages + 2)


@jit_inline
def _root(ratio: Lanes) -> Lanes:
    """Return the 16th root. 16 (root - 1) stands in for the logarithm, which has no vector instruction."""
    return sqrt(sqrt(sqrt(sqrt(ratio))))


@jit_inline
def _exponential(change: Lanes) -> Lanes:
    """Invert the stand-in for the logarithm that `_root` gives."""
    value = 1 + change * (1 / 16)
    for _ in range(4):
        value *= value
    return value


@jit_inline
def newton(
    search: ForceSearch, face: ForceFace, forces: Rows, known: Rows, active: Mask, scratch: Rows
) -> tuple[Mask, Mask, Lanes, Lanes]:
    """Iterate on `forces` in place, and return (converged, undecided, lowest, highest).

    A lane is undecided if it neither converged nor showed that there is no solution. One that heads for the equilibrium
    `known` stops short of it, and is neither. `lowest` and `highest` are the places on the face, from 1, of the first
    and last amplifying force met: one that feeds itself and grows faster than in proportion to all the forces.
    """
    m, count, n_lineages = search.n_forces, face.n_present, face.n_lineages
    size = count + n_lineages
    exerted, nudged, last = scratch, scratch + m, scratch + 2 * m
    matrix = last + n_lineages
    steps = matrix + size * (size + n_lineages + 1)
    slopes = steps + size * (n_lineages + 1)
    moves, registers = slopes + n_lineages * (n_lineages + 1), scratch + newton_rows(m, n_lineages)
    converged, lost, reach = false_mask(), false_mask(), lanes(_FIRST_REACH)
    lowest, highest = lanes(INFINITY), lanes(0)
    for lineage in range(n_lineages):
        last[lineage] = 0
    for _ in range(_MOST_STEPS):
        if not any_lane(active):
            break
        low, high = _linearise(search, face, forces, exerted, nudged, matrix, registers)
        lowest, highest = (
            where(active, minimum(lowest, low), lowest),
            where(active, maximum(highest, high), highest),
        )
        solve_many(matrix, size, n_lineages + 1, steps, active)
        correction = lanes(0)
        for i in range(count):
            correction = maximum(abs(steps[i]), correction) + 0 * correction
        wanted, turn, leaves = _plan_moves(face, steps, slopes, moves, last, active)
        reach = where(turn < 0, 0.5 * reach, reach)
        share = minimum(1, reach / wanted)
        settled = correction < 0.1
        # Newton's step overshoots again and again beside a greatest reproduction number that is below 1.
        none = settled & (leaves | ((reach < 0.3) & (wanted > 8 * reach)))
        change, distance = correction, lanes(0)
        for lineage in range(n_lineages):
            move = where(correction < 2, moves[lineage], 0)
            last[lineage] = where(share < 1, share * _limited(move), _limited(move))
            change = maximum(abs(moves[lineage]), change) + 0 * change
        for i in range(count):
            step, index = steps[i], face.present[i]
            for lineage in range(n_lineages):
                step += last[lineage] * steps[(1 + lineage) * size + i]
            step = maximum(minimum(step, _LONGEST_CORRECTION), -_LONGEST_CORRECTION)
            forces[index] = where(active, forces[index] * _exponential(step), forces[index])
            distance = maximum(distance, abs(forces[index] - known[index]) / forces[index])
        converged |= active & (change < _CONVERGED)
        lost |= active & ~(change < INFINITY)
        active &= ~converged & ~lost & ~none & ~((change < 0.1) & (distance < 3e-3))
    return converged, lost | active, lowest, highest


@jit_inline
def _limited(move: Lanes) -> Lanes:
    """Return about log(1 + move), continued as a straight line below -0.9 so that it stays finite."""
    return where(move > -0.9, 16 * (_root(1 + move) - 1), -2.145 + (move + 0.9))


@jit_inline
def _plan_moves(
    face: ForceFace, steps: Rows, slopes: Rows, moves: Rows, last: Rows, active: Mask
) -> tuple[Lanes, Lanes, Mask]:
    """Fill `moves` with the relative changes in the lineages' sizes that would make their reproduction numbers 1.

    Returns the largest change in a logarithm, the dot product with the `last` moves, and where a lineage is all but
    gone and still shrinks.
    """
    count, n_lineages = face.n_present, face.n_lineages
    size, stride = count + n_lineages, n_lineages + 1
    for lineage in range(n_lineages):
        level = steps[count + lineage]
        # The logarithm's slope differs from the true one's by the root.
        per_logarithm = 1 / maximum(1 + level * (1 / 16), 0.1)
        slopes[lineage * stride + n_lineages] = 1 - _exponential(maximum(level, -15))
        for other in range(n_lineages):
            slopes[lineage * stride + other] = steps[(1 + other) * size + count + lineage] * per_logarithm
    solve_many(slopes, n_lineages, 1, moves, active)
    wanted, turn, leaves = lanes(0), lanes(0), false_mask()
    for lineage in range(n_lineages):
        felt = lanes(0)
        for other in range(n_lineages):
            felt = maximum(felt, abs(steps[(1 + lineage) * size + count + other]))
        moves[lineage] = where(slopes[lineage * stride + lineage] != 0, moves[lineage], -1e6)
        wanted = maximum(wanted, abs(_limited(moves[lineage])))
        turn += moves[lineage] * last[lineage]
        leaves |= (moves[lineage] < -10) & (felt < 0.02)
    return wanted, turn, leaves


@jit_inline
def _linearise(
    search: ForceSearch,
    face: ForceFace,
    forces: Rows,
    exerted: Rows,
    nudged: Rows,
    matrix: Rows,
    registers: Rows,
) -> tuple[Lanes, Lanes]:
    """Fill `matrix`. The unknowns are the changes in the forces' logarithms, and then each lineage's logarithmic ratio.

    The first right-hand side keeps the lineages' sizes. Each of the others multiplies one of them by e.
    Returns the first and last force that feeds itself and has elasticities that add up to more than 1.
    """
    count, n_lineages = face.n_present, face.n_lineages
    size = count + n_lineages
    stride = size + n_lineages + 1
    for index in range(size * stride):
        matrix[index] = 0
    evaluate(search.exerted, forces, exerted, registers)
    for j in range(count):
        given = forces[face.present[j]]
        forces[face.present[j]] = given * (1 + _NUDGE)
        evaluate(search.exerted, forces, nudged, registers)
        forces[face.present[j]] = given
        for i in range(count):
            matrix[i * stride + j] = exerted[face.present[i]] - nudged[face.present[i]]
    lowest, highest = lanes(INFINITY), lanes(0)
    for i in range(count):
        row, index, role = matrix + i * stride, face.present[i], face.roles[i]
        root = _root(exerted[index] / forces[index])
        scale = root / (_NUDGE * exerted[index])
        excess = -root
        for j in range(count):
            row[j] *= scale
            excess -= row[j]
        amplifies = (excess > 10 * _NUDGE) & (row[i] < -0.2 * root)
        lowest, highest = where(amplifies, minimum(lowest, i + 1), lowest), where(amplifies, i + 1, highest)
        row[i] += root
        row[size] = 16 * (root - 1)
        if role != DOWNSTREAM:
            row[count + role] = 1
            matrix[(count + role) * stride + i] = 1
            matrix[(count + role) * stride + size + 1 + role] += 1
    return lowest, highest
